"""The flags that depend on the fitted means of a stack of tables: `sparse` and `unequal_variance`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.stats import Stats
from interscan.glm.families import Family, Likelihood
from interscan.screening.flags import FEWEST_EVENTS, bias_scale, freedom, is_sparse, per_cell, per_table
from interscan.screening.unequal_variance import has_unequal_variance
from interscan.screening.within_cells import WithinCells

# Stands for a mean of zero, whose negative powers would be infinite.
_NEARLY_ZERO = 1e-99


@dataclass(frozen=True, kw_only=True)
class FittedFlags:
    """`mean` is the reduced model's, in the shape of `stats`. The other arrays, and the flags, are (tables,)."""

    likelihood: Likelihood
    stats: Stats
    mean: Floats
    dispersion: Floats
    df: Ints

    def sparse(self, df_residual: Floats) -> Bools:
        family = self.likelihood.family
        occupied = self.stats.n > 0
        if family.is_gaussian:
            return df_residual < per_table(occupied)
        free = freedom(np.maximum(self._events, FEWEST_EVENTS) * occupied)
        return is_sparse(self._events, occupied, self.df, free, bias_scale(_count_power(family)))

    def unequal_variance(self, within: WithinCells, testable: Bools, unevenness: float) -> Bools:
        family = self.likelihood.family
        if family.fixed_dispersion:
            return np.zeros_like(testable)
        kurtosis = np.zeros(())
        if not family.is_gaussian:
            kurtosis = _kurtosis(self.stats.n, self._events, family, unevenness)
        spare = np.where(within.can_vary, self.stats.n - 1, 0) * per_cell(testable, self.mean)
        information = _information(self.stats.weight, self.mean, self.likelihood)
        return has_unequal_variance(within.pearson, spare, kurtosis, information, self.df)

    @cached_property
    def _events(self) -> Floats:
        return _expected_events(self.stats.weight, self.mean, self.dispersion, self.likelihood.family)


def _count_power(family: Family) -> float:
    """The variance power, where a proportion's rare events are taken as Poisson."""
    return 1 if family.is_proportion else family.exponent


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
