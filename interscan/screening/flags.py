"""When a test's p-value is not to be taken at its word. Arrays have the tables first and their cells after.

Each rule estimates how often a test at the 5% level would really reject. docs/calibration.md measures them.
"""

from functools import cache
from math import prod

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Stats
from interscan.glm.families import Family

LEVEL = 0.05
FEWEST_REJECTED = 0.04
MOST_REJECTED = 0.06
# A cell that expects fewer events is taken to expect this many: it is as good as empty, and its logarithm is finite.
FEWEST_EVENTS = 1e-3
# The evidence that a flag needs, in standard deviations: about one false alarm in 700.
_EVIDENCE = 3
# Cochran (1954): at most a fifth of the cells may expect fewer than five events.
_SMALL_CELL = 5
_MOST_SMALL_CELLS = 0.2


def per_table(values: Floats | Bools) -> Floats:
    """(tables, cells...) summed to (tables,)."""
    axes = tuple(range(1, values.ndim))
    if values.dtype == bool and prod(values.shape[1:]) <= np.iinfo(np.uint8).max:  # Bytes add up several times as fast.
        return values.view(np.uint8).sum(axis=axes, dtype=np.uint8).astype(np.int64)
    return values.sum(axis=axes)


def per_cell(values: Floats | Bools, like: Floats | Bools) -> Floats:
    """One value for each table, shaped to go with the cells of `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def other_axes(kept: int, like: Floats | Bools) -> tuple[int, ...]:
    """The axes to sum over for each table's margin along the axis `kept`."""
    return tuple(axis for axis in range(1, like.ndim) if axis != kept)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Zero where `bottom` is."""
    is_positive = bottom > 0
    if is_positive.all():  # A plain division is several times as fast, and keeps the arrays' layout.
        return top / bottom
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=is_positive)


def table_mean(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of each table's cells: (tables,)."""
    return ratio(per_table(weights * values), per_table(weights))


def critical_value(df: Ints | Floats, level: float = LEVEL) -> Floats:
    """Of chi-square. A stack has few distinct df, and the inverse is slow."""
    if len(df) and df.min() == df.max():
        return np.full(len(df), special.chdtri(max(df[0], 1), level))
    distinct, index = np.unique(np.maximum(df, 1), return_inverse=True)
    return special.chdtri(distinct, level)[index]


def tolerable_excess(df: Ints) -> Floats:
    """The share by which a statistic may run too large: 8.6% for 1 df, 3.4% for 10 and 1.2% for 100."""
    return critical_value(df) / critical_value(df, MOST_REJECTED) - 1


def is_beyond_chance(excess: Floats, variance: Floats, third_cumulant: Floats) -> Bools:
    """For a skewed sum that exceeds its mean by `excess`, by the first term of Cornish and Fisher's expansion."""
    return excess > _EVIDENCE * np.sqrt(variance) + (_EVIDENCE**2 - 1) / 6 * ratio(third_cumulant, variance)


def freedom(information: Floats) -> Floats:
    """One less each cell's leverage in the reduced model; exact if the information is a product of its margins."""
    margins = (information.sum(axis=axis, keepdims=True) for axis in range(1, information.ndim))
    shares = (information / np.where(margin > 0, margin, np.inf) for margin in margins)
    return prod((1 - share for share in shares), start=information > 0)


@cache
def _deviance_bias() -> tuple[Floats, Floats]:
    """How far a Poisson cell's mean deviance is from the 1 that chi-square assumes, against its log expected count."""
    log_expected = np.linspace(np.log(FEWEST_EVENTS), np.log(_SMALL_CELL), 40)
    expected = np.exp(log_expected)
    counts = np.arange(40.0)[:, None]  # A small cell has more events with a chance below 1e-20.
    chance = np.exp(counts * log_expected - expected - special.gammaln(counts + 1))
    mean_deviance = (chance * 2 * special.kl_div(counts, expected)).sum(axis=0)
    bias = np.abs(mean_deviance - 1)
    # The bias changes sign near 0.5, where the distribution is no nearer to chi-square for that.
    return log_expected, np.maximum.accumulate(bias[::-1])[::-1]


def bias_scale(p: float) -> float:
    """The bias of a cell with variance power p, as a multiple of a Poisson cell's.

    Per expected event, the deviance runs high by p (3 - p) / 12, and the dispersion low by p (p - 1) / 2.
    The second counts double: the dispersion also grows noisier, which simulation shows to matter too.
    """
    return p * (3 - p) / 2 + 6 * p * (p - 1)


def is_sparse(expected: Floats, occupied: Bools, df: Ints, free: Floats, scale: float) -> Bools:
    """Cochran's rule, or so many smallish cells that their biases add up to a shift of the whole statistic.

    `expected` is each cell's expected count of events, or what stands for one: 1 / CV^2 of the cell's mean.
    `free` is each cell's part in the df. A cell's bias is `scale` times a Poisson cell's.
    """
    small = occupied & (expected < _SMALL_CELL)
    breaks_cochran = per_table(small) > _MOST_SMALL_CELLS * per_table(occupied)

    # Williams's (1976) 1 / 6m, with two more terms: within 5% of the exact value from 5 events up.
    inverse = np.divide(1, expected, out=np.zeros_like(expected), where=occupied & ~small)
    bias = inverse * (1 + inverse * (1 + 4 * inverse)) / 6
    bias[small] = np.interp(np.log(np.maximum(expected[small], FEWEST_EVENTS)), *_deviance_bias())
    excess = scale * table_mean(bias, occupied * free)
    return breaks_cochran | (excess > tolerable_excess(df))


def is_overdispersed(family: Family, stats: Stats, pearson: Floats, df: Ints, unevenness: tuple[float, float]) -> Bools:
    """Whether rows vary within their cells by significantly more than the family allows, and by enough to matter.

    `pearson` is each cell's statistic. Its cumulants are those given the cell's total (Haldane, 1937), so that rows of
    0 and 1, which cannot show overdispersion, never seem to. `unevenness` is `Totals.unevenness`.
    """
    inside = (stats.n > 1) & ~family.on_boundary(stats.mean)
    # The other cells get harmless values, and are left out of the sums.
    n = np.where(inside, stats.n, 2)
    weight = np.where(inside, stats.weight, 2)
    mean = np.where(inside, stats.mean, 0.5)

    expected = n - 1
    if family.is_proportion:
        trials = np.maximum(weight, n)
        expected = expected * (trials / (trials - 1))
    rows_per_event = (n - 1) / (weight * family.variance(mean))
    # Among rows of unequal weight, one event in a light row counts for much.
    first, second = unevenness
    variance = (n - 1) * (2 + rows_per_event * first)
    third = (n - 1) * (8 + rows_per_event * (4 + 22 * first) + rows_per_event**2 * max(second - 3 * first, 0))

    total, expected, variance, third = (per_table(values * inside) for values in (pearson, expected, variance, third))
    matters = total > expected * (1 + tolerable_excess(df))
    return is_beyond_chance(total - expected, variance, third) & matters
