"""The sections on a formula's contrasts, residual SVD and coefficients."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from interscan.models.records import FormulaFit
from interscan.models.records.formula import ResidualSvd, TermContrasts, TestedCoefficient
from interscan.report.grid import Grid, Value, keyed
from interscan.report.html.model_plots import MOST_DOTS, biplot, dot_plot, points_of
from interscan.report.html.parts import Plot, Section
from interscan.report.models.tables import SMALLEST_P, any_unidentified, in_words
from interscan.report.terminal import p_text, percent
from interscan.report.wording import number

_MOST_COEFFICIENTS = 1000


def formula_sections(fit: FormulaFit) -> Iterator[Section]:
    plots = [_contrast_plot(term) for term in fit.contrasts if any(row.estimable for row in term.levels)]
    if plots:
        yield Section("Contrasts", plots=plots)
    if fit.residual_svd and len(fit.residual_svd.shares) > 1:
        yield _residual_svd(fit.residual_svd)
    yield _coefficients(fit.coefficients)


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
        errors=errors,
        groups=[0] * len(shown),
        what="difference from the first level",
    )
    return Plot("contrasts", caption, draw)


def _residual_svd(svd: ResidualSvd) -> Section:
    caption = f"The first two dimensions hold {percent(sum(svd.shares[:2]))} of the residuals' weighted squares."
    return Section("Residual SVD", plots=[Plot("residual-svd", caption, partial(biplot, points_of(svd.scores)))])


def _coefficients(coefficients: Sequence[TestedCoefficient]) -> Section:
    shown = coefficients[:_MOST_COEFFICIENTS]
    paragraphs = []
    if len(shown) < len(coefficients):
        paragraphs.append(f"Showing the first {len(shown):,} of {len(coefficients):,}.")
    footnotes = []
    if any_unidentified(shown):
        footnotes.append("Not identified: the value is one of many that fit alike.")
    headings = ["coefficient", ">estimate", ">std error", ">p-value", "status"]
    grid = Grid(headings, [_coefficient_row(row) for row in shown], interactive=True)
    return Section("Coefficients", paragraphs=paragraphs, grids=[grid], footnotes=footnotes)


def _coefficient_row(row: TestedCoefficient) -> list[Value | str]:
    estimate = row.estimate
    return [
        row.name,
        keyed(number(estimate.value), estimate.value),
        keyed(number(estimate.std_error), estimate.std_error),
        _p_value(row),
        "" if estimate.status == "ok" else in_words(estimate.status),
    ]


def _p_value(row: TestedCoefficient) -> Value:
    if row.estimate.status != "ok" or not np.isfinite(row.p_value):
        return Value("-")
    log10_p = np.log10(max(row.p_value, SMALLEST_P))
    bound = "<" if row.p_value <= SMALLEST_P else ""
    return keyed(bound + p_text(log10_p), log10_p)
