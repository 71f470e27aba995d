"""Count the pairs of many small factors by bit planes: a bit for each row and level, then AND and a population count.

That takes 64 rows at a step, but it only counts, so rows must weigh the same and the target must be a class or 0 and 1.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from interscan.arrays import Ints
from interscan.cells.kernel import Kernel
from interscan.cells.stats import Cells, Stats
from interscan.encode.folding import RowStats
from interscan.encode.levels import Codes
from interscan.resources import Workers

# A word of two planes takes about this share of the time that one row takes in one table.
_WORD_COST = 0.25


def plane_cost(sizes: Sequence[int]) -> float:
    """For each row, in the units of `Packing.table_count`."""
    planes = sum(sizes) - len(sizes)
    return planes**2 / 2 / 64 * _WORD_COST + planes / 4


def are_plain(rows: RowStats) -> bool:
    """Whether counts alone say all about these rows."""
    return rows.freq is None and bool((rows.weight == 1).all() and ((rows.y == 0) | (rows.y == 1)).all())


class Planes:
    """A factor's first level has no plane: its counts are what the others leave.

    With `are_events`, the two classes are the values 0 and 1 of a numeric target.
    """

    def __init__(self, capacities: Sequence[int], classes: int, are_events: bool) -> None:
        self.capacities = tuple(max(size, 2) for size in capacities)
        self.classes, self._are_events = classes, are_events
        self._starts = np.cumsum([0, *(size - 1 for size in self.capacities)])
        self._kinds = 2 if are_events else classes
        self._both = np.zeros((self._kinds, self._starts[-1], self._starts[-1]), np.int64)
        self._rows = np.zeros(self._kinds, np.int64)

    def add(self, codes: Sequence[Codes], kinds: Ints, kernel: Kernel, workers: Workers) -> None:
        """Each class's rows get words of their own, so that one AND serves for all."""
        rows = np.bincount(kinds, minlength=self._kinds)
        words = np.append(0, np.cumsum(-(-rows // 64)))
        places = np.full(64 * words[-1], -1)
        for kind, start in enumerate(words[:-1]):
            places[64 * start : 64 * start + rows[kind]] = np.flatnonzero(kinds == kind)
        planes = np.empty((self._starts[-1], words[-1]), np.uint64)

        def fill(factors: range) -> None:
            for at in factors:
                table, index = codes[at]
                own = table.astype(np.uint8).take(index.take(places, mode="clip"), mode="clip")
                levels = np.arange(1, self.capacities[at], dtype=np.uint8)[:, None]
                planes[self._starts[at] : self._starts[at + 1]] = np.packbits(own == levels, axis=1).view(np.uint64)

        threads = range(workers.threads)
        for future in [workers.submit(fill, range(start, len(codes), len(threads))) for start in threads]:
            future.result()
        planes &= np.packbits(places >= 0).view(np.uint64)
        for both, start, stop in zip(self._both, words, words[1:], strict=False):
            own = np.ascontiguousarray(planes[:, start:stop])
            for future in [workers.submit(kernel.add_overlaps, both, own, first, len(threads)) for first in threads]:
                future.result()
        self._rows += rows

    @cached_property
    def _factor_of(self) -> Ints:
        return np.repeat(np.arange(len(self.capacities), dtype=np.int32), self.capacities)

    def cells(self) -> Cells:
        starts, end = np.cumsum([0, *self.capacities], dtype=np.int32), 0
        levels = np.arange(starts[-1], dtype=np.int32) - starts[self._factor_of]
        kept = np.flatnonzero(levels)
        # Each level's rows, by class.
        totals = np.zeros((self._kinds, starts[-1]))
        totals[:, kept] = np.einsum("kii->ki", self._both)
        totals[:, starts[:-1]] = self._rows[:, None] - np.add.reduceat(totals, starts[:-1], axis=1)
        # Room for every cell. What empty cells leave of it is never touched, and so takes no memory.
        most = self.classes * (int(starts[-1]) ** 2 - sum(size**2 for size in self.capacities)) // 2
        factors, places, classes = *np.empty((2, 2, most), np.int32), np.zeros(most, np.int16)
        rows, means, squares = np.zeros((3, most))
        for factor, size in enumerate(self.capacities[:-1]):
            later, planes = slice(starts[factor + 1], None), slice(self._starts[factor + 1], None)
            counts = np.zeros((self._kinds, size, starts[-1] - later.start))
            counts[:, 1:, kept[planes] - later.start] = self._both[:, self._starts[factor] : planes.start, planes]
            firsts = starts[factor + 1 : -1] - later.start
            own = totals[:, starts[factor] + 1 : later.start, None]
            counts[:, 1:, firsts] = own - np.add.reduceat(counts[:, 1:], firsts, axis=2)
            counts[:, 0] = totals[:, later] - counts[:, 1:].sum(axis=1)
            n = counts.sum(axis=0, keepdims=True) if self._are_events else counts
            kind, level, other = np.nonzero(occupied := n > 0)
            span, end = slice(end, end + len(other)), end + len(other)
            factors[0, span], factors[1, span] = factor, self._factor_of[later][other]
            places[0, span], places[1, span], rows[span] = level, levels[later][other], n[occupied]
            if self._are_events:
                means[span] = (events := counts[1:][occupied]) / rows[span]
                squares[span] = events * (1 - means[span])
            else:
                classes[span] = kind
        return Cells(factors, places, classes, Stats(rows, rows, means, squares)).take(slice(end))
