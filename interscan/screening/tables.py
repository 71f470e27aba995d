"""The plain screen: test every term of a Summary, each on its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from interscan.cells.means import response_stats
from interscan.cells.stats import Cells
from interscan.cells.summary import Summary
from interscan.encode.family_choice import Outcome
from interscan.glm.families import Likelihood
from interscan.resources import Workers
from interscan.screening.likelihood_ratio import Tests, term_tests
from interscan.screening.term_table import TermTable


@dataclass(frozen=True)
class Tables:
    """A summary's tables, as the family sees them. With `drop_missing`, rows without a level leave each table."""

    summary: Summary
    outcome: Outcome
    drop_missing: bool

    @property
    def likelihood(self) -> Likelihood | None:
        """None where the rows are only counted."""
        return self.outcome.likelihood if "target" in self.summary.origin.roles else None

    @property
    def classes(self) -> tuple[str, ...]:
        return self.summary.classes if self.outcome.likelihood.family.is_multinomial else ()

    @property
    def shift(self) -> float:
        """What has been taken off the cells' means."""
        return self.summary.folding.shift if self.outcome.likelihood.linear else 0

    @cached_property
    def all_cells(self) -> Cells:
        """With the missing levels, even under `drop_missing`."""
        cells = self.summary.cells
        cells = cells._replace(stats=response_stats(cells.stats, cells.classes, self.summary.folding, self.outcome))
        if self.outcome.is_event is None:
            return cells
        return cells._replace(classes=np.zeros_like(cells.classes)).merged()

    @cached_property
    def cells(self) -> Cells:
        cells = self.all_cells
        if not self.drop_missing:
            return cells
        missing = np.array([levels.size - 1 if levels.has_missing else -1 for levels in self.summary.factors])
        return cells.take(np.not_equal(cells.levels, missing[cells.factors]).all(axis=0))

    def tests(self, workers: Workers) -> Tests:
        summary = self.summary
        sizes = np.array([levels.size for levels in summary.factors])
        classes = len(self.classes) or 1
        return term_tests(
            self.cells, summary.terms, sizes, classes, self.likelihood, workers, summary.totals.unevenness
        )

    def term(self, factors: list[int]) -> TermTable:
        cells = self.cells
        summary = self.summary
        found = np.flatnonzero(cells.factors[0] == factors[0])  # Narrowing by one factor first is much quicker.
        cells = cells.take(found[np.equal(cells.factors[:, found].T, factors).all(axis=1)])
        levels = [summary.factors[at] for at in factors]
        return TermTable.of(
            cells, levels, self.classes, self.likelihood, summary.folding.shift, summary.totals.unevenness
        )

    def null_deviance(self) -> float:
        """Of the rows, as R gives it. For counted rows, that of all the factors if they were independent."""
        summary = self.summary
        totals = summary.totals
        family = self.outcome.likelihood.family
        if self.likelihood is None:
            weighted = summary.cells._replace(stats=summary.cells.stats._replace(n=summary.cells.stats.weight))
            return sum(map(_entropy, weighted.level_rows([own.size for own in summary.factors], totals.weight)))
        if family.is_gaussian:
            # Only the identity link reaches a mean below zero.
            beyond = 0 if self.likelihood.linear else min(totals.mean + summary.folding.shift, 0)
            return totals.squares + totals.weight * beyond**2
        if not family.is_proportion or (summary.folding.likelihood and not summary.classes):
            return totals.deviance
        # Each row is of one class, so the classes' totals tell, and any one table has them.
        cells = self.all_cells
        one = cells.take((cells.factors == cells.factors[:, :1]).all(axis=0))
        weight, share = one.stats.weight, one.stats.mean
        if self.classes:
            return _entropy(np.bincount(one.classes, weight))
        return _entropy(np.array([weight @ share, weight @ (1 - share)]))


def _entropy(counts: np.ndarray) -> float:
    """As a deviance: -2 sum(count x log(share))."""
    return float(2 * counts.sum() * special.entr(counts / counts.sum()).sum())
