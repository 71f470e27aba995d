"""An effect's interval where a cell has no events, or only events, and Wald's does not exist.

It is put together from the two cells' own score intervals, by recovering their variances from those limits:
Newcombe (1998, Statistics in Medicine 17, 873) for a difference, and Donner and Zou (2012, Statistical Methods in
Medical Research 21, 347) for a ratio.
"""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.screening.subgroups.records import Measure, is_ratio


class Bounded(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats

    def odds(self) -> "Bounded":
        return Bounded(*(share / (1 - share) for share in self))

    def inverse(self) -> "Bounded":
        return Bounded(value=1 / self.value, lower=1 / self.upper, upper=1 / self.lower)


def edge_interval(measure: Measure, treated: Bounded, control: Bounded) -> tuple[Floats, Floats]:
    if not is_ratio(measure):
        return -_highest_difference(control, treated), _highest_difference(treated, control)
    if measure == "odds_ratio":
        treated = treated.odds()
        control = control.odds()
    return 1 / _highest_ratio(control, treated), _highest_ratio(treated, control)


def _highest_difference(one: Bounded, other: Bounded) -> Floats:
    return one.value - other.value + np.hypot(one.upper - one.value, other.value - other.lower)


def _highest_ratio(top: Bounded, bottom: Bounded) -> Floats:
    """Infinite odds below the line are zero odds against, above it."""
    is_infinite = np.isinf(bottom.value)
    return np.select(
        [np.isinf(top.value) | (bottom.value == 0), is_infinite & (top.value == 0), is_infinite],
        [np.inf, top.upper / bottom.lower, _larger_root(bottom.inverse(), top.inverse())],
        _larger_root(top, bottom),
    )


def _larger_root(top: Bounded, bottom: Bounded) -> Floats:
    """The ratio R at which the interval of top - R bottom just reaches up to zero."""
    product = top.value * bottom.value
    top_part = top.upper * (2 * top.value - top.upper)
    bottom_part = bottom.lower * (2 * bottom.value - bottom.lower)
    return (product + np.sqrt(product**2 - top_part * bottom_part)) / bottom_part
