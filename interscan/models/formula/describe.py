"""Everything that a job asks of its fitted formulas, as one record."""

from collections.abc import Sequence

from interscan.models.anova import analysis_of_deviance
from interscan.models.formula.coefficients import aliased_covariates, coefficients, estimate_expression
from interscan.models.formula.compared_levels import identified_contrasts, term_contrasts
from interscan.models.formula.dref_weights import dref_weights
from interscan.models.formula.intervals import profile_intervals
from interscan.models.formula.model import FittedFormula
from interscan.models.formula.residuals import mean_residuals, residual_svd
from interscan.models.formula.scaled_scores import scaled_products
from interscan.models.records.common import FITS
from interscan.models.records.formula import AnovaRow, FormulaFit
from interscan.models.solver import Control
from interscan.options import FitOptions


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
    compared = [found for text in options.contrasts for found in term_contrasts(last, text)]
    is_fit = fitted.status in FITS
    return FormulaFit(
        formula=texts[-1],
        is_nonlinear=bool(fitted.design.nonlinear),
        summary=fitted.summary(fitted.status),
        eliminated=fitted.design.stratum_count + fitted.hidden,
        anova=anova,
        dref_weights=tuple(weights),
        products=tuple(scaled_products(last.model, fitted)),
        contrasts=tuple(compared if options.contrasts else identified_contrasts(last)),
        profiles=tuple(row for text in options.profile for row in profile_intervals(last, text, control)),
        estimates=tuple(estimate_expression(last, text) for text in options.estimate),
        residual_svd=residual_svd(last, options.residual_svd) if options.residual_svd else None,
        mean_residuals=mean_residuals(last, options.mean_residuals) if options.mean_residuals and is_fit else None,
        coefficients=tuple(coefficients(last)),
        aliased_covariates=tuple(dict.fromkeys(left_out)),
    )
