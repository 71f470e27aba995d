"""The one solver: a descent and, if that runs into a wall, descents behind a barrier that is lowered step by step."""

from dataclasses import replace

import numpy as np

from interscan.arrays import Floats
from interscan.models.descent import Control, Objective, Solution, descend
from interscan.models.design import Design
from interscan.models.observations import Observations
from interscan.models.walls import Barrier, Walls

__all__ = ["Control", "Solution", "running_off", "solve"]

# The barrier's strengths. Each is this share of the last, and leaves that share of the deviance still to be gained.
_LOWERING = 0.1
_STRENGTHS = [0.01 * _LOWERING**times for times in range(11)]
# Below this strength a fit is exact to about seven digits, and with this little room a cell nears the rounding of its
# predictor. The fit then goes on only while that gains this many dispersions, and while its equations, whose
# condition is 1 over the room, can still be solved in these few steps.
_WEAK_ENOUGH = 2e-7
_CLOSE_ENOUGH = 1e-10
_WORTHWHILE = 1e-7
_FEW_STEPS = 20
# A cell is on the edge if its room shrinks with the strength, or with the root of that: so by more than this.
_SHRINKING = 0.5
# A value is running off if it is this large, and this share of it came while the deviance stood still.
_LARGE = 3
_LATE_GROWTH = 0.04


def solve(
    design: Design, observations: Observations, start: Floats, control: Control, rival: float = np.inf
) -> Solution:
    """`start` has the named coefficients, and then the strata's effects.

    A run that has become too slow ever to reach the deviance `rival` is given up.
    """
    walls = Walls.of(observations)
    objective = Objective(design, observations, walls)
    solution = descend(objective, start, control, rival)
    if walls and objective.touches_wall(objective.at(solution.theta)):
        return _lower_barrier(objective, walls, start, control)
    return solution


def _lower_barrier(plain: Objective, walls: Walls, start: Floats, control: Control) -> Solution:
    """Each descent has the iterations of a whole fit, and starts where the last two say that it will end."""
    path: list[Solution] = []
    rooms: list[Floats] = []
    for strength in _STRENGTHS:
        objective = replace(plain, barrier=Barrier(walls, strength))
        is_spare = len(path) > 1 and (strength < _LOWERING * _WEAK_ENOUGH or rooms[-1].min() < _CLOSE_ENOUGH)
        if is_spare:
            if path[-2].deviance - path[-1].deviance < _WORTHWHILE * path[-1].unit:
                break
            control = replace(control, max_iterations=min(control.max_iterations, _FEW_STEPS))
        if path:
            found = descend(objective, _next_start(objective, path), control, is_near=True)
        else:
            found = descend(objective, start, control)
        found = found._replace(deviance=plain.at(found.theta).deviance)
        if not found.converged:
            if is_spare:
                break
            return found
        path.append(found)
        rooms.append(walls.room(plain.at(found.theta).eta))

    before, last = path[-2:]
    return last._replace(
        iterations=sum(solution.iterations for solution in path),
        drift=sum((solution.drift for solution in path), (last.theta - before.theta)[: plain.design.count]),
        resolution=last.resolution + _LOWERING * abs(before.deviance - last.deviance),
        on_edge=rooms[-1] < _SHRINKING * rooms[-2],
    )


def _next_start(objective: Objective, path: list[Solution]) -> Floats:
    last = path[-1].theta
    if len(path) == 1:
        return last
    ahead = last + _LOWERING * (last - path[-2].theta)
    return ahead if objective.at(ahead).deviance < objective.at(last).deviance else last


def running_off(values: Floats, drift: Floats) -> Floats:
    """Which of these values were still growing, by much, when the deviance had stopped falling."""
    size = np.abs(values)
    growth = size - np.abs(values - drift)
    return (size > _LARGE) & (growth > _LATE_GROWTH * size)
