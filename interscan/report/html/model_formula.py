"""The sections on a formula's scores, contrasts, intervals, coefficients and residuals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from interscan.messages import counted
from interscan.models.records import FormulaFit
from interscan.models.records.formula import ResidualSvd, ScaledProduct, TermContrasts, TestedCoefficient
from interscan.report.grid import Grid, Value, keyed
from interscan.report.html.model_plots import MOST_DOTS, biplot, dot_plot, points_of
from interscan.report.html.parts import Plot, Section
from interscan.report.models import formula_tables
from interscan.report.models.tables import SMALLEST_P, in_words, margin, margins
from interscan.report.terminal import p_text, percent
from interscan.report.wording import number

_MOST_COEFFICIENTS = 1000
# A longer table scrolls.
_MOST_IN_FULL = 25
# Each product takes two figures. The JSON has them all.
_MOST_PRODUCTS = 12


def formula_sections(fit: FormulaFit) -> Iterator[Section]:
    yield from map(_scores, fit.products[:_MOST_PRODUCTS])
    for term in fit.contrasts:
        if any(row.estimable for row in term.levels):
            grid = formula_tables.contrast_grid(term)
            yield Section(f"Contrasts of {term.term}", plots=[_contrast_plot(term)], grids=[_scrolling(grid)])
    if fit.profiles:
        grid = formula_tables.profile_grid(fit.profiles)
        yield Section("95% profile intervals", grids=[grid], footnotes=formula_tables.profile_notes(fit.profiles))
    yield _coefficients(fit.coefficients)
    if residuals := fit.mean_residuals:
        grid = formula_tables.mean_residual_grid(residuals)
        note = formula_tables.mean_residual_note(residuals)
        yield Section("Standardised mean residuals", grids=[grid], footnotes=[note])
    if fit.residual_svd and len(fit.residual_svd.shares) > 1:
        yield _residual_svd(fit.residual_svd)


def _scrolling(grid: Grid) -> Grid:
    return replace(grid, rows=grid.rows[:_MOST_COEFFICIENTS], interactive=len(grid.rows) > _MOST_IN_FULL)


def _scores(product: ScaledProduct) -> Section:
    title = formula_tables.product_name(product, "×")
    plots = []
    if product.points:
        caption = "Two levels that point the same way raise the predictor; opposite ways, they lower it."
        plots.append(Plot(f"biplot-{'-'.join(product.factors)}", caption, partial(biplot, points_of(product.points))))
    first = [row for row in product.scores if row.dimension == 1 and row.estimate.status == "ok"]
    if 0 < len(first) <= MOST_DOTS:
        draw = partial(
            dot_plot,
            names=[f"{row.factor}: {row.level}" for row in first],
            values=np.array([row.estimate.value for row in first]),
            margins=margins(row.estimate for row in first),
            groups=[product.factors.index(row.factor) for row in first],
            what="score in dimension 1" if product.points else "score",
        )
        plots.append(Plot(f"scores-{'-'.join(product.factors)}", "Each level's score, with a 95% interval.", draw))
    return Section(
        f"Scores of {title}",
        paragraphs=[formula_tables.scaling_note(product)],
        plots=plots,
        grids=[_scrolling(formula_tables.score_grid(product))],
    )


def _contrast_plot(contrasts: TermContrasts) -> Plot:
    estimable = [row for row in contrasts.levels if row.estimable]
    shown = estimable[:MOST_DOTS]
    caption = f"{contrasts.term}, with 95% intervals "
    errors = np.array([row.quasi_std_error for row in shown])
    if np.isfinite(errors).all():
        caption += "from quasi standard errors, so any two levels can be compared."
    else:
        errors = np.array([row.std_error for row in shown])
        caption += "against the first level."
    if len(shown) < len(estimable):
        caption += f" Shown: the first {len(shown)} of {len(estimable):,} levels."
    draw = partial(
        dot_plot,
        names=[row.level for row in shown],
        values=np.array([row.estimate for row in shown]),
        margins=np.array([margin(error, row.allowance) for error, row in zip(errors, shown, strict=True)]),
        groups=[0] * len(shown),
        what="difference from the first level",
    )
    return Plot("contrasts", caption, draw)


def _residual_svd(svd: ResidualSvd) -> Section:
    caption = f"The first two dimensions hold {percent(sum(svd.shares[:2]))} of the residuals' weighted squares."
    return Section("Residual SVD", plots=[Plot("residual-svd", caption, partial(biplot, points_of(svd.scores)))])


def _coefficients(coefficients: Sequence[TestedCoefficient]) -> Section:
    meaningful = [row for row in coefficients if row.estimate.status != "not_identified"]
    unidentified = [row for row in coefficients if row.estimate.status == "not_identified"]
    paragraphs = []
    if len(meaningful) > _MOST_COEFFICIENTS:
        paragraphs.append(f"Showing the first {_MOST_COEFFICIENTS:,} of {len(meaningful):,}.")
    grids = []
    if meaningful:
        grids.append(_coefficient_grid(meaningful[:_MOST_COEFFICIENTS]))
    if unidentified:
        rows = [[row.name, number(row.estimate.value)] for row in unidentified[:_MOST_COEFFICIENTS]]
        title = f"{counted(len(unidentified), 'coefficient')} that the data do not identify: other values fit alike"
        grids.append(Grid(["coefficient", ">one possible value"], rows, folded_under=title))
    return Section("Coefficients", paragraphs=paragraphs, grids=grids)


def _coefficient_grid(coefficients: Sequence[TestedCoefficient]) -> Grid:
    headings = ["coefficient", ">estimate", ">std error", ">p-value"]
    rows = [_coefficient_row(row) for row in coefficients]
    for column in formula_tables.ratio_columns([row.ratio for row in coefficients]):
        headings.append(column.heading)
        for cells, row, shown in zip(rows, coefficients, column.cells, strict=True):
            cells.append(keyed(shown, row.ratio.value if row.ratio else None))
    if any(row.estimate.status != "ok" for row in coefficients):
        headings.append("status")
        for cells, row in zip(rows, coefficients, strict=True):
            cells.append("" if row.estimate.status == "ok" else in_words(row.estimate.status))
    return Grid(headings, rows, interactive=True)


def _coefficient_row(row: TestedCoefficient) -> list[Value | str]:
    estimate = row.estimate
    return [
        row.name,
        keyed(number(estimate.value), estimate.value),
        keyed(number(estimate.std_error), estimate.std_error),
        _p_value(row),
    ]


def _p_value(row: TestedCoefficient) -> Value:
    if row.estimate.status != "ok" or not np.isfinite(row.p_value):
        return Value("-")
    log10_p = np.log10(max(row.p_value, SMALLEST_P))
    bound = "<" if row.p_value <= SMALLEST_P else ""
    return keyed(bound + p_text(log10_p), log10_p)
