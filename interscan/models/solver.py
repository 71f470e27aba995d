"""The one solver: damped Gauss-Newton steps, and Newton's own once those slow down."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.design import Design
from interscan.models.information import information, likelihood_weights
from interscan.models.observations import Observations

# Some damping must remain, since an over-parameterised model's matrix is singular.
_LEAST_DAMPING = 1e-13
# A step that is damped more than this may promise little for that reason alone.
_HARDLY_DAMPED = 1e-6
_MOST_DAMPING = 1e14
# Once a step promises less than this many dispersions, a finite optimum is only a few steps away.
_NEAR = 1e-5
# Of a log mean, in one step, where the deviance levels off.
_LONGEST_RISE = 5


@dataclass(frozen=True)
class Control:
    """The fit has converged when its next step is below `tolerance` standard errors. `starts` None: as needed."""

    tolerance: float = 1e-6
    max_iterations: int = 500
    starts: int | None = None
    seed: int = 0
    trace: Callable[[str], None] | None = None


class Solution(NamedTuple):
    """`deviance` is about the cells' means. `unit` is roughly the deviance of one degree of freedom.

    `drift` is how far the named coefficients went while the deviance hardly moved, if that lasted; else zeros.
    `resolution` is the least fall in deviance that the solver would still have gone after.
    """

    theta: Floats
    deviance: float
    converged: bool
    iterations: int
    drift: Floats
    unit: float
    resolution: float


def solve(
    design: Design, observations: Observations, start: Floats, control: Control, rival: float = np.inf
) -> Solution:
    """A run that has become too slow ever to reach the deviance `rival` is given up."""
    theta = design.constrained(start)
    deviance = observations.deviance(eta := design.predictor(theta))
    is_linear = not design.nonlinear
    damping, scale, newton = 1e-9 if is_linear else 1e-2, np.zeros(1), False
    path, deviances, near, converged = [theta[: design.count]], [deviance], None, False
    unit = _unit(observations, deviance)
    noise = floor = _rounding(observations)
    while np.isfinite(deviance) and not converged and len(path) <= control.max_iterations:
        system = information(design, theta, likelihood_weights(observations, newton), bent=newton)
        # A coefficient whose influence has just collapsed must not be free to leap.
        scale = np.maximum(system.scale, 0.3 * scale)
        noise = system.rounding + 1e-14 * abs(deviance) + floor
        while damping < _MOST_DAMPING:
            if found := system.step(damping, scale):
                trial = design.constrained(theta + found[0])
                new = observations.deviance(moved := design.predictor(trial))
                strands = observations.likelihood.levels_off and (moved - eta).max() > _LONGEST_RISE
                if np.isfinite(new) and new <= deviance + noise and not strands:
                    break
            damping = max(4 * damping, min(100 * damping, 1e-5))
        else:
            break
        promised, gain = found[1], deviance - new
        theta, eta, deviance, unit = trial, moved, new, _unit(observations, new)
        is_small = promised <= control.tolerance**2 * unit + noise
        converged = is_small and damping <= _HARDLY_DAMPED
        damping *= 0.01 if is_small else 0.15 if gain > 0.7 * promised else 0.7 if gain > 0.3 * promised else 2
        damping = max(damping, _LEAST_DAMPING)
        near = (near or len(path)) if promised < _NEAR * unit + noise else None
        path.append(theta[: design.count].copy())
        deviances.append(deviance)
        newton = newton or (len(path) > 8 and gain > 0.1 * (deviances[-3] - deviances[-2]))
        if control.trace:
            control.trace(f"iteration {len(path) - 1}: deviance {deviance + observations.within:.12g}")
        if len(path) > 60 and 25 * (deviances[-20] - deviance) < deviance - rival - 1e-4 * unit:
            break
    since = (near or len(path)) if converged else 0
    drift = path[-1] - path[(since + len(path)) // 2 if len(path) - since > 6 else -1]
    return Solution(theta, deviance, converged, len(path) - 1, drift, unit, control.tolerance**2 * unit + noise)


def _unit(observations: Observations, deviance: float) -> float:
    if observations.likelihood.family.fixed_dispersion:
        return 1.0
    return float(abs(deviance + np.nan_to_num(observations.within)) / observations.stats.n.sum())


def _rounding(observations: Observations) -> float:
    """What rounding leaves of the deviance of a perfect fit."""
    stats, power = observations.stats, observations.likelihood.family.power
    if power is None:
        return 1e-15 * float(stats.weight.sum())
    size = np.average(np.abs(stats.mean), weights=stats.weight) or 1
    has_limits = observations.likelihood.on_boundary(stats.mean).any()
    return float(stats.weight.sum() * size ** (2 - power)) * (1e-16 if has_limits else 1e-28)


def running_off(values: Floats, drift: Floats) -> Floats:
    """Which of these values were still growing, by much, when the deviance had stopped falling."""
    return (np.abs(values) > 3) & (np.abs(values) - np.abs(values - drift) > 0.04 * np.abs(values))
