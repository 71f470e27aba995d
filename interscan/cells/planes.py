"""Count the pairs of many small factors by bit planes: a bit for each row and level, then AND and a population count.

That takes 64 rows at a step, but it only counts, so rows must weigh the same and the target must be a class or 0 and 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import Kernel
from interscan.cells.stats import Cells, Stats, slices
from interscan.encode.folding import RowStats
from interscan.encode.levels import Codes
from interscan.native.signatures import WORDS_TOGETHER
from interscan.resources import Workers

_WORD_BITS = 64
# A word of two planes takes about this share of the time that one row takes in one table.
_WORD_COST = 0.25
# And so does setting one row's bit in one plane.
_BIT_COST = 0.25
# Planes are not tried for a factor with more levels than this.
_MOST_LEVELS = 32
# Packing does best with groups of about this many codes.
_BEST_GROUP = 64
_PADDING = -1


def planes_are_faster(sizes: Sequence[int]) -> bool:
    """Than packed tables. Both costs are for one row, in the units of `Packing.table_count`."""
    if max(sizes) > _MOST_LEVELS:
        return False
    planes = sum(sizes) - len(sizes)
    by_planes = planes**2 / 2 / _WORD_BITS * _WORD_COST + planes * _BIT_COST
    groups = np.log(np.maximum(sizes, 2)).sum() / np.log(_BEST_GROUP)
    return bool(by_planes < groups**2 / 2)


def are_plain(rows: RowStats) -> bool:
    """Whether counts alone say all about these rows."""
    return rows.freq is None and bool((rows.weight == 1).all() and ((rows.y == 0) | (rows.y == 1)).all())


class BitOrder(NamedTuple):
    """Each kind's `rows` get words of their own, from `word_starts` on, so that one AND serves for all."""

    rows: Ints
    word_starts: Ints
    row_of_bit: Ints

    @classmethod
    def of(cls, kinds: Ints, count: int) -> "BitOrder":
        rows = np.bincount(kinds, minlength=count)
        words = -(-rows // (_WORD_BITS * WORDS_TOGETHER)) * WORDS_TOGETHER
        word_starts = np.append(0, np.cumsum(words))
        row_of_bit = np.full(_WORD_BITS * word_starts[-1], _PADDING)
        for kind in range(count):
            first_bit = _WORD_BITS * word_starts[kind]
            row_of_bit[first_bit : first_bit + rows[kind]] = np.flatnonzero(kinds == kind)
        return cls(rows, word_starts, row_of_bit)

    def planes(self, codes: Sequence[Codes], sizes: Sequence[int], kernel: Kernel) -> Ints:
        """(planes, words), for each factor's levels but its first. A bit is set where its row has that level."""
        planes = np.empty((sum(sizes) - len(sizes), self.word_starts[-1]), np.uint64)
        rows = np.maximum(self.row_of_bit, 0).astype(np.uint32)
        level_of_bit = np.empty(len(rows), np.uint8)
        start = 0
        for (table, index), size in zip(codes, sizes, strict=True):
            kernel.take_levels(level_of_bit, table, index, rows)
            levels = np.arange(1, size, dtype=np.uint8)[:, None]
            planes[start : start + len(levels)] = np.packbits(level_of_bit == levels, axis=1).view(np.uint64)
            start += len(levels)
        planes &= np.packbits(self.row_of_bit != _PADDING).view(np.uint64)
        return planes

    def by_kind(self, planes: Ints) -> list[Ints]:
        return [np.ascontiguousarray(own) for own in np.split(planes, self.word_starts[1:-1], axis=1)]


class Planes:
    """A factor's first level has no plane: its counts are what the others leave.

    Rows are counted by kind, which is their class. With `are_events` there is one class, and the two kinds are the
    values 0 and 1 of a numeric target.
    """

    def __init__(self, capacities: Sequence[int], classes: int, are_events: bool) -> None:
        self.capacities = tuple(max(size, 2) for size in capacities)
        self.classes = classes
        self._are_events = are_events
        self._kinds = 2 if are_events else classes
        # Where each factor begins, if all factors' planes are laid end to end; and likewise their levels.
        self._plane_starts = np.cumsum([0, *(size - 1 for size in self.capacities)])
        self._level_starts = np.cumsum([0, *self.capacities], dtype=np.int32)
        # For each of those levels: its factor, and its code within the factor. For each plane: its level.
        self._factor_of = np.repeat(np.arange(len(self.capacities), dtype=np.int32), self.capacities)
        self._code_of = np.arange(self._level_starts[-1], dtype=np.int32) - self._level_starts[self._factor_of]
        self._level_of_plane = np.flatnonzero(self._code_of)
        # The rows that two planes share, in the upper triangle of (kinds, planes, planes).
        planes = self._plane_starts[-1]
        self._overlaps = np.zeros((self._kinds, planes, planes), np.int64)
        self._rows = np.zeros(self._kinds, np.int64)

    def add(self, codes: Sequence[Codes], kinds: Ints, kernel: Kernel, workers: Workers) -> None:
        order = BitOrder.of(kinds, self._kinds)
        threads = workers.threads
        parts = slices(len(codes), -(-len(codes) // threads))
        filling = [workers.submit(order.planes, codes[part], self.capacities[part], kernel) for part in parts]
        planes = np.vstack([future.result() for future in filling])
        for overlaps, own in zip(self._overlaps, order.by_kind(planes), strict=True):
            counting = [
                workers.submit(kernel.add_overlaps, overlaps, own, own, first, threads, True)
                for first in range(threads)
            ]
            for future in counting:
                future.result()
        self._rows += order.rows

    def cells(self) -> Cells:
        level_rows = self._level_rows()
        cells = self._room_for_every_cell()
        end = 0
        for factor in range(len(self.capacities) - 1):
            counts = self._counts_with_later_factors(factor, level_rows)
            by_class = counts.sum(axis=0, keepdims=True) if self._are_events else counts
            occupied = by_class > 0
            classes, own_codes, later_levels = np.nonzero(occupied)
            later = slice(self._level_starts[factor + 1], None)

            new = cells.take(slice(end, end + len(classes)))  # A view, to be filled in.
            end += len(classes)
            new.factors[0] = factor
            new.factors[1] = self._factor_of[later][later_levels]
            new.levels[0] = own_codes
            new.levels[1] = self._code_of[later][later_levels]
            new.stats.n[:] = by_class[occupied]
            if self._are_events:
                # With e ones among n rows, the mean is e / n, and the squares about it are e (1 - e / n).
                events = counts[1:][occupied]
                new.stats.mean[:] = events / new.stats.n
                new.stats.sum_squares[:] = events * (1 - new.stats.mean)
            else:
                new.classes[:] = classes
        return cells.take(slice(end))

    def _room_for_every_cell(self) -> Cells:
        """What empty cells leave of it is never touched, and so takes no memory. Weights and rows are one array."""
        level_pairs = (sum(self.capacities) ** 2 - sum(size**2 for size in self.capacities)) // 2
        size = self.classes * level_pairs
        factors, levels = np.empty((2, 2, size), np.int32)
        rows, means, squares = np.zeros((3, size))
        stats = Stats(n=rows, weight=rows, mean=means, sum_squares=squares)
        return Cells(factors=factors, levels=levels, classes=np.zeros(size, np.int16), stats=stats)

    def _level_rows(self) -> Floats:
        """(kinds, all levels). A plane's overlap with itself is its rows."""
        first_levels = self._level_starts[:-1]
        rows = np.zeros((self._kinds, self._level_starts[-1]))
        rows[:, self._level_of_plane] = np.einsum("kii->ki", self._overlaps)
        rows[:, first_levels] = self._rows[:, None] - np.add.reduceat(rows, first_levels, axis=1)
        return rows

    def _counts_with_later_factors(self, factor: int, level_rows: Floats) -> Floats:
        """(kinds, the factor's levels, the levels of all later factors)."""
        later_start = self._level_starts[factor + 1]
        own_planes = slice(self._plane_starts[factor], self._plane_starts[factor + 1])
        later_planes = slice(self._plane_starts[factor + 1], None)
        counts = np.zeros((self._kinds, self.capacities[factor], self._level_starts[-1] - later_start))

        # Where both levels have a plane, the rows were counted.
        later_with_plane = self._level_of_plane[later_planes] - later_start
        counts[:, 1:, later_with_plane] = self._overlaps[:, own_planes, later_planes]
        # A later factor's first level has what its other levels leave.
        later_firsts = self._level_starts[factor + 1 : -1] - later_start
        own_rows = level_rows[:, self._level_starts[factor] + 1 : later_start, None]
        counts[:, 1:, later_firsts] = own_rows - np.add.reduceat(counts[:, 1:], later_firsts, axis=2)
        # And so has this factor's first level.
        counts[:, 0] = level_rows[:, later_start:] - counts[:, 1:].sum(axis=1)
        return counts
