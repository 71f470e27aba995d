"""From a few thousand rows: whether those of one unit are alike, and whether weights tell how much rows vary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints

_SWEEPS = 4
# The share of the residuals at either end that is pulled in, so that a few outliers decide nothing.
_TRIMMED = 0.005
# A factor is constant within units if it changes there this seldom, as a share of what chance would give.
_SELDOM = 0.02
_LEAST_CHANCE_CHANGES = 20


def residuals(y: Floats, weight: Floats, predictors: Sequence[Ints]) -> Floats:
    """What the main effects of some coded predictors leave of y, roughly, by backfitting."""
    left = y - np.average(y, weights=weight)
    totals = [np.maximum(np.bincount(codes, weight), np.finfo(float).tiny) for codes in predictors]
    for _ in range(_SWEEPS):
        for codes, total in zip(predictors, totals, strict=True):
            left -= (np.bincount(codes, weight * left) / total)[codes]
    return left


class Likeness(NamedTuple):
    """The `correlation` of two rows of one unit, how many standard errors that is, and a row's `mates` in its unit."""

    correlation: float
    z: float
    mates: float

    @property
    def design_effect(self) -> float:
        """Kish's: how many times too small the variance of a mean is if the rows are taken as independent."""
        return 1 + self.mates * self.correlation


def likeness(values: Floats, units: Ints) -> Likeness:
    """The products of a unit's pairs of rows have a sum of about zero if the rows are independent."""
    values = values.clip(*np.quantile(values, [_TRIMMED, 1 - _TRIMMED]))
    values = values - values.mean()
    sizes = np.bincount(units)
    pairs = float(sizes @ (sizes - 1))
    squares = np.bincount(units, values**2)
    products = (np.bincount(units, values) ** 2 - squares).sum()
    variance = 2 * (squares**2 - np.bincount(units, values**4)).sum()
    if not pairs or not variance > 0:
        return Likeness(correlation=0, z=0, mates=0)
    # Each row counts as often as it has mates, above the line and below, which keeps the correlation within 1.
    return Likeness(
        correlation=products / (squares @ (sizes - 1)), z=products / np.sqrt(variance), mates=pairs / len(units)
    )


def changes_between_units(codes: Ints, units: Ints) -> int | None:
    """How often a factor changes from one unit to the next; None unless it is constant within them.

    The rows are in the order of their units.
    """
    is_same_unit = units[1:] == units[:-1]
    changes = codes[1:] != codes[:-1]
    shares = np.bincount(codes) / len(codes)
    by_chance = is_same_unit.sum() * (1 - shares @ shares)
    if by_chance < _LEAST_CHANCE_CHANGES or changes[is_same_unit].sum() > _SELDOM * by_chance:
        return None
    return int(changes[~is_same_unit].sum())


class Spread(NamedTuple):
    """The log of the lightest third's variance over the heaviest's: `found`, and as precision weights would have it."""

    found: float
    promised: float
    standard_error: float


def spread_by_weight(values: Floats, weights: Floats) -> Spread:
    low, high = np.quantile(weights, [1 / 3, 2 / 3])
    thirds = (weights <= low, weights >= high)
    light, heavy = (values[third] ** 2 for third in thirds)
    with np.errstate(all="ignore"):
        return Spread(
            found=np.log(light.mean() / heavy.mean()),
            promised=np.log(np.mean(1 / weights[thirds[0]]) / np.mean(1 / weights[thirds[1]])),
            standard_error=np.sqrt(sum(part.var() / part.mean() ** 2 / len(part) for part in (light, heavy))),
        )
