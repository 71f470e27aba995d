"""Arrange the terms' cells as stacks of dense tables of one shape, so that many terms are fitted at once."""

from collections.abc import Callable, Iterator
from functools import partial
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.cells.shapes import FEWEST_STACK_CELLS, MOST_STACK_CELLS, padded, stack_members
from interscan.cells.stats import Cells, Stats
from interscan.cells.term_list import Terms

_STACKS_WANTED = 16


class Stack(NamedTuple):
    """`stats` have an axis for the tables, one for each factor from the largest down, and one for the classes.

    Empty cells are zero. `terms` index `Terms.listed`.
    """

    terms: Ints
    stats: Stats


def stacks(cells: Cells, terms: Terms, sizes: Ints, classes: int) -> Iterator[Callable[[], Stack]]:
    """Each stack is filled when it is called, on any thread."""
    if terms.order == 2:
        sizes = padded(sizes)
    shapes = sizes.astype(np.int32)[terms.listed]  # (order, terms)
    axes = np.argsort(-shapes, axis=0, kind="stable").astype(np.int8)
    shapes = np.take_along_axis(shapes, axes, axis=0)
    most_cells = int(np.clip(len(cells.classes) // _STACKS_WANTED, FEWEST_STACK_CELLS, MOST_STACK_CELLS))
    members = stack_members(shapes, classes, most_cells)

    stack_of = np.empty(terms.count, np.min_scalar_type(len(members)))  # So short a type is sorted in linear time.
    position = np.empty(terms.count, np.intp)
    for at, own in enumerate(members):
        stack_of[own] = at
        position[own] = np.arange(len(own))
    cells_of = _sorter(cells, lambda factors: stack_of[terms.find(factors)], len(members))

    def filled(at: int, own: Ints) -> Stack:
        chosen = cells_of(at)
        term_of_cell = terms.find(cells.factors.take(chosen, axis=1))
        levels = cells.levels.take(chosen, axis=1)
        if (np.arange(terms.order) != axes[:, own].T).any():
            levels = np.take_along_axis(levels, axes.take(term_of_cell, axis=1), axis=0)
        table_shape = (*shapes[:, own[0]].tolist(), classes)
        shape = (len(own), *table_shape)
        # Many small tables lie interleaved in memory, so that NumPy's inner loops run along the long axis.
        order: Literal["C", "F"] = "F" if len(own) > max(table_shape) else "C"
        places = np.ravel_multi_index((position[term_of_cell], *levels, cells.classes[chosen]), shape, order=order)
        dense = np.zeros((len(Stats._fields), prod(shape)))
        for row, values in zip(dense, cells.stats, strict=True):
            row[places] = values[chosen]
        return Stack(own, Stats(*(row.reshape(shape, order=order) for row in dense)))

    return (partial(filled, at, own) for at, own in enumerate(members))


def _sorter(cells: Cells, stack_of: Callable[[Ints], Ints], count: int) -> Callable[[int], Ints]:
    """For the cells of each of `count` stacks. They are sorted a block at a time, which stays in the cache."""
    blocks = list(cells.blocks())
    origins = np.array([block.start for block in blocks], np.intp)
    order = np.empty(len(cells.classes), np.uint16)  # Within each block.
    bounds = np.zeros((len(blocks), count + 1), np.int32)  # Where each stack starts in each block's order.
    for row, block in zip(bounds, blocks, strict=True):
        found = stack_of(cells.factors[:, block])
        order[block] = np.argsort(found, kind="stable")
        row[1:] = np.cumsum(np.bincount(found, minlength=count))

    def cells_of(stack: int) -> Ints:
        lengths = bounds[:, stack + 1] - bounds[:, stack]
        ends = origins + bounds[:, stack + 1]
        places = np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
        return np.repeat(origins, lengths) + order[places]

    return cells_of
