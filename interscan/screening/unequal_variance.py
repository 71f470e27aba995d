"""Whether the dispersion differs between cells in a way that misleads the F test.

The pooled dispersion weighs a cell by its rows, but the deviance weighs cells about alike (Box, 1954). So a small noisy
cell makes p too small, and a large noisy one makes it too large.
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
    per_cell,
    per_table,
    ratio,
)


def has_unequal_variance(pearson: Floats, spare: Floats, kurtosis: Floats, information: Floats, df: Ints) -> Bools:
    """`pearson` is each cell's statistic on `spare` df; for unit dispersion its variance is (2 + kurtosis) spare.

    `information` is each cell's weight in the main-effects fit.
    """
    relative, differs = _relative_dispersion(pearson, spare, spare / (2 + kurtosis))
    if differs.any():
        rejected = _rejection_rate(relative[differs], spare[differs], information[differs], df[differs])
        differs[differs] = (rejected < FEWEST_REJECTED) | (rejected > MOST_REJECTED)
    return differs


def _relative_dispersion(pearson: Floats, spare: Floats, precision: Floats) -> tuple[Floats, Bools]:
    """A multiple for each level and each cell, shrunk by its noise, and left out unless its kind is significant."""
    observed = ratio(pearson, spare * per_cell(ratio(per_table(pearson), per_table(spare)), spare))
    relative, differs = np.ones_like(observed), np.zeros(len(observed), bool)
    axes = range(1, observed.ndim)
    for axis in (*(tuple(other for other in axes if other != kept) for kept in axes), ()):
        sure = precision.sum(axis=axis, keepdims=True)
        level = ratio((precision * observed / relative).sum(axis=axis, keepdims=True), sure)
        gap = ratio(level, per_cell(ratio(per_table(sure * level), per_table(sure)), sure)) - 1
        groups = np.maximum(per_table(sure > 0) - 1, 0)
        excess = per_table(sure * gap**2) - groups
        # The cumulants of a squared standardised gamma variable, whose shape is `sure`.
        noise = ratio(np.ones(1), sure)
        variance, third = 2 * groups + 6 * per_table(noise), 8 * groups + per_table(noise * (112 + 120 * noise))
        if (real := is_beyond_chance(excess, variance, third)).any():
            sure = sure[real]
            spread = per_cell(ratio(excess[real], per_table(sure) - per_table(sure**2) / per_table(sure)), sure)
            relative[real] *= np.maximum(1 + gap[real] * spread * sure / (1 + spread * sure), 1e-6)
            differs |= real
    return relative, differs


def _rejection_rate(relative: Floats, spare: Floats, information: Floats, df: Ints) -> Floats:
    """Of a test at the 5% level, taking the deviance as the multiple of chi-square with its mean and variance."""
    free = freedom(information)
    typical = ratio(per_table(free * relative), per_table(free))
    mean = typical * per_table(spare) / per_table(spare * relative)
    occupied = (information > 0).astype(float)
    widening = ratio(_variance(relative * occupied, information), typical**2 * _variance(occupied, information))
    widening = np.clip(widening, 1, np.maximum(df, 1))
    return special.chdtrc(df / widening, critical_value(df) / np.maximum(mean * widening, 1e-300))


def _variance(dispersion: Floats, information: Floats) -> Floats:
    """Half the variance of the deviance, trace(M D M D), for the residual projection M of a proportional table."""
    axes, result = range(1, information.ndim), dispersion
    for axis in axes:
        others = tuple(other for other in axes if other != axis)
        share = ratio(information.sum(axis=others, keepdims=True), per_cell(per_table(information), information))
        result = (1 - 2 * share) * result + share * (share * result).sum(axis=axis, keepdims=True)
    return per_table(dispersion * result)
