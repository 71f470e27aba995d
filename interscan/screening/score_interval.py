"""An interval for a cell's mean that stays within the family's range, as Wilson's (1927) does for a proportion."""

import numpy as np

from interscan.arrays import Floats
from interscan.glm.families import Family

# The search for an upper bound gives up at this multiple of the mean's own scale, and calls it infinite.
_FARTHEST = 1e6
# Enough to narrow that range to the last digit.
_HALVINGS = 90
# A bound this near to the end of the search never left it.
_AT_THE_END = 1 - 1e-9


def score_interval(family: Family, y: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The two means m for which (y - m)^2 = noise x variance(m). All are (cells,); NaN where the noise is."""
    if family.is_gaussian:
        return y - np.sqrt(noise), y + np.sqrt(noise)
    end = _upper_end(family, y, noise)
    lower = _bisect(family, y, noise, np.zeros_like(y))
    upper = _bisect(family, y, noise, end)
    if not family.is_proportion:
        upper = np.where(upper >= end * _AT_THE_END, np.inf, upper)
    return lower, upper


def _upper_end(family: Family, y: Floats, noise: Floats) -> Floats:
    if family.is_proportion:
        return np.ones_like(y)
    p = family.exponent
    if p > 2:  # The equation has its nearer root before this point, or none.
        return y * p / (p - 2)
    if p == 2:
        return _FARTHEST * y
    bound_of_zero = noise ** (1 / (2 - p))
    return _FARTHEST * (y + bound_of_zero)


def _bisect(family: Family, y: Floats, noise: Floats, outside: Floats) -> Floats:
    inside = y
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        is_inside = (y - middle) ** 2 <= noise * family.variance(middle)
        inside = np.where(is_inside, middle, inside)
        outside = np.where(is_inside, outside, middle)
    return np.where(np.isfinite(noise), inside, np.nan)
