"""Factors that give the target away, as a column does that is filled in after the outcome is known."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from interscan.arrays import Bools
from interscan.cells.stats import Stats
from interscan.screening.one_way import OneWay, SingleFactor

# A factor nearly determines the target if it explains this share. In 38 public data sets, honest factors reached 0.93
# for a number, and 0.73 for classes.
_NEARLY_ALL_OF_A_NUMBER = 0.95
_NEARLY_ALL_OF_CLASSES = 0.85
# In a smaller table, such as a designed experiment, a close fit is no surprise.
_FEWEST_ROWS = 200
_FEWEST_ROWS_PER_LEVEL = 10
# The bins of a copy of the target do not overlap, however skewed it is: their means lie the root of 12 standard
# deviations apart. At a correlation of 0.99 they lie 1.7 apart.
_LEAST_GAP = 2.5
_FEWEST_BINS = 5
# Levels whose rows all agree count as a leak if they hold this many rows, and also this share: of all the rows, for
# the zeros of a count; of the rarer outcome's rows, for a target of 0 and 1.
_FEWEST_AGREEING = 50
_LEAST_ZEROS = 0.1
_LEAST_OF_RARER = 0.5
# Means are exact to about this.
_ROUNDING = 1e-9


class Leak(NamedTuple):
    """A factor `determines` the target; or its `levels` hold only `zeros`, or only `one_outcome`, in so many `rows`."""

    kind: Literal["determines", "zeros", "one_outcome"]
    levels: tuple[str, ...] = ()
    rows: float = 0


def find_leaks(one_way: OneWay, alone: Sequence[SingleFactor]) -> dict[int, Leak]:
    """By factor. Of thousands, few have a large share, bins, or a level whose rows all agree; only those can leak."""
    means = one_way.stats.mean[:, 0] + one_way.tables.shift
    all_agree = np.minimum(np.abs(means), np.abs(1 - means)) <= 2 * _ROUNDING
    may_leak = one_way.per_factor(1.0 * all_agree) > 0
    may_leak |= [own.excess_share >= _NEARLY_ALL_OF_CLASSES for own in alone]
    may_leak |= [levels.kind == "bins" for levels in one_way.tables.summary.factors]
    return {at: leak for at in np.flatnonzero(may_leak).tolist() if (leak := _leak_of(one_way, at, alone[at]))}


def _leak_of(one_way: OneWay, at: int, alone: SingleFactor) -> Leak | None:
    tables = one_way.tables
    summary = tables.summary
    # Rates and shares of whole groups have little noise, so one honest factor can explain nearly all of them.
    are_groups = summary.origin.has_offset or "trials" in summary.origin.roles
    has_rows = summary.rows_used >= max(_FEWEST_ROWS, _FEWEST_ROWS_PER_LEVEL * one_way.occupied[at])
    may_determine = has_rows and not are_groups
    has_classes = tables.outcome.likelihood.family.is_proportion
    nearly_all = _NEARLY_ALL_OF_CLASSES if has_classes else _NEARLY_ALL_OF_A_NUMBER
    if may_determine and alone.excess_share >= nearly_all:
        return Leak("determines")
    if tables.classes:
        return None

    levels = summary.factors[at]
    stats = one_way.of_factor(at)
    stats = stats._replace(mean=stats.mean + tables.shift)

    def leak(kind: Literal["zeros", "one_outcome"], chosen: Bools) -> Leak | None:
        rows = float(stats.n[chosen].sum())
        if rows < _FEWEST_AGREEING:
            return None
        return Leak(kind, tuple(levels.all_labels[place] for place in np.flatnonzero(chosen)), rows)

    if has_classes:
        return None if "trials" in summary.origin.roles else leak("one_outcome", _of_the_rarer_outcome(stats))
    if may_determine and levels.kind == "bins" and _do_not_overlap(stats.take(np.s_[: len(levels.labels)])):
        return Leak("determines")
    if summary.totals.lowest == 0:
        return leak("zeros", _of_the_zeros(stats, summary.totals.whole, summary.origin.has_offset))
    return None


def _of_the_rarer_outcome(stats: Stats) -> Bools:
    """The levels that hold nothing else, if they hold most of it."""
    share = stats.mean
    if stats.weight @ share > stats.weight.sum() / 2:
        share = 1 - share
    is_pure = (stats.n > 0) & (share > 1 - _ROUNDING)
    return is_pure & (stats.weight[is_pure].sum() >= _LEAST_OF_RARER * (stats.weight @ share))


def _of_the_zeros(stats: Stats, is_count: bool, is_rate: bool) -> Bools:
    """The levels that hold only zeros, if it may be that no other level holds any.

    The sums cannot show that for certain; but a count with no zeros averages at least 1.
    """
    is_zero = (stats.n > 0) & (stats.mean == 0)
    others = stats.take((stats.n > 0) & ~is_zero)
    per_row = others.mean * others.weight / others.n if is_rate else others.mean
    may_have_none = not is_count or (per_row > 1 - _ROUNDING).all()
    return is_zero & may_have_none & (stats.n[is_zero].sum() >= _LEAST_ZEROS * stats.n.sum())


def _do_not_overlap(bins: Stats) -> bool:
    """Whether the target's values in most bins stand clear of those in the next."""
    bins = bins.take(bins.n > 1)
    if len(bins.n) < _FEWEST_BINS:
        return False
    variance = bins.sum_squares / bins.weight
    spread = np.sqrt((variance[1:] + variance[:-1]) / 2)
    steps = np.diff(bins.mean) * np.sign(bins.mean[-1] - bins.mean[0])
    return bool(np.mean(steps > _LEAST_GAP * spread) > 1 / 2)
