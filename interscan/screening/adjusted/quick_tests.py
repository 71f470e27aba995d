"""Test every pair against the baseline as it stands, from one pass for all their tables.

Only the pair's own two main effects are fitted again, so where other factors overlap with its cells, the statistic is
too small.
"""

from dataclasses import dataclass, replace

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.cells.summary import Summary
from interscan.engine.fitting import Fit
from interscan.engine.responses import Scalar, square
from interscan.engine.tables import PairTables
from interscan.engine.visit import Lane
from interscan.glm.families import Family, Likelihood
from interscan.glm.links import link_named
from interscan.glm.solving import NO_WEIGHT
from interscan.resources import Workers
from interscan.screening.flags import ratio
from interscan.screening.likelihood_ratio import Tests, term_tests

LANES = (Lane.FREQ, Lane.INFORMATION, Lane.SCORE, Lane.PEARSON)
# What is left of a sum that cancels, as a share of its terms.
_ROUNDING = 1e-11
# For each row, this is added to the information of every class, so that a class which a cell lacks can be inverted.
_RIDGE = 1e-12


@dataclass(frozen=True)
class WorkingTables:
    """The pairs' tables of working residuals. `likelihood` is what their means follow.

    Where the baseline folds in as an offset that is the model's own, and a test is a likelihood ratio. Elsewhere it is
    least squares, and a test is a score test.
    """

    tables: PairTables
    likelihood: Likelihood

    @classmethod
    def of(cls, tables: PairTables, own: Likelihood) -> "WorkingTables":
        if own.folds_offset:
            return cls(tables, own)
        least_squares = Family("gaussian", 0, "identity", own.family.fixed_dispersion)
        return cls(tables, Likelihood(least_squares, link_named("identity")))

    def cells(self, pairs: Ints) -> Cells:
        """Of a target with one predictor. `pairs` is (2, terms)."""
        starts = self.tables.starts
        factor_of = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        wanted = np.zeros((len(starts) - 1,) * 2, bool)
        wanted[pairs[0], pairs[1]] = True
        places = np.nonzero(wanted[np.ix_(factor_of, factor_of)] & (self.tables.sums[Lane.FREQ][..., 0] > 0))
        n, weight, score, pearson = (self.tables.sums[lane][..., 0][places] for lane in LANES)
        weight = np.maximum(weight, NO_WEIGHT)
        mean = score / weight
        squares = pearson - score * mean
        squares[squares < _ROUNDING * pearson] = 0
        if self.likelihood.link.is_log:  # The ratio of the response to the baseline's mean.
            mean = np.where(np.abs(1 + mean) < _ROUNDING, 0, 1 + mean)
        factors = factor_of[np.array(places)]
        stats = Stats(n=n, weight=weight, mean=mean, sum_squares=squares)
        return Cells(factors, places - starts[factors], np.zeros(len(n), np.int16), stats)


def quick_tests(
    working: WorkingTables, baseline: Fit, summary: Summary, marginal: Tests, main_effects: bool, workers: Workers
) -> Tests:
    """`marginal` are the tests of each pair on its own. Without `main_effects`, the baseline is only an intercept."""
    terms = summary.terms
    if not isinstance(baseline.response, Scalar):
        deviance = _score_statistics(working.tables, baseline.response.predictors)[*terms.listed]
        converged = np.ones(terms.count, bool)
        return replace(marginal.copy(), deviance=np.where(marginal.df > 0, deviance, np.nan), converged=converged)

    sizes = np.diff(working.tables.starts)
    cells = working.cells(terms.listed)
    tests = term_tests(cells, terms, sizes, 1, working.likelihood, workers, summary.totals.unevenness)
    if not baseline.response.likelihood.folds_offset:  # Working residuals do not show how few events they come from.
        tests = replace(
            tests, sparse=marginal.sparse, boundary=marginal.boundary, unequal_variance=marginal.unequal_variance
        )
    df_residual = tests.n - len(baseline.free) - tests.df if main_effects else tests.df_residual
    if baseline.fixed_dispersion:
        return replace(tests, df_residual=df_residual)
    pearson = tests.dispersion * tests.df_residual
    dispersion = np.where(df_residual > 0, ratio(pearson, df_residual), np.nan)
    deviance = np.where(np.isnan(dispersion), np.nan, tests.deviance)
    return replace(tests, df_residual=df_residual, dispersion=dispersion, deviance=deviance)


def _score_statistics(tables: PairTables, predictors: int) -> Floats:
    """(factors, factors): the sum over each pair's cells of s' W^-1 s, for the cell's scores s and information W."""
    scores = tables.sums[Lane.SCORE]
    ridge = (_RIDGE * tables.sums[Lane.FREQ][..., None] + NO_WEIGHT) * np.eye(predictors)
    information = square(tables.sums[Lane.INFORMATION], predictors) + ridge
    by_cell = (scores * np.linalg.solve(information, scores[..., None])[..., 0]).sum(axis=-1)
    starts = tables.starts[:-1]
    return np.add.reduceat(np.add.reduceat(by_cell, starts, axis=0), starts, axis=1)
