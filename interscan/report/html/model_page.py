"""The report of a model."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from interscan.messages import counted
from interscan.models.doubts import FAILURES
from interscan.report import Record
from interscan.report.grid import Grid
from interscan.report.html.model_findings import model_findings
from interscan.report.html.model_formula import formula_sections
from interscan.report.html.model_plots import residual_plot
from interscan.report.html.model_scores import osi_sections, trilinear_sections
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.model_table import decimals, fits_of, title
from interscan.report.run_record import Run
from interscan.report.terminal import p_text


def model_page(run: Run, model: Record) -> Page:
    fits = fits_of(model)
    heading, _, likelihood = title(fits[0], run).rpartition(": ")
    findings = [finding for fit in fits for finding in model_findings(fit)]
    doubts = [doubt for fit in fits for doubt in _doubts(run, fit)]
    sections = [section for fit in fits for section in model_sections(run, fit)]
    return Page(heading, f"{likelihood}, {counted(run['n'], 'row')}", run, findings, doubts, sections)


def _doubts(run: Record, model: Record) -> Iterator[str]:
    if model["converged"] and run["family"] in ("poisson", "binomial") and model["df_residual"] > 0:
        ratio = model["pearson_chi2"] / model["df_residual"]
        if ratio > 1 + 3 * np.sqrt(2 / model["df_residual"]) and ratio > 1.1:
            yield (
                f"The Pearson statistic is {ratio:.1f} times its df, so the model misses something or the rows are "
                "overdispersed. Either way, the standard errors are too small."
            )


def model_sections(run: Record, model: Record) -> Iterator[Section]:
    if model["converged"]:
        if model["model"] == "formula":
            yield from formula_sections(model)
        elif model["model"] == "trilinear":
            yield from trilinear_sections(model)
        else:
            yield from osi_sections(run, model)
    if rows := model.get("comparison"):
        yield _comparison(rows)
    if rows := model.get("anova"):
        yield _anova(rows)
    if model["converged"]:
        caption = (
            "One point for each combination of the predictors, or a sample with the worst. "
            "About 95% should lie between the dotted lines."
        )
        yield Section("Residuals", plots=[Plot("residuals", caption, partial(residual_plot, model["residuals"]))])


def _comparison(rows: Sequence[Record]) -> Section:
    lines = [
        [
            row["model"] + (" (no fit)" if row["status"] in FAILURES else ""),
            f"{row['df_residual']:,}",
            *(decimals(row[key]) for key in ("deviance", "log_likelihood", "aic")),
        ]
        for row in rows
    ]
    grid = Grid(["model", ">residual df", ">deviance", ">log-likelihood", ">AIC"], lines)
    note = "There are no p-values: without an interaction the scores are not identified, so a drop is not chi-square."
    return Section("Comparison", grids=[grid], footnotes=[note])


def _anova(rows: Sequence[Record]) -> Section:
    lines = [
        [
            row["formula"],
            f"{row['df_residual']:,}",
            *(decimals(row[key]) for key in ("deviance", "aic", "deviance_drop")),
            p_text(row["log10_p"]),
        ]
        for row in rows
    ]
    grid = Grid(["model", ">residual df", ">deviance", ">AIC", ">drop", ">p-value"], lines)
    return Section("Analysis of deviance", grids=[grid])
