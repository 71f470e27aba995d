"""The top hits of a screen, cell by cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Ints
from interscan.cells.stats import Cells
from interscan.glm.families import Likelihood
from interscan.screening.cell import Cell
from interscan.screening.ranking import RankedTerm
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

# The terms that the terminal shows, and so those that get a strongest cell.
TOP = 20


class WorkingCells(NamedTuple):
    """`of_pairs` gives the cells of pairs against an adjusted screen's baseline, whose means follow `likelihood`."""

    of_pairs: Callable[[Ints], Cells]
    likelihood: Likelihood


@dataclass(frozen=True, kw_only=True)
class StrongestCell:
    """`labels` are its levels, and then any class. Against a baseline it has no means."""

    labels: list[str]
    observed: float | None
    expected: float | None
    residual: float

    @classmethod
    def of(cls, cell: Cell) -> Self:
        return cls(labels=cell.labels, observed=cell.observed, expected=cell.expected, residual=cell.residual)


@dataclass(frozen=True)
class Hit:
    """A significant term near the top. It has no `table` where an offset rules that out."""

    term: RankedTerm
    table: TermTable | None
    strongest: StrongestCell | None


def top_hits(ranking: pa.Table, tables: Tables, working: WorkingCells | None, has_marginal: bool) -> list[Hit]:
    """After adjusting, the strongest cell is found among the `working` cells."""
    hits = []
    for term in RankedTerm.top(ranking, TOP):
        if not term.significant:
            continue
        factors = [tables.summary.names.index(name) for name in term.factors]
        table = tables.term(factors)
        if working:
            strongest = _against_baseline(table, working.of_pairs(np.array(factors)[:, None]), working.likelihood)
        else:
            strongest = StrongestCell.of(table.strongest_cell())
        hits.append(Hit(term, table if has_marginal else None, strongest if np.isfinite(strongest.residual) else None))
    return hits


def with_strongest_cells(ranking: pa.Table, hits: Sequence[Hit]) -> pa.Table:
    """The ranking with its `strongest_` columns, which are null but for the hits."""
    top = min(TOP, ranking.num_rows)
    cells: list[StrongestCell | None] = [None] * top
    for hit in hits:
        cells[hit.term.rank - 1] = hit.strongest
    columns = {
        "strongest_cell": pa.array([cell and cell.labels for cell in cells], pa.list_(pa.string())),
        "strongest_observed": pa.array([cell and cell.observed for cell in cells], pa.float64()),
        "strongest_expected": pa.array([cell and cell.expected for cell in cells], pa.float64()),
        "strongest_residual": pa.array([cell and cell.residual for cell in cells], pa.float64()),
    }
    for name, known in columns.items():
        ranking = ranking.append_column(name, pa.concat_arrays([known, pa.nulls(ranking.num_rows - top, known.type)]))
    return ranking


def _against_baseline(table: TermTable, working: Cells, likelihood: Likelihood) -> StrongestCell:
    """The strongest of the `working` cells. Each class is taken on its own, against all the others."""
    found = []
    for at, label in enumerate(table.classes or [None]):
        cells = working.take(working.classes == at)
        cells = cells._replace(classes=np.zeros_like(cells.classes))
        found.append(replace(TermTable.of(cells, table.factors, (), likelihood).strongest_cell(), class_label=label))
    best = max(found, key=lambda cell: np.nan_to_num(abs(cell.residual)))
    return replace(StrongestCell.of(best), observed=None, expected=None)
