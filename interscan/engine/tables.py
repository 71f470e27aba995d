"""Weighted tables of the rows, put together from `CrossTables` passes: X'WX and its parts, without forming X."""

from collections.abc import Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.engine.design import Block, Design, Model, level_block
from interscan.engine.layout import WHOLE, Layout, Side
from interscan.engine.passes import CrossTables, Work, together
from interscan.engine.visit import VECTOR, Lane

# Sums by name. The last axis of each is over its lanes: one, or one for each predictor, or for each pair of them.
Sums = dict[Lane, Floats]

EVERY_ROW = Block.of_cells(WHOLE)


def within(block: Block, model: Model, lanes: Sequence[Lane]) -> Work[Sums]:
    """(coefficients, coefficients, lanes). Each column is crossed with itself and those after it."""
    coding = block.coding
    strips = yield [
        CrossTables(model, tuple(lanes), coding, column, part.own, coding, column, part.from_here)
        for column, part in enumerate(block.parts)
    ]
    result = np.zeros((block.basis.width, block.basis.width, strips[0].shape[-1]))
    for part, strip in zip(block.parts, strips, strict=True):
        result[:, part.places] = strip
    for part, strip in zip(block.parts, strips, strict=True):
        later = strip.copy()
        later[part.places] = 0
        result[part.places] += later.swapaxes(0, 1)
    return _named(result, model, lanes)


def between(block: Block, single: Block, model: Model, lanes: Sequence[Lane]) -> Work[Sums]:
    """(coefficients of `block`, coefficients of `single`, lanes). The second has only one column."""
    (table,) = yield [CrossTables(model, tuple(lanes), single.coding, 0, single.basis, block.coding, 0, block.basis)]
    return _named(table, model, lanes)


def by_coefficient(block: Block, model: Model, lanes: Sequence[Lane]) -> Work[Sums]:
    """(coefficients, lanes)."""
    sums = yield from between(block, EVERY_ROW, model, lanes)
    return {lane: values[:, 0] for lane, values in sums.items()}


def across(design: Design, single: Block, model: Model, lane: Lane) -> Work[Floats]:
    """(coefficients of `design`, coefficients of `single`, lanes)."""
    parts = yield from together([between(block, single, model, [lane]) for block in design.blocks])
    return np.concatenate([part[lane] for part in parts])


def gram(design: Design, model: Model, lane: Lane) -> Work[Floats]:
    """X'WX, for the weights in the `lane`: (coefficients, coefficients, lanes)."""

    def first_block() -> Work[Floats]:
        return (yield from within(design.blocks[0], model, [lane]))[lane]

    later = [
        across(Design(design.blocks[: at + 1]), block, model, lane) for at, block in enumerate(design.blocks) if at
    ]
    result, *borders = yield from together([first_block(), *later])
    for border in borders:
        result = bordered(result, border)
    return result


def bordered(matrix: Floats, border: Floats) -> Floats:
    """A symmetric matrix with more columns, the `border`, and so more rows. Any further axes are carried along."""
    old = len(matrix)
    result = np.empty((len(border), len(border), *matrix.shape[2:]))
    result[:old, :old] = matrix
    result[:, old:] = border
    result[old:, :old] = border[:old].swapaxes(0, 1)
    return result


class PairTables:
    """The table of every pair of some sides, in one array: the Burt matrix of each lane."""

    def __init__(self, sides: Sequence[Side], sums: Sums) -> None:
        self.starts = np.cumsum([0, *(side.size for side in sides)])
        self.sums = sums

    def of(self, one: int, other: int) -> Sums:
        """(bins of one, bins of the other, lanes)."""
        return {lane: values[self._span(one), self._span(other)] for lane, values in self.sums.items()}

    def margin(self, side: int) -> Sums:
        """(bins, lanes)."""
        return {lane: values.sum(axis=1) for lane, values in self.of(side, side).items()}

    def _span(self, side: int) -> slice:
        return slice(self.starts[side], self.starts[side + 1])


def pair_tables(
    layout: Layout, rows: int, sides: Sequence[Side], model: Model, lanes: Sequence[Lane]
) -> Work[PairTables]:
    packing = Layout.packed([side.size for side in sides], rows, VECTOR)
    return PairTables(sides, (yield from within(level_block(layout, sides, packing), model, lanes)))


def _named(sums: Floats, model: Model, lanes: Sequence[Lane]) -> Sums:
    ends = np.cumsum([lane.count(model.response) for lane in lanes])
    return dict(zip(lanes, np.split(sums, ends[:-1], axis=-1), strict=True))
