"""The counting kernel, compiled by numba. `kernel.py` says what it does and holds its NumPy twin."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import Kernel


def _array(kind: Any, dimensions: int, writable: bool = False) -> Any:
    return types.Array(kind, dimensions, "C", readonly=not writable)


def _compile(function: Callable[..., None], *arguments: Any) -> Any:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(types.void(*arguments), cache=True, **options)(function)
    except Exception:
        # The cache has no writable place, or is damaged, which numba reports in many ways. Compiling takes a second.
        return numba.njit(types.void(*arguments), **options)(function)


def _define_add_row(_: Any, counts: Any, cell: Any, rows: Any, row: Any) -> Any:
    """counts[cell] += rows[row] as one four-lane addition. The compiler misses that; it doubles the speed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def address(at: int) -> Any:
            data = context.make_array(signature.args[at])(context, builder, values[at]).data
            return builder.gep(builder.bitcast(data, ir.VectorType(ir.DoubleType(), 4).as_pointer()), [values[at + 1]])

        target = address(0)
        builder.store(builder.fadd(builder.load(target, align=8), builder.load(address(2), align=8)), target, align=8)

    return types.void(counts, types.intp, rows, types.intp), generate


def _define_prefetch(_: Any, counts: Any, cell: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [builder.shl(values[1], values[1].type(2))]), cgutils.voidptr_t)
        whole = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        # For writing, into the second-level cache, as data.
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *map(whole, (1, 2, 1))]
        )

    return types.void(counts, types.intp), generate


def _define_bit_count(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, values: builder.ctpop(values[0])


_add_row, _prefetch, _bit_count = map(intrinsic, (_define_add_row, _define_prefetch, _define_bit_count))
# Rows at a time: few enough to stay in the cache while every table takes its turn.
_BLOCK = 2**15


def _add_digit(codes: Ints, table: Ints, index: Ints) -> None:
    for row in range(len(codes)):
        codes[row] += table[np.uint32(index[row])]  # Unsigned, so that no check for a negative index is compiled.


def _add_effect(values: Floats, table: Floats, index: Ints) -> None:
    for row in range(len(values)):
        values[row] += table[index[row]]


def _add_sums(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    for low in range(0, len(rows), _BLOCK):
        block = rows[low : low + _BLOCK]
        for table in range(len(tables)):
            first, second = firsts[tables[table, 0], low:], seconds[tables[table, 1], low:]
            start, stride = tables[table, 2], tables[table, 3]
            # Fetching a table in order is far faster than missing its cells one by one.
            for cell in range(start, min(tables[min(table + 1, len(tables) - 1), 2], start + len(block) // 2), 2):
                _prefetch(counts, cell)
            for row in range(len(block)):
                _add_row(counts, start + second[row] * stride + first[row], block, row)


def _add_centred(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    """West's weighted form of Welford's update."""
    for low in range(0, len(rows), _BLOCK):
        block = rows[low : low + _BLOCK]
        for table in range(len(tables)):
            first, second = firsts[tables[table, 0], low:], seconds[tables[table, 1], low:]
            start, stride = tables[table, 2], tables[table, 3]
            for ahead in range(start, min(tables[min(table + 1, len(tables) - 1), 2], start + len(block) // 2), 2):
                _prefetch(counts, ahead)
            for row in range(len(block)):
                cell = np.uint64(start + second[row] * stride + first[row])
                before, mean, weight = counts[cell, 1], counts[cell, 2], block[row, 1]
                gap = block[row, 2] - mean
                move = gap * (weight / (before + weight))
                counts[cell, 0] += block[row, 0]
                counts[cell, 1] = before + weight
                counts[cell, 2] = mean + move
                counts[cell, 3] += before * gap * move


def _add_overlaps(both: Ints, planes: Ints, first: int, step: int) -> None:
    # The other planes come a few at a time, so that they stay in the cache.
    together = max(1, 2**15 // max(planes.shape[1], 1))
    for low in range(0, len(planes), together):
        for one in range(first, min(low + together, len(planes)), step):
            for other in range(max(low, one), min(low + together, len(planes))):
                total, ours, theirs = 0, planes[one], planes[other]
                for word in range(len(ours)):
                    total += _bit_count(ours[word] & theirs[word])
                both[one, other] += total


_CODES = _array(types.uint32, 2)
_COUNT = (_array(types.float64, 2, writable=True), _array(types.int64, 2), _CODES, _CODES, _array(types.float64, 2))
COMPILED = Kernel(
    _compile(_add_digit, _array(types.uint32, 1, writable=True), _array(types.uint32, 1), _array(types.int32, 1)),
    _compile(_add_sums, *_COUNT),
    _compile(_add_centred, *_COUNT),
    _compile(_add_effect, _array(types.float64, 1, writable=True), _array(types.float64, 1), _array(types.uint32, 1)),
    _compile(_add_overlaps, _array(types.int64, 2, writable=True), _array(types.uint64, 2), types.int64, types.int64),
)
