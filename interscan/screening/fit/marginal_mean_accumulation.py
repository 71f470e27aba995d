"""Recursive marginal mean accumulation (Shyr, Chu and Han, section 3.3, step d): one Newton step, for many tables."""

import numpy as np

from interscan.arrays import Floats
from interscan.screening.fit.descent import solve

# Sweeps gain a constant factor each. A table that needs more than this has nearly nested factors.
MOST_SWEEPS = 12
# A sweep that adds less than this share of the gain so far is the last. The next Newton step takes up the rest.
SWEEP_TOLERANCE = 1e-6


def additive_step(weight: Floats, score: Floats, negligible: Floats) -> Floats:
    """The row effect + column effect nearest to score / weight, by weighted least squares.

    Shapes are (tables, rows, columns). The paper subtracts each marginal mean from the table; taking the same means
    from the margins and the effects so far spares that write.
    """
    row_weight, column_weight = np.einsum("trc->tr", weight), np.einsum("trc->tc", weight)
    row_score, column_score = np.einsum("trc->tr", score), np.einsum("trc->tc", score)
    per_row, per_column = reciprocal(row_weight), reciprocal(column_weight)
    rows, columns = row_score * per_row, np.zeros_like(column_score)
    total = np.einsum("tr,tr->t", rows, row_score)
    slow = np.ones(len(weight), bool)
    for _ in range(MOST_SWEEPS):
        means = (column_score - np.einsum("trc,tr->tc", weight, rows)) * per_column - columns
        columns += means
        rows = (row_score - np.einsum("trc,tc->tr", weight, columns)) * per_row
        gain = np.einsum("tc,tc,tc->t", means, means, column_weight)
        total += gain
        slow = gain > SWEEP_TOLERANCE * (total + negligible)
        if not slow.any():
            break
    else:
        columns[slow] = _solve_columns(weight[slow], per_row[slow], row_score[slow], column_score[slow])
        rows = (row_score - np.einsum("trc,tc->tr", weight, columns)) * per_row
    return rows[:, :, None] + columns[:, None, :]


def reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-300)


def _solve_columns(weight: Floats, per_row: Floats, row_score: Floats, column_score: Floats) -> Floats:
    """Eliminate the rows. What is left is a graph Laplacian, whose diagonal is a sum with no cancellation."""
    shares = weight * per_row[:, :, None]
    system = -(shares.transpose(0, 2, 1) @ weight)
    diagonal = np.einsum("tcc->tc", system)
    diagonal[...] = 0
    column_weight = weight.sum(axis=1)
    # The ridge fixes the free constant of each connected component.
    diagonal[...] = 1e-13 * column_weight - system.sum(axis=2) + (column_weight <= 1e-300)
    return solve(system, column_score - np.einsum("trc,tr->tc", shares, row_score))
