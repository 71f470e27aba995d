"""Recursive marginal mean accumulation (Shyr, Chu and Han, section 3.3, step d): one Newton step, for many tables.

In subscripts, t is the table, r the row and c the column.
"""

import numpy as np

from interscan.arrays import Floats
from interscan.glm.solving import NO_WEIGHT, reciprocal
from interscan.screening.fit.descent import solve

# Sweeps gain a constant factor each. A table that needs more than this has nearly nested factors.
MOST_SWEEPS = 12
# A sweep that adds less than this share of the gain so far is the last. The next Newton step takes up the rest.
SWEEP_TOLERANCE = 1e-6
# This share of a diagonal is added to it, to fix a constant that the model leaves free. It is just above rounding.
RIDGE = 1e-13


def additive_step(weight: Floats, score: Floats, negligible: Floats) -> Floats:
    """The row effect + column effect nearest to score / weight, by weighted least squares.

    `weight` is the paper's w (equation 5) and `score` its w s (equation 6). They and the result have the shape
    (tables, rows, columns); `negligible` is a gain too small to matter, for each table. A sweep sets in turn

        column effect b_c = sum_r w_rc (s_rc - a_r) / sum_r w_rc        (equations 10 and 11)
        row effect    a_r = sum_c w_rc (s_rc - b_c) / sum_c w_rc        (equations 7 and 8)

    The paper subtracts each marginal mean from the table (equations 9 and 12); taking the same means from the margins
    and the effects so far spares that write.
    """
    row_score = np.einsum("trc->tr", score)
    column_score = np.einsum("trc->tc", score)
    column_weight = np.einsum("trc->tc", weight)
    per_row = reciprocal(np.einsum("trc->tr", weight))
    per_column = reciprocal(column_weight)

    def row_effects(columns: Floats) -> Floats:
        return (row_score - np.einsum("trc,tc->tr", weight, columns)) * per_row

    rows = row_score * per_row
    columns = np.zeros_like(column_score)
    total_gain = np.einsum("tr,tr->t", rows, row_score)
    for _ in range(MOST_SWEEPS):
        column_means = (column_score - np.einsum("trc,tr->tc", weight, rows)) * per_column - columns
        columns += column_means
        rows = row_effects(columns)
        # The fall in the weighted sum of squares that these means bring.
        gain = np.einsum("tc,tc,tc->t", column_means, column_means, column_weight)
        total_gain += gain
        slow = gain > SWEEP_TOLERANCE * (total_gain + negligible)
        if not slow.any():
            break
    else:
        columns[slow] = _solve_columns(weight[slow], per_row[slow], row_score[slow], column_score[slow])
        rows = row_effects(columns)
    return rows[:, :, None] + columns[:, None, :]


def _solve_columns(weight: Floats, per_row: Floats, row_score: Floats, column_score: Floats) -> Floats:
    """The column effects b that the sweeps tend to, (tables, columns), with the row effects eliminated.

    With W a table's weights and P = W over its row totals, (diag(column totals) - P'W) b = column score - P' row score.
    The matrix is a graph Laplacian, whose diagonal is a sum with no cancellation.
    """
    shares = weight * per_row[:, :, None]
    system = -(shares.transpose(0, 2, 1) @ weight)
    diagonal = np.einsum("tcc->tc", system)
    diagonal[...] = 0
    column_weight = weight.sum(axis=1)
    is_empty = column_weight <= NO_WEIGHT
    # The ridge fixes the free constant of each connected component.
    diagonal[...] = RIDGE * column_weight - system.sum(axis=2) + is_empty
    return solve(system, column_score - np.einsum("trc,tr->tc", shares, row_score))
