"""The records that all models share."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from interscan.models.observations import Measures

FitStatus = Literal["ok", "boundary", "not_converged", "diverged", "degenerate"]
EstimateStatus = Literal["ok", "not_identified", "infinite", "no_fit", "aliased", "fixed"]

# The statuses that are a fit. At a "boundary" the deviance has reached its limit, and some coefficients are infinite
# or some cells are on the edge.
FITS: tuple[FitStatus, ...] = ("ok", "boundary")


_UPPER_TAIL = 0.975


@dataclass(frozen=True, kw_only=True)
class Allowance:
    """For few units behind a sandwich's error: tests and intervals take it times `widening`, with t on `df`."""

    df: float
    widening: float

    @property
    def critical_value(self) -> float:
        """So many standard errors make half of a 95% interval."""
        return float(special.stdtrit(self.df, _UPPER_TAIL)) * self.widening

    def p_value(self, statistic: float) -> float:
        return 2 * float(special.stdtr(self.df, -np.abs(statistic) / self.widening))


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One number that a model gives. A value that is "not_identified" is one of many that fit alike.

    A sandwich gives an `allowance` with the error; or neither, if the estimate `has_few_units` behind it.
    """

    status: EstimateStatus
    value: float | None = None
    std_error: float | None = None
    allowance: Allowance | None = None
    has_few_units: bool = False

    @property
    def known(self) -> float | None:
        """The value, if the data determine it."""
        return self.value if self.status == "ok" else None


@dataclass(frozen=True, kw_only=True)
class Ratio:
    """With the limits of its 95% interval, which are NaN where there is no standard error."""

    value: float
    lower: float
    upper: float
    is_of_odds: bool = False


@dataclass(frozen=True, kw_only=True)
class Coefficient:
    name: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class Size:
    """What multiplies the product of a term's scores in one dimension: a scaling factor, or a strength."""

    factors: tuple[str, ...]
    dimension: int
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class LevelValue:
    """A number that belongs to one level in one dimension, such as its score. Dimensions count from 1."""

    factor: str
    level: str
    dimension: int
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class LevelPoint:
    """A level's place in a plot, with a coordinate for each dimension."""

    factor: str
    level: str
    coordinates: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class ResidualSample:
    """Fitted means and Pearson residuals of the cells, or of some, always with the worst."""

    fitted: tuple[float, ...]
    pearson: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class FitSummary:
    """How a fit ended, and how well it fits. `starts_agreed` of the `starts` reached its deviance.

    `cells_on_edge` have a mean at the end of the link's range, such as 0 under the identity link.
    """

    status: FitStatus
    measures: Measures
    iterations: int
    starts: int
    starts_agreed: int
    cells_on_edge: int
    residuals: ResidualSample
    has_sandwich: bool = False

    @property
    def converged(self) -> bool:
        return self.status in FITS
