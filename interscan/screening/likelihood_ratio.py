"""The likelihood-ratio test of each term's interaction, from its table.

The full model gives each cell its own mean, and the reduced one has every lower-order effect. A stack's arrays are
(tables, levels of each factor...), with the classes last where there are any.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.cells.term_list import Terms
from interscan.glm.families import Family, Likelihood, likelihood_for
from interscan.resources import Workers
from interscan.screening.degrees_of_freedom import count_df
from interscan.screening.fit.easy_tables import fit_compiled
from interscan.screening.fit.multinomial import fit_multinomial
from interscan.screening.fit.reduced import Reduced, fit_reduced
from interscan.screening.flags import (
    FEWEST_EVENTS,
    bias_scale,
    freedom,
    is_overdispersed,
    is_sparse,
    other_axes,
    per_cell,
    per_table,
    ratio,
)
from interscan.screening.stacks import Stack, stacks
from interscan.screening.unequal_variance import has_unequal_variance

# Each may hold a sixteenth of all the cells, with its working arrays.
_STACKS_AT_ONCE = 4
# Rows that are all equal within their cells leave at most this share of their squares: (1e-14)^2, from rounding.
_ROUNDING_IN_SQUARES = 1e-28
# Rows of 0 and 1 have exactly n p (1 - p) for their squares, but for the rounding of a long sum.
_BINARY_SLACK = 1e-9
# Stands for a mean of zero, whose negative powers would be infinite.
_NEARLY_ZERO = 1e-99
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
        names = [item.name for item in fields(cls)]
        return cls(**{name: np.concatenate([getattr(part, name) for _, part in parts])[order] for name in names})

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


class _Within:
    """How the rows vary within their cells. Not every test asks."""

    def __init__(self, stats: Stats, family: Family, occupied: Bools, beyond: Floats | None) -> None:
        self._stats = stats
        self._family = family
        self._occupied = occupied
        self._squares = stats.sum_squares if beyond is None else stats.sum_squares + beyond

    @cached_property
    def can_vary(self) -> Bools:
        if self._family.is_gaussian:
            return self._occupied
        return self._occupied & ~self._family.on_boundary(self._stats.mean)

    @cached_property
    def variance(self) -> Floats:
        """Infinite for a cell that cannot vary."""
        return np.where(self.can_vary, self._family.variance(self._stats.mean), np.inf)

    @cached_property
    def pearson(self) -> Floats:
        return self._squares / self.variance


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
    within = _Within(stats, family, occupied, beyond)

    testable = df > 0
    if family.is_gaussian and not likelihood.link.is_log:
        testable &= ~has_boundary
    dispersion = np.ones(len(n))
    if not family.fixed_dispersion:
        dispersion = _dispersion(stats, within.pearson, within.variance, df_residual)
        testable &= ~np.isnan(dispersion)

    fit = _fit(stats, likelihood, dispersion, testable, method.compiled)
    sparse, overdispersed, unequal_variance = np.zeros((3, len(n)), bool)
    if family.quasi and not (family.is_proportion and (method.are_binary or _are_binary(stats, within.variance))):
        overdispersed = is_overdispersed(family, stats, within.pearson, df, unevenness)
    if method.every_flag:
        kurtosis = np.zeros(())
        if family.is_gaussian:
            sparse = df_residual < per_table(occupied)
        else:
            events = _expected_events(stats.weight, fit.mean, dispersion, family)
            free = freedom(np.maximum(events, FEWEST_EVENTS) * occupied)
            sparse = is_sparse(events, occupied, df, free, bias_scale(_count_power(family)))
            if not family.fixed_dispersion:
                kurtosis = _kurtosis(stats.n, events, family, unevenness[0])
        if not family.fixed_dispersion:
            spare = np.where(within.can_vary, stats.n - 1, 0) * per_cell(testable, fit.mean)
            information = _information(stats.weight, fit.mean, likelihood)
            unequal_variance = has_unequal_variance(within.pearson, spare, kurtosis, information, df)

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


def _dispersion(stats: Stats, pearson: Floats, variance: Floats, df_residual: Floats) -> Floats:
    """Pearson's estimate in the full model (McCullagh and Nelder, 1989, 9.2). NaN if no cell's rows vary."""
    total = per_table(pearson)
    rounding = _ROUNDING_IN_SQUARES * per_table(stats.weight * stats.mean**2 / variance)
    varies = (df_residual > 0) & (total > rounding)
    return np.where(varies, total / np.maximum(df_residual, 1), np.nan)


def _count_power(family: Family) -> float:
    """The variance power, where a proportion's rare events are taken as Poisson."""
    return 1 if family.is_proportion else family.exponent


def _are_binary(stats: Stats, variance: Floats) -> bool:
    """Whether every row is a plain 0 or 1, which cannot be overdispersed."""
    if not np.array_equal(stats.n, stats.weight):
        return False
    return bool((stats.sum_squares <= (1 + _BINARY_SLACK) * stats.n * np.minimum(variance, 1)).all())


def _expected_events(weight: Floats, mean: Floats, dispersion: Floats, family: Family) -> Floats:
    """1 / CV^2 of each cell's mean, which for a count is its expected value."""
    if family.is_proportion:
        per_weight = mean * (1 - mean)
    else:
        per_weight = np.where(mean > 0, mean, _NEARLY_ZERO) ** (2 - family.exponent)
    return np.nan_to_num(weight * per_weight / per_cell(dispersion, mean))


def _kurtosis(n: Floats, events: Floats, family: Family, unevenness: float) -> Floats:
    """What a row's kurtosis adds to the variance of the Pearson statistic, less what the cell's own mean takes out.

    That is p (p - 1) CV^2, and more for light rows. Overdispersed counts are gamma mixtures, as a rule, so they get
    the gamma's 2 CV^2.
    """
    p = _count_power(family)
    cv_squared = n / np.maximum(events, FEWEST_EVENTS)
    return cv_squared * (max(p * (p - 1), 2) + p * (2 * p - 1) * unevenness)


def _information(weight: Floats, mean: Floats, likelihood: Likelihood) -> Floats:
    """Each cell's Fisher information about its linear predictor."""
    if likelihood.linear:
        return weight
    with np.errstate(all="ignore"):  # Cells on the boundary have none.
        fisher = likelihood.slopes(mean, likelihood.link.predictor(mean)).fisher
        return np.where(np.isfinite(fisher) & ~likelihood.on_boundary(mean), weight * fisher, 0)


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
