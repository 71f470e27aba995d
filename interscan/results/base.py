"""What every result can do."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, Any

import pyarrow as pa

from interscan.files import atomic, check_output
from interscan.options import OutputOptions
from interscan.report import formats
from interscan.report.batches import Batches

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.report.html.parts import Page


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
    def _rows(self) -> tuple[str, pa.Table | Batches]:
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
        _, table = result._rows()
        formats.write_csv(table, file)
    else:
        name, table = result._rows()
        details = {key: value for key, value in result._document().items() if key != name}
        formats.write_parquet(table, details, file)


def display(result: Result, file: IO[str]) -> None:
    from interscan.report.terminal import show

    show(result._readable(), file)
