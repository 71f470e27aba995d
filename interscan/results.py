"""What the commands return."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any, Protocol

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
    _osi: dict[str, Any] | None = None

    @property
    def osi(self) -> "ModelResult | None":
        """The model that the option `osi` asked for, if there is one."""
        return None if self._osi is None else ModelResult(self.run, self._osi)

    def _document(self) -> dict[str, Any]:
        osi = {"osi": self._osi and _published(self._osi)} if self.run["options"]["osi"] else {}
        return {"run": self.run, **osi, "interactions": self.interactions}

    def _rows(self) -> tuple[str, pa.Table]:
        if self.run["options"]["dry_run"]:
            return "columns", pa.Table.from_pylist(self.run["columns"])
        return "interactions", self.interactions

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import screen_table

        if self.run["options"]["dry_run"]:
            return screen_table.plan(self.run)
        osi = ["", *self.osi._readable()] if self.osi else []
        return [*screen_table.ranking(self.run, self.interactions), *osi]


def _published(model: dict[str, Any]) -> dict[str, Any]:
    """Without the residuals, which only the report draws."""
    return {
        key: [_published(fit) for fit in value] if key == "fits" else value
        for key, value in model.items()
        if key != "residuals"
    }


@dataclass(frozen=True, repr=False)
class ModelResult(Result):
    """Each key of the JSON output is an attribute, such as `deviance`. Lists of records come as Arrow tables."""

    run: dict[str, Any]
    _model: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (model := _published(self._model)):
            raise AttributeError(f"this result has no attribute {name!r}")
        value = formats.strict(model[name])
        is_table = name not in ("fits", "pairs", "factors") and isinstance(value, list)
        return pa.Table.from_pylist(value) if is_table else value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_published(self._model)]

    def _document(self) -> dict[str, Any]:
        return {"run": self.run, **_published(self._model)}

    def _rows(self) -> tuple[str, pa.Table]:
        table = self.coefficients
        kinds = [(name, pa.string() if name in ("name", "status") else pa.float64()) for name in table.column_names]
        return "coefficients", table.cast(pa.schema(kinds))

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report import model_table

        return model_table.readable(self._model, self.run)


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
