"""All the rows as one subgroup: a term's table, summed over every factor but the treatment."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from interscan.arrays import Floats
from interscan.encode.levels import Levels
from interscan.screening.subgroups.contrasts import Contrasts
from interscan.screening.subgroups.crude import Covariance
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

if TYPE_CHECKING:
    from interscan.screening.sandwich.cell_sums import ClusterSums, RowSums
    from interscan.screening.sandwich.tester import Tester

# A table needs two factors, so the treatment is crossed with this one.
_EVERY_ROW = Levels(name="", kind="labels", labels=("all",))


@dataclass(frozen=True)
class Overall:
    """The treatment is `term[axis]`. `tables` keep the rows that lack another factor, even under --missing drop."""

    tables: Tables
    term: list[int]
    axis: int
    contrasts: Contrasts

    @classmethod
    def of(cls, tables: Tables, term: list[int], axis: int, reference: int) -> Self:
        summary = tables.summary
        arms = summary.factors[term[axis]]
        cells = tables.all_cells
        cells = cells.take(np.equal(cells.factors.T, term).all(axis=1))
        if tables.drop_missing and arms.has_missing:
            cells = cells.take(cells.levels[axis] != arms.size - 1)
        levels = np.stack([cells.levels[axis], np.zeros_like(cells.levels[axis])])
        pooled = cells._replace(factors=np.zeros_like(levels), levels=levels).merged()
        table = TermTable.of(pooled, [arms, _EVERY_ROW], tables.classes, tables.likelihood, summary.folding.shift)
        return cls(replace(tables, drop_missing=False), term, axis, Contrasts.of(table, 0, reference))

    def covariance(self, tester: "Tester") -> Covariance:
        """The sums behind a sandwich add up over cells, so those of the term will do."""
        (sums,) = replace(tester, tables=self.tables).each([self.term], self._pooled_sums)
        return sums.covariance(self.contrasts.treated, self.contrasts.control)

    def _pooled_sums(self, sums: "ClusterSums | RowSums") -> "ClusterSums | RowSums":
        from interscan.screening.sandwich.cell_sums import ClusterSums

        shape = sums.table.stats.n.shape
        others = tuple(at - len(shape) for at in range(len(self.term)) if at != self.axis)

        def pooled(values: Floats) -> Floats:
            """From (..., the term's cells) to (..., arms x classes)."""
            leading = values.shape[:-1]
            return values.reshape(*leading, *shape).sum(axis=others).reshape(*leading, -1)

        table = self.contrasts.table
        if isinstance(sums, ClusterSums):
            return replace(sums, table=table, weight=pooled(sums.weight), observed=pooled(sums.observed))
        strata = sums.strata
        if strata:
            strata = strata._replace(weight=pooled(strata.weight), observed=pooled(strata.observed))
        return replace(
            sums, table=table, w2=pooled(sums.w2), w2_y=pooled(sums.w2_y), w2_y2=pooled(sums.w2_y2), strata=strata
        )
