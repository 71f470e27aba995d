"""The counting kernel, compiled by numba. `kernel.py` says what it does and holds its NumPy twin."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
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


_add_row = intrinsic(_define_add_row)


def _add_digit(codes: Ints, table: Ints, index: Ints) -> None:
    for row in range(len(codes)):
        codes[row] += table[np.uint32(index[row])]  # Unsigned, so that no check for a negative index is compiled.


def _add_effect(values: Floats, table: Floats, index: Ints) -> None:
    for row in range(len(values)):
        values[row] += table[index[row]]


def _add_sums(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    for table in range(len(tables)):
        first, second = firsts[tables[table, 0]], seconds[tables[table, 1]]
        start, stride = tables[table, 2], tables[table, 3]
        for row in range(len(rows)):
            _add_row(counts, start + second[row] * stride + first[row], rows, row)


def _add_centred(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    """West's weighted form of Welford's update."""
    for table in range(len(tables)):
        first, second = firsts[tables[table, 0]], seconds[tables[table, 1]]
        start, stride = tables[table, 2], tables[table, 3]
        for row in range(len(rows)):
            cell = np.uint64(start + second[row] * stride + first[row])
            before, mean, weight = counts[cell, 1], counts[cell, 2], rows[row, 1]
            gap = rows[row, 2] - mean
            move = gap * (weight / (before + weight))
            counts[cell, 0] += rows[row, 0]
            counts[cell, 1] = before + weight
            counts[cell, 2] = mean + move
            counts[cell, 3] += before * gap * move


_CODES = _array(types.uint32, 2)
_COUNT = (_array(types.float64, 2, writable=True), _array(types.int64, 2), _CODES, _CODES, _array(types.float64, 2))
COMPILED = Kernel(
    _compile(_add_digit, _array(types.uint32, 1, writable=True), _array(types.uint32, 1), _array(types.int32, 1)),
    _compile(_add_sums, *_COUNT),
    _compile(_add_centred, *_COUNT),
    _compile(_add_effect, _array(types.float64, 1, writable=True), _array(types.float64, 1), _array(types.uint32, 1)),
)
