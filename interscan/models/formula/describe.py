"""Everything that a job asks of its fitted formulas, as one record."""

from collections.abc import Sequence

import numpy as np

from interscan.models.anova import analysis_of_deviance
from interscan.models.formula.coefficients import aliased_covariates, coefficients, estimate_expression, term_contrasts
from interscan.models.formula.dref_weights import dref_weights
from interscan.models.formula.model import FittedFormula
from interscan.models.records.common import LevelPoint
from interscan.models.records.formula import AnovaRow, FormulaFit, ResidualSvd
from interscan.models.solver import Control
from interscan.models.starts import Residuals
from interscan.options import FitOptions

# The scores of the residuals are given in this many dimensions.
_MOST_SVD_DIMS = 3


def formula_fit(
    texts: Sequence[str], formulas: Sequence[FittedFormula], options: FitOptions, control: Control
) -> FormulaFit:
    """Of the last formula. `texts` are the formulas as the user wrote them."""
    last = formulas[-1]
    fitted = last.fitted
    builder = last.model.builder
    anova: tuple[AnovaRow, ...] = ()
    if len(formulas) > 1:
        anova = analysis_of_deviance(texts, [formula.fitted for formula in formulas], control)
    weights = [row for reference in builder.references for row in dref_weights(reference, builder.frame, fitted)]
    left_out = [name for formula in formulas for name in aliased_covariates(formula, bool(options.expand))]
    return FormulaFit(
        formula=texts[-1],
        is_nonlinear=bool(fitted.design.nonlinear),
        summary=fitted.summary(fitted.status),
        eliminated=fitted.design.stratum_count + fitted.hidden,
        anova=anova,
        dref_weights=tuple(weights),
        contrasts=tuple(found for text in options.contrasts for found in term_contrasts(last, text)),
        estimates=tuple(estimate_expression(last, text) for text in options.estimate),
        residual_svd=_residual_svd(last, options.residual_svd) if options.residual_svd else None,
        coefficients=tuple(coefficients(last)),
        aliased_covariates=tuple(dict.fromkeys(left_out)),
    )


def _residual_svd(formula: FittedFormula, names: Sequence[str]) -> ResidualSvd:
    """If the working residuals by two factors have the weighted SVD UDV', the scores are U sqrt(D) and V sqrt(D)."""
    frame = formula.model.builder.frame
    one, other = map(frame.column, names)
    rows, values, columns = Residuals(*formula.fitted.working).svd(one.codes, other.codes, (one.size, other.size))
    roots = np.sqrt(values[:_MOST_SVD_DIMS])
    scores = [
        LevelPoint(factor=name, level=label, coordinates=tuple((vector[: len(roots)] * roots).tolist()))
        for name, vectors in zip(names, (rows, columns), strict=True)
        for label, vector in zip(frame.labels[name], vectors, strict=True)
    ]
    shares = values**2 / (values @ values or 1)
    return ResidualSvd(
        factors=tuple(names),
        singular_values=tuple(values.tolist()),
        shares=tuple(shares.tolist()),
        scores=tuple(scores),
    )
