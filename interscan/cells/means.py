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
    n, weight, mean, squares = stats
    if folding.shift and not outcome.likelihood.linear:
        mean = mean + folding.shift
    if outcome.event is not None:
        mean = outcome.share(mean, classes)
        squares = weight * mean * (1 - mean)
    return Stats(n, weight, mean, squares)


def within_deviance(stats: Stats, folding: Folding, totals: Totals | None, outcome: Outcome) -> float:
    """The deviance of the rows about their cells' means. `totals` are of the same rows; without them it may be NaN."""
    family = outcome.likelihood.family
    if family.is_gaussian or not stats.sum_squares.any():
        return float(stats.sum_squares.sum())
    if family.is_proportion and (outcome.event is not None or folding.likelihood is None):
        return float(2 * stats.weight @ (special.entr(stats.mean) + special.entr(1 - stats.mean)))
    if totals is None:
        return np.nan
    return totals.deviance - float(stats.weight @ family.deviance(stats.mean, np.array(totals.mean + folding.shift)))
