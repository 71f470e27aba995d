"""A fitted formula in the terminal: what the data identify first, and the coefficients after it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from rich.console import RenderableType

from interscan.messages import counted
from interscan.models.records import FormulaFit
from interscan.models.records.common import Estimate, LevelValue
from interscan.models.records.formula import (
    AnovaRow,
    ExpressionEstimate,
    ResidualSvd,
    ScaledProduct,
    TermContrasts,
    TestedCoefficient,
)
from interscan.report.models import formula_tables, tables
from interscan.report.models.dots import dot_table
from interscan.report.models.sandwich_words import RAO_SCOTT
from interscan.report.models.tables import Column, grid_of, in_words, with_error
from interscan.report.terminal import WIDTH, grid_table, p_text, percent, table, text
from interscan.report.wording import number

_MOST_COEFFICIENTS = 200
_MOST_SCORES = 100
# The spaces between two columns.
_GAP = 2
_WALD_HEADINGS = (">estimate", ">std error", ">p-value")

_Parts = Iterator[RenderableType]


def headed(heading: str, *parts: RenderableType) -> _Parts:
    yield from ("", text(heading, "bold"), *parts)


def formula_parts(fit: FormulaFit) -> _Parts:
    if fit.anova:
        yield from _anova(fit.anova)
    if not fit.summary.converged:
        return
    for product in fit.products:
        yield from _scores(product)
    yield from map(text, dict.fromkeys(map(formula_tables.scaling_note, fit.products)))
    for term, weights in groupby(fit.dref_weights, lambda row: row.term):
        body = table("where", "factor", ">weight (std error)")
        for row in weights:
            body.add_row(text(row.where or "everywhere"), text(row.factor), with_error(row.estimate))
        yield from headed(f"Weights of {term}", body)
    for contrasts in fit.contrasts:
        yield from _contrasts(contrasts)
    if fit.profiles:
        body = grid_table(formula_tables.profile_grid(fit.profiles))
        yield from headed("95% profile intervals", body, *map(text, formula_tables.profile_notes(fit.profiles)))
    if fit.estimates:
        yield from _expressions(fit.estimates)
    yield from _coefficients(fit.coefficients)
    if fit.eliminated:
        yield text(f"{counted(fit.eliminated, 'eliminated effect')} not shown.")
    if residuals := fit.mean_residuals:
        body = grid_table(formula_tables.mean_residual_grid(residuals))
        yield from headed("Standardised mean residuals", body, text(formula_tables.mean_residual_note(residuals)))
    if fit.residual_svd:
        yield from _residual_svd(fit.residual_svd)


def _anova(rows: Sequence[AnovaRow]) -> _Parts:
    """Formulas are too long for a column, so they are numbered."""
    formulas = [text(f"{at}: {row.formula}") for at, row in enumerate(rows, 1)]
    numbers = Column(">model", [str(at) for at in range(1, len(rows) + 1)])
    columns = tables.anova_columns(rows, blank="")
    body = grid_table(grid_of([numbers, *columns.measures, columns.df, columns.drop, columns.p_value]))
    yield from headed("Analysis of deviance", *formulas, body)
    if rows[0].test == "Rao-Scott":
        yield text(RAO_SCOTT)
    for at, row in enumerate(rows, 1):
        if row.change and row.change.no_test:
            yield text(f"{at}: no p-value, since {row.change.no_test}.")


def _p_value(p_value: float | None) -> str:
    if p_value is None or np.isnan(p_value):
        return ""
    if p_value == 0:
        return f"<{tables.SMALLEST_P}"
    return p_text(np.log10(p_value))


def _error_or_status(estimate: Estimate) -> str:
    if estimate.status == "ok":
        return number(estimate.std_error)
    return in_words(estimate.status)


def _coefficients(coefficients: Sequence[TestedCoefficient]) -> _Parts:
    meaningful = [row for row in coefficients if row.estimate.status != "not_identified"]
    shown = meaningful[:_MOST_COEFFICIENTS]
    yield ""
    if shown:
        yield from _coefficient_tables(shown)
    if more := len(meaningful) - len(shown):
        yield text(f"... and {more:,} more; --format csv gives them all.")
    if folded := len(coefficients) - len(meaningful):
        yield text(
            f"Not shown: {counted(folded, 'coefficient')} that the data do not identify, since other values fit alike. "
            "--format csv lists them, and --constrain can fix them."
        )


def _coefficient_tables(shown: Sequence[TestedCoefficient]) -> _Parts:
    """The ratios get a table of their own if they would leave the names no room."""
    names = Column("coefficient", [row.name for row in shown])
    tests = [
        Column(">estimate", [number(row.estimate.value) for row in shown]),
        Column(">std error", [_error_or_status(row.estimate) for row in shown]),
        Column(">p-value", [_p_value(row.p_value) for row in shown]),
    ]
    ratios = formula_tables.ratio_columns([row.ratio for row in shown])
    widths = [max(map(len, (column.heading.lstrip(">"), *column.cells))) for column in (names, *tests, *ratios)]
    if not ratios or sum(widths) + _GAP * (len(widths) - 1) <= WIDTH:
        yield grid_table(grid_of([names, *tests, *ratios]))
        return
    apart = grid_of([names, *ratios])
    with_ratio = [cells for cells, row in zip(apart.rows, shown, strict=True) if row.ratio]
    yield from (grid_table(grid_of([names, *tests])), "", grid_table(replace(apart, rows=with_ratio)))


def _scores(product: ScaledProduct) -> _Parts:
    grid = formula_tables.score_grid(product)
    yield from headed(
        f"Scores of {formula_tables.product_name(product, 'x')}",
        grid_table(replace(grid, rows=grid.rows[:_MOST_SCORES])),
    )
    if len(grid.rows) > _MOST_SCORES:
        yield text(f"... and {len(grid.rows) - _MOST_SCORES:,} more; --format json gives them all.")


def _expressions(estimates: Sequence[ExpressionEstimate]) -> _Parts:
    body = table("expression", *_WALD_HEADINGS)
    for row in estimates:
        error = number(row.std_error) if row.estimable else "not estimable"
        body.add_row(text(row.expression), number(row.estimate), error, _p_value(row.p_value))
    yield from ("", body)


def _contrasts(contrasts: TermContrasts) -> _Parts:
    body = grid_table(formula_tables.contrast_grid(contrasts))
    yield from headed(f"Contrasts of {contrasts.term}", body)
    if np.isfinite(contrasts.worst_error):
        yield text(f"The quasi standard errors give that of any difference to within {contrasts.worst_error:.1%}.")


def _residual_svd(svd: ResidualSvd) -> _Parts:
    shares = ", ".join(map(percent, svd.shares[:3]))
    scores = []
    for point in svd.scores:
        estimate = Estimate(status="ok", value=point.coordinates[0])
        scores.append(LevelValue(factor=point.factor, level=point.level, dimension=1, estimate=estimate))
    yield from headed(f"Residual SVD, dimension 1 (the first dimensions hold {shares})", dot_table(scores))
