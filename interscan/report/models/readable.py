"""A model in the terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from rich.console import RenderableType

from interscan.messages import counted
from interscan.models.records import FollowUp, FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.common import FITS, Estimate, FitSummary, LevelValue, Size
from interscan.models.records.formula import AnovaRow, ExpressionEstimate, ResidualSvd, TermContrasts, TestedCoefficient
from interscan.models.records.osi import Comparison
from interscan.report.models import tables
from interscan.report.models.dots import dot_table, interval_table
from interscan.report.models.osi_words import shrinkage_sentences
from interscan.report.models.tables import Column, grid_of, in_words, with_error
from interscan.report.run_record import Run
from interscan.report.terminal import grid_table, p_text, percent, table, text
from interscan.report.wording import number

_MOST_COEFFICIENTS = 200
_WALD_HEADINGS = (">estimate", ">std error", ">p-value")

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
        match fit:
            case OsiFit():
                yield from _osi(fit)
            case TrilinearFit():
                yield from _trilinear(fit)
            case FormulaFit():
                yield from _formula(fit)


def _headed(heading: str, *parts: RenderableType) -> _Parts:
    yield from ("", text(heading, "bold"), *parts)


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
    if summary.starts > 1:
        sentence += f" {summary.starts_agreed} of {summary.starts} starts reached this fit."
    return text(sentence)


def _sizes(heading: str, sizes: Sequence[Size]) -> _Parts:
    if sizes:
        yield from _headed(heading, grid_table(tables.size_grid(sizes, what="estimate", times="x")))


def _osi(fit: OsiFit) -> _Parts:
    yield from map(text, shrinkage_sentences(fit))
    yield from _comparison(fit.comparison)
    if not fit.summary.converged:
        return
    yield from _sizes("Scaling factors (standard errors)", fit.scaling_factors)
    for dimension in range(1, fit.dims + 1):
        heading = f"Quantifications, dimension {dimension}" if fit.dims > 1 else "Quantifications"
        yield from _headed(heading, interval_table(fit.quantifications_in(dimension)))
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
            yield from _headed(heading, dot_table(term.scores_in(strength.dimension)))


def _formula(fit: FormulaFit) -> _Parts:
    if fit.anova:
        yield from _anova(fit.anova)
    if not fit.summary.converged:
        return
    yield from _coefficients(fit.coefficients)
    if fit.eliminated:
        yield text(f"{counted(fit.eliminated, 'eliminated effect')} not shown.")
    for term, weights in groupby(fit.dref_weights, lambda row: row.term):
        body = table("where", "factor", ">weight (std error)")
        for row in weights:
            body.add_row(text(row.where or "everywhere"), text(row.factor), with_error(row.estimate))
        yield from _headed(f"Weights of {term}", body)
    for contrasts in fit.contrasts:
        yield from _contrasts(contrasts)
    if fit.estimates:
        yield from _expressions(fit.estimates)
    if fit.residual_svd:
        yield from _residual_svd(fit.residual_svd)


def _anova(rows: Sequence[AnovaRow]) -> _Parts:
    """Formulas are too long for a column, so they are numbered."""
    formulas = [text(f"{at}: {row.formula}") for at, row in enumerate(rows, 1)]
    numbers = Column(">model", [str(at) for at in range(1, len(rows) + 1)])
    columns = tables.anova_columns(rows, blank="")
    body = grid_table(grid_of([numbers, *columns.measures, columns.df, columns.drop, columns.p_value]))
    yield from _headed("Analysis of deviance", *formulas, body)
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
    if estimate.status == "not_identified":
        return "-"
    return in_words(estimate.status)


def _coefficients(coefficients: Sequence[TestedCoefficient]) -> _Parts:
    shown = coefficients[:_MOST_COEFFICIENTS]
    body = table("coefficient", *_WALD_HEADINGS)
    for row in shown:
        body.add_row(text(row.name), number(row.estimate.value), _error_or_status(row.estimate), _p_value(row.p_value))
    yield from ("", body)
    if more := len(coefficients) - len(shown):
        yield text(f"... and {more:,} more; --format csv gives them all.")
    if tables.any_unidentified(shown):
        yield text("-: not identified, so the value is one of many that fit alike. See --contrasts and --constrain.")


def _expressions(estimates: Sequence[ExpressionEstimate]) -> _Parts:
    body = table("expression", *_WALD_HEADINGS)
    for row in estimates:
        error = number(row.std_error) if row.estimable else "not estimable"
        body.add_row(text(row.expression), number(row.estimate), error, _p_value(row.p_value))
    yield from ("", body)


def _contrasts(contrasts: TermContrasts) -> _Parts:
    body = table("level", ">estimate", ">std error", ">quasi std error")
    for row in contrasts.levels:
        body.add_row(text(row.level), number(row.estimate), number(row.std_error), number(row.quasi_std_error))
    yield from _headed(f"Contrasts of {contrasts.term}", body)
    if np.isfinite(contrasts.worst_error):
        yield text(f"The quasi standard errors give that of any difference to within {contrasts.worst_error:.1%}.")


def _residual_svd(svd: ResidualSvd) -> _Parts:
    shares = ", ".join(map(percent, svd.shares[:3]))
    scores = []
    for point in svd.scores:
        estimate = Estimate(status="ok", value=point.coordinates[0])
        scores.append(LevelValue(factor=point.factor, level=point.level, dimension=1, estimate=estimate))
    yield from _headed(f"Residual SVD, dimension 1 (the first dimensions hold {shares})", dot_table(scores))
