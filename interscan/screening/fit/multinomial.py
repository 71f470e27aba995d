"""Fit the main-effects multinomial logit to a stack of tables (Shyr, Chu and Han, the note to section 3.3).

Shapes are (tables, rows, columns, classes). No class is a baseline: a ridge deals with the constant that is left free.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.shares import share_deviance
from interscan.glm.solving import shortened
from interscan.screening.fit.descent import descend, solve
from interscan.screening.fit.marginal_mean_accumulation import MOST_SWEEPS, SWEEP_TOLERANCE
from interscan.screening.fit.reduced import Reduced

_RIDGE = 1e-13
# Beyond this many column effects, conjugate gradients are cheaper than a direct solve.
_MOST_DIRECT = 400


def _probabilities(eta: Floats) -> Floats:
    return special.softmax(eta, axis=-1)


@dataclass(frozen=True)
class _ClassTables:
    counts: Floats

    def take(self, tables: Ints | Bools) -> Self:
        return type(self)(self.counts[tables])

    def deviance(self, eta: Floats) -> Floats:
        totals = self.counts.sum(axis=-1, keepdims=True)
        each = share_deviance(self.counts / totals, special.log_softmax(eta, axis=-1))
        return (totals * each).sum(axis=(1, 2, 3))

    def newton_step(self, eta: Floats, negligible: Floats) -> tuple[Floats, Floats]:
        shares = _probabilities(eta)
        expected = self.counts.sum(axis=-1, keepdims=True) * shares
        score = self.counts - expected
        step = _System(expected, shares).step(score, negligible)
        # Only changes in the log odds of classes that can occur count towards its length.
        change = (step - np.einsum("trck,trck->trc", step, shares)[..., None]) * (expected > 0)
        return shortened(change), np.einsum("trck,trck->t", step, score)


class _System:
    """Newton's equations. A cell's weight is the matrix diag(expected) - expected shares'."""

    def __init__(self, expected: Floats, shares: Floats) -> None:
        self._expected, self._shares = expected, shares
        self._row_root = _inverse_root(_margin_weights(expected, shares))
        self._column_weight = _margin_weights(expected.swapaxes(1, 2), shares.swapaxes(1, 2))
        self._column_root = _inverse_root(self._column_weight)

    def step(self, score: Floats, negligible: Floats) -> Floats:
        row_score = score.sum(axis=2)
        rows = _mean(self._row_root, row_score)
        right = score.sum(axis=1) - self._weigh(rows[:, :, None], 1)
        enough = np.einsum("trk,trk->t", rows, row_score) + negligible
        unknowns = right[0].size
        columns, slow = self._sweep(right, enough, MOST_SWEEPS if unknowns <= _MOST_DIRECT else 1000)
        if unknowns <= _MOST_DIRECT:
            # A few at a time, since the cross weights take `classes` times the memory of the tables.
            for some in np.array_split(np.flatnonzero(slow), score.shape[-1]):
                if len(some):
                    columns[some] = self._direct(some, right[some])
        rows -= _mean(self._row_root, self._weigh(columns[:, None], 2))
        return rows[:, :, None] + columns[:, None]

    def _weigh(self, effects: Floats, over: int) -> Floats:
        centred = effects - np.einsum("trck,trck->trc", self._shares, effects)[..., None]
        return np.einsum("trck,trck->tck" if over == 1 else "trck,trck->trk", self._expected, centred)

    def _sweep(self, right: Floats, enough: Floats, most: int) -> tuple[Floats, Bools]:
        """Row and column means in turn, with conjugate-gradient step lengths. Also marks the tables not yet done."""
        columns, left = np.zeros_like(right), right.copy()
        direction = _mean(self._column_root, left)
        gain = np.einsum("tck,tck->t", direction, left)
        enough = enough + gain
        for _ in range(most):
            if not (slow := gain > SWEEP_TOLERANCE * enough).any():
                break
            rows = _mean(self._row_root, self._weigh(direction[:, None], 2))
            image = np.einsum("tckl,tcl->tck", self._column_weight, direction) - self._weigh(rows[:, :, None], 1)
            curvature = np.einsum("tck,tck->t", direction, image)
            length = np.where(slow & (curvature > 0), gain / curvature, 0)[:, None, None]
            columns += length * direction
            left -= length * image
            means = _mean(self._column_root, left)
            gain, before = np.einsum("tck,tck->t", means, left), gain
            direction = means + np.where(slow, gain / before, 0)[:, None, None] * direction
        return columns, gain > SWEEP_TOLERANCE * enough

    def _direct(self, tables: Ints, right: Floats) -> Floats:
        expected, shares = self._expected[tables], self._shares[tables]
        count, _, columns, classes = expected.shape
        cross = expected[..., None] * (np.eye(classes) - shares[..., None, :])
        whitened = (self._row_root[tables, :, None] @ cross).swapaxes(2, 3).reshape(count, -1, columns * classes)
        system = -(whitened.swapaxes(1, 2) @ whitened).reshape(count, columns, classes, columns, classes)
        np.einsum("tckcl->tckl", system)[...] += self._column_weight[tables]
        return solve(system.reshape(count, columns * classes, -1), right.reshape(count, -1)).reshape(right.shape)


def _margin_weights(expected: Floats, shares: Floats) -> Floats:
    """The sum of the cells' weight matrices along each row."""
    totals = expected.sum(axis=2)
    weights = -(expected.swapaxes(2, 3) @ shares)
    np.einsum("trkk->trk", weights)[...] += totals * (1 + _RIDGE) + (totals < 1e-200)
    return weights


def _inverse_root(matrices: Floats) -> Floats:
    """The inverse itself would lose the digits that the ridge needs."""
    scale = np.einsum("trkk->trk", matrices) ** -0.5
    return np.linalg.inv(np.linalg.cholesky(matrices * scale[..., None] * scale[..., None, :])) * scale[..., None, :]


def _mean(root: Floats, totals: Floats) -> Floats:
    return np.einsum("trlk,trl->trk", root, np.einsum("trlk,trk->trl", root, totals))


def fit_multinomial(counts: Floats) -> Reduced:
    """`Reduced.mean` holds the fitted probabilities."""
    # A class that never occurs in a row or a column has probability zero there, exactly.
    possible = counts.any(axis=1, keepdims=True) & counts.any(axis=2, keepdims=True)
    possible |= ~counts.any(axis=3, keepdims=True)
    totals = counts.sum(axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        start = np.where(possible, np.log(np.where(totals > 0, totals, 1)), -np.inf)
        has_zeros = (possible & (counts == 0) & counts.any(axis=3, keepdims=True)).any(axis=(1, 2, 3))
        # Estimates on their way to infinity get there only to within rounding, which grows with the total count.
        fit = descend(_ClassTables(counts), start, 1 + 1e-6 * totals.sum(axis=(1, 2, 3)) * has_zeros)
        return Reduced(fit.deviance, fit.converged & np.isfinite(fit.deviance), _probabilities(fit.eta))
