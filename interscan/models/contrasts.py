"""Differences between a factor's levels, with quasi standard errors (Firth and de Menezes 2004)."""

from collections.abc import Collection
from typing import Any

import numpy as np

from interscan.arrays import Floats
from interscan.models.fitted import Fitted


def contrasts(fitted: Fitted, block: slice, aliased: Collection[int]) -> list[dict[str, Any]]:
    """Each level against the first. What is not estimable is null: its value would be an accident of the start."""
    weights = np.eye(block.stop - block.start, fitted.design.count, block.start)
    found = fitted.linear(weights - weights[0])
    known = found.identified & [at not in aliased for at in range(block.start, block.stop)]
    known &= known[0] and known[1:].any()
    root = found.root[known] * np.sqrt(fitted.measures.dispersion)
    values, errors, quasi = np.full((3, len(known)), np.nan)
    values[known], errors[known], worst = found.values[known], np.linalg.norm(root, axis=1), np.nan
    if known.sum() > 2 and np.isfinite(root).all():
        variances, worst = quasi_variances(root @ root.T)
        quasi[known] = np.sqrt(np.where(variances >= 0, variances, np.nan))
    return [
        {
            "estimable": bool(is_known),
            "estimate": value,
            "std_error": error,
            "quasi_std_error": own,
            "worst_error": worst,
        }
        for is_known, value, error, own in zip(known, values.tolist(), errors.tolist(), quasi.tolist(), strict=True)
    ]


def quasi_variances(covariance: Floats) -> tuple[Floats, float]:
    """The q for which q[i] + q[j] is nearest the variance of each difference, by least squares on the log scale.

    Also gives the worst relative error of a difference's standard error.
    """
    count, own = len(covariance), np.diag(covariance)
    others = ~np.eye(count, dtype=bool)
    exact = np.where(others, own + own[:, None] - 2 * covariance, 1)
    if exact.min() <= 0:
        return np.full(count, np.nan), np.nan

    def errors(q: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(others, np.log((q + q[:, None]) / exact), 0)

    q = np.where(others, exact, np.inf).min(axis=1) / 2
    for _ in range(200):
        slopes = np.divide(1, q + q[:, None], out=np.zeros_like(exact), where=others)
        step = np.linalg.solve(slopes**2 + np.diag((slopes**2).sum(axis=1)), -(errors(q) * slopes).sum(axis=1))
        while np.abs(step).max() > 1e-12 * q.max() and not (errors(q + step) ** 2).sum() < (errors(q) ** 2).sum():
            step /= 2
        q = q + step
        if np.abs(step).max() <= 1e-12 * q.max():
            break
    return q, float(np.abs(np.expm1(errors(q) / 2)).max())
