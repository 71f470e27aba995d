"""Cell statistics, and how cells merge."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints


class Stats(NamedTuple):
    """For each cell: its rows, their total weight, their weighted mean, and the weighted squares about that mean."""

    n: Floats
    weight: Floats
    mean: Floats
    sum_squares: Floats

    @classmethod
    def concatenate(cls, parts: Sequence["Stats"]) -> "Stats":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, cells: Any) -> "Stats":
        return Stats(*(values[cells] for values in self))


def merge_into(index: Ints, stats: Stats, size: int) -> Stats:
    """Merge cell i into cell `index[i]`, by the rule of Chan, Golub and LeVeque. Cells that get none are zero."""
    weight = np.bincount(index, stats.weight, size)
    total = np.bincount(index, stats.weight * stats.mean, size)
    mean = np.divide(total, weight, out=np.zeros(size), where=weight > 0)
    squares = stats.sum_squares + stats.weight * (stats.mean - mean[index]) ** 2
    return Stats(np.bincount(index, stats.n, size), weight, mean, np.bincount(index, squares, size))


def group(keys: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Number the distinct combinations of non-negative keys in sorted order: (one row of each, each row's number)."""
    combined, span = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        size = int(key.max(initial=0)) + 1
        if span * size >= 2**62:
            values, combined = np.unique(combined, return_inverse=True)
            span = len(values)
        combined, span = combined * size + key, span * size
    if span <= 4 * len(combined):  # Few enough combinations to list them all, which spares the sort.
        row = np.full(span, -1)
        row[combined] = np.arange(len(combined))
        return row[row >= 0], (np.cumsum(row >= 0) - 1)[combined]
    _, first, index = np.unique(combined, return_index=True, return_inverse=True)
    return first, index


class Cells(NamedTuple):
    """The occupied cells of many tables. `factors` and `levels` have one row for each factor of a table."""

    factors: Ints
    levels: Ints
    classes: Ints
    stats: Stats

    @classmethod
    def empty(cls, order: int) -> "Cells":
        codes = np.zeros((order, 0), np.int32)
        none = np.zeros(0)
        stats = Stats(n=none, weight=none, mean=none, sum_squares=none)
        return cls(factors=codes, levels=codes, classes=np.zeros(0, np.int16), stats=stats)

    @classmethod
    def concatenate(cls, parts: Sequence["Cells"]) -> "Cells":
        factors, levels, classes, stats = zip(*parts, strict=True)
        return cls(np.hstack(factors), np.hstack(levels), np.concatenate(classes), Stats.concatenate(stats))

    def take(self, cells: Any) -> "Cells":
        return Cells(self.factors[:, cells], self.levels[:, cells], self.classes[cells], self.stats.take(cells))

    def merged(self) -> "Cells":
        """With each cell listed once."""
        first, index = group([*self.factors, *self.levels, self.classes])
        stats = merge_into(index, self.stats, len(first))
        return Cells(self.factors[:, first], self.levels[:, first], self.classes[first], stats)

    def relabelled(self, places: Sequence[Ints]) -> "Cells":
        """Level l of factor f becomes `places[f][l]`. If two become one, merge the result."""
        if all((own == np.arange(len(own))).all() for own in places):
            return self
        starts = np.cumsum([0, *map(len, places)], dtype=np.int32)
        table, levels = np.concatenate(places).astype(np.int32), np.empty(self.levels.shape, np.int32)
        for block in self.blocks():
            levels[:, block] = table[starts[self.factors[:, block]] + self.levels[:, block]]
        return self._replace(levels=levels)

    def blocks(self) -> Iterator[slice]:
        """Of 2^16 cells. Working on few at a time spares fresh memory, which costs more than the arithmetic."""
        return (slice(start, start + 2**16) for start in range(0, len(self.classes), 2**16))

    def level_rows(self, sizes: Sequence[int], total: float) -> list[Floats]:
        """The rows at each level of each factor. Each table with the factor holds all `total` rows once."""
        starts = np.cumsum([0, *sizes])
        rows = np.zeros(starts[-1])
        for block in self.blocks():
            for factors, levels in zip(self.factors[:, block], self.levels[:, block], strict=True):
                rows += np.bincount(starts[factors] + levels, self.stats.n[block], starts[-1])
        return [part / max(round(part.sum() / total), 1) for part in np.split(rows, starts[1:-1])]
