"""A stack of tables under the model without the interaction, as the sandwich tests need it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from interscan.arrays import Floats
from interscan.glm.families import Likelihood
from interscan.screening.flags import ratio
from interscan.screening.sandwich.projection import Projection
from interscan.screening.term_table import TermTable

# A mean with less than this share of its table's information is on its way to the boundary.
_NO_INFORMATION = 1e-14


@dataclass(frozen=True)
class Reduced:
    """The arrays are (tables, cells). `shape` has the classes, if there are any, as its last axis.

    As in a `TermTable`, classes and counted rows are described as Poisson.
    """

    shape: tuple[int, ...]
    has_classes: bool
    likelihood: Likelihood
    weight: Floats
    observed: Floats
    expected: Floats

    @classmethod
    def of(cls, table: TermTable) -> "Reduced":
        shape = table.expected.shape if table.classes else table.expected.shape[:-1]
        arrays = (values.reshape(1, -1) for values in (table.stats.weight, table.stats.mean, table.expected))
        return cls(shape, bool(table.classes), table.likelihood, *arrays)

    @cached_property
    def projection(self) -> Projection:
        likelihood = self.likelihood
        with np.errstate(all="ignore"):
            fisher = self.weight * likelihood.slopes(self.expected, likelihood.link.predictor(self.expected)).fisher
        fisher = np.where(np.isfinite(fisher) & ~likelihood.on_boundary(self.expected), fisher, 0)
        is_informative = fisher > _NO_INFORMATION * fisher.sum(axis=1, keepdims=True)
        return Projection.of(self.shape, fisher * is_informative)

    @cached_property
    def unit(self) -> Floats:
        """What turns a sum of weighted residuals into a whitened score."""
        return np.sqrt(ratio(np.ones(1), self.weight * self._variance)) * (self.projection.information > 0)

    @property
    def scores(self) -> Floats:
        return self.weight * (self.observed - self.expected) * self.unit

    @cached_property
    def shown(self) -> Floats:
        """The variance of rows with the observed mean, as a share of that of rows with the expected one."""
        with np.errstate(all="ignore"):
            return ratio(self.likelihood.family.variance(self.observed), self._variance)

    @cached_property
    def _variance(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.likelihood.family.variance(self.expected), posinf=0)

    def unseen(self, mean: Floats, squares: Floats) -> Floats:
        """For each cell, the variance that it would show if it had its expected mean, less what it does show.

        A cell that by chance has no events shows no variance at all, and a sandwich would take its gap for certain.
        `mean` is (tables,), that of the statistic. `squares` is each cell's own sandwich variance.
        """
        weight = self.projection.information
        by_contrasts = ratio(mean, (self.projection.freedom * self.shown).sum(axis=1))
        by_cells = ratio((weight * squares).sum(axis=1), (weight * self.shown).sum(axis=1))
        # Each overstates the dispersion in its way: by the gap itself, or by what the main effects take out.
        dispersion = np.where(by_contrasts > 0, np.minimum(by_contrasts, by_cells), by_cells)
        return dispersion[:, None] * (1 - self.shown) * (weight > 0)

    def widening(self, mean: Floats, squares: Floats) -> Floats:
        """(tables,): the multiple of the statistic's standard deviation that makes up for the `unseen` variance."""
        lacking = (self.projection.freedom * self.unseen(mean, squares)).sum(axis=1)
        return 1 + ratio(np.maximum(lacking, 0), mean)
