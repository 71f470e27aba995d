"""The keys of the records that all models share."""

from typing import Any

from interscan.models.records.common import Allowance, Coefficient, Estimate, FitSummary, LevelPoint, LevelValue, Size

Json = dict[str, Any]


def summary_keys(summary: FitSummary) -> Json:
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
        "bic": measures.bic,
        "dissimilarity": measures.dissimilarity,
        "iterations": summary.iterations,
        "starts": summary.starts,
        "starts_agreed": summary.starts_agreed,
        "cells_on_edge": summary.cells_on_edge,
    }


def allowance_keys(allowance: Allowance | None) -> Json:
    """Only a sandwich has them."""
    return {"t_df": allowance.df, "widening": allowance.widening} if allowance else {}


def estimate_keys(estimate: Estimate) -> Json:
    return {
        "estimate": estimate.value,
        "std_error": estimate.std_error,
        "status": estimate.status,
        **allowance_keys(estimate.allowance),
    }


def coefficient_keys(row: Coefficient) -> Json:
    return {"name": row.name, **estimate_keys(row.estimate)}


def size_keys(row: Size) -> Json:
    return {"factors": row.factors, "dimension": row.dimension, **estimate_keys(row.estimate)}


def level_value_keys(row: LevelValue) -> Json:
    return {"factor": row.factor, "level": row.level, "dimension": row.dimension, **estimate_keys(row.estimate)}


def point_keys(point: LevelPoint) -> Json:
    return {"factor": point.factor, "level": point.level, "coordinates": point.coordinates}
