"""Arrange the pairs' cells as stacks of dense tables of one shape, so that many pairs are fitted at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Ints
from interscan.cells.stats import Cells, Stats

# Small enough for a stack's working arrays to stay in the cache.
_STACK_CELLS = 2**16


class Stack(NamedTuple):
    """`stats` have the shape (tables, rows, columns, classes), with rows >= columns. Empty cells are zero."""

    pairs: Ints
    stats: Stats


def all_pairs(factors: int) -> Ints:
    return np.stack(np.triu_indices(factors, 1))


def stacks(cells: Cells, sizes: Ints, classes: int) -> Iterator[Stack]:
    """`Stack.pairs` index `all_pairs`."""
    pairs = all_pairs(len(sizes))
    # Padding with empty levels leaves few shapes.
    padded = np.where(sizes <= 4, sizes, np.where(sizes <= 32, 2 ** np.ceil(np.log2(sizes)), -(-sizes // 16) * 16))
    shapes = padded.astype(np.int64)[pairs]
    turned = shapes[0] < shapes[1]
    rows, columns = shapes.max(axis=0), shapes.min(axis=0)
    shape_key = rows * (columns.max() + 1) + columns
    order = np.argsort(shape_key, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))

    first, second = cells.factors.astype(np.int64)
    pair = first * (2 * len(sizes) - first - 1) // 2 + second - first - 1
    by_position = np.argsort(position[pair], kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(position[pair], minlength=len(order))))
    bounds = np.append(np.unique(shape_key[order], return_index=True)[1], len(order))
    for low, high in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        shape = (int(rows[order[low]]), int(columns[order[low]]), classes)
        step = max(1, _STACK_CELLS // int(np.prod(shape)))
        for start in range(low, high, step):
            stop = min(start + step, high)
            chosen = by_position[starts[start] : starts[stop]]
            levels = cells.levels[:, chosen]
            row, column = np.where(turned[pair[chosen]], levels[::-1], levels)
            dense = np.zeros((4, stop - start, *shape))
            dense[:, position[pair[chosen]] - start, row, column, cells.classes[chosen]] = cells.stats.take(chosen)
            yield Stack(order[start:stop], Stats(*dense))


def interaction_df(occupied: Bools) -> Ints:
    """Occupied cells, less the rank of the main-effects design: rows + columns - connected components."""
    rows, columns = occupied.any(axis=2).sum(axis=1), occupied.any(axis=1).sum(axis=1)
    cells = occupied.sum(axis=(1, 2))
    components = (cells > 0).astype(int)
    if len(gappy := np.flatnonzero(cells < rows * columns)):
        components[gappy] = _components(occupied[gappy])
    return cells - rows - columns + components


def _components(occupied: Bools) -> Ints:
    """Each column takes the lowest label that it can reach through a shared row, until none changes."""
    none = occupied.shape[2]
    own = np.arange(none, dtype=np.int32)
    labels = np.tile(own, (len(occupied), 1))
    active = np.arange(len(occupied))
    while len(active):
        links, old = occupied[active], labels[active]
        of_rows = np.where(links, old[:, None, :], none).min(axis=2)
        new = np.minimum(old, np.where(links, of_rows[:, :, None], none).min(axis=1))
        # Following a label to its own label halves the rounds that a long chain of levels needs.
        labels[active] = new = np.take_along_axis(new, new, axis=1)
        active = active[(new != old).any(axis=1)]
    return ((labels == own) & occupied.any(axis=1)).sum(axis=1)
