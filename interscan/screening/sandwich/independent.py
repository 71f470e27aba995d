"""The tests of a stack of tables whose rows are each their own cluster. Sums by cell are then enough."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.screening.flags import ratio
from interscan.screening.sandwich.clustered import MOST_RAISED
from interscan.screening.sandwich.moments import NORMAL_DF, Moments
from interscan.screening.sandwich.reduced import Reduced

# A test is thin if cells of one row, in effect, hold all but this share of its df.
_LEAST_REPLICATED = 0.5
# Where strata hold nearly all of a variance, rounding must not take it below zero.
_LEAST_LEFT = 1e-9


class StratumScores(NamedTuple):
    """Of one table: the sums of the whitened `scores`, as (strata, cells), and the `rows` of each stratum."""

    scores: Floats
    rows: Floats


@dataclass(frozen=True)
class RowScores:
    """The arrays are (tables, cells): the sum of the rows' whitened scores, that of their squares, and the number of
    equally weighted rows that would be as good (Kish, 1965).

    `are_counts` if a row adds to only one of the cells, as with classes. Within strata, a row's square has been
    multiplied by n / (n - 1).
    """

    reduced: Reduced
    total: Floats
    squares: Floats
    rows: Floats
    are_counts: bool
    strata: StratumScores | None = None

    @cached_property
    def _variances(self) -> Floats:
        """R: each row's square over one less its leverage, which is HC2 (MacKinnon and White, 1985)."""
        reduced = self.reduced
        leverage = (1 - reduced.projection.freedom) * (reduced.projection.information > 0)
        rows = self.rows
        if reduced.has_classes:  # Of the classes' leverages, 1 goes to the cell's own total.
            classes = reduced.shape[-1]
            of_cell = (leverage.reshape(len(rows), -1, classes).sum(axis=-1) - 1) / (classes - 1)
            leverage = of_cell.clip(0, 1).repeat(classes, axis=1)
            rows = rows.reshape(len(rows), -1, classes).sum(axis=-1).repeat(classes, axis=1)
        elif self.are_counts:
            return self.squares
        return self.squares / np.maximum(1 - ratio(leverage, rows), 1 / MOST_RAISED)

    @cached_property
    def _between_strata(self) -> Floats:
        """(tables, cells): what the strata's means add to the variance of the residuals."""
        if self.strata is None:
            return np.zeros_like(self.total)
        scores = self.strata.scores
        interaction = scores - self.reduced.projection.fitted(scores)
        return (interaction**2 / (self.strata.rows - 1)[:, None]).sum(axis=0, keepdims=True)

    @cached_property
    def _unstratified_mean(self) -> Floats:
        return (self.reduced.projection.freedom * self._variances).sum(axis=1)

    @property
    def raised(self) -> Floats:
        """(tables,): the multiple by which the leverages raise the statistic's mean."""
        return np.maximum(
            ratio(self._unstratified_mean, (self.reduced.projection.freedom * self.squares).sum(axis=1)), 1
        )

    @cached_property
    def _traces(self) -> tuple[Floats, Floats]:
        """Of (P R)^2 and (P R)^3, worked out in the smaller space of H."""
        projection = self.reduced.projection
        free = projection.freedom
        variances = self._variances * (free > 0)
        once = projection.fitted_square(variances)
        twice = projection.fitted_square(variances**2)
        second = (variances**2 * (2 * free - 1)).sum(axis=1) + _trace(once, once)
        third = (variances**3 * (3 * free - 2)).sum(axis=1) + 3 * _trace(twice, once) - _trace(once @ once, once)
        return second, third

    @property
    def random_share(self) -> Floats:
        """(tables,): of the trace of (P R)^2, what is not a row's product with itself, which no sign changes.

        For normal rows, those products are 3 / (n + 2) of their cell's.
        """
        rows = np.maximum(self.rows, 1)
        with_itself = 1 / rows if self.are_counts else 3 / (rows + 2)
        fixed = ((self.reduced.projection.freedom * self._variances) ** 2 * with_itself).sum(axis=1)
        return ratio(np.maximum(self._traces[0] - fixed, 0), self._traces[0])

    def moments(self) -> Moments:
        """The cumulants are those of `sign_flips`."""
        projection = self.reduced.projection
        free = projection.freedom
        second, third = self._traces
        whole = self._unstratified_mean
        mean = np.maximum(whole - self._between_strata.sum(axis=1), _LEAST_LEFT * whole)
        scale = ratio(mean, whole) * np.sqrt(self.random_share)
        design_df = NORMAL_DF if self.strata is None else min((self.strata.rows - 1).sum(), NORMAL_DF)
        replicated = (free * (1 - 1 / np.maximum(self.rows, 1))).sum(axis=1)
        return Moments(
            statistic=((self.total - projection.fitted_total(self.total)) ** 2).sum(axis=1),
            mean=mean,
            variance=2 * second * scale**2,
            third=8 * third * scale**3,
            widening=self.reduced.widening(mean, self.squares),
            design_df=np.full(len(mean), design_df),
            is_thin=replicated < _LEAST_REPLICATED * free.sum(axis=1),
        )

    def cell_variances(self) -> Floats:
        """(cells,): of the first table's whitened residuals."""
        unseen = np.maximum(self.reduced.unseen(self._unstratified_mean, self.squares), 0)
        whole = self.reduced.projection.interaction_variances(self._variances + unseen)
        return np.maximum(whole - self._between_strata, _LEAST_LEFT * whole)[0]


def _trace(one: Floats, other: Floats) -> Floats:
    return np.einsum("tij,tji->t", one, other)
