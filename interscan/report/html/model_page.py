"""The report of a model."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from interscan.models.records import FollowUp, FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.common import FITS, FitSummary
from interscan.models.records.formula import AnovaRow
from interscan.models.records.osi import Comparison
from interscan.report.design_words import rows_phrase
from interscan.report.html.model_findings import model_findings
from interscan.report.html.model_formula import formula_sections
from interscan.report.html.model_plots import residual_plot
from interscan.report.html.model_scores import osi_sections, trilinear_sections
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.models import tables
from interscan.report.models.sandwich_words import RAO_SCOTT, sandwich_sentences
from interscan.report.models.tables import Column, grid_of
from interscan.report.run_record import Run

# Overdispersion is mentioned if Pearson's statistic over its df is this many standard deviations above 1, and also
# large enough to matter: a ratio of 1.1 widens the standard errors by 5%.
_CLEAR_EXCESS = 3
_LEAST_RATIO = 1.1


def model_page(run: Run, model: ModelFit | FollowUp) -> Page:
    fits = tables.fits_of(model)
    return Page(
        title=tables.model_name(fits[0], run),
        subtitle=f"{tables.likelihood_name(run)}, {rows_phrase(run)}",
        run=run,
        findings=[*(finding for fit in fits for finding in model_findings(fit)), *sandwich_sentences(run)],
        doubts=[doubt for fit in fits for doubt in _doubts(run, fit.summary)],
        sections=[section for fit in fits for section in model_sections(run, fit)],
    )


def _doubts(run: Run, summary: FitSummary) -> Iterator[str]:
    df = summary.measures.df_residual
    if run["design"]["robust"]:
        return
    if not summary.converged or run["family"] not in ("poisson", "binomial") or df <= 0:
        return
    ratio = summary.measures.pearson_chi2 / df
    deviation = np.sqrt(2 / df)  # Of a chi-square over its df.
    if ratio > 1 + _CLEAR_EXCESS * deviation and ratio > _LEAST_RATIO:
        yield (
            f"The Pearson statistic is {ratio:.1f} times its df, so the model misses something or the rows are "
            "overdispersed. Either way, the standard errors are too small."
        )


def model_sections(run: Run, fit: ModelFit) -> Iterator[Section]:
    """A model that is no fit shows only how it compares with others."""
    if fit.summary.converged:
        match fit:
            case OsiFit():
                yield from osi_sections(run, fit)
            case TrilinearFit():
                yield from trilinear_sections(fit)
            case FormulaFit():
                yield from formula_sections(fit)
    if isinstance(fit, OsiFit):
        yield _comparison(fit.comparison)
    if isinstance(fit, FormulaFit) and fit.anova:
        yield _anova(fit.anova)
    if fit.summary.converged:
        caption = "One point for each combination of the predictors, or a sample with the worst."
        if not run["design"]["robust"]:
            caption += " About 95% should lie between the dotted lines."
        yield Section("Residuals", plots=[Plot("residuals", caption, partial(residual_plot, fit.summary.residuals))])


def _comparison(comparison: Comparison) -> Section:
    names = [row.name if row.status in FITS else f"{row.name} (no fit)" for row in comparison.models]
    columns = [Column("model", names), *tables.comparison_columns(comparison)]
    note = "There are no p-values: without an interaction the scores are not identified, so a drop is not chi-square."
    return Section("Comparison", grids=[grid_of(columns)], footnotes=[note])


def _anova(rows: Sequence[AnovaRow]) -> Section:
    shared = tables.anova_columns(rows, blank="-")
    columns = [Column("model", [row.formula for row in rows]), *shared.measures, shared.drop, shared.p_value]
    notes = [RAO_SCOTT] if rows[0].test == "Rao-Scott" else []
    return Section("Analysis of deviance", grids=[grid_of(columns)], footnotes=notes)
