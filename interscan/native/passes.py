"""The routines of the engine's passes. `engine/kernel.py` says what they do, and holds their NumPy twins."""

import numpy as np

from interscan.arrays import Ints
from interscan.native.arguments import matrix, vector
from interscan.native.counting import touch

# Columns that one loop serves, so that a row's own number is read or written a quarter as often.
_TOGETHER = 4


def add_effects(arguments: Ints) -> None:
    values = vector(arguments, 0, np.float64)
    table = vector(arguments, 1, np.float64)
    starts = vector(arguments, 2, np.int64)
    codes = matrix(arguments, 3, np.uint32)
    # Unsigned, so that no check for a negative index is compiled.
    rows = np.uint64(len(values))
    column = 0
    while column + _TOGETHER <= len(starts):
        a, of_a = codes[column], table[starts[column] :]
        b, of_b = codes[column + 1], table[starts[column + 1] :]
        c, of_c = codes[column + 2], table[starts[column + 2] :]
        d, of_d = codes[column + 3], table[starts[column + 3] :]
        for row in range(rows):
            values[row] += (of_a[a[row]] + of_b[b[row]]) + (of_c[c[row]] + of_d[d[row]])
        column += _TOGETHER
    for last in range(column, len(starts)):
        a, of_a = codes[last], table[starts[last] :]
        for row in range(rows):
            values[row] += of_a[a[row]]


def add_by_code(arguments: Ints) -> None:
    table = vector(arguments, 0, np.float64)
    values = vector(arguments, 1, np.float64)
    starts = vector(arguments, 2, np.int64)
    codes = matrix(arguments, 3, np.uint32)
    rows = np.uint64(len(values))
    column = 0
    while column + _TOGETHER <= len(starts):
        a, of_a = codes[column], table[starts[column] :]
        b, of_b = codes[column + 1], table[starts[column + 1] :]
        c, of_c = codes[column + 2], table[starts[column + 2] :]
        d, of_d = codes[column + 3], table[starts[column + 3] :]
        for row in range(rows):
            value = values[row]
            of_a[a[row]] += value
            of_b[b[row]] += value
            of_c[c[row]] += value
            of_d[d[row]] += value
        column += _TOGETHER
    for last in range(column, len(starts)):
        a, of_a = codes[last], table[starts[last] :]
        for row in range(rows):
            of_a[a[row]] += values[row]


def add_one_lane(arguments: Ints) -> None:
    counts = vector(arguments, 0, np.float64)
    tables = matrix(arguments, 1, np.int64)
    firsts = matrix(arguments, 2, np.uint32)
    seconds = matrix(arguments, 3, np.uint32)
    values = vector(arguments, 4, np.float64)
    for table in range(len(tables)):
        first = firsts[tables[table, 0]]
        second = seconds[tables[table, 1]]
        cells = counts[tables[table, 2] :]
        stride = np.uint64(tables[table, 3])
        end = tables[table + 1, 2] if table + 1 < len(tables) else len(counts)
        # Fetching a table in order is far faster than missing its cells one by one.
        for line in range(tables[table, 2] // 8, min(end, tables[table, 2] + 2 * len(values)) // 8):
            touch(counts, 2 * line)
        for row in range(np.uint64(len(values))):
            cells[second[row] * stride + first[row]] += values[row]
