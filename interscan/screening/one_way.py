"""Each factor on its own: its table, summed from one term that holds it, and how far it moves the target."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypedDict

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Stats, merge_into
from interscan.screening.flags import ratio
from interscan.screening.tables import Tables

# A level is named as the highest or the lowest only if it has so many rows, and such a share of them.
_FEWEST_ROWS = 30
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class OneWay:
    """`stats` are (levels of all the factors, classes). Factor f has the levels from `starts[f]` to `starts[f + 1]`."""

    tables: Tables
    starts: Ints
    stats: Stats

    @classmethod
    def of(cls, tables: Tables) -> Self:
        summary = tables.summary
        terms = summary.terms
        starts = np.cumsum([0, *(levels.size for levels in summary.factors)])
        classes = len(tables.classes) or 1
        cells = tables.all_cells
        if terms.order > 1:
            # One factor shares a term with every other, so its terms are enough.
            hub = terms.anchors[0] if terms.anchors else 0
            cells = cells.take(np.flatnonzero((cells.factors == hub).any(axis=0)))
        term_of_cell = np.broadcast_to(terms.find(cells.factors), cells.factors.shape)
        first_term = np.full(len(summary.factors), terms.count)
        np.minimum.at(first_term, cells.factors.ravel(), term_of_cell.ravel())

        side, chosen = np.nonzero(term_of_cell == first_term[cells.factors])
        level = starts[cells.factors[side, chosen]] + cells.levels[side, chosen]
        merged = merge_into(level * classes + cells.classes[chosen], cells.stats.take(chosen), starts[-1] * classes)
        stats = Stats(*(values.reshape(-1, classes) for values in merged))
        if tables.drop_missing:
            missing = starts[1:][[levels.has_missing for levels in summary.factors]] - 1
            for values in stats:
                values[missing] = 0
        return cls(tables, starts, stats)

    def of_factor(self, at: int) -> Stats:
        """(levels,), for a target that has no classes."""
        return self.stats.take(np.s_[self.starts[at] : self.starts[at + 1], 0])

    def per_factor(self, values: Floats) -> Floats:
        """Sums over each factor's levels."""
        return np.add.reduceat(values, self.starts[:-1], axis=0)

    def per_level(self, values: Floats) -> Floats:
        return np.repeat(values, np.diff(self.starts), axis=0)

    @cached_property
    def occupied(self) -> Floats:
        """The levels of each factor that have rows."""
        return self.per_factor(np.sign(self.stats.n.sum(axis=1)))


@dataclass(frozen=True, kw_only=True)
class SingleFactor:
    """A factor against the model with no factors. A multinomial target has no lowest or highest level."""

    factor: str
    df: int
    deviance: float
    deviance_share: float
    excess_share: float
    lowest_level: str | None = None
    lowest_mean: float | None = None
    highest_level: str | None = None
    highest_mean: float | None = None
    leaks: bool = False


def single_factors(one_way: OneWay) -> list[SingleFactor]:
    """In the factors' order. The shares are NaN where the null deviance is not known."""
    tables = one_way.tables
    df = np.maximum(one_way.occupied - 1, 0)
    if tables.classes:
        deviance = _deviance_of_classes(one_way)
        df = df * (len(tables.classes) - 1)
        by_chance = df
    else:
        deviance = _deviance_of_means(one_way)
        by_chance = df * _dispersion(one_way)
    null = tables.null_deviance() or np.nan
    excess = np.maximum(deviance - by_chance, 0)
    extremes = _extremes(one_way)
    return [
        SingleFactor(
            factor=name,
            df=int(df[at]),
            deviance=float(deviance[at]),
            deviance_share=float(deviance[at] / null),
            excess_share=float(excess[at] / null),
            **extremes.get(at, {}),
        )
        for at, name in enumerate(tables.summary.names)
    ]


def _deviance_of_classes(one_way: OneWay) -> Floats:
    """G^2 of each factor's table of levels by classes."""
    counts = one_way.stats.weight
    totals = one_way.per_factor(counts)
    shares = ratio(totals, totals.sum(axis=1, keepdims=True))
    expected = counts.sum(axis=1, keepdims=True) * one_way.per_level(shares)
    logs = np.log(np.where(counts > 0, ratio(counts, expected), 1))
    return 2 * one_way.per_factor((counts * logs).sum(axis=1))


def _deviance_of_means(one_way: OneWay) -> Floats:
    """Under any link, each level is fitted by its own mean, and the null model by the overall one."""
    family = one_way.tables.outcome.likelihood.family
    stats = one_way.stats.take(np.s_[:, 0])
    overall = ratio(one_way.per_factor(stats.weight * stats.mean), one_way.per_factor(stats.weight))
    with np.errstate(all="ignore"):  # Levels without rows.
        each = stats.weight * family.deviance(stats.mean, one_way.per_level(overall))
    return np.maximum(one_way.per_factor(np.where(stats.weight > 0, each, 0)), 0)


def _dispersion(one_way: OneWay) -> Floats:
    """Pearson's estimate within each factor's levels."""
    family = one_way.tables.outcome.likelihood.family
    if family.fixed_dispersion:
        return np.ones(len(one_way.occupied))
    stats = one_way.stats.take(np.s_[:, 0])
    pearson = one_way.per_factor(ratio(stats.sum_squares, family.variance(stats.mean)))
    return ratio(pearson, one_way.per_factor(stats.n) - one_way.occupied)


class _Extremes(TypedDict, total=False):
    lowest_level: str
    lowest_mean: float
    highest_level: str
    highest_mean: float


def _extremes(one_way: OneWay) -> dict[int, _Extremes]:
    """By factor, for those that have two levels to compare. Of equal means, the first level is named."""
    tables = one_way.tables
    if tables.classes:
        return {}
    stats = one_way.stats.take(np.s_[:, 0])
    is_large = stats.n >= one_way.per_level(np.maximum(_FEWEST_ROWS, _LEAST_SHARE * one_way.per_factor(stats.n)))
    counts = np.where(one_way.per_level(one_way.per_factor(1.0 * is_large) >= 2), is_large, stats.n > 0)
    means = stats.mean + tables.shift
    factor_of = one_way.per_level(np.arange(len(tables.summary.factors), dtype=float))
    firsts = one_way.starts[:-1]
    lowest, highest = (np.lexsort((sign * means, ~counts, factor_of))[firsts] for sign in (1, -1))
    found: dict[int, _Extremes] = {}
    for at in np.flatnonzero(one_way.per_factor(1.0 * counts) >= 2).tolist():
        labels = tables.summary.factors[at].all_labels
        found[at] = _Extremes(
            lowest_level=labels[lowest[at] - firsts[at]],
            lowest_mean=float(means[lowest[at]]),
            highest_level=labels[highest[at] - firsts[at]],
            highest_mean=float(means[highest[at]]),
        )
    return found
