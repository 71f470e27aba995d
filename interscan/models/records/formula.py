"""A fitted formula."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from interscan.arrays import Floats
from interscan.models.observations import Measures
from interscan.models.records.common import (
    Allowance,
    Coefficient,
    Estimate,
    FitStatus,
    FitSummary,
    LevelPoint,
    LevelValue,
    Ratio,
    Size,
)


@dataclass(frozen=True, kw_only=True)
class TestedCoefficient(Coefficient):
    """With its Wald test of 0, which is NaN where there is no standard error. A log or logit link gives a `ratio`."""

    statistic: float
    p_value: float
    ratio: Ratio | None = None


@dataclass(frozen=True, kw_only=True)
class ExpressionEstimate:
    """A function of the coefficients. One that is not estimable has no numbers, and a ratio has no test."""

    expression: str
    estimable: bool
    estimate: float | None = None
    std_error: float | None = None
    allowance: Allowance | None = None
    statistic: float | None = None
    p_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class Contrast:
    """A level against the first. What is not estimable is NaN: its value would be an accident of the start."""

    level: str
    estimable: bool
    estimate: float
    std_error: float
    quasi_std_error: float
    allowance: Allowance | None = None
    ratio: Ratio | None = None


@dataclass(frozen=True, kw_only=True)
class TermContrasts:
    """`worst_error` is the largest relative error in a difference's standard error, if worked out from quasi ones."""

    term: str
    levels: tuple[Contrast, ...]
    worst_error: float
    is_requested: bool = True


@dataclass(frozen=True, kw_only=True)
class ProfileInterval(Coefficient):
    """The 95% interval of a coefficient, less the one that it is measured `against`.

    A limit is infinite where the data allow any value on that side, and NaN where none was found.
    """

    against: str | None
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Covariance:
    names: tuple[str, ...]
    matrix: Floats


@dataclass(frozen=True, kw_only=True)
class ScaledProduct:
    """Mult(a, b) as the sum over dimensions of association x score x score.

    Under the margins, a factor's scores have a mean square of 1 and, if it is `centred`, a mean of 0.
    For g:Mult(a, b), `where` names the level of g.
    """

    factors: tuple[str, ...]
    centred: tuple[str, ...]
    associations: tuple[Size, ...]
    scores: tuple[LevelValue, ...]
    where: str | None = None

    @property
    def points(self) -> list[LevelPoint]:
        """A biplot, in which the product of two levels' places is their term. It needs two dimensions."""
        roots = [np.sqrt(size.estimate.value or 0) for size in self.associations]
        by_level: dict[tuple[str, str], list[float | None]] = {}
        for row in self.scores:
            by_level.setdefault((row.factor, row.level), []).append(row.estimate.known)
        return [
            LevelPoint(factor=factor, level=level, coordinates=tuple((np.array(scores) * roots).tolist()))
            for (factor, level), scores in by_level.items()
            if len(roots) > 1 and None not in scores
        ]


@dataclass(frozen=True, kw_only=True)
class MeanResidual:
    """Of the rows that have these levels. `weight` is the sum of their working weights."""

    levels: tuple[str, ...]
    mean: float
    weight: float
    standardised: float


@dataclass(frozen=True, kw_only=True)
class MeanResiduals:
    """`levels` are each factor's. `sum_of_squares` is that of the standardised means."""

    factors: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    groups: tuple[MeanResidual, ...]
    sum_of_squares: float
    df: int | None


@dataclass(frozen=True, kw_only=True)
class DrefWeight:
    """`where` gives the values of the variables on which the weight depends, if there are any."""

    term: str
    where: str | None
    factor: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class ResidualSvd:
    """`shares` are each dimension's part of the residuals' weighted squares."""

    factors: tuple[str, ...]
    singular_values: tuple[float, ...]
    shares: tuple[float, ...]
    scores: tuple[LevelPoint, ...]


@dataclass(frozen=True, kw_only=True)
class Change:
    """From one model to the next. Either there is a test, or `no_test` says why not.

    A Rao-Scott test is F on `numerator_df`, and on the df of its `allowance`.
    """

    df: int
    deviance_drop: float
    statistic: float | None = None
    p_value: float | None = None
    log10_p: float | None = None
    no_test: str | None = None
    numerator_df: float | None = None
    allowance: Allowance | None = None


@dataclass(frozen=True, kw_only=True)
class AnovaRow:
    """The first model has no `change`."""

    formula: str
    measures: Measures
    status: FitStatus
    test: Literal["chi2", "F", "Rao-Scott"]
    change: Change | None


@dataclass(frozen=True, kw_only=True)
class FormulaFit:
    """The last of a job's formulas. `anova` compares them all, if there are several.

    `eliminated` counts the effects that are fitted but not reported.
    `aliased_covariates` names those that any of the formulas left out although they are not all 0.
    """

    formula: str
    is_nonlinear: bool
    summary: FitSummary
    eliminated: int
    anova: tuple[AnovaRow, ...]
    dref_weights: tuple[DrefWeight, ...]
    products: tuple[ScaledProduct, ...]
    contrasts: tuple[TermContrasts, ...]
    profiles: tuple[ProfileInterval, ...]
    estimates: tuple[ExpressionEstimate, ...]
    residual_svd: ResidualSvd | None
    mean_residuals: MeanResiduals | None
    coefficients: tuple[TestedCoefficient, ...]
    aliased_covariates: tuple[str, ...]
