"""The counting routines. `cells/kernel.py` says what they do, and holds their NumPy twins."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, matrix, vector
from interscan.native.lanes import add_lanes, load_lanes, powers_of

# Rows at a time: few enough to stay in the cache while every table takes its turn.
_BLOCK = 2**16


def _define_touch(_: Any, counts: Any, cell: Any) -> Any:
    """Read a cell to no purpose, in a way that the compiler keeps. The processor drops mere hints to prefetch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        builder.load_atomic(builder.gep(data, [builder.shl(values[1], values[1].type(2))]), "monotonic", 8)

    return types.void(counts, types.intp), generate


touch = intrinsic(_define_touch)


@inlined
def _fetch(counts: Floats, tables: Ints, table: int, rows: int) -> None:
    """Fetching a table in order is far faster than missing its cells one by one."""
    start = tables[table, 2]
    next_start = tables[min(table + 1, len(tables) - 1), 2]
    for cell in range(start, min(next_start, start + rows // 2), 2):
        touch(counts, cell)


@inlined
def add_rows(cells: Floats, stride: int, first: Ints, second: Ints, rows: Floats, low: int, high: int) -> None:
    """Into one table. The counters are unsigned, so that no check for a negative index is compiled."""
    if rows.shape[1] == 1:
        for row in range(np.uint64(low), np.uint64(high)):
            add_lanes(cells, second[row] * stride + first[row], powers_of(rows[row, 0]))
    else:
        for row in range(np.uint64(low), np.uint64(high)):
            add_lanes(cells, second[row] * stride + first[row], load_lanes(rows, row))


@inlined
def _add_digit(codes: Ints, table: Ints, index: Ints) -> None:
    for row in range(len(codes)):
        codes[row] += table[index[row]]


def add_digit(arguments: Ints) -> None:
    # The index is taken as unsigned, so that no check for a negative one is compiled.
    _add_digit(vector(arguments, 0, np.uint32), vector(arguments, 1, np.uint32), vector(arguments, 2, np.uint32))


def add_byte_digit(arguments: Ints) -> None:
    _add_digit(vector(arguments, 0, np.uint32), vector(arguments, 1, np.uint32), vector(arguments, 2, np.uint8))


def add_sums(arguments: Ints) -> None:
    counts = matrix(arguments, 0, np.float64)
    tables = matrix(arguments, 1, np.int64)
    firsts = matrix(arguments, 2, np.uint32)
    seconds = matrix(arguments, 3, np.uint32)
    rows = matrix(arguments, 4, np.float64)
    for low in range(0, len(rows), _BLOCK):
        high = min(low + _BLOCK, len(rows))
        for table in range(len(tables)):
            first = firsts[tables[table, 0]]
            second = seconds[tables[table, 1]]
            _fetch(counts, tables, table, high - low)
            add_rows(counts[tables[table, 2] :], tables[table, 3], first, second, rows, low, high)


def add_centred(arguments: Ints) -> None:
    """West's weighted form of Welford's update."""
    counts = matrix(arguments, 0, np.float64)
    tables = matrix(arguments, 1, np.int64)
    firsts = matrix(arguments, 2, np.uint32)
    seconds = matrix(arguments, 3, np.uint32)
    rows = matrix(arguments, 4, np.float64)
    for low in range(0, len(rows), _BLOCK):
        high = min(low + _BLOCK, len(rows))
        for table in range(len(tables)):
            first = firsts[tables[table, 0]]
            second = seconds[tables[table, 1]]
            start = tables[table, 2]
            stride = tables[table, 3]
            _fetch(counts, tables, table, high - low)
            for row in range(np.uint64(low), np.uint64(high)):
                cell = np.uint64(start + second[row] * stride + first[row])
                weight = rows[row, 1]
                weight_before = counts[cell, 1]
                mean = counts[cell, 2]
                gap = rows[row, 2] - mean
                move = gap * (weight / (weight_before + weight))
                counts[cell, 0] += rows[row, 0]
                counts[cell, 1] = weight_before + weight
                counts[cell, 2] = mean + move
                counts[cell, 3] += weight_before * gap * move
