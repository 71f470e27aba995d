"""The counting kernel, for numba. `kernel.py` says what it does and holds its NumPy twin, and `native.py` calls it."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints

# Rows at a time: few enough to stay in the cache while every table takes its turn.
_BLOCK = 2**15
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


_pointer, _add_row, _prefetch, _bit_count = map(
    intrinsic, (_define_pointer, _define_add_row, _define_prefetch, _define_bit_count)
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
        _prefetch(counts, cell)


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


ROUTINES = {
    routine.__name__.lstrip("_"): numba.cfunc(types.void(types.CPointer(types.int64)), error_model="numpy")(routine)
    for routine in (_add_digit, _add_sums, _add_centred, _add_effect, _add_overlaps)
}
