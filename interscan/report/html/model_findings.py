"""What a model shows, in a few sentences."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from interscan.messages import counted
from interscan.models.records import FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.common import FITS, FitSummary, Size
from interscan.models.records.formula import AnovaRow, TermContrasts, TestedCoefficient
from interscan.report.html.term_page import place_of
from interscan.report.models.doubts import FAILURES
from interscan.report.models.formula_tables import product_name
from interscan.report.models.osi_words import shrinkage_sentences
from interscan.report.models.tables import decimals, table_fit, with_error
from interscan.report.terminal import p_text, percent
from interscan.report.wording import number

_MOST_SIZES = 3
_MOST_WEIGHTS = 4
_MOST_COEFFICIENTS = 3


def model_findings(fit: ModelFit) -> list[str]:
    """The most telling first."""
    summary = fit.summary
    if not summary.converged:
        return [
            f"There is no fit: {FAILURES[summary.status]}.",
            f"The deviance had reached {decimals(summary.measures.deviance)}.",
        ]
    match fit:
        case OsiFit():
            return list(_osi(fit))
        case TrilinearFit():
            return [_deviance(summary), *(sentence for _, sentence in _strongest(fit.strengths))]
        case FormulaFit():
            return list(_formula(fit))


def _deviance(summary: FitSummary) -> str:
    measures = summary.measures
    sentence = (
        f"The model leaves a deviance of {decimals(measures.deviance)} on {measures.df_residual:,} df, "
        f"with {counted(measures.n_parameters, 'parameter')}."
    )
    if np.isfinite(measures.bic):
        sentence += f" {table_fit(measures)}"
    return sentence


def _osi(fit: OsiFit) -> Iterator[str]:
    explained = fit.comparison.interaction_explained
    if explained is not None:
        scores = "one score" if fit.dims == 1 else f"{fit.dims} scores"
        yield f"With {scores} for each level, the OSI model explains {percent(explained)} of the interaction."
    yield from shrinkage_sentences(fit)
    yield _deviance(fit.summary)
    comparable = [row for row in fit.comparison.models if row.status in FITS and np.isfinite(row.measures.aic)]
    if comparable:
        best = min(comparable, key=lambda row: row.measures.aic)
        yield f"The lowest AIC of the models compared: {best.name}."
    for size, sentence in _strongest(fit.scaling_factors):
        yield sentence + _where_largest(fit, size)


def _strongest(sizes: Sequence[Size]) -> Iterator[tuple[Size, str]]:
    """Each with a sentence about it."""
    known = [size for size in sizes if size.estimate.status == "ok"]
    has_dimensions = any(size.dimension > 1 for size in known)
    known.sort(key=lambda size: -abs(size.estimate.value or 0))
    for size in known[:_MOST_SIZES]:
        strength = f"{number(size.estimate.value)} (standard error {number(size.estimate.std_error, 2)})"
        if has_dimensions:
            strength += f" in dimension {size.dimension}"
        yield size, f"{' × '.join(size.factors)} has a strength of {strength}."


def _where_largest(fit: OsiFit, size: Size) -> str:
    """A sentence on the cell where one pair's interaction is largest."""
    peak = next(peak for peak in fit.peaks if (peak.factors, peak.dimension) == (size.factors, size.dimension))
    place = place_of(peak.factors, peak.levels)
    return f" It matters most where {place}: there it adds {number(peak.effect, 3)} to the predictor."


def _formula(fit: FormulaFit) -> Iterator[str]:
    yield _deviance(fit.summary)
    yield from _changes(fit.anova)
    for product in fit.products[:_MOST_SIZES]:
        sizes = ", then ".join(with_error(size.estimate) for size in product.associations)
        yield f"The association of {product_name(product, '×')}, with its standard error, is {sizes}."
    for contrasts in fit.contrasts:
        yield from _range(contrasts)
    for row in fit.dref_weights[:_MOST_WEIGHTS]:
        where = f" where {row.where}" if row.where else ""
        yield f"The weight of {row.factor} is {with_error(row.estimate)}{where}."
    yield from _clearest(fit.coefficients)


def _changes(anova: Sequence[AnovaRow]) -> Iterator[str]:
    for before, row in pairwise(anova):
        change = row.change
        if change is None:
            continue
        test = f"there is no p-value, since {change.no_test}" if change.no_test else f"p = {p_text(change.log10_p)}"
        verb = "lowers" if change.deviance_drop >= 0 else "raises"
        yield (
            f"Against {before.formula}, the model {row.formula} {verb} the deviance by "
            f"{decimals(abs(change.deviance_drop))} on {abs(change.df)} df; {test}."
        )


def _range(contrasts: TermContrasts) -> Iterator[str]:
    rising = sorted((row for row in contrasts.levels if row.estimable), key=lambda row: row.estimate)
    if rising:
        gap = number(rising[-1].estimate - rising[0].estimate)
        yield f"In {contrasts.term}, level {rising[-1].level} is highest, {gap} above level {rising[0].level}."


def _clearest(coefficients: Sequence[TestedCoefficient]) -> Iterator[str]:
    tested = [
        row
        for row in coefficients
        if row.estimate.status == "ok" and row.estimate.std_error and row.name != "(Intercept)"
    ]
    tested.sort(key=lambda row: -abs(row.statistic))
    if tested:
        values = "; ".join(f"{row.name} = {with_error(row.estimate)}" for row in tested[:_MOST_COEFFICIENTS])
        yield f"The clearest coefficients, with standard errors: {values}."
