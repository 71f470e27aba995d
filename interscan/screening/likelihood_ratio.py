"""The likelihood-ratio test of each term's interaction, from its table."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.cells.term_list import Terms
from interscan.glm.families import Likelihood, likelihood_for
from interscan.resources import Workers
from interscan.screening.fit.multinomial import fit_multinomial
from interscan.screening.fit.reduced import fit_reduced
from interscan.screening.flags import bias_scale, freedom, is_overdispersed, is_sparse, per_cell, per_table, ratio
from interscan.screening.stacks import Stack, interaction_df, stacks
from interscan.screening.unequal_variance import has_unequal_variance

# Each may hold a sixteenth of all the cells, with its working arrays.
_STACKS_AT_ONCE = 4


@dataclass(frozen=True)
class Tests:
    """One entry for each term. `deviance` is the drop; it is NaN where the term is not testable.

    A negative `df` marks a term that was skipped.
    """

    n: Floats
    df: Ints
    df_residual: Floats
    deviance: Floats
    dispersion: Floats
    converged: Bools
    sparse: Bools
    boundary: Bools
    overdispersed: Bools
    unequal_variance: Bools

    @classmethod
    def gather(cls, parts: list[tuple[Ints, "Tests"]]) -> Self:
        """Join parts, each given with the positions of its terms."""
        order = np.argsort(np.concatenate([places for places, _ in parts]), kind="stable")
        return cls(*(np.concatenate([getattr(part, item.name) for _, part in parts])[order] for item in fields(cls)))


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

    def test(filled: Callable[[], Stack]) -> tuple[Ints, Tests]:
        stack = filled()
        return stack.terms, stack_tests(stack.stats, likelihood, unevenness)[0]

    ahead = min(workers.threads, _STACKS_AT_ONCE)
    return Tests.gather(list(workers.in_order(test, stacks(cells, terms, sizes, classes), ahead)))


def stack_tests(
    stats: Stats, likelihood: Likelihood | None, unevenness: tuple[float, float] = (0, 0)
) -> tuple[Tests, Floats]:
    """Also gives the means, or the shares of the classes, under the reduced model."""
    if likelihood is None:
        tests, means = _test_means(as_counts(stats).take(np.s_[..., 0]), likelihood_for("poisson"), (0, 0))
        return replace(tests, n=per_table(stats.n)), means[..., None]
    if likelihood.family.is_multinomial:
        return _test_classes(stats)
    tests, means = _test_means(stats.take(np.s_[..., 0]), likelihood, unevenness)
    return tests, means[..., None]


def as_counts(stats: Stats) -> Stats:
    """Each combination of the levels that occur as one observation, of its number of rows."""
    axes = range(1, stats.n.ndim)
    ones = np.ones_like(stats.n)
    for axis in axes:
        ones *= stats.n.any(axis=tuple(other for other in axes if other != axis), keepdims=True)
    return Stats(ones, ones, stats.n, 0 * ones)


def _test_means(stats: Stats, likelihood: Likelihood, unevenness: tuple[float, float]) -> tuple[Tests, Floats]:
    family, occupied = likelihood.family, stats.n > 0
    n, df = per_table(stats.n), interaction_df(occupied)
    df_residual = n - per_table(occupied)
    boundary = occupied & likelihood.on_boundary(stats.mean)
    # A normal mean below zero is beyond a log link even in the full model, which then leaves this much unexplained.
    beyond = stats.weight * np.where(boundary & (stats.mean < 0), stats.mean**2, 0)
    variance = np.where(occupied & ~family.on_boundary(stats.mean), family.variance(stats.mean), np.inf)
    pearson = (stats.sum_squares + beyond) / variance
    testable, dispersion = df > 0, np.ones(len(n))
    if family.is_gaussian and not likelihood.link.is_log:
        testable &= per_table(boundary) == 0
    if not family.fixed_dispersion:
        # Rows that are all equal within their cells leave only rounding error.
        varies = (df_residual > 0) & (per_table(pearson) > 1e-28 * per_table(stats.weight * stats.mean**2 / variance))
        dispersion = np.where(varies, per_table(pearson) / np.maximum(df_residual, 1), np.nan)
        testable &= varies

    deviance, converged, mean = np.full(len(n), np.nan), np.ones(len(n), bool), np.zeros_like(stats.mean)
    if testable.any():
        some = slice(None) if testable.all() else testable
        fit = fit_reduced(likelihood, stats.mean[some], stats.weight[some], dispersion[some])
        deviance[some], converged[some], mean[some] = fit
    none = np.zeros(len(n), bool)
    events = _expected_events(stats.weight, mean, dispersion, likelihood)
    if family.is_gaussian:
        sparse = df_residual < per_table(occupied)
    else:
        sparse = is_sparse(
            events, occupied, df, freedom(np.maximum(events, 1e-3) * occupied), bias_scale(family.power or 1)
        )
    overdispersed = (
        is_overdispersed(family, stats, pearson, df, unevenness)
        if family.quasi and not _are_binary(stats, variance, family.power)
        else none
    )
    unequal = none
    if not family.fixed_dispersion:
        spare = np.where(occupied & ~family.on_boundary(stats.mean), stats.n - 1, 0) * per_cell(testable, mean)
        kurtosis = _kurtosis(stats.n, events, family.power, unevenness[0])
        unequal = has_unequal_variance(pearson, spare, kurtosis, _information(stats.weight, mean, likelihood), df)
    flags = (testable & flag for flag in (sparse, per_table(boundary) > 0, overdispersed, unequal))
    return Tests(n, df, df_residual, np.maximum(deviance - per_table(beyond), 0), dispersion, converged, *flags), mean


def _are_binary(stats: Stats, variance: Floats, power: float | None) -> bool:
    """Whether every row is a plain 0 or 1, which cannot be overdispersed."""
    if power is not None or not np.array_equal(stats.n, stats.weight):
        return False
    return bool((stats.sum_squares <= (1 + 1e-9) * stats.n * np.minimum(variance, 1)).all())


def _expected_events(weight: Floats, mean: Floats, dispersion: Floats, likelihood: Likelihood) -> Floats:
    """1 / CV^2 of each cell's mean, which for a count is its expected value."""
    power = likelihood.family.power
    events = mean * (1 - mean) if power is None else np.where(mean > 0, mean, 1e-99) ** (2 - power)
    return np.nan_to_num(weight * events / per_cell(dispersion, mean))


