"""Cell statistics, and how cells merge."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints

# Combined keys stay below this, with room to spare in a signed 64-bit integer.
_MOST_COMBINATIONS = 2**62
# With up to this many possible combinations to a row, listing them all is faster than sorting the rows.
_LISTED_PER_ROW = 4
# Working on few cells at a time spares fresh memory, which costs more than the arithmetic.
_BLOCK_CELLS = 2**16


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

    def scaled(self, factor: float) -> "Stats":
        """With every row's weight times the `factor`."""
        return self._replace(weight=self.weight * factor, sum_squares=self.sum_squares * factor)


def merge_into(index: Ints, stats: Stats, size: int) -> Stats:
    """Merge cell i into cell `index[i]`. `index` and `stats` are (cells,), and the result is (size,).

    Over the cells i that become one (Chan, Golub and LeVeque 1983, Algorithms for computing the sample variance):

        W = sum W_i,    m = sum W_i m_i / W,    S = sum S_i + W_i (m_i - m)^2

    Cells that get none are zero.
    """
    weight = np.bincount(index, stats.weight, size)
    total = np.bincount(index, stats.weight * stats.mean, size)
    mean = np.divide(total, weight, out=np.zeros(size), where=weight > 0)
    squares = stats.sum_squares + stats.weight * (stats.mean - mean[index]) ** 2
    return Stats(
        n=np.bincount(index, stats.n, size), weight=weight, mean=mean, sum_squares=np.bincount(index, squares, size)
    )


class Groups(NamedTuple):
    """`examples` has one row of each group, and `of_row` each row's group."""

    examples: Ints
    of_row: Ints


def group(keys: Sequence[Ints]) -> Groups:
    """Number the distinct combinations of non-negative keys, in sorted order."""
    combined = np.zeros(len(keys[0]), np.int64)
    span = 1
    for key in keys:
        size = int(key.max(initial=0)) + 1
        if span * size >= _MOST_COMBINATIONS:
            occurring, combined = np.unique(combined, return_inverse=True)
            span = len(occurring)
        combined = combined * size + key
        span *= size
    if span <= _LISTED_PER_ROW * len(combined):
        example = np.full(span, -1)
        example[combined] = np.arange(len(combined))
        occurs = example >= 0
        return Groups(examples=example[occurs], of_row=(np.cumsum(occurs) - 1)[combined])
    _, examples, of_row = np.unique(combined, return_index=True, return_inverse=True)
    return Groups(examples, of_row)


class Cells(NamedTuple):
    """The occupied cells of many tables. `factors` and `levels` are (order, cells), and the rest (cells,)."""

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
        examples, of_row = group([*self.factors, *self.levels, self.classes])
        stats = merge_into(of_row, self.stats, len(examples))
        return Cells(self.factors[:, examples], self.levels[:, examples], self.classes[examples], stats)

    def relabelled(self, places: Sequence[Ints]) -> "Cells":
        """Level l of factor f becomes `places[f][l]`. If two become one, merge the result."""
        if all((own == np.arange(len(own))).all() for own in places):
            return self
        starts = np.cumsum([0, *map(len, places)], dtype=np.int32)
        table = np.concatenate(places).astype(np.int32)
        levels = np.empty(self.levels.shape, np.int32)
        for block in self.blocks():
            levels[:, block] = table[starts[self.factors[:, block]] + self.levels[:, block]]
        return self._replace(levels=levels)

    def blocks(self) -> Iterator[slice]:
        return slices(len(self.classes), _BLOCK_CELLS)

    def level_rows(self, sizes: Sequence[int], total: float) -> list[Floats]:
        """The rows at each level of each factor. Each table with the factor holds all `total` rows once."""
        starts = np.cumsum([0, *sizes])
        rows = np.zeros(starts[-1])
        for block in self.blocks():
            for factors, levels in zip(self.factors[:, block], self.levels[:, block], strict=True):
                rows += np.bincount(starts[factors] + levels, self.stats.n[block], starts[-1])
        level_rows = []
        for in_all_tables in np.split(rows, starts[1:-1]):
            tables = max(round(in_all_tables.sum() / total), 1)
            level_rows.append(in_all_tables / tables)
        return level_rows


def slices(length: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, length, step))
