"""The result of select."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from interscan.errors import OptionError
from interscan.files import atomic, check_output
from interscan.logs import logging_as
from interscan.messages import Notices
from interscan.options import PredictOptions
from interscan.read.dataset import Dataset
from interscan.report import formats
from interscan.report.run_record import Run
from interscan.resources import Resources
from interscan.results.base import Result

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.report.html.parts import Page
    from interscan.selection.records import Selection

_PAIR = pa.list_(pa.string())
_SELECTED = pa.schema(
    {
        "step": pa.int64(),
        "factors": _PAIR,
        "evidence": pa.float64(),
        "effective_df": pa.float64(),
        "holdout_gain": pa.float64(),
        "holdout_gain_se": pa.float64(),
        "loses": pa.bool_(),
        "stands_for": pa.list_(_PAIR),
    }
)


@dataclass(frozen=True, repr=False)
class SelectResult(Result):
    """`selected` is an Arrow table of the pairs, in the order of their choice. `run` says what was read and decided."""

    run: Run
    _selection: "Selection"

    @property
    def selected(self) -> pa.Table:
        steps = [asdict(step) | {"loses": step.loses} for step in self._selection.selected]
        return pa.Table.from_pylist(formats.strict(steps), _SELECTED)

    @property
    def holdout(self) -> dict[str, Any] | None:
        """How the model did on the rows that played no part in the choice, if there were any."""
        holdout = self._selection.holdout
        return None if holdout is None else formats.strict(asdict(holdout))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `predict`."""
        from interscan.rating.storage import save

        check_output(name := os.fspath(path))
        with atomic(name) as file:
            save(self._selection.model, file)

    def predict(self, data: Any, keep: str | Sequence[str] = (), **options: Any) -> pa.Table:
        """A prediction for each row, after the columns to `keep`. The `options` say how to read the data."""
        from interscan.rating.predictions import prediction_tables, reading_options

        if "output" in options:
            raise OptionError("this method returns its rows.", "To write them, save the model and call predict on it.")
        model = self._selection.model
        parsed = reading_options(model, PredictOptions.from_keywords({"keep": keep or None, **options}))
        resources = Resources.allowed(parsed)
        with logging_as(parsed), ExitStack() as cleanup:
            dataset = Dataset(data, parsed, resources, Notices(), cleanup)
            return pa.concat_tables(prediction_tables(model, dataset, parsed, resources))

    def write_tables(self, path: str | os.PathLike[str]) -> None:
        """Write the rating tables: as a workbook if the name ends in .xlsx, and as one long list if in .csv."""
        from interscan.rating.relativities import long_table

        is_workbook = formats.tables_format(name := os.fspath(path)) == "xlsx"
        check_output(name)
        with atomic(name) as file:
            if is_workbook:
                from interscan.report.workbook.book import write_workbook

                write_workbook(self.run, self._selection, file)
            else:
                formats.write_csv(long_table(self._selection.model), file)

    def sql(self) -> str:
        """One expression over the data's columns, for DuckDB or SQLite, that equals the prediction."""
        from interscan.rating.sql import expression

        return expression(self._selection.model)

    def _document(self) -> dict[str, Any]:
        selection = self._selection
        return {
            "run": self.run,
            "given": selection.given,
            "candidates": selection.candidates,
            "threshold": selection.threshold,
            "stopped": selection.stopped,
            "runner_up": selection.runner_up and asdict(selection.runner_up),
            "dispersion": selection.dispersion,
            "holdout": self.holdout,
            "selected": self.selected,
        }

    def _rows(self) -> tuple[str, pa.Table]:
        return "selected", self.selected

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report.select_table import readable

        return readable(self.run, self._selection)

    def _page(self) -> "Page":
        from interscan.report.html.select_page import select_page

        return select_page(self.run, self._selection)
