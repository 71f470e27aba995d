"""The routines of the bit planes. `cells/kernel.py` and `cells/tiles/bitwise.py` hold their NumPy twins."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints
from interscan.native.arguments import address, inlined, matrix, vector
from interscan.native.signatures import WORDS_TOGETHER

# Planes at a time, so that each partner is fetched a quarter as often.
_PLANES = 4
# The partners come a few at a time, with about this many words between them, so that they stay in the cache.
_CACHED_WORDS = 2**15
_WORDS = ir.VectorType(ir.IntType(64), WORDS_TOGETHER)


def _define_overlaps(_: Any, planes: Any, partner: Any) -> Any:
    """The bits that each of some planes shares with a partner. Each count is a vector until the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def vectors(array: Any) -> Any:
            data = context.make_array(partner)(context, builder, array).data
            return builder.bitcast(data, _WORDS.as_pointer())

        def operation(name: str, result: Any) -> Any:
            shape = ir.FunctionType(result, [_WORDS])
            return builder.module.declare_intrinsic(f"llvm.{name}.v{WORDS_TOGETHER}i64", fnty=shape)

        ones = [vectors(builder.extract_value(values[0], at)) for at in range(len(planes))]
        others = vectors(values[1])
        words = context.make_array(partner)(context, builder, values[1]).nitems
        totals = [cgutils.alloca_once_value(builder, _WORDS(None)) for _ in ones]
        with cgutils.for_range(builder, builder.udiv(words, words.type(WORDS_TOGETHER))) as loop:
            theirs = builder.load(builder.gep(others, [loop.index]), align=8)
            for own, total in zip(ones, totals, strict=True):
                shared = builder.and_(builder.load(builder.gep(own, [loop.index]), align=8), theirs)
                builder.store(
                    builder.add(builder.load(total), builder.call(operation("ctpop", _WORDS), [shared])), total
                )
        add_up = operation("vector.reduce.add", ir.IntType(64))
        found = [builder.call(add_up, [builder.load(total)]) for total in totals]
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(types.int64, len(planes))(planes, partner), generate


_overlaps = intrinsic(_define_overlaps)


def take_levels(arguments: Ints) -> None:
    levels = vector(arguments, 0, np.uint8)
    table = vector(arguments, 1, np.uint32)
    index = vector(arguments, 2, np.uint8)
    rows = vector(arguments, 3, np.uint32)
    for at in range(len(levels)):
        levels[at] = table[index[rows[at]]]


def add_overlaps(arguments: Ints) -> None:
    both = matrix(arguments, 0, np.int64)
    planes = matrix(arguments, 1, np.uint64)
    partners = matrix(arguments, 2, np.uint64)
    first = vector(arguments, 3, np.int64)[0]
    step = vector(arguments, 4, np.int64)[0]
    is_triangle = vector(arguments, 5, np.int64)[0]
    together = max(1, _CACHED_WORDS // max(planes.shape[1], 1))
    last = len(planes) - 1
    low = 0
    while low < len(partners):
        high = min(low + together, len(partners))
        one = first
        while one <= last:
            four = (
                planes[one],
                planes[min(one + step, last)],
                planes[min(one + 2 * step, last)],
                planes[min(one + 3 * step, last)],
            )
            for other in range(max(low, one * is_triangle), high):
                for at, total in enumerate(_overlaps(four, partners[other])):
                    if one + at * step <= (other if is_triangle else last):
                        both[one + at * step, other] += total
            one += _PLANES * step
        low = high


@inlined
def _complete(counts: Floats, overlaps: Ints, first_rows: Floats, second_rows: Floats, other: int) -> None:
    """For one kind of row, and the tables of one `other` factor of the second band with every factor of the first."""
    for row in range(counts.shape[1]):
        leftover = counts[0, row, other]
        for one in range(len(leftover)):
            leftover[one] = first_rows[row, one]
    for column in range(1, len(counts)):
        leftover = counts[column, 0, other]
        for one in range(len(leftover)):
            leftover[one] = second_rows[column, other]
        # The first row comes last, when the others have been taken from it.
        for row in range(counts.shape[1] - 1, -1, -1):
            cell = counts[column, row, other]
            if row:
                shared = overlaps[column - 1, other, row - 1]
                for one in range(len(cell)):
                    cell[one] = shared[one]
                    leftover[one] -= shared[one]
            in_first_column = counts[0, row, other]
            for one in range(len(cell)):
                in_first_column[one] -= cell[one]


def event_tables(arguments: Ints) -> None:
    ones = matrix(arguments, 2, np.float64).shape[1]
    others = matrix(arguments, 3, np.float64).shape[1]
    height = vector(arguments, 4, np.int64)[0]
    width = vector(arguments, 5, np.int64)[0]
    tables = carray(address(arguments, 0), (3, width, height, others, ones), np.float64)
    overlaps = carray(address(arguments, 1), (2, width - 1, others, height - 1, ones), np.int64)
    first_rows = carray(address(arguments, 2), (2, height, ones), np.float64)
    second_rows = carray(address(arguments, 3), (2, width, others), np.float64)
    for other in range(others):
        for kind in range(2):
            _complete(tables[kind], overlaps[kind], first_rows[kind], second_rows[kind], other)
        for cell in range(width * height):
            n = tables[0, cell // height, cell % height, other]
            mean = tables[1, cell // height, cell % height, other]
            squares = tables[2, cell // height, cell % height, other]
            for one in range(ones):
                zeros = n[one]
                n[one] += mean[one]
                mean[one] /= max(n[one], 1.0)
                squares[one] = zeros * mean[one]
