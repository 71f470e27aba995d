"""The cells of every level of one band with every level of another."""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.cells.stats import Stats


class Side(NamedTuple):
    """A band's `factors`, and for each an offset for every level: (factors, most levels + 1).

    Beyond a factor's own levels, the offsets are those of a level that has no rows.
    """

    factors: Ints
    offsets: Ints


class Block(NamedTuple):
    """`stats` are flat. A cell lies at the sum of the offsets of its two levels and its class.

    Of a band with itself, only the pairs whose first factor comes before their second are filled in.
    """

    stats: Stats
    first: Side
    second: Side
    class_offsets: Ints

    def pairs(self) -> Ints:
        """(2, pairs): the place of a factor on the first side, and on the second."""
        shape = (len(self.first.factors), len(self.second.factors))
        if np.array_equal(self.first.factors, self.second.factors):
            return np.stack(np.triu_indices(shape[0], 1))
        return np.indices(shape).reshape(2, -1)

    def turned(self) -> "Block":
        return self._replace(first=self.second, second=self.first)

    def tables(self, pairs: Ints, height: int, width: int) -> Stats:
        """As a stack has them: (pairs, levels of the first factor, levels of the second, classes)."""
        rows = _offsets(self.first, pairs[0], height)
        columns = _offsets(self.second, pairs[1], width)
        places = (self.class_offsets[:, None, None] + columns)[:, :, None] + rows
        # Many small tables lie interleaved in memory, so that NumPy's inner loops run along the long axis.
        is_interleaved = pairs.shape[1] > max(height, width)

        def taken(values: np.ndarray) -> np.ndarray:
            return values.take(places, mode="clip").T if is_interleaved else values.take(places.T, mode="clip")

        n = taken(self.stats.n)
        weight = n if self.stats.weight is self.stats.n else taken(self.stats.weight)
        return Stats(n=n, weight=weight, mean=taken(self.stats.mean), sum_squares=taken(self.stats.sum_squares))


def _offsets(side: Side, places: Ints, levels: int) -> Ints:
    """(levels, places)."""
    return side.offsets.T.take(np.arange(levels), axis=0, mode="clip").take(places, axis=1)


def side_of(factors: Ints, sizes: Ints, numbers: Ints, step: int) -> Side:
    """The levels of these factors, laid end to end, have these `numbers`. The empty level comes after them all."""
    table = np.full((len(factors), sizes.max() + 1), len(numbers))
    table[np.arange(table.shape[1]) < sizes[:, None]] = numbers
    return Side(factors, table * step)
