"""Whether the dispersion differs between cells in a way that misleads the F test.

The pooled dispersion weighs a cell by its rows, but the deviance weighs cells about alike (Box, 1954). So a small noisy
cell makes p too small, and a large noisy one makes it too large. Arrays are (tables, cells...), and `df` is (tables,).
"""

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.screening.flags import (
    FEWEST_REJECTED,
    MOST_REJECTED,
    critical_value,
    freedom,
    is_beyond_chance,
    other_axes,
    per_cell,
    per_table,
    ratio,
    table_mean,
)

# A level whose rows are all equal still gets this share of the usual dispersion, since later steps divide by it.
_LEAST_RELATIVE = 1e-6
# Only keeps a divisor from being zero.
_TINY = 1e-300


def has_unequal_variance(pearson: Floats, spare: Floats, kurtosis: Floats, information: Floats, df: Ints) -> Bools:
    """`pearson` is each cell's statistic on `spare` df; for unit dispersion its variance is (2 + kurtosis) spare.

    `information` is each cell's weight in the main-effects fit.
    """
    relative, differs = _relative_dispersion(pearson, spare, precision=spare / (2 + kurtosis))
    if differs.any():
        rejected = _rejection_rate(relative[differs], spare[differs], information[differs], df[differs])
        differs[differs] = (rejected < FEWEST_REJECTED) | (rejected > MOST_REJECTED)
    return differs


def _relative_dispersion(pearson: Floats, spare: Floats, precision: Floats) -> tuple[Floats, Bools]:
    """A multiple for each level and each cell, shrunk by its noise, and left out unless its kind is significant.

    Also tells for each table whether any kind is.
    """
    pooled = ratio(per_table(pearson), per_table(spare))
    observed = ratio(pearson, spare * per_cell(pooled, spare))
    relative = np.ones_like(observed)
    differs = np.zeros(len(observed), bool)
    by_level = [other_axes(kept, observed) for kept in range(1, observed.ndim)]
    by_cell = ()
    for summed in (*by_level, by_cell):
        group_precision = precision.sum(axis=summed, keepdims=True)
        group_mean = ratio((precision * observed / relative).sum(axis=summed, keepdims=True), group_precision)
        gap = ratio(group_mean, per_cell(table_mean(group_mean, group_precision), group_mean)) - 1
        excess, is_real = _heterogeneity(gap, group_precision)
        if is_real.any():
            relative[is_real] *= _shrunk(gap[is_real], group_precision[is_real], excess[is_real])
            differs |= is_real
    return relative, differs


def _heterogeneity(gap: Floats, precision: Floats) -> tuple[Floats, Bools]:
    """By how much Cochran's Q exceeds its df, and whether that is beyond chance."""
    df = np.maximum(per_table(precision > 0) - 1, 0)
    excess = per_table(precision * gap**2) - df
    # The cumulants of a squared standardised gamma variable, whose shape is the precision.
    noise = ratio(np.ones(1), precision)
    variance = 2 * df + 6 * per_table(noise)
    third = 8 * df + per_table(noise * (112 + 120 * noise))
    return excess, is_beyond_chance(excess, variance, third)


def _shrunk(gap: Floats, precision: Floats, excess: Floats) -> Floats:
    """Each group's multiple, with the variance between groups as DerSimonian and Laird (1986) estimate it."""
    total = per_table(precision)
    between = per_cell(ratio(excess, total - per_table(precision**2) / total), precision)
    return np.maximum(1 + gap * between * precision / (1 + between * precision), _LEAST_RELATIVE)


def _rejection_rate(relative: Floats, spare: Floats, information: Floats, df: Ints) -> Floats:
    """Of a test at the 5% level, taking the deviance as the multiple of chi-square with its mean and variance.

    That is Satterthwaite's (1946) approximation.
    """
    in_deviance = table_mean(relative, freedom(information))
    mean = in_deviance * per_table(spare) / per_table(spare * relative)
    occupied = (information > 0).astype(float)
    variance = _variance(relative * occupied, information)
    variance_if_equal = in_deviance**2 * _variance(occupied, information)
    widening = np.clip(ratio(variance, variance_if_equal), 1, np.maximum(df, 1))
    return special.chdtrc(df / widening, critical_value(df) / np.maximum(mean * widening, _TINY))


def _variance(dispersion: Floats, information: Floats) -> Floats:
    """Half the variance of the deviance, trace(M D M D), for the residual projection M of a proportional table."""
    total = per_cell(per_table(information), information)
    result = dispersion
    for axis in range(1, information.ndim):
        share = ratio(information.sum(axis=other_axes(axis, information), keepdims=True), total)
        result = (1 - 2 * share) * result + share * (share * result).sum(axis=axis, keepdims=True)
    return per_table(dispersion * result)
