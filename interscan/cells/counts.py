"""The array that a kernel counts into, and the two forms of its cells."""

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Stats, slices
from interscan.encode.folding import RowStats

# A cell, like a row on its way to one, is four numbers; see `Kernel`.
LANES = 4
# Plain sums lose as many digits as their squares are larger than those about the cells' means. They may lose seven.
MOST_LOST = 1e7
# Squares about the mean below this share of the plain squares are the rounding error left of a constant cell.
_ROUNDING = 1e-14
_CACHE_LINE_BYTES = 64
_NUMBER_BYTES = 8
# Lanes are filled in blocks, so that their strided writes meet in the cache.
_BLOCK = 2**13


def aligned(cells: int, zeroed: bool = True) -> Floats:
    """An array of (cells, 4), placed so that no cell straddles two cache lines."""
    allocate = np.zeros if zeroed else np.empty
    numbers = LANES * cells
    memory = allocate(numbers + _CACHE_LINE_BYTES // _NUMBER_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE_BYTES
    start = bytes_to_next_line // _NUMBER_BYTES
    return memory[start : start + numbers].reshape(cells, LANES)


def lanes_of(rows: RowStats, as_sums: bool) -> Floats:
    """Each row as a cell of its own: (n, w, w y, w y^2) `as_sums`, and otherwise (n, w, y, 0). See `Kernel`."""
    if as_sums and rows.freq is None and (rows.weight == 1).all():
        return np.ascontiguousarray(rows.y, float)[:, None]
    lanes = aligned(len(rows.y), zeroed=False)
    for block in slices(len(lanes), _BLOCK):
        freq, weight, y, _ = rows.take(block)
        n_lane, weight_lane, y_lane, squares_lane = lanes[block].T
        n_lane[:] = 1 if freq is None else freq
        weight_lane[:] = weight
        if as_sums:
            weighted = weight * y
            y_lane[:] = weighted
            squares_lane[:] = weighted * y
        else:
            y_lane[:] = y
            squares_lane[:] = 0
    return lanes


def cell_stats(counts: Floats, are_sums: bool) -> Stats:
    """`counts` is (cells, 4): the sums of 1, w, w y and w y^2 if they `are_sums`, and otherwise the fields of `Stats`.

    From sums, the mean is m = sum w y / sum w, and the squares about it are sum w y^2 - m sum w y.
    """
    columns = np.ascontiguousarray(counts.T)
    if not are_sums:
        return Stats(*columns)
    n, weight, total, plain_squares = columns
    mean = total / np.where(weight > 0, weight, 1)
    squares = plain_squares - total * mean
    return Stats(n=n, weight=weight, mean=mean, sum_squares=np.where(squares > _ROUNDING * plain_squares, squares, 0))


def change_form(counts: Floats, to_sums: bool) -> None:
    """In place."""
    for block in slices(len(counts), _BLOCK):
        stats = cell_stats(counts[block], are_sums=not to_sums)
        if to_sums:
            total = stats.weight * stats.mean
            counts[block, 2] = total
            counts[block, 3] = stats.sum_squares + total * stats.mean
        else:
            counts[block, 2] = stats.mean
            counts[block, 3] = stats.sum_squares


def least_squares_within(centred: Floats, table_starts: Ints) -> float:
    """The smallest sum, over any one table, of the squares about its cells' means. More rows can only add to it."""
    return float(np.add.reduceat(centred[:, 3], table_starts).min())
