"""Fit the main-effects multinomial logit to a stack of tables (Shyr, Chu and Han, the note to section 3.3).

Shapes are (tables, rows, columns, classes), and in subscripts t, r, c and k or l. A cell's probabilities are
p_rc = softmax(a_r + b_c), with a vector of effects for each row and column. Unlike the paper's, no class is a baseline:
a ridge deals with the constant that is left free.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.shares import share_deviance
from interscan.glm.solving import conjugate_gradients, shortened
from interscan.screening.fit.descent import NewtonStep, descend, solve
from interscan.screening.fit.marginal_mean_accumulation import MOST_SWEEPS, RIDGE, SWEEP_TOLERANCE
from interscan.screening.fit.reduced import EDGE_ROUNDING, Reduced

# Beyond this many column effects, conjugate gradients are cheaper than a direct solve.
_MOST_DIRECT = 400
# With no direct solve to fall back on, the sweeps must be given time to finish.
_MOST_SWEEPS_ALONE = 1000
# A margin that expects less than this of a class has none of it, and gets a weight of 1 so that it can be inverted.
_ABSENT = 1e-200


def _probabilities(eta: Floats) -> Floats:
    return special.softmax(eta, axis=-1)


def _centred(effects: Floats, shares: Floats) -> Floats:
    """Each cell's effects less their mean over the classes, v - p'v."""
    return effects - np.einsum("trck,trck->trc", shares, effects)[..., None]


@dataclass(frozen=True)
class _ClassTables:
    counts: Floats

    def take(self, tables: Ints | Bools) -> Self:
        return type(self)(self.counts[tables])

    def deviance(self, eta: Floats) -> Floats:
        """2 sum N_rck log(N_rck / (N_rc p_rck)): twice the log-likelihood (the note's b) short of the full model's."""
        totals = self.counts.sum(axis=-1, keepdims=True)
        each = share_deviance(self.counts / totals, special.log_softmax(eta, axis=-1))
        return (totals * each).sum(axis=(1, 2, 3))

    def newton_step(self, eta: Floats, negligible: Floats) -> NewtonStep:
        shares = _probabilities(eta)
        expected = self.counts.sum(axis=-1, keepdims=True) * shares
        score = self.counts - expected
        step = _System(expected, shares).step(score, negligible)
        # Only changes in the log odds of classes that can occur count towards its length.
        change = _centred(step, shares) * (expected > 0)
        return NewtonStep(shortened(change), promised=np.einsum("trck,trck->t", step, score))


class _System:
    """Newton's equations. A cell's weight is the matrix w_rc = N_rc (diag(p_rc) - p_rc p_rc') (the note's c).

    With R and C the sums of those along each row and column, and X the matrix of them all, the equations are

        R a + X b = row score,    X'a + C b = column score.

    Without the row effects, that is (C - X' R^-1 X) b = column score - X' R^-1 row score.
    """

    def __init__(self, expected: Floats, shares: Floats) -> None:
        self._expected = expected
        self._shares = shares
        self._row_root = _inverse_root(_margin_weights(expected, shares))
        self._column_weight = _margin_weights(expected.swapaxes(1, 2), shares.swapaxes(1, 2))
        self._column_root = _inverse_root(self._column_weight)

    def step(self, score: Floats, negligible: Floats) -> Floats:
        """a_r + b_c, from row and column means in turn (the note's d), with conjugate-gradient step lengths."""
        row_score = score.sum(axis=2)
        rows = _mean(self._row_root, row_score)
        right = score.sum(axis=1) - self._onto_columns(rows)
        row_gain = np.einsum("trk,trk->t", rows, row_score)
        is_solvable = right[0].size <= _MOST_DIRECT
        columns, unfinished = conjugate_gradients(
            right,
            times=self._eliminated_times,
            precondition=lambda totals: _mean(self._column_root, totals),
            dot=lambda one, other: np.einsum("tck,tck->t", one, other),
            tolerance=SWEEP_TOLERANCE,
            negligible=row_gain + negligible,
            most_steps=MOST_SWEEPS if is_solvable else _MOST_SWEEPS_ALONE,
        )
        if is_solvable:
            # A few at a time, since the cross weights take `classes` times the memory of the tables.
            for some in np.array_split(np.flatnonzero(unfinished), score.shape[-1]):
                if len(some):
                    columns[some] = self._direct(some, right[some])
        rows -= _mean(self._row_root, self._onto_rows(columns))
        return rows[:, :, None] + columns[:, None]

    def _onto_columns(self, rows: Floats) -> Floats:
        """X'a: (tables, rows, classes) -> (tables, columns, classes)."""
        return np.einsum("trck,trck->tck", self._expected, _centred(rows[:, :, None], self._shares))

    def _onto_rows(self, columns: Floats) -> Floats:
        """X b: (tables, columns, classes) -> (tables, rows, classes)."""
        return np.einsum("trck,trck->trk", self._expected, _centred(columns[:, None], self._shares))

    def _eliminated_times(self, columns: Floats) -> Floats:
        """(C - X' R^-1 X) b."""
        rows = _mean(self._row_root, self._onto_rows(columns))
        return np.einsum("tckl,tcl->tck", self._column_weight, columns) - self._onto_columns(rows)

    def _direct(self, tables: Ints, right: Floats) -> Floats:
        """Form C - X' R^-1 X for these tables, and solve."""
        expected = self._expected[tables]
        shares = self._shares[tables]
        count, _, columns, classes = expected.shape
        unknowns = columns * classes
        cross = expected[..., None] * (np.eye(classes) - shares[..., None, :])
        whitened = (self._row_root[tables, :, None] @ cross).swapaxes(2, 3).reshape(count, -1, unknowns)
        system = -(whitened.swapaxes(1, 2) @ whitened).reshape(count, columns, classes, columns, classes)
        np.einsum("tckcl->tckl", system)[...] += self._column_weight[tables]
        return solve(system.reshape(count, unknowns, unknowns), right.reshape(count, unknowns)).reshape(right.shape)


def _margin_weights(expected: Floats, shares: Floats) -> Floats:
    """The sum of the cells' weight matrices along each row: (tables, rows, classes, classes)."""
    totals = expected.sum(axis=2)
    weights = -(expected.swapaxes(2, 3) @ shares)
    np.einsum("trkk->trk", weights)[...] += totals * (1 + RIDGE) + (totals < _ABSENT)
    return weights


def _inverse_root(matrices: Floats) -> Floats:
    """For each matrix, an L with L'L its inverse. The inverse itself would lose the digits that the ridge needs."""
    scale = np.einsum("trkk->trk", matrices) ** -0.5
    unit_diagonal = matrices * scale[..., None] * scale[..., None, :]
    return np.linalg.inv(np.linalg.cholesky(unit_diagonal)) * scale[..., None, :]


def _mean(root: Floats, totals: Floats) -> Floats:
    """The marginal mean (sum w)^-1 sum w s of the note's d, as L'L totals: (tables, levels, classes)."""
    return np.einsum("trlk,trl->trk", root, np.einsum("trlk,trk->trl", root, totals))


def fit_multinomial(counts: Floats) -> Reduced:
    """`Reduced.mean` holds the fitted probabilities."""
    occupied = counts.any(axis=3, keepdims=True)
    # A class that never occurs in a row or a column has probability zero there, exactly.
    possible = counts.any(axis=1, keepdims=True) & counts.any(axis=2, keepdims=True)
    possible |= ~occupied
    class_totals = counts.sum(axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        start = np.where(possible, np.log(np.where(class_totals > 0, class_totals, 1)), -np.inf)
        # Only with such a zero can an estimate be on its way to infinity.
        has_zeros = (possible & (counts == 0) & occupied).any(axis=(1, 2, 3))
        unit = 1 + EDGE_ROUNDING * class_totals.sum(axis=(1, 2, 3)) * has_zeros
        fit = descend(_ClassTables(counts), start, unit)
        return Reduced(fit.deviance, fit.converged & np.isfinite(fit.deviance), mean=_probabilities(fit.eta))
