"""A model in the terminal."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import RenderableType

from interscan.messages import counted
from interscan.models.records import FollowUp, FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.common import FITS, FitSummary, Size
from interscan.models.records.osi import Comparison
from interscan.report.design_words import rows_phrase
from interscan.report.models import tables
from interscan.report.models.dots import dot_table, interval_table
from interscan.report.models.formula_text import formula_parts, headed
from interscan.report.models.osi_words import shrinkage_sentences
from interscan.report.models.sandwich_words import sandwich_sentences
from interscan.report.models.tables import Column, grid_of, in_words
from interscan.report.run_record import Run
from interscan.report.terminal import grid_table, percent, text
from interscan.report.wording import number

_Parts = Iterator[RenderableType]


def readable(model: ModelFit | FollowUp, run: Run) -> _Parts:
    is_pair_by_pair = isinstance(model, FollowUp) and not model.is_joint
    for at, fit in enumerate(tables.fits_of(model)):
        title = f"{tables.model_name(fit, run)}: {tables.likelihood_name(run)}"
        if is_pair_by_pair and isinstance(fit, OsiFit):
            title += f", for {' x '.join(fit.pairs[0])} alone"
        if at:
            yield ""
        yield text(title, "bold")
        yield _summary(fit.summary)
        if not at and not isinstance(model, FollowUp):
            yield text(f"{rows_phrase(run)}.")
        yield from map(text, sandwich_sentences(run))
        match fit:
            case OsiFit():
                yield from _osi(fit)
            case TrilinearFit():
                yield from _trilinear(fit)
            case FormulaFit():
                yield from formula_parts(fit)


def _summary(summary: FitSummary) -> RenderableType:
    measures = summary.measures
    deviance = number(measures.deviance, 6)
    if not summary.converged:
        return text(f"NO FIT ({in_words(summary.status)}). The deviance had reached {deviance}.", "red")
    facts = [
        f"deviance {deviance} on {measures.df_residual:,} df",
        f"Pearson chi-squared {number(measures.pearson_chi2, 6)}",
        counted(measures.n_parameters, "parameter"),
    ]
    if measures.dispersion != 1:
        facts.append(f"dispersion {number(measures.dispersion)}")
    if np.isfinite(measures.aic):
        facts.append(f"AIC {measures.aic:,.2f}")
    sentence = f"The fit has {', '.join(facts)}."
    if np.isfinite(measures.bic):
        sentence += f" {tables.table_fit(measures)}"
    if summary.starts > 1:
        sentence += f" {summary.starts_agreed} of {summary.starts} starts reached this fit."
    return text(sentence)


def _sizes(heading: str, sizes: Sequence[Size]) -> _Parts:
    if sizes:
        yield from headed(heading, grid_table(tables.size_grid(sizes, what="estimate", times="x")))


def _osi(fit: OsiFit) -> _Parts:
    yield from map(text, shrinkage_sentences(fit))
    yield from _comparison(fit.comparison)
    if not fit.summary.converged:
        return
    yield from _sizes("Scaling factors (standard errors)", fit.scaling_factors)
    for dimension in range(1, fit.dims + 1):
        heading = f"Quantifications, dimension {dimension}" if fit.dims > 1 else "Quantifications"
        yield from headed(heading, interval_table(fit.quantifications_in(dimension)))
    yield text("Two levels add scaling factor x score x score to the predictor.")
    yield text("The bars are 95% intervals; < and > mark those that run off the axis.")
    if tables.any_unidentified([*fit.scaling_factors, *fit.quantifications]):
        yield text("Each pair's biplot, in --format json and --report, does not depend on the unidentified values.")


def _comparison(comparison: Comparison) -> _Parts:
    names = Column("model", [row.name for row in comparison.models])
    failures = Column("", ["" if row.status in FITS else "no fit" for row in comparison.models])
    yield from ("", grid_table(grid_of([names, *tables.comparison_columns(comparison), failures])))
    if comparison.interaction_explained is not None:
        yield text(f"OSI explains {percent(comparison.interaction_explained)} of the two-way interaction deviance.")
    yield text("No p-values: without an interaction the scores are not identified.")


def _trilinear(fit: TrilinearFit) -> _Parts:
    if not fit.summary.converged:
        return
    yield from _sizes("Strengths (standard errors)", fit.strengths)
    yield from _sizes("Strength of the shared scores in each layer", tables.layer_sizes(fit))
    for term in fit.terms_with_own_scores:
        for strength in term.strengths:
            heading = f"Scores in {' x '.join(term.factors)}, dimension {strength.dimension}"
            yield from headed(heading, dot_table(term.scores_in(strength.dimension)))
