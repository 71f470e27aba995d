"""Arrange the terms' cells as stacks of dense tables of one shape, so that many terms are fitted at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Bools, Ints
from interscan.cells.stats import Cells, Stats, group
from interscan.cells.terms import Terms
from interscan.screening.multiway import multiway_df

# Small enough for a stack's working arrays to stay in the cache.
_STACK_CELLS = 2**16


class Stack(NamedTuple):
    """`stats` have an axis for the tables, one for each factor from the largest down, and one for the classes.

    Empty cells are zero. `terms` index `Terms.listed`.
    """

    terms: Ints
    stats: Stats


def stacks(cells: Cells, terms: Terms, sizes: Ints, classes: int) -> Iterator[Stack]:
    if terms.order == 2:  # Padding with empty levels leaves few shapes.
        sizes = np.where(sizes <= 4, sizes, np.where(sizes <= 32, 2 ** np.ceil(np.log2(sizes)), -(-sizes // 16) * 16))
    shapes = sizes.astype(np.int64)[terms.listed]
    axes = np.argsort(-shapes, axis=0, kind="stable")
    shapes = np.take_along_axis(shapes, axes, axis=0)
    kind = group(list(shapes))[1]
    order = np.argsort(kind, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))

    term = terms.find(cells.factors)
    by_position = np.argsort(position[term], kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(position[term], minlength=len(order))))
    bounds = np.append(0, np.cumsum(np.bincount(kind)))
    for low, high in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        shape = (*shapes[:, order[low]].tolist(), classes)
        step = max(1, _STACK_CELLS // int(np.prod(shape)))
        for start in range(low, high, step):
            stop = min(start + step, high)
            chosen = by_position[starts[start] : starts[stop]]
            levels = np.take_along_axis(cells.levels[:, chosen], axes[:, term[chosen]], axis=0)
            dense: Any = np.zeros((4, stop - start, *shape))
            dense[:, position[term[chosen]] - start, *levels, cells.classes[chosen]] = cells.stats.take(chosen)
            yield Stack(order[start:stop], Stats(*dense))


def interaction_df(occupied: Bools) -> Ints:
    """Occupied cells, less the rank of the main-effects design: rows + columns - connected components."""
    if occupied.ndim > 3:
        return multiway_df(occupied)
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
