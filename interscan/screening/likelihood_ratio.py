"""The likelihood-ratio test of each term's interaction, from its table.

The full model gives each cell its own mean, and the reduced one has every lower-order effect. A stack's arrays are
(tables, levels of each factor...), with the classes last where there are any.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.cells.term_list import Terms
from interscan.glm.families import Likelihood, likelihood_for
from interscan.resources import Workers
from interscan.screening.degrees_of_freedom import count_df
from interscan.screening.fit.easy_tables import fit_compiled
from interscan.screening.fit.multinomial import fit_multinomial
from interscan.screening.fit.reduced import Reduced, fit_reduced
from interscan.screening.fitted_flags import FittedFlags
from interscan.screening.flags import (
    freedom,
    is_overdispersed,
    is_sparse,
    other_axes,
    per_table,
    ratio,
)
from interscan.screening.stacks import Stack, stacks
from interscan.screening.within_cells import WithinCells

# Each may hold a sixteenth of all the cells, with its working arrays.
_STACKS_AT_ONCE = 4
_EVEN_WEIGHTS = (0, 0)
# NumPy fits fewer cells than this in less time than it takes to load the compiled routine.
_WORTH_COMPILING = 2**18


@dataclass(frozen=True, kw_only=True)
class Tests:
    """Each array is (terms,). `deviance` is the drop; it is NaN where the term is not testable.

    A term is `skipped` if it is given, or its df cannot be counted; it has a `df` of 0. The last four are the flags.
    """

    n: Floats
    df: Ints
    df_residual: Floats
    deviance: Floats
    dispersion: Floats
    converged: Bools
    skipped: Bools
    sparse: Bools
    boundary: Bools
    overdispersed: Bools
    unequal_variance: Bools

    @classmethod
    def gather(cls, parts: list[tuple[Ints, "Tests"]]) -> Self:
        """Join parts, each given with the positions of its terms."""
        order = np.argsort(np.concatenate([places for places, _ in parts]), kind="stable")
        return cls.concatenate([part for _, part in parts]).take(order)

    def take(self, terms: Ints | Bools | slice) -> Self:
        return replace(self, **{item.name: getattr(self, item.name)[terms] for item in fields(self)})

    @classmethod
    def concatenate(cls, parts: Sequence["Tests"]) -> Self:
        names = [item.name for item in fields(cls)]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def copy(self) -> Self:
        return replace(self, **{item.name: getattr(self, item.name).copy() for item in fields(self)})


@dataclass(frozen=True, kw_only=True)
class SandwichTests(Tests):
    """Score tests, which bring their own p-values. `df_residual` are the df of the variances, and `few_clusters` is
    one more flag.
    """

    statistic: Floats
    log_p: Floats
    few_clusters: Bools


class Method(NamedTuple):
    """Without `every_flag`, `sparse` and `unequal_variance` are never raised, which spares most of the arithmetic.

    So does knowing that the rows `are_binary`: each a plain 0 or 1.
    """

    compiled: bool = False
    every_flag: bool = True
    are_binary: bool = False


_USUAL = Method()


def term_tests(
    cells: Cells,
    terms: Terms,
    sizes: Ints,
    classes: int,
    likelihood: Likelihood | None,
    workers: Workers,
    unevenness: tuple[float, float],
) -> Tests:
    """In the order of `terms.listed`. With no `likelihood`, the rows are only counted. See `Totals.unevenness`."""
    method = Method(compiled=len(cells.classes) >= _WORTH_COMPILING)

    def test(filled: Callable[[], Stack]) -> tuple[Ints, Tests]:
        stack = filled()
        tests, _ = stack_tests(stack.stats, likelihood, unevenness, method)
        return stack.terms, tests

    ahead = min(workers.threads, _STACKS_AT_ONCE)
    return Tests.gather(list(workers.in_order(test, stacks(cells, terms, sizes, classes), ahead)))


def stack_tests(
    stats: Stats,
    likelihood: Likelihood | None,
    unevenness: tuple[float, float] = _EVEN_WEIGHTS,
    method: Method = _USUAL,
) -> tuple[Tests, Floats]:
    """Also gives the means, or the shares of the classes, under the reduced model, in the shape of `stats`."""
    only_class = np.s_[..., 0]
    if likelihood is None:
        counts = as_counts(stats).take(only_class)
        tests, means = _test_means(counts, likelihood_for("poisson"), _EVEN_WEIGHTS, method)
        return replace(tests, n=per_table(stats.n)), means[..., None]
    if likelihood.family.is_multinomial:
        return _test_classes(stats)
    tests, means = _test_means(stats.take(only_class), likelihood, unevenness, method)
    return tests, means[..., None]


def as_counts(stats: Stats) -> Stats:
    """Each combination of the levels that occur as one observation, of its number of rows, with any survey weights."""
    ones = np.ones_like(stats.n)
    for axis in range(1, ones.ndim):
        ones *= stats.n.any(axis=other_axes(axis, ones), keepdims=True)
    return Stats(n=ones, weight=ones, mean=stats.weight, sum_squares=np.zeros_like(ones))


def _test_means(
    stats: Stats, likelihood: Likelihood, unevenness: tuple[float, float], method: Method
) -> tuple[Tests, Floats]:
    family = likelihood.family
    occupied = stats.n > 0
    n = per_table(stats.n)
    df, uncounted = count_df(occupied)
    df_residual = n - per_table(occupied)

    boundary = occupied & likelihood.on_boundary(stats.mean)
    has_boundary = per_table(boundary) > 0
    beyond = None
    if family.is_gaussian and has_boundary.any():
        # A mean below zero is beyond a log link even in the full model, which then leaves this much unexplained.
        beyond = stats.weight * np.where(boundary, stats.mean**2, 0)
    within = WithinCells(stats, family, occupied, beyond)

    testable = df > 0
    if family.is_gaussian and not likelihood.link.is_log:
        testable &= ~has_boundary
    dispersion = np.ones(len(n))
    if not family.fixed_dispersion:
        dispersion = within.dispersion(df_residual)
        testable &= ~np.isnan(dispersion)

    fit = _fit(stats, likelihood, dispersion, testable, method.compiled)
    sparse, overdispersed, unequal_variance = np.zeros((3, len(n)), bool)
    if family.quasi and not (family.is_proportion and method.are_binary) and not within.are_binary:
        overdispersed = is_overdispersed(family, stats, within.pearson, df, unevenness)
    if method.every_flag:
        flags = FittedFlags(likelihood=likelihood, stats=stats, mean=fit.mean, dispersion=dispersion, df=df)
        sparse = flags.sparse(df_residual)
        unequal_variance = flags.unequal_variance(within, testable, unevenness[0])

    tests = Tests(
        n=n,
        df=df,
        df_residual=df_residual,
        deviance=np.maximum(fit.deviance if beyond is None else fit.deviance - per_table(beyond), 0),
        dispersion=dispersion,
        converged=fit.converged,
        skipped=uncounted,
        sparse=testable & sparse,
        boundary=testable & has_boundary,
        overdispersed=testable & overdispersed,
        unequal_variance=testable & unequal_variance,
    )
    return tests, fit.mean


def _fit(stats: Stats, likelihood: Likelihood, dispersion: Floats, testable: Bools, compiled: bool) -> Reduced:
    """The other tables get a deviance of NaN, and means of zero."""
    fit = fit_compiled if compiled else fit_reduced
    if testable.all():
        return fit(likelihood, stats.mean, stats.weight, dispersion)
    every = Reduced(np.full(len(testable), np.nan), np.ones(len(testable), bool), np.zeros_like(stats.mean))
    if testable.any():
        some = fit(likelihood, stats.mean[testable], stats.weight[testable], dispersion[testable])
        for values, fitted in zip(every, some, strict=True):
            values[testable] = fitted
    return every


def _test_classes(stats: Stats) -> tuple[Tests, Floats]:
    """The baseline-category logit model (Agresti, 2013, 8.1), whose df are the table's for each class but one."""
    counts = stats.weight
    totals = counts.sum(axis=-1, keepdims=True)
    occupied = totals[..., 0] > 0
    has_class = np.any(counts, axis=tuple(range(1, counts.ndim - 1)), keepdims=True)
    possible = occupied[..., None] & has_class
    n = per_table(stats.n)
    logits = np.maximum(per_table(has_class) - 1, 0)
    table_df, uncounted = count_df(occupied)
    df = table_df * logits
    testable = df > 0

    deviance = np.full(len(n), np.nan)
    converged = np.ones(len(n), bool)
    shares = np.zeros_like(counts)
    if testable.any():
        are_pairs = occupied.ndim == 3
        if are_pairs:
            fit = fit_multinomial(counts[testable])
            shares[testable] = fit.mean
        else:  # The class is one more axis of a log-linear model.
            weight = possible[testable].astype(float)
            fit = fit_reduced(likelihood_for("poisson"), counts[testable], weight, np.ones(testable.sum()))
            shares[testable] = ratio(fit.mean, totals[testable])
        deviance[testable] = fit.deviance
        converged[testable] = fit.converged

    # The biases of all classes fall on the df of all but one.
    scale = counts.shape[-1] / (counts.shape[-1] - 1)
    sparse = is_sparse(np.nan_to_num(totals * shares), possible, df, freedom(totals[..., 0])[..., None], scale)
    tests = Tests(
        n=n,
        df=df,
        df_residual=n - per_table(occupied),
        deviance=np.maximum(deviance, 0),
        dispersion=np.ones(len(n)),
        converged=converged,
        skipped=uncounted & (logits > 0),
        sparse=testable & sparse,
        boundary=testable & (per_table(possible & (counts == 0)) > 0),
        overdispersed=np.zeros(len(n), bool),
        unequal_variance=np.zeros(len(n), bool),
    )
    return tests, shares
