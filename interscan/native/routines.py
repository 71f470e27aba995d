"""The routines, for numba. `cells/kernel.py` says what the counting ones do, and holds their NumPy twins."""

import sys
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints

# Rows at a time: few enough to stay in the cache while every table takes its turn.
_BLOCK = 2**16
_MIXER = 0x1E3779B97F4A7C15
_LITTLE_ENDIAN = sys.byteorder == "little"
# With no checks that could raise, the code needs nothing from numba when it runs.
_inlined = numba.njit(inline="always", error_model="numpy")


def _define_pointer(_: Any, address: Any) -> Any:
    return types.voidptr(types.int64), lambda context, builder, _, values: builder.inttoptr(
        values[0], cgutils.voidptr_t
    )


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


def _define_eight_bytes(_: Any, data: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.int64(data, types.intp), generate


_eight_bytes = intrinsic(_define_eight_bytes)


def _define_bit_count(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, values: builder.ctpop(values[0])


_pointer, _add_row, _touch, _bit_count = map(
    intrinsic, (_define_pointer, _define_add_row, _define_touch, _define_bit_count)
)


def _vector_at(arguments: Ints, at: int, kind: Any) -> Any:
    return numba.carray(_pointer(arguments[3 * at]), arguments[3 * at + 1], kind)


def _matrix_at(arguments: Ints, at: int, kind: Any) -> Any:
    return numba.carray(_pointer(arguments[3 * at]), (arguments[3 * at + 1], arguments[3 * at + 2]), kind)


def _fetch_table(counts: Floats, tables: Ints, table: int, rows: int) -> None:
    """Fetching a table in order is far faster than missing its cells one by one."""
    for cell in range(
        tables[table, 2], min(tables[min(table + 1, len(tables) - 1), 2], tables[table, 2] + rows // 2), 2
    ):
        _touch(counts, cell)


_vector, _matrix, _fetch = map(_inlined, (_vector_at, _matrix_at, _fetch_table))


def _add_digit(arguments: Ints) -> None:
    codes, table, index = (
        _vector(arguments, 0, np.uint32),
        _vector(arguments, 1, np.uint32),
        _vector(arguments, 2, np.uint32),
    )
    for row in range(len(codes)):
        codes[row] += table[index[row]]


def _add_effect(arguments: Ints) -> None:
    values, table = _vector(arguments, 0, np.float64), _vector(arguments, 1, np.float64)
    index = _vector(arguments, 2, np.uint32)
    for row in range(len(values)):
        values[row] += table[index[row]]


def _add_sums(arguments: Ints) -> None:
    counts, tables, rows = (
        _matrix(arguments, 0, np.float64),
        _matrix(arguments, 1, np.int64),
        _matrix(arguments, 4, np.float64),
    )
    firsts, seconds = _matrix(arguments, 2, np.uint32), _matrix(arguments, 3, np.uint32)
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


def _add_centred(arguments: Ints) -> None:
    """West's weighted form of Welford's update."""
    counts, tables, rows = (
        _matrix(arguments, 0, np.float64),
        _matrix(arguments, 1, np.int64),
        _matrix(arguments, 4, np.float64),
    )
    firsts, seconds = _matrix(arguments, 2, np.uint32), _matrix(arguments, 3, np.uint32)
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


def _add_overlaps(arguments: Ints) -> None:
    both, planes = _matrix(arguments, 0, np.int64), _matrix(arguments, 1, np.uint64)
    first, step = _vector(arguments, 2, np.int64)[0], _vector(arguments, 3, np.int64)[0]
    # The other planes come a few at a time, so that they stay in the cache.
    together, low = max(1, 2**15 // max(planes.shape[1], 1)), 0
    while low < len(planes):
        high, one = min(low + together, len(planes)), first
        while one < high:
            for other in range(max(low, one), high):
                total, ours, theirs = 0, planes[one], planes[other]
                for word in range(len(ours)):
                    total += _bit_count(ours[word] & theirs[word])
                both[one, other] += total
            one += step
        low = high


def _number_texts(arguments: Ints) -> None:
    """Number the distinct texts as they come. A slot holds a text's key, its first row plus one, and its number.

    If there are too many for the slots, the last code is -1.
    """
    codes, slots = _vector(arguments, 0, np.int32), _matrix(arguments, 1, np.int64)
    starts, data = _vector(arguments, 2, np.int32), _vector(arguments, 3, np.uint8)
    count, last = 0, len(slots) - 1
    for row in range(len(codes)):
        start, length = np.int64(starts[row]), np.int64(starts[row + 1] - starts[row])
        # A short text's key is its bytes and its length. A long one's is a negative hash, and proves nothing.
        if length < 8 and start + 8 <= len(data) and _LITTLE_ENDIAN:
            key = _eight_bytes(data, start) & ((1 << 8 * length) - 1) | length << 56
        elif length < 8:
            key = length << 56
            for at in range(length):
                key |= np.int64(data[start + at]) << 8 * at
        else:
            key = _eight_bytes(data, start + length - 8) + length
            for at in range(start, start + length - 8, 8):
                key = (key ^ key >> 29) * _MIXER + _eight_bytes(data, at)
            key = (key ^ key >> 29) * _MIXER | -(2**63)
        slot = key * _MIXER >> 44 & last
        while slots[slot, 1]:
            if slots[slot, 0] == key:
                if key >= 0:
                    break
                first = slots[slot, 1] - 1
                gap, same = starts[first] - start, starts[first + 1] - starts[first] == length
                if same:
                    same = _eight_bytes(data, start + length - 8) == _eight_bytes(data, start + length - 8 + gap)
                    for at in range(start, start + length - 8, 8):
                        same &= _eight_bytes(data, at) == _eight_bytes(data, at + gap)
                if same:
                    break
            slot = slot + 1 & last
        if not slots[slot, 1]:
            if 4 * count > last:
                codes[len(codes) - 1] = -1
                return
            slots[slot, 0], slots[slot, 1], slots[slot, 2] = key, row + 1, count
            count += 1
        codes[row] = slots[slot, 2]


ROUTINES = {
    routine.__name__.lstrip("_"): numba.cfunc(types.void(types.CPointer(types.int64)), error_model="numpy")(routine)
    for routine in (_add_digit, _add_sums, _add_centred, _add_effect, _add_overlaps, _number_texts)
}
