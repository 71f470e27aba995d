"""Whether the baseline has so many coefficients for its rows that the tests beside it run too large."""

from interscan.arrays import Bools
from interscan.glm.families import Family
from interscan.screening.adjusted.baseline import Baseline
from interscan.screening.flags import bias_scale, tolerable_excess
from interscan.screening.likelihood_ratio import Tests


def is_crowded(family: Family, baseline: Baseline, tests: Tests) -> Bools:
    """By the first term of Bartlett's correction. A normal target's F test is exact, and needs none."""
    share = len(baseline.free) / baseline.weight
    if family.power is None:
        # An estimated dispersion grows by the same share, which cancels it.
        excess = share * (len(baseline.overall) + 1) / 2 * family.fixed_dispersion * tests.dispersion
    elif p := family.power:
        # The bias of a cell of a plain screen, if it had the events of one coefficient.
        excess = share * tests.dispersion / baseline.overall[0] ** (2 - p) * bias_scale(p) / 6
    else:
        excess = 0 * tests.dispersion
    return (excess > tolerable_excess(tests.df)) & (tests.df > 0)
