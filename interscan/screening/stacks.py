"""Arrange the terms' cells as stacks of dense tables of one shape, so that many terms are fitted at once."""

from collections.abc import Callable, Iterator
from functools import partial
from math import ceil, prod
from typing import Literal, NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.cells.stats import Cells, Stats, group
from interscan.cells.term_list import Terms
from interscan.cells.tiles.block import Block

# A small stack's working arrays stay in the cache. With large ones, threads wait less for the interpreter's lock.
_FEWEST_STACK_CELLS = 2**16
_MOST_STACK_CELLS = 2**17
_STACKS_WANTED = 16
# So many factors of one size fill stacks of their own.
_COMMON_FACTORS = 16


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
    most_cells = int(np.clip(len(cells.classes) // _STACKS_WANTED, _FEWEST_STACK_CELLS, _MOST_STACK_CELLS))
    members = _members(shapes, classes, most_cells)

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


def block_stacks(block: Block, sizes: Ints) -> Iterator[tuple[Ints, Stats]]:
    """The stacks of a tile's pairs, each with their factors in the order of the axes: (2, tables)."""
    sizes = padded(sizes)
    pairs = block.pairs()
    one = block.first.factors[pairs[0]]
    other = block.second.factors[pairs[1]]
    # As in `stacks`, the larger factor goes first, or else the earlier one.
    is_turned = (sizes[one] < sizes[other]) | ((sizes[one] == sizes[other]) & (one > other))
    for facing, places in ((block, pairs[:, ~is_turned]), (block.turned(), pairs[::-1, is_turned])):
        if not places.size:
            continue
        factors = np.stack([facing.first.factors[places[0]], facing.second.factors[places[1]]])
        shapes = sizes[factors]
        for own in _members(shapes, len(block.class_offsets), _MOST_STACK_CELLS):
            yield factors[:, own], facing.tables(places[:, own], *shapes[:, own[0]].tolist())


def padded(sizes: Ints) -> Ints:
    """Empty levels leave few shapes: 1 to 4, then 8, 16 and 32, then multiples of 16. A common size stays as it is."""
    power_of_two = 2 ** np.ceil(np.log2(sizes))
    multiple = 16 * np.ceil(sizes / 16)
    is_common = np.bincount(sizes)[sizes] >= _COMMON_FACTORS
    return np.select([(sizes <= 4) | is_common, sizes <= 32], [sizes, power_of_two], multiple).astype(np.int32)


def _members(shapes: Ints, classes: int, most_cells: int) -> list[Ints]:
    """The terms of each stack: all of one shape, and with about `most_cells` at most."""
    _, kind = group(list(shapes))
    members: list[Ints] = []
    for same in np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1]):
        cells = len(same) * classes * prod(shapes[:, same[0]].tolist())
        members += np.array_split(same, min(len(same), ceil(cells / most_cells)))
    return members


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
