"""When a test's p-value is not to be taken at its word. Arrays have the tables first and their cells after."""

from functools import cache

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Stats
from interscan.glm.families import Family


def per_table(values: Floats | Bools) -> Floats:
    return values.reshape(len(values), -1).sum(axis=1)


@cache
def _deviance_bias() -> tuple[Floats, Floats]:
    """How far a Poisson cell's mean deviance is from the 1 that chi-square assumes, against its log expected count."""
    log_expected, counts = np.linspace(np.log(1e-3), np.log(5), 40), np.arange(40.0)[:, None]
    expected = np.exp(log_expected)
    chance = np.exp(counts * log_expected - expected - special.gammaln(counts + 1))
    return log_expected, (chance * 2 * special.kl_div(counts, expected)).sum(axis=0) - 1


def is_sparse(expected: Floats, occupied: Bools, df: Ints) -> Bools:
    """Cochran's rule, or so many smallish cells that their biases add up to a shift of the whole statistic.

    `expected` is each cell's expected count of events, or what stands for one: 1 / CV^2 of the cell's mean.
    """
    small = occupied & (expected < 5)
    bias = np.divide(1, 6 * expected, out=np.zeros_like(expected), where=occupied & ~small)
    bias[small] = np.interp(np.log(np.maximum(expected[small], 1e-3)), *_deviance_bias())
    # A shift of a tenth of a standard deviation turns a 5% test into a 6% one.
    return (per_table(small) > 0.2 * per_table(occupied)) | (per_table(np.abs(bias)) > 0.1 * np.sqrt(2 * df) + 0.5)


def is_overdispersed(family: Family, stats: Stats, pearson: Floats, df: Ints) -> Bools:
    """Whether rows vary within their cells by significantly more than the family allows, and by enough to matter.

    `pearson` is each cell's statistic. Its mean and variance are those given the cell's total, so that rows of 0 and 1,
    which cannot show overdispersion, never seem to.
    """
    inside = (stats.n > 1) & ~family.on_boundary(stats.mean)
    n, weight, mean = (np.where(inside, values, fill) for values, fill in zip(stats[:3], (2, 2, 0.5), strict=True))
    events = weight * family.variance(mean)
    expected = (n - 1) * (np.maximum(weight, n) / (np.maximum(weight, n) - 1) if family.power is None else 1)
    # The second term allows for rows of very unequal weight, which make rare events count for much.
    variance = 2 * (n - 1) + (n - 1) ** 2 / events * (family.power is not None)
    total, expected, variance = (per_table(values * inside) for values in (pearson, expected, variance))
    is_real = total - expected > 3 * np.sqrt(variance)
    ratio = np.divide(total, expected, out=np.ones_like(total), where=is_real)
    freedom = np.maximum(df[is_real], 1)
    is_real[is_real] = special.chdtrc(freedom, special.chdtri(freedom, 0.05) / ratio[is_real]) > 0.06
    return is_real
