"""The cells of every level of one band with every level of another, and from them the stacks of their pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import cell_stats
from interscan.cells.shapes import MOST_STACK_CELLS, stack_members
from interscan.cells.stats import Stats


class PairStack(NamedTuple):
    """`stats` are (pairs, levels, levels, classes), and `factors` (2, pairs) are those of the two axes.

    As in any stack, the larger factor goes first, or else the earlier one.
    """

    factors: Ints
    stats: Stats


class Side(NamedTuple):
    """A band's `factors`, and for each an offset for every level: (most levels + 1, factors).

    Beyond a factor's own levels, the offsets are those of a level that has no rows.
    """

    factors: Ints
    offsets: Ints

    @classmethod
    def of(cls, factors: Ints, sizes: Ints, step: int) -> "Side":
        """The factors' levels lie end to end, a `step` apart, and the empty level after them."""
        levels = np.arange(sizes.max() + 1)[:, None]
        return cls(factors, step * np.where(levels < sizes, np.cumsum(sizes) - sizes + levels, sizes.sum()))

    def offsets_of(self, places: Ints, levels: int) -> Ints:
        """(levels, places)."""
        return self.offsets.take(np.arange(levels), axis=0, mode="clip").take(places, axis=1)


class Block(NamedTuple):
    """`sums` are (cells, 4). A cell lies at the sum of its class and the offsets of its two levels.

    Of a band with itself, only the pairs whose first factor comes before their second are filled in.
    """

    sums: Floats
    first: Side
    second: Side
    classes: int

    def stacks(self, sizes: Ints) -> Iterator[PairStack]:
        """The factors' tables are padded to these `sizes`."""
        pairs = self._pairs()
        one = self.first.factors[pairs[0]]
        other = self.second.factors[pairs[1]]
        is_turned = (sizes[one] < sizes[other]) | ((sizes[one] == sizes[other]) & (one > other))
        yield from self._stacks(pairs[:, ~is_turned], sizes)
        yield from self._replace(first=self.second, second=self.first)._stacks(pairs[::-1, is_turned], sizes)

    def _pairs(self) -> Ints:
        """(2, pairs): the place of a factor on the first side, and on the second."""
        shape = (len(self.first.factors), len(self.second.factors))
        if np.array_equal(self.first.factors, self.second.factors):
            return np.stack(np.triu_indices(shape[0], 1))
        return np.indices(shape).reshape(2, -1)

    def _stacks(self, pairs: Ints, sizes: Ints) -> Iterator[PairStack]:
        if not pairs.size:
            return
        factors = np.stack([self.first.factors[pairs[0]], self.second.factors[pairs[1]]])
        shapes = sizes[factors]
        for own in stack_members(shapes, self.classes, MOST_STACK_CELLS):
            height, width = shapes[:, own[0]].tolist()
            rows = self.first.offsets_of(pairs[0, own], height)
            columns = self.second.offsets_of(pairs[1, own], width)
            cells = (np.arange(self.classes)[:, None, None] + columns)[:, :, None] + rows
            # Many small tables lie interleaved in memory, so that NumPy's inner loops run along the long axis.
            stats = Stats(*(values.T for values in self._at(cells))) if len(own) > height else self._at(cells.T)
            yield PairStack(factors[:, own], stats)

    def _at(self, cells: Ints) -> Stats:
        with np.errstate(over="ignore", invalid="ignore"):  # Such a table has lost its digits, and is counted again.
            stats = cell_stats(self.sums.take(cells.ravel(), axis=0), are_sums=True)
        return Stats(*(values.reshape(cells.shape) for values in stats))
