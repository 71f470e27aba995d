"""The routine of `cells/tiles/grouped.py`, which says what it does and holds its NumPy twin."""

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, matrix, vector
from interscan.native.counting import add_rows
from interscan.native.lanes import add_lanes, load_lanes, store_lanes, zero_lanes

# The columns of a band's `starts`.
_CODES, _LEVELS = range(2)


@inlined
def _sum_second_codes(margin: Floats, table: Floats, width: int, levels: Ints, lowest: int) -> None:
    """From a table of (second codes, first codes) to a margin of (second levels, first codes). Clears the table."""
    for code in range(len(levels)):
        cells = table[code * width :]
        for place in range(levels.shape[1]):
            if levels[code, place] >= 0:
                totals = margin[(levels[code, place] - lowest) * width :]
                for at in range(width):
                    add_lanes(totals, at, load_lanes(cells, at))
        for at in range(width):
            store_lanes(cells, at, zero_lanes())


@inlined
def _sum_first_codes(sums: Floats, stride: int, margin: Floats, height: int, levels: Ints) -> None:
    """From that margin to the sums of (second levels, first levels). Clears the margin."""
    for code in range(len(levels)):
        for row in range(height):
            cell = row * len(levels) + code
            for place in range(levels.shape[1]):
                if levels[code, place] >= 0:
                    add_lanes(sums, row * stride + levels[code, place], load_lanes(margin, cell))
            store_lanes(margin, cell, zero_lanes())


def cross_groups(arguments: Ints) -> None:
    sums = matrix(arguments, 0, np.float64)
    table = matrix(arguments, 1, np.float64)
    margin = matrix(arguments, 2, np.float64)
    pairs = matrix(arguments, 3, np.int64)
    firsts = matrix(arguments, 4, np.uint16)
    seconds = matrix(arguments, 5, np.uint16)
    rows = matrix(arguments, 6, np.float64)
    first_levels = matrix(arguments, 7, np.int64)
    first_starts = matrix(arguments, 8, np.int64)
    second_levels = matrix(arguments, 9, np.int64)
    second_starts = matrix(arguments, 10, np.int64)
    stride = vector(arguments, 11, np.int64)[0]
    for pair in range(len(pairs)):
        one = pairs[pair, 0]
        other = pairs[pair, 1]
        ones = first_levels[first_starts[one, _CODES] : first_starts[one + 1, _CODES]]
        others = second_levels[second_starts[other, _CODES] : second_starts[other + 1, _CODES]]
        lowest = second_starts[other, _LEVELS]
        height = second_starts[other + 1, _LEVELS] - lowest
        add_rows(table, len(ones), firsts[one], seconds[other], rows, 0, len(rows))
        _sum_second_codes(margin, table, len(ones), others, lowest)
        _sum_first_codes(sums[lowest * stride :], stride, margin, height, ones)
