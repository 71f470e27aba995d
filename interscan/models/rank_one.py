"""How much of one term's interaction a single product of scores explains."""

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Stats, group
from interscan.errors import DataError
from interscan.glm.families import Likelihood
from interscan.models.design import Design
from interscan.models.observations import Observations
from interscan.models.solver import Control
from interscan.models.starts import best_fit
from interscan.models.terms import Effect, product

# This fit is only a remark on a table, so it is not worth the time that a larger model takes.
_MOST_QUICK_COEFFICIENTS = 1200
# Scores that run off to infinity still show what the deviance tends to, so the fit need not be exact.
_ROUGHLY = Control(tolerance=1e-4, max_iterations=120)


def rank_one_deviance(stats: Stats, likelihood: Likelihood) -> float:
    """What is left about the means of a table with an axis for each factor.

    NaN if the table is too large, or no start lies within the link's range.
    """
    design = _rank_one_design(stats.weight)
    if design.count > _MOST_QUICK_COEFFICIENTS:
        return np.nan
    within = 0.0
    if likelihood.family.is_gaussian:
        within = float(stats.sum_squares.sum())
    observations = Observations(likelihood, stats.take(np.nonzero(stats.weight)), within=within)
    try:
        return best_fit(design, observations, _ROUGHLY).solution.deviance
    except DataError:
        return np.nan


def _rank_one_design(weight: Floats) -> Design:
    """For each axis an effect of all the others, and one product of scores, over the cells that have weight.

    For two factors that is a_r + b_c + u_r v_c, the row-column association model (Turner and Firth, section 3.1).
    """
    places = np.nonzero(weight)

    def lines_along(axis: int) -> tuple[Ints, Ints]:
        return group([codes for at, codes in enumerate(places) if at != axis])

    # The effect that leaves out the shortest axis is the largest, and is eliminated.
    shortest, *others = np.argsort(weight.shape)
    first, strata = lines_along(shortest)
    design = Design(len(strata), strata=strata, stratum_count=len(first))
    for axis in others:
        first, index = lines_along(axis)
        design.terms.append(Effect(design.allocate([""] * len(first)), index))
    scores = [Effect(design.allocate([""] * size), codes) for size, codes in zip(weight.shape, places, strict=True)]
    design.terms.append(product(*scores))
    return design
