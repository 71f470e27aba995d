"""The likelihood-ratio test of each pair's interaction, from its table."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Cells, Stats
from interscan.glm.families import Likelihood
from interscan.resources import Workers
from interscan.screening.flags import is_overdispersed, is_sparse, per_table
from interscan.screening.multinomial import fit_multinomial
from interscan.screening.reduced import fit_reduced
from interscan.screening.stacks import Stack, interaction_df, stacks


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

    @classmethod
    def gather(cls, parts: list[tuple[Ints, "Tests"]]) -> Self:
        """Join parts, each given with the positions of its terms."""
        order = np.argsort(np.concatenate([places for places, _ in parts]))
        return cls(*(np.concatenate([getattr(part, item.name) for _, part in parts])[order] for item in fields(cls)))


def pair_tests(cells: Cells, sizes: Ints, classes: int, likelihood: Likelihood, workers: Workers) -> Tests:
    """In the order of `all_pairs`."""

    def test(stack: Stack) -> tuple[Ints, Tests]:
        if likelihood.family.name == "multinomial":
            return stack.pairs, _test_classes(stack.stats)
        return stack.pairs, _test_means(stack.stats.take(np.s_[..., 0]), likelihood)

    return Tests.gather(list(workers.in_order(test, stacks(cells, sizes, classes), workers.threads)))


def _test_means(stats: Stats, likelihood: Likelihood) -> Tests:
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
    if family.power == 0:
        sparse = df_residual < per_table(occupied)
    else:
        events = (
            np.minimum(mean, 1 - mean)
            if family.power is None
            else np.where(mean > 0, mean, 1e-99) ** (2 - family.power)
        )
        sparse = is_sparse(np.nan_to_num(stats.weight * events / dispersion[:, None, None]), occupied, df)
    overdispersed = is_overdispersed(family, stats, pearson, df) if family.quasi else np.zeros(len(n), bool)
    flags = (testable & flag for flag in (sparse, per_table(boundary) > 0, overdispersed))
    return Tests(n, df, df_residual, np.maximum(deviance - per_table(beyond), 0), dispersion, converged, *flags)


def _test_classes(stats: Stats) -> Tests:
    counts = stats.weight
    occupied, present = np.any(counts, axis=3), np.any(counts, axis=(1, 2))
    n, df = per_table(stats.n), interaction_df(occupied) * np.maximum(present.sum(axis=1) - 1, 0)
    testable = df > 0
    deviance, converged, shares = np.full(len(n), np.nan), np.ones(len(n), bool), np.zeros_like(counts)
    if testable.any():
        deviance[testable], converged[testable], shares[testable] = fit_multinomial(counts[testable])
    possible = occupied[..., None] & present[:, None, None, :]
    sparse = is_sparse(np.nan_to_num(counts.sum(axis=3, keepdims=True) * shares), possible, df)
    flags = (testable & flag for flag in (sparse, per_table(possible & (counts == 0)) > 0, np.zeros(len(n), bool)))
    return Tests(n, df, n - per_table(occupied), np.maximum(deviance, 0), np.ones(len(n)), converged, *flags)
