"""Arrange the terms' cells as stacks of dense tables of one shape, so that many terms are fitted at once."""

from collections.abc import Callable, Iterator
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Bools, Ints
from interscan.cells.stats import Cells, Stats, group
from interscan.cells.term_list import Terms
from interscan.screening.fit.multiway import multiway_df

# A small stack's working arrays stay in the cache. With large ones, threads wait less for the interpreter's lock.
_STACK_CELLS = (2**16, 2**17)


class Stack(NamedTuple):
    """`stats` have an axis for the tables, one for each factor from the largest down, and one for the classes.

    Empty cells are zero. `terms` index `Terms.listed`.
    """

    terms: Ints
    stats: Stats


def stacks(cells: Cells, terms: Terms, sizes: Ints, classes: int) -> Iterator[Callable[[], Stack]]:
    """Each stack is filled when it is called, on any thread."""
    if terms.order == 2:  # Padding with empty levels leaves few shapes.
        sizes = np.where(sizes <= 4, sizes, np.where(sizes <= 32, 2 ** np.ceil(np.log2(sizes)), -(-sizes // 16) * 16))
    shapes = sizes.astype(np.int32)[terms.listed]
    axes = np.argsort(-shapes, axis=0, kind="stable").astype(np.int8)
    shapes = np.take_along_axis(shapes, axes, axis=0)
    kind = group(list(shapes))[1]
    most = int(np.clip(len(cells.classes) // 16, *_STACK_CELLS))
    members = [
        part
        for same in np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
        for part in np.array_split(
            same, min(len(same), -(-len(same) * classes * prod(shapes[:, same[0]].tolist()) // most))
        )
    ]
    # So short a type is sorted in linear time.
    stack, position = np.empty(terms.count, np.min_scalar_type(len(members))), np.empty(terms.count, np.intp)
    for at, own in enumerate(members):
        stack[own], position[own] = at, np.arange(len(own))
    cells_of = _sorter(cells, lambda factors: stack[terms.find(factors)], len(members))

    def filled(at: int, own: Ints) -> Stack:
        chosen = cells_of(at)
        shape, its = (*shapes[:, own[0]].tolist(), classes), terms.find(cells.factors.take(chosen, axis=1))
        levels = cells.levels.take(chosen, axis=1)
        if (np.arange(terms.order) != axes[:, own].T).any():
            levels = np.take_along_axis(levels, axes.take(its, axis=1), axis=0)
        # Many small tables lie interleaved in memory, so that NumPy's inner loops run along the long axis.
        order: Any = "F" if len(own) > max(shape) else "C"
        places = np.ravel_multi_index((position[its], *levels, cells.classes[chosen]), (len(own), *shape), order=order)
        dense = np.zeros((4, len(own) * prod(shape)))
        for row, values in zip(dense, cells.stats, strict=True):
            row[places] = values[chosen]
        return Stack(own, Stats(*(row.reshape((len(own), *shape), order=order) for row in dense)))

    return (partial(filled, at, own) for at, own in enumerate(members))


def _sorter(cells: Cells, stack_of: Callable[[Ints], Ints], count: int) -> Callable[[int], Ints]:
    """For the cells of each of `count` stacks. They are sorted a block at a time, which stays in the cache."""
    blocks, order = list(cells.blocks()), np.empty(len(cells.classes), np.uint16)
    bounds = np.zeros((len(blocks), count + 1), np.int32)
    for row, block in zip(bounds, blocks, strict=True):
        found = stack_of(cells.factors[:, block])
        order[block], row[1:] = np.argsort(found, kind="stable"), np.cumsum(np.bincount(found, minlength=count))
    origins = np.array([block.start for block in blocks], np.intp)

    def cells_of(stack: int) -> Ints:
        lengths = bounds[:, stack + 1] - bounds[:, stack]
        places = np.repeat(origins + bounds[:, stack + 1] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
        return np.repeat(origins, lengths) + order[places]

    return cells_of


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
