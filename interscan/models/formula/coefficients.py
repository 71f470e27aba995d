"""A fitted formula's coefficients, and the functions and contrasts of them that a user asks for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.messages import quoted
from interscan.models.fitted import Fitted
from interscan.models.formula import arithmetic
from interscan.models.formula.model import FittedFormula, FormulaModel
from interscan.models.formula.syntax import Expr, parse
from interscan.models.inference import Estimates
from interscan.models.records.common import Estimate
from interscan.models.records.formula import Covariance, ExpressionEstimate, TestedCoefficient


class _Wald(NamedTuple):
    statistic: float
    p_value: float


def _wald(estimate: Estimate, fitted: Fitted) -> _Wald:
    """The two-sided test of 0, as in R's summary.glm: normal if the dispersion is known, else t on the residual df."""
    statistic = np.nan
    if estimate.value is not None and estimate.std_error:
        statistic = estimate.value / estimate.std_error
    if estimate.allowance:
        return _Wald(statistic=statistic, p_value=estimate.allowance.p_value(statistic))
    if fitted.observations.likelihood.family.fixed_dispersion:
        tail = special.ndtr(-abs(statistic))
    else:
        tail = special.stdtr(fitted.measures.df_residual, -abs(statistic))
    return _Wald(statistic=statistic, p_value=2 * float(tail))


def _estimates(formula: FittedFormula) -> Estimates:
    model = formula.model
    found = formula.fitted.linear(np.eye(model.design.count)[model.shown])
    return found._replace(values=found.values + formula.shift[model.shown])


def covariance(formula: FittedFormula) -> Covariance:
    """Of the coefficients that are reported. One that is held has 0, and one with no standard error has NaN."""
    model = formula.model
    found = _estimates(formula)
    found = found._replace(identified=found.identified & ~np.isin(model.shown, formula.aliased))
    names = tuple(model.design.names[at] for at in model.shown)
    return Covariance(names=names, matrix=found.covariance(formula.fitted.measures.dispersion))


def coefficients(formula: FittedFormula) -> Iterator[TestedCoefficient]:
    model = formula.model
    fitted = formula.fitted
    for at, estimate in zip(model.shown, fitted.records(_estimates(formula), fitted.status), strict=True):
        test = _wald(estimate, fitted)
        if at in formula.aliased:
            estimate = Estimate(status="aliased")
        elif at in model.held:
            estimate = Estimate(status="fixed", value=model.held[at])
        ratio = None
        if formula.is_log_ratio(at) and estimate.known is not None:
            ratio = fitted.ratio(estimate.known, estimate.std_error, estimate.allowance, is_linear=True)
        yield TestedCoefficient(
            name=model.design.names[at], estimate=estimate, statistic=test.statistic, p_value=test.p_value, ratio=ratio
        )


def aliased_covariates(formula: FittedFormula, expanded: bool) -> Iterator[str]:
    """The names of those that are left out although they are not all 0.

    The copies of an `expanded` row share its covariates, so it is no news that its own effect takes theirs.
    """
    design = formula.model.design
    for effect in design.effects():
        if effect.times is None or (expanded and effect.index is None and design.strata is not None):
            continue
        for at in formula.aliased:
            if not effect.block.start <= at < effect.block.stop:
                continue
            covariate = effect.times
            if effect.index is not None:
                covariate = covariate[effect.index == at - effect.block.start]
            if np.any(covariate):
                yield design.names[at]


def estimate_expression(formula: FittedFormula, text: str) -> ExpressionEstimate:
    """With a standard error by the delta method."""
    fitted = formula.fitted
    expr = arithmetic.check(parse(text))
    places = {name.value: _place_of(formula.model, name) for name in expr.names()}

    def value(theta: Floats) -> Floats:
        shifted = theta + formula.shift
        return np.atleast_1d(arithmetic.evaluate(expr, lambda name: shifted[places[name.value]]))

    (estimate,) = fitted.records(fitted.derived(value), fitted.status)
    uses_aliased = any(at in formula.aliased for at in places.values())
    if estimate.status != "ok" or uses_aliased:
        return ExpressionEstimate(expression=text, estimable=False)
    untested = ExpressionEstimate(
        expression=text,
        estimable=True,
        estimate=estimate.value,
        std_error=estimate.std_error,
        allowance=estimate.allowance,
    )
    if _is_ratio(expr):
        return untested
    test = _wald(estimate, fitted)
    return replace(untested, statistic=test.statistic, p_value=test.p_value)


def _place_of(model: FormulaModel, name: Expr) -> int:
    found = model.find(name.value)
    if len(found) != 1:
        problem = f"{quoted(name.value)} matches {len(found) or 'no'} coefficients"
        raise name.error(problem, f"{model.suggest(name.value)} A name with signs in it goes between backquotes.")
    return found[0]


def _is_ratio(expr: Expr) -> bool:
    """The test is of 0, which an odds ratio such as exp(b) never is."""
    with np.errstate(all="ignore"):
        return "exp" in arithmetic.calls(expr) and bool(arithmetic.evaluate(expr, lambda _: 0.0) != 0)
