"""What a fitted formula's working residuals show by some factors: their means, or their SVD."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from interscan.arrays import Ints
from interscan.models.fitted import Fitted
from interscan.models.formula.frame import combined, labels_of
from interscan.models.formula.model import FittedFormula
from interscan.models.formula.syntax import Expr
from interscan.models.information import fixed_weights, information
from interscan.models.records.common import LevelPoint
from interscan.models.records.formula import MeanResidual, MeanResiduals, ResidualSvd
from interscan.models.starts import Residuals

# The scores of the residuals are given in this many dimensions.
_MOST_SVD_DIMS = 3
# Degrees of freedom need the rank of a dense matrix, and are left out if it has more entries than this.
_LARGEST_MATRIX = 4_000_000
# Among columns of length 1, a singular value below this is rounding, or the solver's tolerance.
_NULL = 1e-7


def residual_svd(formula: FittedFormula, names: Sequence[str]) -> ResidualSvd:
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


def mean_residuals(formula: FittedFormula, names: Sequence[str]) -> MeanResiduals:
    """With working residuals r and weights w, a group's mean is sum(w r) / sum(w).

    Times the root of sum(w) over the dispersion, it is standardised.
    """
    fitted = formula.fitted
    frame = formula.model.builder.frame
    parts = [frame.column(name) for name in reversed(names)]  # So the last varies fastest.
    codes = combined(parts, Expr("name", names[0])).codes
    residual, weight = fitted.working
    occurring, group = np.unique(codes, return_inverse=True)
    total = np.bincount(group, weight)
    with np.errstate(all="ignore"):
        means = np.bincount(group, np.where(weight > 0, weight * residual, 0)) / total
        standardised = means * np.sqrt(total / fitted.measures.dispersion)
    groups = [
        MeanResidual(levels=labels_of(code, parts)[::-1], mean=mean, weight=own, standardised=z)
        for code, mean, own, z in zip(*(x.tolist() for x in (occurring, means, total, standardised)), strict=True)
    ]
    used = _rank_by_group(fitted, group, len(groups))
    return MeanResiduals(
        factors=tuple(names),
        levels=tuple(tuple(frame.labels[name]) for name in names),
        groups=tuple(groups),
        sum_of_squares=float(np.nansum(standardised**2)),
        df=None if used is None else len(groups) - used,
    )


def _rank_by_group(fitted: Fitted, group: Ints, count: int) -> int | None:
    """The parameters that the groups use up: the rank of the Jacobian, summed over each group's rows."""
    design = fitted.design
    if count * (design.count + design.stratum_count) > _LARGEST_MATRIX:
        return None
    weight = fitted.observations.stats.n
    by_group = replace(design, strata=group, stratum_count=count)
    system = information(by_group, np.append(fitted.theta, np.zeros(count)), fixed_weights(weight))
    # Each column is measured against its length before the summing, which may leave nothing of it.
    sums = system.cross / np.sqrt(np.where(system.scale > 0, system.scale, 1))
    if design.strata is not None:
        shape = (count, design.stratum_count)
        _, of_strata = Residuals(weight, weight).table(group, design.strata, shape)
        sums = np.hstack([sums, of_strata / np.sqrt(np.where(of_strata.any(axis=0), of_strata.sum(axis=0), 1))])
    if not sums.size:
        return 0
    return int(np.linalg.matrix_rank(sums * np.sqrt(system.per_stratum)[:, None], tol=_NULL))
