"""The results of osi, trilinear and fit."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypeVar, overload

import pyarrow as pa

from interscan.options import parsers
from interscan.report import formats
from interscan.report.run_record import Run
from interscan.results.base import Result

if TYPE_CHECKING:
    from rich.console import RenderableType

    from interscan.models.records import FollowUp, ModelFit
    from interscan.models.records.formula import ExpressionEstimate
    from interscan.report.html.parts import Page

_Value = TypeVar("_Value")


class _Key(Generic[_Value]):
    """An attribute that gives the JSON's key of the same name. A model without the key lacks the attribute too."""

    def __init__(self, convert: Callable[[Any], _Value] = formats.strict) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...

    @overload
    def __get__(self, result: "ModelResult", owner: type) -> _Value: ...

    def __get__(self, result: "ModelResult | None", owner: type) -> Self | _Value:
        if result is None:
            return self
        if self._name not in result._content:
            raise AttributeError(f"this result has no attribute {self._name!r}")
        return self._convert(result._content[self._name])


@dataclass(frozen=True, repr=False)
class ModelResult(Result):
    """Each key of the JSON output is an attribute, such as `deviance`. Lists of records come as Arrow tables."""

    run: Run
    _model: "ModelFit | FollowUp"

    # Every model. Separate fits for several pairs have None for the measures, and lack those from `model` on.
    coefficients = _Key[pa.Table](formats.table_of)
    converged = _Key[bool]()
    deviance = _Key[float | None]()
    df_residual = _Key[int | None]()
    n_parameters = _Key[int | None]()
    pearson_chi2 = _Key[float | None]()
    dispersion = _Key[float | None]()
    log_likelihood = _Key[float | None]()
    aic = _Key[float | None]()
    bic = _Key[float | None]()
    dissimilarity = _Key[float | None]()
    model = _Key[str]()
    status = _Key[str]()
    iterations = _Key[int]()
    starts = _Key[int]()
    starts_agreed = _Key[int]()
    cells_on_edge = _Key[int]()

    # osi.
    dims = _Key[int]()
    pairs = _Key[list[list[str]]]()
    shrunken = _Key[bool]()
    shrinkage = _Key[dict[str, Any] | None]()
    weakness = _Key[dict[str, Any] | None]()
    rival_gap = _Key[float | None]()
    interaction_explained = _Key[float | None]()
    comparison = _Key[pa.Table](formats.table_of)
    scaling_factors = _Key[pa.Table](formats.table_of)
    quantifications = _Key[pa.Table](formats.table_of)
    biplots = _Key[pa.Table](formats.table_of)
    projection = _Key[dict[str, Any] | None]()

    # The OSI model of a screen. One that is not `joint` gives the `reason`, and its separate `fits`.
    joint = _Key[bool]()
    reason = _Key[str]()
    fits = _Key[list[dict[str, Any]]]()

    # trilinear.
    factors = _Key[list[str]]()
    strengths = _Key[pa.Table](formats.table_of)
    scores = _Key[pa.Table](formats.table_of)
    layer_strengths = _Key[pa.Table](formats.table_of)

    def __dir__(self) -> list[str]:
        """Without the keys that this model lacks."""
        keys = {name for name, value in vars(ModelResult).items() if isinstance(value, _Key)}
        return [name for name in super().__dir__() if name not in keys or name in self._content]

    @cached_property
    def _content(self) -> dict[str, Any]:
        from interscan.report.models.document import model_document

        return model_document(self._model)

    def _document(self) -> dict[str, Any]:
        return {"run": self.run, **self._content}

    def _rows(self) -> tuple[str, pa.Table]:
        return "coefficients", self.coefficients

    def _readable(self) -> Iterable["RenderableType"]:
        from interscan.report.models.readable import readable

        return readable(self._model, self.run)

    def _page(self) -> "Page":
        from interscan.report.html.model_page import model_page

        return model_page(self.run, self._model)


class _FittedRows(Protocol):
    def predict(self, data: Any, keep: Sequence[str]) -> pa.Table: ...

    def diagnostics(self) -> pa.Table: ...

    def covariance(self) -> pa.Table: ...

    def estimate(self, text: str) -> "ExpressionEstimate": ...


@dataclass(frozen=True, repr=False)
class FitResult(ModelResult):
    _fitted_rows: _FittedRows

    formula = _Key[str]()
    eliminated = _Key[int]()
    anova = _Key[pa.Table](formats.table_of)
    dref_weights = _Key[pa.Table](formats.table_of)
    contrasts = _Key[pa.Table](formats.table_of)
    estimates = _Key[pa.Table](formats.table_of)
    residual_svd = _Key[dict[str, Any] | None]()
    associations = _Key[pa.Table](formats.table_of)
    scaled_scores = _Key[pa.Table](formats.table_of)
    profiles = _Key[pa.Table](formats.table_of)
    mean_residuals = _Key[dict[str, Any] | None]()

    def predict(self, data: Any, keep: str | Sequence[str] = ()) -> pa.Table:
        """The mean, the predictor and its standard error for each new row, after the columns to `keep`."""
        return self._fitted_rows.predict(data, parsers.names(keep) if keep else ())

    def diagnostics(self) -> pa.Table:
        """Each fitted row's residuals, hat value, Cook's distance and terms. The data are read again."""
        return self._fitted_rows.diagnostics()

    def covariance(self) -> pa.Table:
        """The coefficients' names, and a column for each. It is null for those that have no standard error."""
        return self._fitted_rows.covariance()

    def estimate(self, expression: str) -> dict[str, Any]:
        """Whether a function of the coefficients, such as "b2 - b3", is estimable; and if so, its estimate."""
        from interscan.report.models.formula_document import expression_document

        return formats.strict(expression_document(self._fitted_rows.estimate(expression)))
