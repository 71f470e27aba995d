"""The plain screen: test every pair of a Summary, each on its own."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import special

from interscan.cells.stats import Cells, Stats
from interscan.cells.summary import Summary
from interscan.encode.outcome import Outcome
from interscan.options import ScreenOptions
from interscan.resources import Workers
from interscan.screening.pair_tests import pair_tests
from interscan.screening.ranking import rank
from interscan.screening.stacks import all_pairs


class Ranking(NamedTuple):
    table: pa.Table
    null_deviance: float


def screen_summary(summary: Summary, outcome: Outcome, options: ScreenOptions, threads: int) -> Ranking:
    likelihood = outcome.likelihood
    cells = model_cells(summary, outcome)
    null = _null_deviance(summary, cells, outcome)
    if options.missing == "drop":
        missing = np.array([levels.size - 1 if levels.has_missing else -1 for levels in summary.factors])
        cells = cells.take((cells.levels != missing[cells.factors]).all(axis=0))
    sizes = np.array([levels.size for levels in summary.factors])
    classes = len(summary.classes) if likelihood.family.name == "multinomial" else 1
    with Workers(threads) as workers:
        tests = pair_tests(cells, sizes, classes, likelihood, workers, summary.totals.unevenness)
    names = [levels.name for levels in summary.factors]
    return Ranking(rank(tests, all_pairs(len(sizes)), names, likelihood.family, null, options), null)


def model_cells(summary: Summary, outcome: Outcome) -> Cells:
    """The cells with means of the response that the family describes. Least squares keeps the shift, and its digits."""
    cells = summary.cells
    n, weight, mean, squares = cells.stats
    if summary.folding.shift and not outcome.likelihood.linear:
        mean = mean + summary.folding.shift
    if outcome.event is not None:
        mean = outcome.share(mean, cells.classes)
        squares = weight * mean * (1 - mean)
    cells = cells._replace(stats=Stats(n, weight, mean, squares))
    return cells if outcome.is_event is None else cells._replace(classes=np.zeros_like(cells.classes)).merged()


def _null_deviance(summary: Summary, cells: Cells, outcome: Outcome) -> float:
    """Of the rows, as R gives it."""
    family = outcome.likelihood.family
    totals = summary.totals
    if family.power == 0:
        # Only the identity link reaches a mean below zero.
        beyond = 0 if outcome.likelihood.linear else min(totals.mean + summary.folding.shift, 0)
        return totals.squares + totals.weight * beyond**2
    if family.power is not None or (summary.folding.likelihood and not summary.classes):
        return totals.deviance
    # Each row is of one class, so the classes' totals tell, and any one table has them.
    one = cells.take((cells.factors == cells.factors[:, :1]).all(axis=0))
    weight, mean = one.stats.weight, one.stats.mean
    is_multinomial = family.name == "multinomial"
    counts = np.bincount(one.classes, weight) if is_multinomial else np.array([weight @ mean, weight @ (1 - mean)])
    return float(2 * counts.sum() * special.entr(counts / counts.sum()).sum())
