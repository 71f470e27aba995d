"""The routines of the engine's passes. `engine/kernel.py` says what they do, and holds their NumPy twins."""

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, matrix, vector
from interscan.native.counting import touch
from interscan.native.lanes import add_lanes, lanes_of, load_lanes, store_lanes, zero_lanes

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


def add_digit_to_bytes(arguments: Ints) -> None:
    codes = vector(arguments, 0, np.uint8)
    table = vector(arguments, 1, np.uint8)
    index = vector(arguments, 2, np.uint8)
    for row in range(len(codes)):
        codes[row] += table[index[row]]


def set_two_digits(arguments: Ints) -> None:
    codes = vector(arguments, 0, np.uint32)
    table = vector(arguments, 1, np.uint32)
    index = vector(arguments, 2, np.uint32)
    other_table = vector(arguments, 3, np.uint32)
    other_index = vector(arguments, 4, np.uint32)
    for row in range(len(codes)):
        codes[row] = table[index[row]] + other_table[other_index[row]]


def interleave(arguments: Ints) -> None:
    lanes = matrix(arguments, 0, np.float64)
    a = vector(arguments, 1, np.float64)
    b = vector(arguments, 2, np.float64)
    c = vector(arguments, 3, np.float64)
    d = vector(arguments, 4, np.float64)
    for row in range(len(lanes)):
        store_lanes(lanes, row, lanes_of(a[row], b[row], c[row], d[row]))


def add_packed_pairs(arguments: Ints) -> None:
    counts = matrix(arguments, 0, np.float64)
    pairs = matrix(arguments, 1, np.int64)
    bins = matrix(arguments, 2, np.uint32)
    sizes = vector(arguments, 3, np.uint32)
    codes = matrix(arguments, 4, np.uint32)
    values = matrix(arguments, 5, np.float64)
    room = matrix(arguments, 6, np.float64)
    # The table of two columns; and the same with the first column summed down to one side.
    packed = room[: len(room) // 2]
    narrowed = room[len(room) // 2 :]
    for at in range(len(pairs)):
        first, second, first_side, second_side = pairs[at, 0], pairs[at, 1], pairs[at, 2], pairs[at, 3]
        first_stride, second_stride, start = pairs[at, 4], pairs[at, 5], pairs[at, 6]
        width = sizes[second]
        if at == 0 or first != pairs[at - 1, 0] or second != pairs[at - 1, 1]:
            _clear(packed, sizes[first] * width)
            first_codes, second_codes = codes[first], codes[second]
            for row in range(np.uint64(len(values))):
                add_lanes(packed, first_codes[row] * width + second_codes[row], load_lanes(values, row))
        first_bins, second_bins = bins[first_side], bins[second_side]
        height = first_bins[sizes[first] - 1] + 1  # The last code has the last bin of every side.
        _clear(narrowed, height * width)
        for code in range(sizes[first]):
            for other in range(width):
                add_lanes(narrowed, first_bins[code] * width + other, load_lanes(packed, code * width + other))
        for other in range(width):
            for own in range(height):
                cell = start + own * first_stride + second_bins[other] * second_stride
                add_lanes(counts, cell, load_lanes(narrowed, own * width + other))


@inlined
def _clear(table: Floats, cells: int) -> None:
    for cell in range(cells):
        store_lanes(table, cell, zero_lanes())
