"""What the commands return."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import pyarrow as pa

from interscan.options import OutputOptions
from interscan.report import formats
from interscan.report.files import atomic, check_output

if TYPE_CHECKING:
    from rich.console import RenderableType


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

    def _document(self) -> dict[str, Any]:
        return {"run": self.run, "interactions": self.interactions}

    def _rows(self) -> tuple[str, pa.Table]:
        if self.run["options"]["dry_run"]:
            return "columns", pa.Table.from_pylist(self.run["columns"])
        return "interactions", self.interactions

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import screen_table

        if self.run["options"]["dry_run"]:
            return screen_table.plan(self.run)
        return screen_table.ranking(self.run, self.interactions)
