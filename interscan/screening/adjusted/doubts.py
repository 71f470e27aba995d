"""The flags that depend on the baseline as a whole."""

import numpy as np

from interscan.arrays import Bools
from interscan.engine.fitting import Fit
from interscan.glm.families import Family
from interscan.screening.flags import bias_scale, is_beyond_chance, tolerable_excess
from interscan.screening.likelihood_ratio import Tests


def is_crowded(family: Family, baseline: Fit, tests: Tests) -> Bools:
    """Whether the baseline has so many coefficients for its rows that the tests beside it run too large.

    By the first term of Bartlett's correction. A normal target's F test is exact, and needs none.
    """
    whole = baseline.overall
    share = len(baseline.free) / whole.weight
    # In a proportion, an estimated dispersion grows by the same share, which cancels it.
    if family.is_gaussian or (family.is_proportion and not family.fixed_dispersion):
        return np.zeros(len(tests.n), bool)
    if family.is_proportion:
        classes = len(whole.mean) + 1
        excess = share * classes / 2 * tests.dispersion
    else:
        # The bias of a cell of a plain screen, if it had the events of one coefficient.
        power = family.exponent
        excess = share * tests.dispersion / whole.mean[0] ** (2 - power) * bias_scale(power) / 6
    return (excess > tolerable_excess(tests.df)) & (tests.df > 0)


def is_overdispersed(pearson: float, pearson_squared: float, tests: Tests) -> Bools:
    """From the baseline's Pearson statistic and the sum of the squares of its terms, less what each pair explains."""
    variance = np.maximum(pearson_squared - pearson**2 / tests.n, 0)
    left = pearson - np.nan_to_num(tests.deviance)
    expected = tests.df_residual
    is_real = is_beyond_chance(left - expected, variance, 4 * variance)
    matters = left > expected * (1 + tolerable_excess(tests.df))
    return is_real & matters & (expected > 0) & ~np.isnan(tests.deviance)
