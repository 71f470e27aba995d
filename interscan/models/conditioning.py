"""Fit nearly collinear covariates, such as a year and its square, in coordinates that keep their precision.

The solver's equations square the condition of the design, and such terms cancel in the predictor, whose rounding then
hides the last steps. So each combination of them that nearly vanishes is computed once, and becomes a covariate of its
own in place of one coefficient. The model is the same.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from interscan.arrays import Floats
from interscan.models.design import Design
from interscan.models.inference import spectrum
from interscan.models.observations import Observations
from interscan.models.solver import Control
from interscan.models.starts import Best, best_fit
from interscan.models.terms import Effect, has_covariates

# A year beside the intercept has about 1e-7, which the solver takes in its stride. Its square has 1e-15 to 1e-10.
_WEAK = 1e-8


def conditioned_fit(
    design: Design, observations: Observations, control: Control, given: dict[int, float], memory: float
) -> Best:
    """`best_fit`, for a design whose aliased coefficients are fixed. The new covariates may take `memory` bytes."""
    linear, count = design.linear_part(), design.count
    if not has_covariates(linear.terms):
        return best_fit(design, observations, control, given=given)
    zeros = np.zeros(count + design.stratum_count)
    system, unit, values, vectors, _ = spectrum(linear, zeros, np.ones(design.cells))
    weak = values < _WEAK
    if not 0 < 8 * design.cells * (extra := int(weak.sum())) <= memory:
        return best_fit(design, observations, control, given=given)
    # For each new covariate, a column of the moves that its coefficient stands for. The strata take out its means.
    free = vectors[:, weak] * unit[:, None] * np.sqrt(design.cells / values[weak])
    named, strata = system.tangent.extend(free), -system.absorbed_by_strata(free)
    columns = np.empty((extra, design.cells))
    for cells, moves in system.moves(linear, zeros, free):
        columns[:, cells] = moves.T
    replaced = system.tangent.free[linalg.qr(vectors[:, weak].T, pivoting=True, mode="r")[1][:extra]].tolist()
    twin = replace(design, names=[*design.names], fixed=design.fixed | dict.fromkeys(replaced, 0.0))
    twin.terms = [*design.terms, *(Effect(twin.allocate([""]), times=column) for column in columns)]
    if given.keys() & replaced:
        start = np.linalg.solve(named[replaced], [given.get(at, 0.0) for at in replaced])
        given = {at: value - named[at] @ start for at, value in given.items()} | dict(enumerate(start, count))
    best = best_fit(twin, observations, control, given=given)

    def restored(theta: Floats) -> Floats:
        return theta[:count] + named @ theta[count : twin.count]

    theta, drift = best.solution.theta, best.solution.drift
    theta = np.append(restored(theta), theta[twin.count :] + strata @ theta[count : twin.count])
    return best._replace(solution=best.solution._replace(theta=theta, drift=restored(drift)))
