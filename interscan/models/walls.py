"""The edge of a link's range, and the log barrier by which the solver reaches a maximum that lies on it.

Under the identity link a count of 0 is fitted best by a mean of 0, beyond which there is no model; so is a share of 1
under the log link. Nothing in such a cell's deviance warns of that wall, so steps that are only cut short stick to it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from interscan.arrays import Floats
from interscan.models.information import CellWeights
from interscan.models.observations import Observations

# A predictor is off by this share of the largest one, since it may be the difference of such numbers.
_PREDICTOR_ROUNDING = 1e-15


@dataclass(frozen=True)
class Walls:
    """Each array has a value for each cell. A cell's predictor must lie on this `side` of its `place`: 1 above, -1
    below, and 0 if it has no wall.

    The overall mean lies `reach` from the wall, and would give the cell the Fisher weight `usual_weight`.
    """

    observations: Observations
    side: Floats
    place: Floats
    reach: Floats
    usual_weight: Floats

    @classmethod
    def of(cls, observations: Observations) -> Self | None:
        likelihood = observations.likelihood
        family = likelihood.family
        power = likelihood.link.power
        # Wedderburn's deviance falls without end towards a wall, so it has no maximum there.
        if power is None or likelihood.linear or family.is_wedderburn:
            return None
        stats = observations.stats
        # A gaussian deviance stays finite at a mean of 0, whatever was observed.
        has_wall = likelihood.at_wall(stats.mean) | (family.is_gaussian and power > 0)
        if not has_wall.any():
            return None
        is_upper = family.is_proportion & (stats.mean > 0)
        place = np.where(is_upper, likelihood.link.predictor(np.ones(1)), 0)
        centre = np.average(np.maximum(stats.mean, 0), weights=stats.weight, keepdims=True)
        usual = likelihood.link.predictor(centre)
        return cls(
            observations,
            side=np.sign(usual - place) * has_wall,
            place=place - observations.offset,
            reach=np.abs(usual - place),
            usual_weight=stats.weight * likelihood.slopes(centre, usual).fisher,
        )

    def room(self, eta: Floats, cells: slice = slice(None)) -> Floats:
        """Each cell's distance from its wall, as a share of the `reach`; 1 if it has none."""
        side = self.side[cells]
        return np.where(side == 0, 1, side * (eta - self.place[cells]) / self.reach[cells])


@dataclass(frozen=True)
class Barrier:
    """It adds -2 h log(room) to a cell's deviance, which holds the cell at a room of about the `strength`.

    The height h is the strength times the information that the cell usually has about its room.
    """

    walls: Walls
    strength: float

    def value(self, eta: Floats) -> float:
        """NaN beyond a wall."""
        return float(-2 * self._heights(slice(None)) @ np.log(self.walls.room(eta)))

    def rounding(self, eta: Floats) -> float:
        """The noise in the value."""
        pushes = np.abs(self._pushes(eta, slice(None)))
        return _PREDICTOR_ROUNDING * float(np.abs(eta).max() * pushes.sum())

    def weigh(self, cells: slice, eta: Floats, *, newton: bool) -> CellWeights:
        """Fisher's weights mislead at a wall, so the matrix has the observed ones; until `newton`, none below 0.

        Nor may they set the scale of the damping, which would then hold still all that such a cell depends on.
        """
        walls = self.walls
        observations = walls.observations
        offset = np.broadcast_to(observations.offset, len(walls.side))[cells]
        prior = observations.stats.weight[cells]
        slopes = observations.likelihood.slopes(observations.stats.mean[cells], eta + offset)
        observed = slopes.observed if newton else np.maximum(slopes.observed, 0)
        pushes = self._pushes(eta, cells)
        curvature = np.abs(pushes) / (walls.room(eta, cells) * walls.reach[cells])
        most = np.where(walls.side[cells] == 0, np.inf, walls.usual_weight[cells])
        return CellWeights(
            score=prior * slopes.score + pushes,
            weight=prior * observed + curvature,
            fisher=np.minimum(prior * slopes.fisher, most),
        )

    def _heights(self, cells: slice) -> Floats:
        return self.strength * self.walls.usual_weight[cells] * self.walls.reach[cells] ** 2

    def _pushes(self, eta: Floats, cells: slice) -> Floats:
        """What the barrier adds to each cell's score: h over the signed distance."""
        walls = self.walls
        return walls.side[cells] * self._heights(cells) / (walls.room(eta, cells) * walls.reach[cells])
