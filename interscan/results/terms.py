"""The result of explain."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from interscan.report import formats
from interscan.report.run_record import Run
from interscan.results.base import Result
from interscan.screening.subgroups.records import overall_records_of, records_of
from interscan.screening.tested import TermTest

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.report.html.parts import Page
    from interscan.screening.explanation import Explanation


@dataclass(frozen=True, repr=False, kw_only=True)
class ExplainResult(Result, TermTest):
    """Each key of the JSON output is an attribute, such as `p_value`. Its lists of records are Arrow tables."""

    run: Run
    scale: str
    rank_one_share: float | None
    links: pa.Table
    cells: pa.Table
    subgroups: pa.Table
    overall_effects: pa.Table
    _explanation: "Explanation"

    @classmethod
    def of(cls, run: Run, explanation: "Explanation") -> Self:
        test = {item.name: getattr(explanation.term, item.name) for item in fields(TermTest)}
        return cls(
            run=run,
            **formats.strict(test),
            scale=explanation.scale,
            rank_one_share=formats.strict(explanation.rank_one_share),
            links=formats.table_of(map(asdict, explanation.links)),
            cells=formats.table_of(cell.to_dict() for cell in explanation.cells),
            subgroups=formats.table_of(records_of(explanation.subgroups)),
            overall_effects=formats.table_of(overall_records_of(explanation.subgroups)),
            _explanation=explanation,
        )

    def _document(self) -> dict[str, Any]:
        public = [item.name for item in fields(self) if not item.name.startswith("_")]
        return {name: formats.strict(getattr(self, name)) for name in ("run", *public)}

    def _rows(self) -> tuple[str, pa.Table]:
        return "cells", self.cells

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import explain_table

        return explain_table.readable(self._explanation, self.run)

    def _page(self) -> "Page":
        from interscan.report.html.term_page import explain_page

        return explain_page(self.run, self._explanation)
