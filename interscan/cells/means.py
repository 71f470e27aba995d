"""From the sums that a pass keeps to those of the response which the family describes."""

import numpy as np
from scipy import special

from interscan.arrays import Ints
from interscan.cells.stats import Stats
from interscan.encode.family_choice import Outcome
from interscan.encode.folding import Folding
from interscan.encode.totals import Totals


def response_stats(stats: Stats, classes: Ints, folding: Folding, outcome: Outcome) -> Stats:
    """Least squares keeps the shift, and its digits. Cells of a binomial target's two classes must then be merged."""
    if folding.shift and not outcome.likelihood.linear:
        stats = stats._replace(mean=stats.mean + folding.shift)
    if outcome.event is not None:
        # Rows of 0 and 1 with the weight W and the mean p have the squares W p (1 - p).
        share = outcome.share(stats.mean, classes)
        stats = stats._replace(mean=share, sum_squares=stats.weight * share * (1 - share))
    return stats


def within_deviance(stats: Stats, folding: Folding, totals: Totals | None, outcome: Outcome) -> float:
    """The deviance of the rows about their cells' means. `totals` are of the same rows; without them it may be NaN.

    `stats` are (cells,), with the weights W and the means m. Rows of 0 and 1 leave
    -2 sum W (m log m + (1 - m) log(1 - m)) (McCullagh and Nelder 1989, section 4.4.5). Otherwise this is what the
    cells leave of the null deviance, which splits as in `Totals.merge`.
    """
    family = outcome.likelihood.family
    if family.is_gaussian or not stats.sum_squares.any():
        return float(stats.sum_squares.sum())
    rows_are_binary = family.is_proportion and (outcome.event is not None or folding.likelihood is None)
    if rows_are_binary:
        entropy = special.entr(stats.mean) + special.entr(1 - stats.mean)
        return float(2 * stats.weight @ entropy)
    if totals is None:
        return np.nan
    overall_mean = np.array(totals.mean + folding.shift)
    between_cells = float(stats.weight @ family.deviance(stats.mean, overall_mean))
    return totals.deviance - between_cells
