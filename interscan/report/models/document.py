"""A model as the keys of its JSON, which docs/formats.md lists. Each is spelled out, since programs rely on them."""

from typing import Any

from interscan.models.observations import Measures
from interscan.models.records import FollowUp, FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.common import Coefficient, Estimate, FitSummary, LevelPoint, LevelValue, Size
from interscan.models.records.formula import AnovaRow, ExpressionEstimate, ResidualSvd, TermContrasts
from interscan.models.records.osi import ComparedModel, Projection, Quantification, Shrinkage, Weakness

Json = dict[str, Any]


def model_document(model: ModelFit | FollowUp) -> Json:
    match model:
        case OsiFit():
            return _osi(model)
        case TrilinearFit():
            return _trilinear(model)
        case FormulaFit():
            return _formula(model)
        case FollowUp():
            return _follow_up(model)


def _summary(summary: FitSummary) -> Json:
    measures = summary.measures
    return {
        "status": summary.status,
        "converged": summary.converged,
        "deviance": measures.deviance,
        "df_residual": measures.df_residual,
        "n_parameters": measures.n_parameters,
        "pearson_chi2": measures.pearson_chi2,
        "dispersion": measures.dispersion,
        "log_likelihood": measures.log_likelihood,
        "aic": measures.aic,
        "iterations": summary.iterations,
        "starts": summary.starts,
        "starts_agreed": summary.starts_agreed,
        "cells_on_edge": summary.cells_on_edge,
    }


def _estimate(estimate: Estimate) -> Json:
    return {"estimate": estimate.value, "std_error": estimate.std_error, "status": estimate.status}


def _coefficient(row: Coefficient) -> Json:
    return {"name": row.name, **_estimate(row.estimate)}


def _size(row: Size) -> Json:
    return {"factors": row.factors, "dimension": row.dimension, **_estimate(row.estimate)}


def _level_value(row: LevelValue) -> Json:
    return {"factor": row.factor, "level": row.level, "dimension": row.dimension, **_estimate(row.estimate)}


def _point(point: LevelPoint) -> Json:
    return {"factor": point.factor, "level": point.level, "coordinates": point.coordinates}


def _osi(fit: OsiFit) -> Json:
    return {
        "model": fit.model,
        "dims": fit.dims,
        "pairs": fit.pairs,
        **_summary(fit.summary),
        "shrunken": fit.shrinkage is not None,
        "shrinkage": fit.shrinkage and _shrinkage(fit.shrinkage),
        "weakness": fit.weakness and _weakness(fit.weakness),
        "rival_gap": fit.rival_gap,
        "interaction_explained": fit.comparison.interaction_explained,
        "comparison": [_compared(row) for row in fit.comparison.models],
        "scaling_factors": [_size(row) for row in fit.scaling_factors],
        "quantifications": [_quantification(row) for row in fit.quantifications],
        "coefficients": [_coefficient(row) for row in fit.coefficients],
        "biplots": [{"factors": plot.factors, **_point(point)} for plot in fit.biplots for point in plot.points],
        "projection": fit.projection and _projection(fit.projection),
    }


def _quantification(row: Quantification) -> Json:
    return {**_level_value(row), "rows": row.rows}


def _shrinkage(shrinkage: Shrinkage) -> Json:
    return {
        "prior_sd": shrinkage.prior_sd,
        "effective_parameters": shrinkage.effective_parameters,
        "free_parameters": shrinkage.free_parameters,
    }


def _weakness(weakness: Weakness) -> Json:
    cell = weakness.cell
    if cell is None:
        return {"kind": weakness.kind, "cell": None}
    place = {"factors": cell.factors, "levels": cell.levels, "rows": cell.rows}
    return {"kind": weakness.kind, "cell": {**place, "effect": cell.effect, "std_error": cell.std_error}}


def _compared(row: ComparedModel) -> Json:
    return {
        "model": row.name,
        "dims": row.dims,
        "df_residual": row.measures.df_residual,
        "deviance": row.measures.deviance,
        "log_likelihood": row.measures.log_likelihood,
        "aic": row.measures.aic,
        "status": row.status,
    }


