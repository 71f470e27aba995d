"""A model as the keys of its JSON, which docs/formats.md lists. Each is spelled out, since programs rely on them."""

from interscan.models.observations import Measures
from interscan.models.records import FollowUp, FormulaFit, ModelFit, OsiFit, TrilinearFit
from interscan.models.records.osi import ComparedModel, Projection, Quantification, Shrinkage, Weakness
from interscan.report.models.formula_document import formula_document
from interscan.report.models.shared_keys import (
    Json,
    coefficient_keys,
    level_value_keys,
    point_keys,
    size_keys,
    summary_keys,
)


def model_document(model: ModelFit | FollowUp) -> Json:
    match model:
        case OsiFit():
            return _osi(model)
        case TrilinearFit():
            return _trilinear(model)
        case FormulaFit():
            return formula_document(model)
        case FollowUp():
            return _follow_up(model)


def _osi(fit: OsiFit) -> Json:
    return {
        "model": fit.model,
        "dims": fit.dims,
        "pairs": fit.pairs,
        **summary_keys(fit.summary),
        "shrunken": fit.shrinkage is not None,
        "shrinkage": fit.shrinkage and _shrinkage(fit.shrinkage),
        "weakness": fit.weakness and _weakness(fit.weakness),
        "rival_gap": fit.rival_gap,
        "interaction_explained": fit.comparison.interaction_explained,
        "comparison": [_compared(row) for row in fit.comparison.models],
        "scaling_factors": [size_keys(row) for row in fit.scaling_factors],
        "quantifications": [_quantification(row) for row in fit.quantifications],
        "coefficients": [coefficient_keys(row) for row in fit.coefficients],
        "biplots": [{"factors": plot.factors, **point_keys(point)} for plot in fit.biplots for point in plot.points],
        "projection": fit.projection and _projection(fit.projection),
    }


def _quantification(row: Quantification) -> Json:
    return {**level_value_keys(row), "rows": row.rows}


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
        "scaling_factors": [size_keys(row) for fit in fits for row in fit.scaling_factors],
        "quantifications": [
            {"factors": fit.pairs[0], **_quantification(row)} for fit in fits for row in fit.quantifications
        ],
        "coefficients": [],
    }


def _trilinear(fit: TrilinearFit) -> Json:
    return {
        "model": "trilinear",
        "factors": fit.factors,
        **summary_keys(fit.summary),
        "strengths": [size_keys(row) for row in fit.strengths],
        "scores": [{"factors": term.factors, **level_value_keys(row)} for term in fit.terms for row in term.scores],
        "layer_strengths": [level_value_keys(row) for row in fit.layer_strengths],
        "coefficients": [coefficient_keys(row) for row in fit.coefficients],
    }
