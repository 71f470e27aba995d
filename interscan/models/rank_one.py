"""How much of one term's interaction a single product of scores explains."""

import numpy as np

from interscan.cells.stats import Stats, group
from interscan.errors import DataError
from interscan.glm.families import Likelihood
from interscan.models.design import Design
from interscan.models.observations import Observations
from interscan.models.solver import Control
from interscan.models.starts import best_fit
from interscan.models.terms import Effect, product

_MOST_COEFFICIENTS = 1200


def rank_one_deviance(stats: Stats, likelihood: Likelihood) -> float:
    """What is left about the means of a table with an axis for each factor.

    NaN if the table is too large, or no start lies within the link's range.
    """
    places = np.nonzero(stats.weight)
    margins = [
        group([codes for at, codes in enumerate(places) if at != axis]) for axis in np.argsort(stats.weight.shape)
    ]
    design = Design(len(places[0]), strata=margins[0][1], stratum_count=len(margins[0][0]))
    design.terms += [Effect(design.allocate([""] * len(first)), index) for first, index in margins[1:]]
    scores = [
        Effect(design.allocate([""] * size), codes) for size, codes in zip(stats.weight.shape, places, strict=True)
    ]
    design.terms.append(product(*scores))
    if design.count > _MOST_COEFFICIENTS:
        return np.nan
    within = float(stats.sum_squares.sum()) if likelihood.family.is_gaussian else 0
    # Scores that run off to infinity still show what the deviance tends to.
    control = Control(tolerance=1e-4, max_iterations=120)
    try:
        return best_fit(design, Observations(likelihood, stats.take(places), within=within), control).solution.deviance
    except DataError:
        return np.nan
