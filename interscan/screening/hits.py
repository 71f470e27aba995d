"""The top hits of a screen, cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools
from interscan.options import ScreenOptions
from interscan.screening.cell import Cell
from interscan.screening.corrections import p_cutoff
from interscan.screening.few_rows import FEW_ROWS, rests_on_few_rows
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.ranking import ECHO, RankedTerm, Ranking, rank
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable

if TYPE_CHECKING:
    from interscan.screening.sandwich.tester import Tester
    from interscan.screening.subgroups.adjusted import Adjuster

# The terms that are looked at cell by cell, if they are significant.
TOP = 20
# A hit has fallen if it keeps less than this much of its share beside all main effects.
FALLEN = 0.5


@dataclass(frozen=True, kw_only=True)
class StrongestCell:
    """The part of a `Cell` that is told of a hit."""

    levels: list[str]
    class_label: str | None
    n: int
    observed: float
    expected: float
    residual: float

    @classmethod
    def of(cls, cell: Cell) -> Self:
        return cls(**{item.name: getattr(cell, item.name) for item in fields(cls)})

    @property
    def labels(self) -> list[str]:
        return self.levels if self.class_label is None else [*self.levels, self.class_label]


@dataclass(frozen=True)
class Hit:
    """A significant term near the top."""

    term: RankedTerm
    table: TermTable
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


def cutoff_of(ranking: pa.Table, alpha: float) -> float:
    return p_cutoff(alpha, pc.sum(ranking["significant"]).as_py(), ranking.num_rows)


@dataclass(frozen=True, kw_only=True)
class Screened:
    """A `ranking` and its top `hits`. `baseline` describes the model that they were tested against, if there was one.

    If the hits were checked for echoes, `check` counts the verdicts, and `passed` has the best of those that held, as
    they are against all main effects. Where there is a baseline, the `adjuster` sets a treatment's effects beside it.
    """

    ranking: pa.Table
    hits: Sequence[Hit]
    null_deviance: float
    baseline: dict[str, float] | None = None
    check: dict[str, int] | None = None
    passed: Sequence[Hit] = ()
    is_echo: Bools | None = None
    adjuster: "Adjuster | None" = None

    @classmethod
    def plain(cls, tables: Tables, tests: Tests, options: ScreenOptions, tester: "Tester | None" = None) -> Self:
        """Sandwich tests come with their `tester`."""
        names = tables.summary.names
        null = tables.null_deviance()
        ranking = rank(tests, tables.summary.terms.listed, names, tables.outcome.likelihood.family, null, options)
        return cls.of(ranking, tables, cutoff_of(ranking, options.alpha), null, tester)

    @classmethod
    def of(cls, ranking: pa.Table, tables: Tables, cutoff: float, null: float, tester: "Tester | None" = None) -> Self:
        """The `tables` hold at least the terms at the top of the `ranking`."""
        names = tables.summary.names
        top = [term for term in RankedTerm.top(ranking, TOP) if term.significant]
        terms = [list(map(names.index, term.factors)) for term in top]
        found = tester.term_tables(terms) if tester else map(tables.term, terms)
        hits = [Hit.of(term, table, cutoff) for term, table in zip(top, found, strict=True)]
        return cls(ranking=ranking, hits=hits, null_deviance=null)

    @property
    def has_hits(self) -> bool:
        return bool(pc.any(self.ranking["significant"]).as_py())

    @property
    def told(self) -> Sequence[Hit]:
        """The hits that people are told of."""
        return self.passed if self.check else self.hits

    def with_check(self, is_echo: Bools, passed: int, told: Sequence[Hit]) -> Self:
        """`is_echo` is in the order of the ranking."""
        return replace(self, check={"passed": passed, "echoes": int(is_echo.sum())}, passed=told, is_echo=is_echo)

    def described_ranking(self) -> pa.Table:
        ranking = _with_hits(self.ranking, self.hits)
        if self.is_echo is None or not self.is_echo.any():
            return ranking
        flags = ranking["flags"][: int(np.flatnonzero(self.is_echo)[-1]) + 1].to_pylist()
        return _with_flags(ranking, [own + [ECHO] * bool(echo) for own, echo in zip(flags, self.is_echo, strict=False)])


def described_rows(ranking: Ranking, hits: Sequence[Hit], start: int, stop: int) -> pa.Table:
    """Some rows of what `Screened.described_ranking` gives. They begin at the top, or else below the hits."""
    return _with_hits(ranking.rows(start, stop), () if start else hits)


def _with_flags(ranking: pa.Table, flags: list[list[str]]) -> pa.Table:
    """For its first rows."""
    column = pa.concat_arrays([pa.array(flags, ranking["flags"].type), *ranking["flags"][len(flags) :].chunks])
    return ranking.set_column(ranking.column_names.index("flags"), "flags", column)


def _with_hits(ranking: pa.Table, hits: Sequence[Hit]) -> pa.Table:
    """The ranking with the hits' own flags, and with its `strongest_` columns, which are null but for the hits."""
    top = min(TOP, ranking.num_rows)
    cells: list[StrongestCell | None] = [None] * top
    flags = ranking["flags"][:top].to_pylist()
    for hit in (hit for hit in hits if hit.term.rank <= top):
        cells[hit.term.rank - 1] = hit.strongest
        flags[hit.term.rank - 1] = hit.term.flags
    ranking = _with_flags(ranking, flags)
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
