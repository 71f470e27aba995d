"""Analysis of deviance, with a p-value only where the usual reference distribution holds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from interscan.arrays import Floats
from interscan.glm.families import likelihood_for
from interscan.glm.tails import log_chi2_tail, log_f_tail
from interscan.models import rao_scott
from interscan.models.design import Design
from interscan.models.fitted import Fitted
from interscan.models.observations import Measures, Observations
from interscan.models.records.common import FITS, Allowance
from interscan.models.records.formula import AnovaRow, Change
from interscan.models.solver import Control
from interscan.models.starts import best_fit, draw
from interscan.models.terms import Node, Sum

# One model holds another if it can give that one's predictor to a thousandth of a standard error. This is its square.
_NESTED = 1e-6
# The search for such coefficients is brief: where they exist, the fit is exact and converges fast.
_NESTING_ITERATIONS = 150
_NESTING_STARTS = 4
# Added terms are linear if the model can follow this many random moves of theirs, each of this many standard errors.
_MOVES = 2
_MOVE_SIZE = 100


def analysis_of_deviance(formulas: Sequence[str], fits: Sequence[Fitted], control: Control) -> tuple[AnovaRow, ...]:
    """Each model against the one before. As in R, the dispersion is that of the largest."""
    largest = min((fitted.measures for fitted in fits), key=lambda measures: measures.df_residual)
    changes = [_change(before, after, largest, control) for before, after in pairwise(fits)]
    return tuple(
        AnovaRow(
            formula=formula,
            measures=fitted.measures,
            status=fitted.status,
            test=_test_name(fitted.observations),
            change=change,
        )
        for formula, fitted, change in zip(formulas, fits, [None, *changes], strict=True)
    )


def _test_name(observations: Observations) -> Literal["chi2", "F", "Rao-Scott"]:
    if observations.units:
        return "Rao-Scott"
    return "chi2" if observations.likelihood.family.fixed_dispersion else "F"


def _change(before: Fitted, after: Fitted, largest: Measures, control: Control) -> Change:
    """The tests of R's anova.glm.

    With a known dispersion the drop in deviance is chi-square on df. Otherwise drop / df / dispersion is F, on df and
    the residual df of the largest model. If the larger model comes first, both the drop and df are negative.
    """
    df = before.measures.df_residual - after.measures.df_residual
    drop = before.measures.deviance - after.measures.deviance
    small, large = (before, after) if df > 0 else (after, before)
    if no_test := _why_no_test(small=small, large=large, control=control):
        return Change(df=df, deviance_drop=drop, no_test=no_test)

    gain = np.array([max(np.sign(df) * drop, 0)])
    if large.sandwich:
        return _under_sandwich(Change(df=df, deviance_drop=drop), gain, small=small, large=large)
    added_df = np.array([abs(df)], float)
    if after.observations.likelihood.family.fixed_dispersion:
        statistic = gain
        log_tail = log_chi2_tail(statistic, added_df)
    else:
        statistic = gain / added_df / largest.dispersion
        log_tail = log_f_tail(statistic, added_df, np.array([largest.df_residual], float))
    log_p = float(log_tail[0])
    return Change(
        df=df,
        deviance_drop=drop,
        statistic=float(statistic[0]),
        p_value=float(np.exp(log_p)),
        log10_p=log_p / np.log(10),
    )


def _under_sandwich(untested: Change, gain: Floats, *, small: Fitted, large: Fitted) -> Change:
    found = rao_scott.reference(small, large)
    if found is None:
        return replace(untested, no_test="the added terms rest on too few clusters or rows to show how those vary")
    statistic = gain / found.mean
    log_tail = log_f_tail(statistic * found.shown, np.array([found.numerator_df]), np.array([found.denominator_df]))
    log_p = float(log_tail[0])
    return replace(
        untested,
        statistic=float(statistic[0]),
        p_value=float(np.exp(log_p)),
        log10_p=log_p / np.log(10),
        numerator_df=found.numerator_df,
        allowance=Allowance(df=found.denominator_df, widening=found.shown**-0.5),
    )


def _why_no_test(*, small: Fitted, large: Fitted, control: Control) -> str | None:
    if small.status not in FITS or large.status not in FITS:
        return "a fit failed"
    if not large.measures.dispersion > 0:
        return "no dispersion is left to test against"

    def holds_small(design: Design, move: Floats | float = 0) -> bool:
        predictor = small.eta + (small.observations.shift - large.observations.shift) + move
        if not np.isfinite(predictor).all():
            return False
        distance = _distance(design, predictor, weighted_as=small, seed=control.seed)
        return distance < _NESTED * large.measures.dispersion

    if small.measures.df_residual == large.measures.df_residual or not holds_small(large.design):
        return "the models are not nested"

    def can_vanish(term: Node) -> bool:
        return holds_small(replace(large.design, terms=[other for other in large.design.terms if other is not term]))

    # Such a term's scores are not identified under the null, so the drop is not chi-square: unless they are only a
    # way to write a linear term.
    added = list(filter(can_vanish, large.design.nonlinear))
    if added and not all(holds_small(large.design, move) for move in _moves(added, small, large, control.seed)):
        return "the added scores are not identified without the term"
    return None


def _moves(terms: Sequence[Node], small: Fitted, large: Fitted, seed: int) -> Iterator[Floats]:
    """Differences between random values of the terms, both ways.

    If the terms are linear after all, the model can add any such move to the small one's predictor. If not, it cannot:
    the difference of two products of scores, say, is no product.
    """
    random = np.random.default_rng(seed)
    design = large.design

    def value() -> Floats:
        theta = design.constrained(draw(design, large.best.solution.theta, random, size=1.0))
        return np.broadcast_to(Sum(terms).value(theta, slice(None)), design.cells)

    for _ in range(_MOVES):
        with np.errstate(all="ignore"):
            move = value() - value()
            move *= _MOVE_SIZE * np.sqrt(large.measures.dispersion / (small.working_weights @ move**2))
        yield move
        yield -move


def _distance(design: Design, predictor: Floats, *, weighted_as: Fitted, seed: int) -> float:
    """The least sum of squares between the design's predictor and this one, under a fit's working weights."""
    stats = weighted_as.observations.stats._replace(
        weight=weighted_as.working_weights, mean=predictor, sum_squares=np.zeros_like(predictor)
    )
    brief = Control(max_iterations=_NESTING_ITERATIONS, starts=_NESTING_STARTS, seed=seed)
    return best_fit(design, Observations(likelihood_for("gaussian"), stats), brief).solution.deviance
