"""The counting routines. `cells/kernel.py` says what they do, and holds their NumPy twins."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, matrix, vector

# Rows at a time: few enough to stay in the cache while every table takes its turn.
_BLOCK = 2**16


def _define_add_row(_: Any, counts: Any, cell: Any, rows: Any, row: Any) -> Any:
    """counts[cell] += rows[row] as one four-lane addition. The compiler misses that; it doubles the speed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def address(at: int) -> Any:
            data = context.make_array(signature.args[at])(context, builder, values[at]).data
            return builder.gep(builder.bitcast(data, ir.VectorType(ir.DoubleType(), 4).as_pointer()), [values[at + 1]])

        target = address(0)
        builder.store(builder.fadd(builder.load(target, align=8), builder.load(address(2), align=8)), target, align=8)

    return types.void(counts, types.intp, rows, types.intp), generate


def _define_touch(_: Any, counts: Any, cell: Any) -> Any:
    """Read a cell to no purpose, in a way that the compiler keeps. The processor drops mere hints to prefetch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        builder.load_atomic(builder.gep(data, [builder.shl(values[1], values[1].type(2))]), "monotonic", 8)

    return types.void(counts, types.intp), generate


def _define_bit_count(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, values: builder.ctpop(values[0])


_add_row, touch, _bit_count = map(intrinsic, (_define_add_row, _define_touch, _define_bit_count))


def _fetch_table(counts: Floats, tables: Ints, table: int, rows: int) -> None:
    """Fetching a table in order is far faster than missing its cells one by one."""
    for cell in range(
        tables[table, 2], min(tables[min(table + 1, len(tables) - 1), 2], tables[table, 2] + rows // 2), 2
    ):
        touch(counts, cell)


_fetch = inlined(_fetch_table)


def add_digit(arguments: Ints) -> None:
    codes, table, index = (
        vector(arguments, 0, np.uint32),
        vector(arguments, 1, np.uint32),
        vector(arguments, 2, np.uint32),  # As unsigned, so that no check for a negative index is compiled.
    )
    for row in range(len(codes)):
        codes[row] += table[index[row]]


def add_sums(arguments: Ints) -> None:
    counts, tables, rows = (
        matrix(arguments, 0, np.float64),
        matrix(arguments, 1, np.int64),
        matrix(arguments, 4, np.float64),
    )
    firsts, seconds = matrix(arguments, 2, np.uint32), matrix(arguments, 3, np.uint32)
    for low in range(0, len(rows), _BLOCK):
        high = min(low + _BLOCK, len(rows))
        for table in range(len(tables)):
            first, second, start, stride = (
                firsts[tables[table, 0]],
                seconds[tables[table, 1]],
                tables[table, 2],
                tables[table, 3],
            )
            _fetch(counts, tables, table, high - low)
            # Unsigned, so that no check for a negative index is compiled.
            for row in range(np.uint64(low), np.uint64(high)):
                _add_row(counts, start + second[row] * stride + first[row], rows, row)


def add_centred(arguments: Ints) -> None:
    """West's weighted form of Welford's update."""
    counts, tables, rows = (
        matrix(arguments, 0, np.float64),
        matrix(arguments, 1, np.int64),
        matrix(arguments, 4, np.float64),
    )
    firsts, seconds = matrix(arguments, 2, np.uint32), matrix(arguments, 3, np.uint32)
    for low in range(0, len(rows), _BLOCK):
        high = min(low + _BLOCK, len(rows))
        for table in range(len(tables)):
            first, second, start, stride = (
                firsts[tables[table, 0]],
                seconds[tables[table, 1]],
                tables[table, 2],
                tables[table, 3],
            )
            _fetch(counts, tables, table, high - low)
            for row in range(np.uint64(low), np.uint64(high)):
                cell = np.uint64(start + second[row] * stride + first[row])
                before, mean, weight = counts[cell, 1], counts[cell, 2], rows[row, 1]
                gap = rows[row, 2] - mean
                move = gap * (weight / (before + weight))
                counts[cell, 0] += rows[row, 0]
                counts[cell, 1] = before + weight
                counts[cell, 2] = mean + move
                counts[cell, 3] += before * gap * move


def add_overlaps(arguments: Ints) -> None:
    both, planes = matrix(arguments, 0, np.int64), matrix(arguments, 1, np.uint64)
    first, step = vector(arguments, 2, np.int64)[0], vector(arguments, 3, np.int64)[0]
    # The other planes come a few at a time, so that they stay in the cache.
    together, low = max(1, 2**15 // max(planes.shape[1], 1)), 0
    while low < len(planes):
        high, one = min(low + together, len(planes)), first
        while one < high:
            # Four planes at a time, so that each of the others is fetched a quarter as often.
            last = len(planes) - 1
            a, b = planes[one], planes[min(one + step, last)]
            c, d = planes[min(one + 2 * step, last)], planes[min(one + 3 * step, last)]
            for other in range(max(low, one), high):
                theirs, with_a, with_b, with_c, with_d = planes[other], 0, 0, 0, 0
                for word in range(len(theirs)):
                    with_a += _bit_count(a[word] & theirs[word])
                    with_b += _bit_count(b[word] & theirs[word])
                    with_c += _bit_count(c[word] & theirs[word])
                    with_d += _bit_count(d[word] & theirs[word])
                for at, total in enumerate((with_a, with_b, with_c, with_d)):
                    if one + at * step <= other:
                        both[one + at * step, other] += total
            one += 4 * step
        low = high
