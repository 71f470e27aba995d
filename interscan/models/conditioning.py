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


def is_ill_conditioned(design: Design) -> bool:
    linear = design.linear_part()
    if not has_covariates(linear.terms):
        return False
    zeros = np.zeros(design.count + design.stratum_count)
    return bool((spectrum(linear, zeros, np.ones(design.cells)).values < _WEAK).any())


def conditioned_fit(
    design: Design, observations: Observations, control: Control, given: dict[int, float], memory: float
) -> Best:
    """`best_fit`, for a design whose aliased coefficients are fixed. The new covariates may take `memory` bytes."""
    linear = design.linear_part()
    if not has_covariates(linear.terms):
        return best_fit(design, observations, control, given=given)
    count = design.count
    zeros = np.zeros(count + design.stratum_count)
    found = spectrum(linear, zeros, np.ones(design.cells))
    weak = found.values < _WEAK
    extra = int(weak.sum())
    needed = np.dtype(float).itemsize * design.cells * extra
    if not 0 < needed <= memory:
        return best_fit(design, observations, control, given=given)

    # For each new covariate, a column of the moves that its coefficient stands for, which give it a mean square of 1.
    system = found.system
    weak_vectors = found.vectors[:, weak]
    free_moves = weak_vectors * found.unit[:, None] * np.sqrt(design.cells / found.values[weak])  # (free, extra)
    named_moves = system.tangent.extend(free_moves)  # (count, extra)
    stratum_moves = -system.absorbed_by_strata(free_moves)  # (strata, extra): they take out the covariate's means.
    covariates = np.empty((extra, design.cells))
    for cells, moves in system.moves(linear, zeros, free_moves):
        covariates[:, cells] = moves.T

    # The coefficients that give way are those that the weak directions involve the most.
    _, pivots = linalg.qr(weak_vectors.T, pivoting=True, mode="r")
    replaced = system.tangent.free[pivots[:extra]].tolist()
    twin = replace(design, names=[*design.names], fixed=design.fixed | dict.fromkeys(replaced, 0.0))
    twin.terms = [*design.terms, *(Effect(twin.allocate([""]), times=values) for values in covariates)]
    added = slice(count, twin.count)
    if given.keys() & replaced:
        start = np.linalg.solve(named_moves[replaced], [given.get(at, 0.0) for at in replaced])
        given = {at: value - named_moves[at] @ start for at, value in given.items()} | dict(enumerate(start, count))
    best = best_fit(twin, observations, control, given=given)

    def named(values: Floats) -> Floats:
        """The design's own coefficients, from the twin's."""
        return values[:count] + named_moves @ values[added]

    theta = best.solution.theta
    strata = theta[twin.count :] + stratum_moves @ theta[added]
    solution = best.solution._replace(theta=np.append(named(theta), strata), drift=named(best.solution.drift))
    return best._replace(solution=solution)
