"""The top hits of a screen, cell by cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Ints
from interscan.cells.stats import Cells
from interscan.glm.families import Likelihood
from interscan.screening.cell import Cell
from interscan.screening.few_rows import FEW_ROWS, rests_on_few_rows
from interscan.screening.ranking import RankedTerm, p_cutoff
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

# The terms that are looked at cell by cell, if they are significant.
TOP = 20


class WorkingCells(NamedTuple):
    """`of_pairs` gives the cells of pairs against an adjusted screen's baseline, whose means follow `likelihood`."""

    of_pairs: Callable[[Ints], Cells]
    likelihood: Likelihood


@dataclass(frozen=True, kw_only=True)
class StrongestCell:
    """As a `Cell`; but against a baseline it has no means."""

    levels: list[str]
    class_label: str | None
    n: int
    observed: float | None
    expected: float | None
    residual: float

    @classmethod
    def of(cls, cell: Cell) -> Self:
        return cls(**{item.name: getattr(cell, item.name) for item in fields(cls)})

    @property
    def labels(self) -> list[str]:
        return self.levels if self.class_label is None else [*self.levels, self.class_label]


@dataclass(frozen=True)
class Hit:
    """A significant term near the top. It has no `table` where an offset rules that out."""

    term: RankedTerm
    table: TermTable | None
    strongest: StrongestCell | None

    @classmethod
    def of(cls, term: RankedTerm, table: TermTable, cutoff: float) -> Self:
        """`cutoff` is the largest p-value that is significant."""
        if not table.is_tested:
            return cls(term, table, None)
        if rests_on_few_rows(table, cutoff):
            term = term.flagged(FEW_ROWS)
        cell = table.strongest_cell()
        return cls(term, table, StrongestCell.of(cell) if np.isfinite(cell.residual) else None)


def top_hits(
    ranking: pa.Table, tables: Tables, alpha: float, working: WorkingCells | None, has_marginal: bool
) -> list[Hit]:
    """After adjusting, the hits are described by their `working` cells."""
    cutoff = p_cutoff(alpha, pc.sum(ranking["significant"]).as_py(), ranking.num_rows)
    hits = []
    for term in RankedTerm.top(ranking, TOP):
        if not term.significant:
            continue
        factors = [tables.summary.names.index(name) for name in term.factors]
        table = tables.term(factors)
        if working:
            cells = working.of_pairs(np.array(factors)[:, None])
            hit = _against_baseline(term, table, cells, working.likelihood, cutoff)
            hits.append(replace(hit, table=table if has_marginal else None))
        else:
            hits.append(Hit.of(term, table, cutoff))
    return hits


def with_hits(ranking: pa.Table, hits: Sequence[Hit]) -> pa.Table:
    """The ranking with the hits' own flags, and with its `strongest_` columns, which are null but for the hits."""
    top = min(TOP, ranking.num_rows)
    cells: list[StrongestCell | None] = [None] * top
    flags = ranking["flags"][:top].to_pylist()
    for hit in hits:
        cells[hit.term.rank - 1] = hit.strongest
        flags[hit.term.rank - 1] = hit.term.flags
    all_flags = pa.concat_arrays([pa.array(flags, ranking["flags"].type), *ranking["flags"][top:].chunks])
    ranking = ranking.set_column(ranking.column_names.index("flags"), "flags", all_flags)
    columns = {
        "strongest_cell": pa.array([cell and cell.labels for cell in cells], pa.list_(pa.string())),
        "strongest_observed": pa.array([cell and cell.observed for cell in cells], pa.float64()),
        "strongest_expected": pa.array([cell and cell.expected for cell in cells], pa.float64()),
        "strongest_residual": pa.array([cell and cell.residual for cell in cells], pa.float64()),
        "strongest_n": pa.array([cell and cell.n for cell in cells], pa.int64()),
    }
    for name, known in columns.items():
        ranking = ranking.append_column(name, pa.concat_arrays([known, pa.nulls(ranking.num_rows - top, known.type)]))
    return ranking


def _against_baseline(term: RankedTerm, table: TermTable, working: Cells, likelihood: Likelihood, cutoff: float) -> Hit:
    """Each class is taken on its own, against all the others, and the one with the strongest cell speaks for all."""
    found = []
    for at, label in enumerate(table.classes or [None]):
        cells = working.take(working.classes == at)
        cells = cells._replace(classes=np.zeros_like(cells.classes))
        hit = Hit.of(term, TermTable.of(cells, table.factors, (), likelihood), cutoff)
        if hit.strongest:
            hit = replace(hit, strongest=replace(hit.strongest, class_label=label, observed=None, expected=None))
        found.append(hit)
    return max(found, key=lambda hit: abs(hit.strongest.residual) if hit.strongest else 0)