def _projection(projection: Projection) -> Json:
    interactions = [
        {"factor": row.factor, "level": row.level, "interaction": row.interaction} for row in projection.interactions
    ]
    return {"factor": projection.factor, "level": projection.level, "interactions": interactions}


def _follow_up(follow_up: FollowUp) -> Json:
    fits = follow_up.fits
    if follow_up.is_joint:
        return {"joint": True, **_osi(fits[0])}
    together = _osi(fits[0]) if len(fits) == 1 else _side_by_side(fits)
    return {"joint": False, "reason": follow_up.reason, **together, "fits": [_osi(fit) for fit in fits]}


def _side_by_side(fits: tuple[OsiFit, ...]) -> Json:
    """Separate fits have no measures in common, but their scaling factors and scores go in one list each."""
    return {
        "converged": all(fit.summary.converged for fit in fits),
        "shrunken": any(fit.shrinkage for fit in fits),
        **dict.fromkeys(Measures._fields),
        "pairs": [fit.pairs[0] for fit in fits],
        "scaling_factors": [_size(row) for fit in fits for row in fit.scaling_factors],
        "quantifications": [
            {"factors": fit.pairs[0], **_quantification(row)} for fit in fits for row in fit.quantifications
        ],
        "coefficients": [],
    }


def _trilinear(fit: TrilinearFit) -> Json:
    return {
        "model": "trilinear",
        "factors": fit.factors,
        **_summary(fit.summary),
        "strengths": [_size(row) for row in fit.strengths],
        "scores": [{"factors": term.factors, **_level_value(row)} for term in fit.terms for row in term.scores],
        "layer_strengths": [_level_value(row) for row in fit.layer_strengths],
        "coefficients": [_coefficient(row) for row in fit.coefficients],
    }


def _formula(fit: FormulaFit) -> Json:
    return {
        "model": "formula",
        "formula": fit.formula,
        **_summary(fit.summary),
        "eliminated": fit.eliminated,
        "anova": [_anova_row(row) for row in fit.anova],
        "dref_weights": [
            {"term": row.term, "where": row.where, "factor": row.factor, **_estimate(row.estimate)}
            for row in fit.dref_weights
        ],
        "contrasts": [row for term in fit.contrasts for row in _contrasts(term)],
        "estimates": [expression_document(row) for row in fit.estimates],
        "residual_svd": fit.residual_svd and _residual_svd(fit.residual_svd),
        "coefficients": [
            {**_coefficient(row), "statistic": row.statistic, "p_value": row.p_value} for row in fit.coefficients
        ],
    }


def _anova_row(row: AnovaRow) -> Json:
    """The first model has no change, and null for its keys."""
    change = row.change
    return {
        "formula": row.formula,
        "df_residual": row.measures.df_residual,
        "deviance": row.measures.deviance,
        "aic": row.measures.aic,
        "status": row.status,
        "df": change and change.df,
        "deviance_drop": change and change.deviance_drop,
        "test": row.test,
        "statistic": change and change.statistic,
        "p_value": change and change.p_value,
        "log10_p": change and change.log10_p,
        "no_test": change and change.no_test,
    }


def _contrasts(term: TermContrasts) -> list[Json]:
    return [
        {
            "term": term.term,
            "level": row.level,
            "estimable": row.estimable,
            "estimate": row.estimate,
            "std_error": row.std_error,
            "quasi_std_error": row.quasi_std_error,
            "worst_error": term.worst_error,
        }
        for row in term.levels
    ]


def expression_document(row: ExpressionEstimate) -> Json:
    return {
        "expression": row.expression,
        "estimable": row.estimable,
        "estimate": row.estimate,
        "std_error": row.std_error,
        "statistic": row.statistic,
        "p_value": row.p_value,
    }


def _residual_svd(svd: ResidualSvd) -> Json:
    return {
        "factors": svd.factors,
        "singular_values": svd.singular_values,
        "shares": svd.shares,
        "scores": [_point(point) for point in svd.scores],
    }
