"""A fitted formula as the keys of its JSON."""

import math

from interscan.models.records import FormulaFit
from interscan.models.records.common import Ratio
from interscan.models.records.formula import (
    AnovaRow,
    Change,
    ExpressionEstimate,
    MeanResiduals,
    ProfileInterval,
    ResidualSvd,
    ScaledProduct,
    TermContrasts,
)
from interscan.report.models.shared_keys import (
    Json,
    allowance_keys,
    coefficient_keys,
    estimate_keys,
    level_value_keys,
    point_keys,
    size_keys,
    summary_keys,
)


def formula_document(fit: FormulaFit) -> Json:
    return {
        "model": "formula",
        "formula": fit.formula,
        **summary_keys(fit.summary),
        "eliminated": fit.eliminated,
        "anova": [_anova_row(row) for row in fit.anova],
        "dref_weights": [
            {"term": row.term, "where": row.where, "factor": row.factor, **estimate_keys(row.estimate)}
            for row in fit.dref_weights
        ],
        "associations": [_of(item) | size_keys(row) for item in fit.products for row in item.associations],
        "scaled_scores": [_of(item) | level_value_keys(row) for item in fit.products for row in item.scores],
        "biplots": [_of(item) | point_keys(point) for item in fit.products for point in item.points],
        "contrasts": [row for term in fit.contrasts for row in _contrasts(term)],
        "profiles": [_profile(row) for row in fit.profiles],
        "estimates": [expression_document(row) for row in fit.estimates],
        "residual_svd": fit.residual_svd and _residual_svd(fit.residual_svd),
        "mean_residuals": fit.mean_residuals and _mean_residuals(fit.mean_residuals),
        "coefficients": [
            {**coefficient_keys(row), "statistic": row.statistic, "p_value": row.p_value, **_ratio(row.ratio)}
            for row in fit.coefficients
        ],
    }


def _of(product: ScaledProduct) -> Json:
    return {"factors": product.factors, "where": product.where}


def _ratio(ratio: Ratio | None) -> Json:
    return {"ratio": ratio and ratio.value, "ratio_lower": ratio and ratio.lower, "ratio_upper": ratio and ratio.upper}


def _profile(row: ProfileInterval) -> Json:
    """JSON has no infinity, so such a limit is null like one that was not found, and has a key to say so."""
    return {
        **coefficient_keys(row),
        "against": row.against,
        "lower": row.lower,
        "upper": row.upper,
        "lower_is_infinite": math.isinf(row.lower),
        "upper_is_infinite": math.isinf(row.upper),
    }


def _mean_residuals(residuals: MeanResiduals) -> Json:
    groups = [
        {"levels": row.levels, "mean": row.mean, "weight": row.weight, "standardised": row.standardised}
        for row in residuals.groups
    ]
    return {
        "factors": residuals.factors,
        "sum_of_squares": residuals.sum_of_squares,
        "df": residuals.df,
        "groups": groups,
    }


def _anova_row(row: AnovaRow) -> Json:
    """The first model has no change, and null for its keys."""
    change = row.change
    return {
        "formula": row.formula,
        "df_residual": row.measures.df_residual,
        "deviance": row.measures.deviance,
        "aic": row.measures.aic,
        "bic": row.measures.bic,
        "dissimilarity": row.measures.dissimilarity,
        "status": row.status,
        "df": change and change.df,
        "deviance_drop": change and change.deviance_drop,
        "test": row.test,
        "statistic": change and change.statistic,
        "p_value": change and change.p_value,
        "log10_p": change and change.log10_p,
        "no_test": change and change.no_test,
        **_rao_scott(change),
    }


def _rao_scott(change: Change | None) -> Json:
    if not change or not change.allowance:
        return {}
    return {
        "numerator_df": change.numerator_df,
        "denominator_df": change.allowance.df,
        "widening": change.allowance.widening,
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
            **_ratio(row.ratio),
            **allowance_keys(row.allowance),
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
        **allowance_keys(row.allowance),
    }


def _residual_svd(svd: ResidualSvd) -> Json:
    return {
        "factors": svd.factors,
        "singular_values": svd.singular_values,
        "shares": svd.shares,
        "scores": [point_keys(point) for point in svd.scores],
    }
