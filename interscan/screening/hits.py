"""The top hits of a screen, cell by cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Ints
from interscan.cells.stats import Cells
from interscan.glm.families import Likelihood
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

# The terms that the terminal shows, and so those that get a strongest cell.
TOP = 20
_COLUMNS = {
    "strongest_cell": pa.list_(pa.string()),
    "strongest_observed": pa.float64(),
    "strongest_expected": pa.float64(),
    "strongest_residual": pa.float64(),
}


@dataclass(frozen=True)
class Hits:
    """By place in the ranking: the strongest cell, and the term's own table, unless an offset rules that out."""

    strongest: dict[int, dict[str, Any]]
    tables: dict[int, TermTable]

    @classmethod
    def of(
        cls,
        ranking: pa.Table,
        tables: Tables,
        baseline: tuple[Callable[[Ints], Cells], Likelihood] | None,
        has_marginal: bool,
    ) -> Self:
        """After adjusting, the strongest cell is found among the residuals from the `baseline`."""
        names, found = tables.summary.names, cls({}, {})
        for place, row in enumerate(ranking.slice(0, TOP).select(["factors", "significant"]).to_pylist()):
            if not row["significant"]:
                continue
            factors = list(map(names.index, row["factors"]))
            table = tables.term(factors)
            if has_marginal:
                found.tables[place] = table
            if baseline:
                cell = _against_baseline(table, baseline[0](np.array(factors)[:, None]), baseline[1])
            else:
                (cell,) = table.records(0.05, only_strongest=True)
            if np.isfinite(cell["residual"]):
                means = (None, None) if baseline else (cell["observed"], cell["expected"])
                values = (
                    cell["levels"] + [cell["class"]] if "class" in cell else cell["levels"],
                    *means,
                    cell["residual"],
                )
                found.strongest[place] = dict(zip(_COLUMNS, values, strict=True))
        return found

    def named_in(self, ranking: pa.Table) -> pa.Table:
        top = min(TOP, ranking.num_rows)
        for name, kind in _COLUMNS.items():
            known = pa.array([self.strongest.get(place, {}).get(name) for place in range(top)], kind)
            ranking = ranking.append_column(name, pa.concat_arrays([known, pa.nulls(ranking.num_rows - top, kind)]))
        return ranking


def _against_baseline(table: TermTable, working: Cells, likelihood: Likelihood) -> dict[str, Any]:
    """The strongest of the `working` cells. Each class is taken on its own, against all the others."""
    found: list[dict[str, Any]] = []
    for at in range(len(table.classes) or 1):
        cells = working.take(working.classes == at)
        own = TermTable.of(cells._replace(classes=0 * cells.classes), table.factors, (), likelihood)
        found.append(
            own.records(0.05, only_strongest=True)[0] | ({"class": table.classes[at]} if table.classes else {})
        )
    return max(found, key=lambda cell: np.nan_to_num(abs(cell["residual"])))
