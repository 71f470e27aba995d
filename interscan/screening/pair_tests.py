"""The likelihood-ratio test of each pair's interaction, from its table."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.glm.families import Likelihood
from interscan.resources import Workers
from interscan.screening.flags import freedom, is_overdispersed, is_sparse, per_table
from interscan.screening.multinomial import fit_multinomial
from interscan.screening.reduced import fit_reduced
from interscan.screening.stacks import Stack, interaction_df, stacks
from interscan.screening.unequal_variance import has_unequal_variance


@dataclass(frozen=True)
class Tests:
    """One entry for each term. `deviance` is the drop; it is NaN where the term is not testable."""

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
        order = np.argsort(np.concatenate([places for places, _ in parts]))
        return cls(*(np.concatenate([getattr(part, item.name) for _, part in parts])[order] for item in fields(cls)))


def pair_tests(
    cells: Cells,
    sizes: Ints,
    classes: int,
    likelihood: Likelihood,
    workers: Workers,
    unevenness: tuple[float, float] = (0, 0),
) -> Tests:
    """In the order of `all_pairs`. `unevenness` is `Totals.unevenness`, which only the flags need."""

    def test(stack: Stack) -> tuple[Ints, Tests]:
        if likelihood.family.name == "multinomial":
            return stack.pairs, _test_classes(stack.stats)
        return stack.pairs, _test_means(stack.stats.take(np.s_[..., 0]), likelihood, unevenness)

    return Tests.gather(list(workers.in_order(test, stacks(cells, sizes, classes), workers.threads)))


def _test_means(stats: Stats, likelihood: Likelihood, unevenness: tuple[float, float] = (0, 0)) -> Tests:
    family, occupied = likelihood.family, stats.n > 0
    n, df = per_table(stats.n), interaction_df(occupied)
    df_residual = n - per_table(occupied)
    boundary = occupied & likelihood.on_boundary(stats.mean)
    # A normal mean below zero is beyond a log link even in the full model, which then leaves this much unexplained.
    beyond = stats.weight * np.where(boundary & (stats.mean < 0), stats.mean**2, 0)
    variance = np.where(occupied & ~family.on_boundary(stats.mean), family.variance(stats.mean), np.inf)
    pearson = (stats.sum_squares + beyond) / variance
    testable, dispersion = df > 0, np.ones(len(n))
    if family.power == 0 and likelihood.link.power != 0:
        testable &= per_table(boundary) == 0
    if not family.fixed_dispersion:
        # Rows that are all equal within their cells leave only rounding error.
        varies = (df_residual > 0) & (per_table(pearson) > 1e-28 * per_table(stats.weight * stats.mean**2 / variance))
        dispersion = np.where(varies, per_table(pearson) / np.maximum(df_residual, 1), np.nan)
        testable &= varies

    deviance, converged, mean = np.full(len(n), np.nan), np.ones(len(n), bool), np.zeros_like(stats.mean)
    if testable.any():
        fit = fit_reduced(likelihood, stats.mean[testable], stats.weight[testable], dispersion[testable])
        deviance[testable], converged[testable], mean[testable] = fit
    none = np.zeros(len(n), bool)
    events = _expected_events(stats.weight, mean, dispersion, likelihood)
    if family.power == 0:
        sparse = df_residual < per_table(occupied)
    else:
        # Per expected event, the deviance runs high by p (3 - p) / 12, and the dispersion low by p (p - 1) / 2.
        # The second counts double: the dispersion also grows noisier, which simulation shows to matter too.
        p = family.power or 1
        scale = p * (3 - p) / 2 + 6 * p * (p - 1)
        sparse = is_sparse(events, occupied, df, freedom(np.maximum(events, 1e-3) * occupied), scale)
    overdispersed = is_overdispersed(family, stats, pearson, df, unevenness) if family.quasi else none
    unequal = none
    if not family.fixed_dispersion:
        spare = np.where(occupied & ~family.on_boundary(stats.mean), stats.n - 1, 0) * testable[:, None, None]
        kurtosis = _kurtosis(stats.n, events, family.power, unevenness[0])
        unequal = has_unequal_variance(pearson, spare, kurtosis, _information(stats.weight, mean, likelihood), df)
    flags = (testable & flag for flag in (sparse, per_table(boundary) > 0, overdispersed, unequal))
    return Tests(n, df, df_residual, np.maximum(deviance - per_table(beyond), 0), dispersion, converged, *flags)


def _expected_events(weight: Floats, mean: Floats, dispersion: Floats, likelihood: Likelihood) -> Floats:
    """1 / CV^2 of each cell's mean, which for a count is its expected value."""
    power = likelihood.family.power
    events = mean * (1 - mean) if power is None else np.where(mean > 0, mean, 1e-99) ** (2 - power)
    return np.nan_to_num(weight * events / dispersion[:, None, None])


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


def _test_classes(stats: Stats) -> Tests:
    counts = stats.weight
    occupied, present = np.any(counts, axis=3), np.any(counts, axis=(1, 2))
    n, df = per_table(stats.n), interaction_df(occupied) * np.maximum(present.sum(axis=1) - 1, 0)
    testable = df > 0
    deviance, converged, shares = np.full(len(n), np.nan), np.ones(len(n), bool), np.zeros_like(counts)
    if testable.any():
        deviance[testable], converged[testable], shares[testable] = fit_multinomial(counts[testable])
    possible = occupied[..., None] & present[:, None, None, :]
    totals, none = counts.sum(axis=3), np.zeros(len(n), bool)
    # The biases of all classes fall on the df of all but one.
    scale = counts.shape[3] / (counts.shape[3] - 1)
    sparse = is_sparse(np.nan_to_num(totals[..., None] * shares), possible, df, freedom(totals)[..., None], scale)
    flags = (testable & flag for flag in (sparse, per_table(possible & (counts == 0)) > 0, none, none))
    return Tests(n, df, n - per_table(occupied), np.maximum(deviance, 0), np.ones(len(n)), converged, *flags)
