"""Move coefficients as little as need be to where every cell has a mean that the link and the family allow."""

import numpy as np

from interscan.arrays import Floats
from interscan.cells.stats import Stats
from interscan.glm.families import Likelihood, likelihood_for
from interscan.models.design import Design
from interscan.models.observations import Observations
from interscan.models.solver import Control, solve

# Cells are aimed this far inside, as a share of the typical predictor: first with room to spare, and then barely.
_MARGINS = (1e-2, 1e-4)
_ROUNDS = 12
# The weight with which the other cells are held where they are.
_LIGHTLY = 1e-5
_BRIEFLY = Control(tolerance=1e-3, max_iterations=10)


def pulled_inside(design: Design, observations: Observations, theta: Floats) -> Floats | None:
    """By rounds of least squares that aim the cells at or beyond an end of the range inside it. None if that fails."""
    low, high = _range(observations.likelihood)
    for share in _MARGINS:
        for _ in range(_ROUNDS):
            eta = design.predictor(theta)
            if np.isfinite(observations.deviance(eta)):
                return theta
            eta = eta + observations.offset
            margin = share * np.abs(eta).mean()
            aims = np.clip(eta, low + margin, high - margin)
            if not np.isfinite(aims).all() or (aims == eta).all():
                return None
            is_close = np.minimum(eta - low, high - eta) < 2 * margin
            ones = np.ones(design.cells)
            stats = Stats(n=ones, weight=np.where(is_close, 1, _LIGHTLY), mean=aims, sum_squares=np.zeros(design.cells))
            least_squares = Observations(likelihood_for("gaussian"), stats, observations.offset)
            theta = solve(design, least_squares, theta, _BRIEFLY).theta
    return None


def _range(likelihood: Likelihood) -> tuple[float, float]:
    """Of the predictor."""
    power = likelihood.link.power
    if power is None or likelihood.linear:
        return -np.inf, np.inf
    is_log = power == 0
    if not likelihood.family.is_proportion:  # The mean is positive.
        if is_log:
            return -np.inf, np.inf
        return 0, np.inf
    if is_log:
        return -np.inf, 0
    if power > 0:
        return 0, 1
    return 1, np.inf
