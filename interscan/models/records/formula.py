"""A fitted formula."""

from dataclasses import dataclass
from typing import Literal

from interscan.models.observations import Measures
from interscan.models.records.common import Coefficient, Estimate, FitStatus, FitSummary, LevelPoint


@dataclass(frozen=True, kw_only=True)
class TestedCoefficient(Coefficient):
    """With its Wald test of 0, which is NaN where there is no standard error."""

    statistic: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class ExpressionEstimate:
    """A function of the coefficients. One that is not estimable has no numbers, and a ratio has no test."""

    expression: str
    estimable: bool
    estimate: float | None = None
    std_error: float | None = None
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


@dataclass(frozen=True, kw_only=True)
class TermContrasts:
    """`worst_error` is the largest relative error in a difference's standard error, if worked out from quasi ones."""

    term: str
    levels: tuple[Contrast, ...]
    worst_error: float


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
    """From one model to the next. Either there is a test, or `no_test` says why not."""

    df: int
    deviance_drop: float
    statistic: float | None = None
    p_value: float | None = None
    log10_p: float | None = None
    no_test: str | None = None


@dataclass(frozen=True, kw_only=True)
class AnovaRow:
    """The first model has no `change`."""

    formula: str
    measures: Measures
    status: FitStatus
    test: Literal["chi2", "F"]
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
    contrasts: tuple[TermContrasts, ...]
    estimates: tuple[ExpressionEstimate, ...]
    residual_svd: ResidualSvd | None
    coefficients: tuple[TestedCoefficient, ...]
    aliased_covariates: tuple[str, ...]
