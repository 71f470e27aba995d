"""A model's title and tables as plain text, for both the terminal and the HTML report.

Where the two differ, a table comes as columns, so that each can put its own beside those that they share.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.observations import Measures
from interscan.models.records import FollowUp, FormulaFit, ModelFit, TrilinearFit
from interscan.models.records.common import Allowance, Coefficient, Estimate, LevelValue, Size
from interscan.models.records.formula import AnovaRow
from interscan.models.records.osi import Comparison
from interscan.report.grid import Grid
from interscan.report.run_record import Run
from interscan.report.terminal import p_text
from interscan.report.wording import number

# A p-value below this shows as "<1e-300": it is near the smallest number that a float holds.
SMALLEST_P = 1e-300
# The normal quantile for a 95% interval.
Z_95 = 1.96
# Beyond this, the digits of a deviance are too many to read.
_LARGEST_IN_FULL = 1e9


class Column(NamedTuple):
    """A heading that starts with ">" marks a column of numbers."""

    heading: str
    cells: Sequence[str]


def grid_of(columns: Sequence[Column]) -> Grid:
    rows = zip(*(column.cells for column in columns), strict=True)
    return Grid(headings=[column.heading for column in columns], rows=list(rows))


def fits_of(model: ModelFit | FollowUp) -> Sequence[ModelFit]:
    return model.fits if isinstance(model, FollowUp) else [model]


def model_name(fit: ModelFit, run: Run) -> str:
    if isinstance(fit, FormulaFit):
        return fit.formula
    subject = "the counts of rows" if run["target"] is None else run["target"]
    if isinstance(fit, TrilinearFit):
        return f"Trilinear model of {subject}"
    name = "Shrunken OSI model" if fit.shrinkage else "OSI model"
    if fit.model == "general":
        return f"{name} of {subject}"
    return f"{name} ({fit.model}) of {subject}"


def likelihood_name(run: Run) -> str:
    return f"{run['family']}, {run['link']} link"


def decimals(value: float | None) -> str:
    """Deviances and the like are compared by their differences, so they all get two decimals."""
    if value is None or not np.isfinite(value):
        return "-"
    if 1 <= abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.2f}"
    return number(value)


def in_words(status: str) -> str:
    return status.replace("_", " ")


def with_error(estimate: Estimate) -> str:
    if estimate.status != "ok":
        return in_words(estimate.status)
    return f"{number(estimate.value)} ({number(estimate.std_error, 3)})"


def margin(error: float | None, allowance: Allowance | None) -> float:
    """Half of a 95% interval, and NaN without a standard error."""
    if error is None:
        return np.nan
    return error * (allowance.critical_value if allowance else Z_95)


def margins(estimates: Iterable[Estimate]) -> Floats:
    return np.array([margin(estimate.std_error, estimate.allowance) for estimate in estimates])


def table_fit(measures: Measures) -> str:
    """A sentence for a table of counts."""
    return (
        f"Its BIC against the saturated table is {measures.bic:z,.2f}, and its dissimilarity index "
        f"{measures.dissimilarity:.2%}."
    )


def _deviance_columns(models: Sequence[Measures]) -> list[Column]:
    return [
        Column(">residual df", [f"{measures.df_residual:,}" for measures in models]),
        Column(">deviance", [decimals(measures.deviance) for measures in models]),
    ]


def _aic_column(models: Sequence[Measures]) -> Column:
    return Column(">AIC", [decimals(measures.aic) for measures in models])


def comparison_columns(comparison: Comparison) -> list[Column]:
    """The measures of each model."""
    models = [row.measures for row in comparison.models]
    log_likelihood = Column(">log-likelihood", [decimals(measures.log_likelihood) for measures in models])
    return [*_deviance_columns(models), log_likelihood, _aic_column(models)]


class AnovaColumns(NamedTuple):
    measures: list[Column]
    df: Column
    drop: Column
    p_value: Column


def anova_columns(rows: Sequence[AnovaRow], *, blank: str) -> AnovaColumns:
    """The first model has no change, and shows `blank` for it."""
    models = [row.measures for row in rows]
    changes = [row.change for row in rows if row.change]
    measures = [*_deviance_columns(models), _aic_column(models)]
    if np.isfinite(models[0].bic):
        measures.append(Column(">BIC", [decimals(model.bic) for model in models]))
    return AnovaColumns(
        measures=measures,
        df=Column(">df", [blank, *(f"{change.df:,}" for change in changes)]),
        drop=Column(">drop", [blank, *(decimals(change.deviance_drop) for change in changes)]),
        p_value=Column(">p-value", [blank, *(p_text(change.log10_p) for change in changes)]),
    )


def size_grid(sizes: Sequence[Size], *, what: str, times: str, suffix: str = "") -> Grid:
    """A row for each term, whose factors are joined by `times`, and a column for each dimension.

    A single dimension is headed `what`. Each of these headings ends in the `suffix`.
    """
    dims = max(size.dimension for size in sizes)
    names = [f"dimension {dim + 1}" for dim in range(dims)] if dims > 1 else [what]
    rows = [
        [f" {times} ".join(factors), *(with_error(size.estimate) for size in of_term)]
        for factors, of_term in groupby(sizes, lambda size: size.factors)
    ]
    return Grid(headings=["factors", *(f">{name}{suffix}" for name in names)], rows=rows)


def layer_sizes(fit: TrilinearFit) -> list[Size]:
    """The strengths of the shared scores, layer by layer, each named as if it were a term."""
    levels = list(dict.fromkeys(row.level for row in fit.layer_strengths))
    by_layer = sorted(fit.layer_strengths, key=lambda row: levels.index(row.level))
    return [
        Size(factors=(f"{row.factor} = {row.level}",), dimension=row.dimension, estimate=row.estimate)
        for row in by_layer
    ]


def any_unidentified(rows: Sequence[Coefficient | Size | LevelValue]) -> bool:
    return any(row.estimate.status == "not_identified" for row in rows)