def _kurtosis(n: Floats, events: Floats, power: float | None, unevenness: float) -> Floats:
    """What a row's kurtosis adds to the variance of the Pearson statistic, less what the cell's own mean takes out.

    That is p (p - 1) CV^2, and more for light rows. Overdispersed counts are gamma mixtures, as a rule, so they get
    the gamma's 2 CV^2.
    """
    if power == 0:
        return np.zeros_like(n)
    p = power or 1
    return n / np.maximum(events, 1e-3) * (max(p * (p - 1), 2) + p * (2 * p - 1) * unevenness)


def _information(weight: Floats, mean: Floats, likelihood: Likelihood) -> Floats:
    if likelihood.linear:
        return weight
    with np.errstate(all="ignore"):  # Cells on the boundary have none.
        fisher = likelihood.slopes(mean, likelihood.link.predictor(mean)).fisher
        return np.where(np.isfinite(fisher) & ~likelihood.on_boundary(mean), weight * fisher, 0)


def _test_classes(stats: Stats) -> tuple[Tests, Floats]:
    counts = stats.weight
    totals = counts.sum(axis=-1, keepdims=True)
    occupied, present = totals[..., 0] > 0, np.any(counts, axis=tuple(range(1, counts.ndim - 1)), keepdims=True)
    n, df = per_table(stats.n), interaction_df(occupied) * np.maximum(per_table(present) - 1, 0)
    testable, possible = df > 0, occupied[..., None] & present
    deviance, converged, shares = np.full(len(n), np.nan), np.ones(len(n), bool), np.zeros_like(counts)
    if testable.any() and counts.ndim == 4:
        deviance[testable], converged[testable], shares[testable] = fit_multinomial(counts[testable])
    elif testable.any():  # The class is one more axis of a log-linear model.
        fit = fit_reduced(
            likelihood_for("poisson"), counts[testable], 1.0 * possible[testable], np.ones(testable.sum())
        )
        deviance[testable], converged[testable], shares[testable] = *fit[:2], ratio(fit.mean, totals[testable])
    # The biases of all classes fall on the df of all but one.
    scale, none = counts.shape[-1] / (counts.shape[-1] - 1), np.zeros(len(n), bool)
    sparse = is_sparse(np.nan_to_num(totals * shares), possible, df, freedom(totals[..., 0])[..., None], scale)
    flags = (testable & flag for flag in (sparse, per_table(possible & (counts == 0)) > 0, none, none))
    return Tests(n, df, n - per_table(occupied), np.maximum(deviance, 0), np.ones(len(n)), converged, *flags), shares
