"""Analysis of deviance, with a p-value only where the usual reference distribution holds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from interscan.glm.families import likelihood_for
from interscan.glm.tails import log_chi2_tail, log_f_tail
from interscan.models.design import Design
from interscan.models.fitted import FITS, Fitted
from interscan.models.observations import Observations
from interscan.models.solver import Control
from interscan.models.starts import best_fit


def analysis_of_deviance(fits: Sequence[Fitted], control: Control) -> list[dict[str, Any]]:
    """Each model against the one before. As in R, the dispersion is that of the largest."""
    largest = min((fitted.measures for fitted in fits), key=lambda measures: measures.df_residual)
    is_chi2 = fits[0].observations.likelihood.family.fixed_dispersion
    rows = []
    for before, fitted in zip([None, *fits], fits, strict=False):
        df = drop = statistic = log_p = reason = None
        if before:
            df = before.measures.df_residual - fitted.measures.df_residual
            drop = before.measures.deviance - fitted.measures.deviance
            reason = _why_no_test(*((before, fitted) if df > 0 else (fitted, before)), control)
            if not reason:
                size, freedom = np.array([max(np.sign(df) * drop, 0)]), np.array([abs(df)], float)
                size = size if is_chi2 else size / freedom / largest.dispersion
                tail = (
                    log_chi2_tail(size, freedom)
                    if is_chi2
                    else log_f_tail(size, freedom, np.array([largest.df_residual], float))
                )
                statistic, log_p = float(size[0]), float(tail[0])
        rows.append(
            {key: getattr(fitted.measures, key) for key in ("df_residual", "deviance", "aic")}
            | {"status": fitted.status, "df": df, "deviance_drop": drop, "test": "chi2" if is_chi2 else "F"}
            | {"statistic": statistic, "p_value": None if log_p is None else float(np.exp(log_p))}
            | {"log10_p": None if log_p is None else log_p / np.log(10), "no_test": reason}
        )
    return rows


def _why_no_test(small: Fitted, large: Fitted, control: Control) -> str | None:
    if small.status not in FITS or large.status not in FITS:
        return "a fit failed"
    if not large.measures.dispersion > 0:
        return "no dispersion is left to test against"
    if small.measures.df_residual == large.measures.df_residual or not _contains(large.design, large, small, control):
        return "the models are not nested"
    for term in large.design.nonlinear:
        # If the term can vanish, its scores are not identified under the null, and the drop is not chi-square.
        rest = replace(large.design, terms=[other for other in large.design.terms if other is not term])
        if _contains(rest, large, small, control):
            return "the added scores are not identified without the term"
    return None


def _contains(design: Design, large: Fitted, small: Fitted, control: Control) -> bool:
    """Whether the design can give the small model's predictor, to a thousandth of a standard error."""
    eta = small.eta + (small.observations.shift - large.observations.shift)
    stats = small.observations.stats._replace(weight=small.working[1], mean=eta, sum_squares=0 * eta)
    brief = Control(max_iterations=150, starts=4, seed=control.seed)
    found = best_fit(design, Observations(likelihood_for("gaussian"), stats), brief)
    return found.solution.deviance < 1e-6 * large.measures.dispersion
