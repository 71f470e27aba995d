"""Differences between a factor's levels, with quasi standard errors (Firth and de Menezes 2004)."""

from collections.abc import Collection, Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.models.fitted import Fitted, allowance_of
from interscan.models.records.formula import Contrast, TermContrasts

# Two levels have one difference, which does not determine two quasi variances.
_FEWEST_LEVELS = 3
_MOST_ITERATIONS = 200
# A step below this share of the largest quasi variance is near rounding, and ends the search.
_SMALLEST_STEP = 1e-12


def contrasts(
    fitted: Fitted, *, term: str, levels: Sequence[str], block: slice, aliased: Collection[int]
) -> TermContrasts:
    """Each of the `levels`, whose coefficients are at `block`, against the first."""
    count = block.stop - block.start
    picks = np.eye(count, fitted.design.count, block.start)  # Levels x coefficients.
    differences = fitted.linear(picks - picks[0])
    estimable = differences.identified & [at not in aliased for at in range(block.start, block.stop)]
    # The first level less itself is always 0, which means something only beside another difference.
    if not (estimable[0] and estimable[1:].any()):
        estimable[:] = False

    has_error = estimable & differences.has_error
    covariance = differences.covariance(fitted.measures.dispersion)[np.ix_(has_error, has_error)]
    values = np.where(estimable, differences.values, np.nan)
    errors = np.full(count, np.nan)
    errors[has_error] = np.sqrt(np.diag(covariance))
    quasi_errors = np.full(count, np.nan)
    worst_error = np.nan
    if has_error.sum() >= _FEWEST_LEVELS and np.isfinite(covariance).all():
        variances, worst_error = quasi_variances(covariance)
        quasi_errors[has_error] = np.sqrt(np.where(variances >= 0, variances, np.nan))
    rows = tuple(
        Contrast(
            level=level,
            estimable=bool(estimable[at]),
            estimate=float(values[at]),
            std_error=float(errors[at]),
            quasi_std_error=float(quasi_errors[at]),
            allowance=allowance_of(differences, at),
        )
        for at, level in enumerate(levels)
    )
    return TermContrasts(term=term, levels=rows, worst_error=worst_error)


def quasi_variances(covariance: Floats) -> tuple[Floats, float]:
    """The q that minimises the sum over i != j of log((q[i] + q[j]) / v[i, j])^2, by Gauss-Newton steps.

    `covariance` is levels x levels, and v[i, j] is the variance that it gives to the difference of two levels.
    Also gives the worst relative error of a difference's standard error.
    """
    count = len(covariance)
    own = np.diag(covariance)
    is_pair = ~np.eye(count, dtype=bool)
    exact = np.where(is_pair, own + own[:, None] - 2 * covariance, 1)
    if exact.min() <= 0:
        return np.full(count, np.nan), np.nan

    def log_ratios(q: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(is_pair, np.log((q + q[:, None]) / exact), 0)

    def loss(q: Floats) -> float:
        return (log_ratios(q) ** 2).sum()

    def is_negligible(step: Floats, q: Floats) -> bool:
        return not np.abs(step).max() > _SMALLEST_STEP * q.max()

    q = np.where(is_pair, exact, np.inf).min(axis=1) / 2
    for _ in range(_MOST_ITERATIONS):
        # The log ratio of i and j has this slope both in q[i] and in q[j].
        slopes = np.divide(1, q + q[:, None], out=np.zeros_like(exact), where=is_pair)
        gradient = (log_ratios(q) * slopes).sum(axis=1)
        hessian = slopes**2 + np.diag((slopes**2).sum(axis=1))
        step = np.linalg.solve(hessian, -gradient)
        # A step that makes some q[i] + q[j] negative has a loss of NaN, and is halved too.
        while not is_negligible(step, q) and not loss(q + step) < loss(q):
            step /= 2
        q = q + step
        if is_negligible(step, q):
            break
    relative_errors = np.expm1(log_ratios(q) / 2)
    return q, float(np.abs(relative_errors).max())
