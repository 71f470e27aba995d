"""What the commands return."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol

import pyarrow as pa

from interscan.errors import OptionError
from interscan.files import atomic, check_output
from interscan.options import OutputOptions
from interscan.report import formats

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.report.html.parts import Page
    from interscan.screening.hits import Hits


class Result(ABC):
    """`str()` gives the table that the command prints."""

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` holds."""
        return formats.strict({"schema": formats.SCHEMA, **self._document()})

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write a file, whole or not at all. The format is table, csv, json or parquet; by default, the extension's."""
        name = os.fspath(path)
        format = formats.format_of(name, OutputOptions(format=format).format)
        check_output(name)
        with atomic(name) as file:
            serialise(self, format, file)

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        plots: str | os.PathLike[str] | None = None,
        plot_format: str = "svg",
    ) -> None:
        """Write the HTML report to `path`, its figures into the folder `plots`, or both."""
        from interscan.report.html.page import write_report

        options = OutputOptions.from_keywords({"report": path, "plots": plots, "plot_format": plot_format})
        write_report(self._page(), options)

    def __str__(self) -> str:
        from interscan.report.terminal import as_text

        return as_text(self._readable())

    __repr__ = __str__

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    @abstractmethod
    def _rows(self) -> tuple[str, pa.Table]:
        """The table that CSV and Parquet hold, and its key in the document."""

    @abstractmethod
    def _readable(self) -> Iterable["RenderableType"]: ...

    @abstractmethod
    def _page(self) -> "Page": ...


def serialise(result: Result, format: str, file: IO[bytes]) -> None:
    if format == "table":
        file.write(str(result).encode())
    elif format == "json":
        formats.write_json(result._document(), file)
    elif format == "csv":
        formats.write_csv(result._rows()[1], file)
    else:
        name, table = result._rows()
        formats.write_parquet(table, {key: value for key, value in result._document().items() if key != name}, file)


def display(result: Result, file: IO[str]) -> None:
    from interscan.report.terminal import show

    show(result._readable(), file)


@dataclass(frozen=True, repr=False)
class ScreenResult(Result):
    """`interactions` is an Arrow table of the tests, best first. `run` says what was read and decided.

    After a dry run `interactions` has no rows, and `run["columns"]` holds the plan.
    """

    run: dict[str, Any]
    interactions: pa.Table
    _osi: dict[str, Any] | None = None
    _changes: list[dict[str, Any]] | None = None
    _ranking: pa.Table | None = None
    _hits: "Hits | None" = None

    @property
    def changes(self) -> pa.Table | None:
        """What the option `compare` found to be new, gone or changed."""
        return None if self._changes is None else pa.Table.from_pylist(formats.strict(self._changes))

    @property
    def osi(self) -> "ModelResult | None":
        """The model that the option `osi` asked for, if there is one."""
        return None if self._osi is None else ModelResult(self.run, self._osi)

    def _document(self) -> dict[str, Any]:
        osi = {"osi": self._osi and _published(self._osi)} if self.run["options"]["osi"] else {}
        changes = {"changes": self._changes} if self.run["options"]["compare"] else {}
        return {"run": self.run, **osi, **changes, "interactions": self.interactions}

    def _rows(self) -> tuple[str, pa.Table]:
        if self.run["options"]["dry_run"]:
            return "columns", pa.Table.from_pylist(self.run["columns"])
        return "interactions", self.interactions

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import screen_table

        if self.run["options"]["dry_run"]:
            return screen_table.plan(self.run)
        osi = ["", *self.osi._readable()] if self.osi else []
        changes = () if self._changes is None else screen_table.changes(self._changes, self.run["options"]["compare"])
        return [*screen_table.ranking(self.run, self.interactions), *changes, *osi]

    def _page(self) -> "Page":
        from interscan.report.html.screen_page import screen_page

        if self._ranking is None or self._hits is None:
            raise OptionError("a dry run has nothing to report.", "Run the screen itself.")
        return screen_page(self.run, self._ranking, self._hits.tables, self._changes, self._osi)


def _published(model: dict[str, Any]) -> dict[str, Any]:
    """Without the residuals, which only the report draws."""
    return {
        key: [_published(fit) for fit in value] if key == "fits" else value
        for key, value in model.items()
        if key != "residuals"
    }


@dataclass(frozen=True, repr=False)
class _Described(Result):
    run: dict[str, Any]
    _content: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (content := _published(self._content)):
            raise AttributeError(f"this result has no attribute {name!r}")
        value = formats.strict(content[name])
        if name in ("fits", "pairs", "factors", "flags") or not isinstance(value, list):
            return value
        table = pa.Table.from_pylist(value)
        # A column of numbers that happen all to be null is still one of numbers.
        return table.cast(
            pa.schema(item.with_type(pa.float64()) if item.type == pa.null() else item for item in table.schema)
        )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_published(self._content)]

    def _document(self) -> dict[str, Any]:
        return {"run": self.run, **_published(self._content)}


@dataclass(frozen=True, repr=False)
class ExplainResult(_Described):
    """Each key of the JSON output is an attribute, such as `p_value`. `cells` and `links` are Arrow tables."""

    def _rows(self) -> tuple[str, pa.Table]:
        return "cells", self.cells

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import explain_table

        return explain_table.readable(self._content, self.run)

    def _page(self) -> "Page":
        from interscan.report.html.term_page import explain_page

        return explain_page(self.run, self._content)


@dataclass(frozen=True, repr=False)
class ModelResult(_Described):
    """Each key of the JSON output is an attribute, such as `deviance`. Lists of records come as Arrow tables."""

    def _rows(self) -> tuple[str, pa.Table]:
        return "coefficients", self.coefficients

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import model_table

        return model_table.readable(self._content, self.run)

    def _page(self) -> "Page":
        from interscan.report.html.model_page import model_page

        return model_page(self.run, self._content)


@dataclass(frozen=True)
class SummaryResult:
    """A summary that has been written. It can be passed as the data of `screen`, `explain` and `merge`."""

    path: Path
    run: dict[str, Any]

    def __fspath__(self) -> str:
        return os.fspath(self.path)


class _Rows(Protocol):
    def predict(self, data: Any) -> pa.Table: ...

    def diagnostics(self) -> pa.Table: ...

    def estimate(self, text: str) -> dict[str, Any]: ...


@dataclass(frozen=True, repr=False)
class FitResult(ModelResult):
    _fit: _Rows

    def predict(self, data: Any) -> pa.Table:
        """The mean, the predictor and its standard error for each new row."""
        return self._fit.predict(data)

    def diagnostics(self) -> pa.Table:
        """Each fitted row's residuals, hat value, Cook's distance and terms. The data are read again."""
        return self._fit.diagnostics()

    def estimate(self, expression: str) -> dict[str, Any]:
        """Whether a function of the coefficients, such as "b2 - b3", is estimable; and if so, its estimate."""
        return formats.strict(self._fit.estimate(expression))
