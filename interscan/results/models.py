"""The results of osi, trilinear and fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa

from interscan.report import formats
from interscan.report.run_record import Run
from interscan.results.base import Result

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.report.html.parts import Page


def _published(model: dict[str, Any]) -> dict[str, Any]:
    """Without the residuals, which only the report draws."""
    return {
        key: [_published(fit) for fit in value] if key == "fits" else value
        for key, value in model.items()
        if key != "residuals"
    }


@dataclass(frozen=True, repr=False)
class _Described(Result):
    run: Run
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
