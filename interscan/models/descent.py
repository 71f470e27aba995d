"""One descent to an optimum: damped Gauss-Newton steps, and Newton's own once those slow down.

A step solves (H + damping * diag(scale)) move = score, for the `Information` at the current coefficients. The damping
rises until the deviance does not, and falls while steps gain about what they promise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.glm.solving import LONGEST_STEP
from interscan.models.design import Design
from interscan.models.information import Information, information, likelihood_weights
from interscan.models.observations import Observations
from interscan.models.progress import Progress
from interscan.models.walls import Barrier, Walls

# A linear model's first step can be trusted almost whole. One from a random start cannot.
_FIRST_LINEAR_DAMPING = 1e-9
_FIRST_NONLINEAR_DAMPING = 1e-2
# Some damping must remain, since an over-parameterised model's matrix is singular.
_LEAST_DAMPING = 1e-13
# A step that is damped more than this may promise little for that reason alone.
_HARDLY_DAMPED = 1e-6
# Less damping than this hardly changes a step, so after a refusal it rises quickly to here.
_NOTICEABLE_DAMPING = 1e-5
# By now a step is lost in the rounding of the coefficients.
_MOST_DAMPING = 1e14
# A step that promises next to nothing is checked by one with this share of its damping.
_RELEASE = 0.01
# Any other step scales the damping by one of these, as it kept most, some or little of its promise.
_KEPT_MOST = 0.7
_KEPT_SOME = 0.3
_AFTER_MOST = 0.15
_AFTER_SOME = 0.7
_AFTER_LITTLE = 2
# A coefficient whose influence has just collapsed must not be free to leap, so it keeps this share of its last scale.
_SCALE_KEPT = 0.3
# Once a step promises less than this many dispersions, a finite optimum is only a few steps away.
_NEAR = 1e-5
# What rounding leaves of a deviance, as a share of it: a few dozen roundings of a double.
_DEVIANCE_ROUNDING = 1e-14
# And of a perfect fit's, for each unit of weight. Towards a limit the deviance is linear in the error of the mean, and
# otherwise quadratic.
_PROPORTION_ROUNDING = 1e-15
_LIMIT_ROUNDING = 1e-16
_INTERIOR_ROUNDING = 1e-28
# A cell with less room than this has run into its wall.
_TOUCHING = 1e-3
# Behind a barrier, a step that crosses a wall is tried at these shares of its length before it is damped more.
_SHORTENINGS = [0.5**times for times in range(8)]


@dataclass(frozen=True)
class Control:
    """The fit has converged when its next step is below `tolerance` standard errors. `starts` None: as needed."""

    tolerance: float = 1e-6
    max_iterations: int = 500
    starts: int | None = None
    seed: int = 0
    trace: Callable[[str], None] | None = None


class Solution(NamedTuple):
    """`deviance` is about the cells' means, plus any penalty. `unit` is roughly that of one degree of freedom.

    `drift` is how far the named coefficients went while the deviance hardly moved, if that lasted; else zeros.
    `resolution` is the least fall in deviance that the solver would still have gone after.
    `on_edge` marks the cells whose mean is at the end of the link's range, where a wall stopped the fit.
    """

    theta: Floats
    deviance: float
    converged: bool
    iterations: int
    drift: Floats
    unit: float
    resolution: float
    on_edge: Bools | None = None


class _Point(NamedTuple):
    """Coefficients, with the cells' predictor and the deviance that they give, of which a `barrier` adds this much."""

    theta: Floats
    eta: Floats
    deviance: float
    barrier: float


@dataclass(frozen=True)
class Objective:
    """What a descent lowers: the deviance, with the design's penalty and the `barrier`, where there are such."""

    design: Design
    observations: Observations
    walls: Walls | None = None
    barrier: Barrier | None = None

    def at(self, theta: Floats) -> _Point:
        design = self.design
        theta = design.constrained(theta)
        eta = design.predictor(theta)
        barrier = self.barrier.value(eta) if self.barrier else 0.0
        deviance = self.observations.deviance(eta) + barrier
        if design.penalty:
            deviance += design.penalty.value(theta)
        return _Point(theta=theta, eta=eta, deviance=deviance, barrier=barrier)

    def equations(self, point: _Point, newton: bool) -> Information:
        if not self.barrier:
            return information(self.design, point.theta, likelihood_weights(self.observations, newton), bent=newton)
        system = information(self.design, point.theta, partial(self.barrier.weigh, newton=newton), bent=newton)
        return replace(system, rounding=system.rounding + self.barrier.rounding(point.eta))

    def touches_wall(self, point: _Point) -> bool:
        """With no barrier to keep it off."""
        if self.barrier or not self.walls or not np.isfinite(point.deviance):
            return False
        return bool(self.walls.room(point.eta).min() < _TOUCHING)


class _Accepted(NamedTuple):
    """Where a step led, the fall in deviance that it had promised, and the damping that it needed."""

    point: _Point
    promised: float
    damping: float


def descend(
    objective: Objective, start: Floats, control: Control, rival: float = np.inf, *, is_near: bool = False
) -> Solution:
    """It stops short if it touches a wall, or cannot reach the `rival`. A start that `is_near` is trusted at once."""
    design = objective.design
    observations = objective.observations
    point = objective.at(start)
    progress = Progress(point.theta[: design.count], point.deviance)
    damping = _FIRST_NONLINEAR_DAMPING if design.nonlinear and not is_near else _FIRST_LINEAR_DAMPING
    scale = np.zeros(1)
    unit = _unit(observations, point)
    least_noise = _rounding(observations)
    noise = least_noise
    newton = is_near
    converged = False
    while np.isfinite(point.deviance) and not converged and progress.steps < control.max_iterations:
        system = objective.equations(point, newton)
        scale = np.maximum(system.scale, _SCALE_KEPT * scale)
        noise = system.rounding + _DEVIANCE_ROUNDING * abs(point.deviance) + least_noise
        step = _damped_step(objective, point, system, damping=damping, scale=scale, noise=noise)
        if step is None:
            break
        gain = point.deviance - step.point.deviance
        point = step.point
        unit = _unit(observations, point)
        # A move of z standard errors promises z^2 dispersions.
        is_small = step.promised <= control.tolerance**2 * unit + noise
        converged = is_small and step.damping <= _HARDLY_DAMPED
        damping = max(step.damping * _damping_factor(gain, step.promised, is_small), _LEAST_DAMPING)
        progress.add(point.theta[: design.count], point.deviance, is_near=step.promised < _NEAR * unit + noise)
        newton = newton or progress.has_slowed()
        if control.trace:
            deviance = point.deviance - point.barrier + observations.within
            control.trace(f"iteration {progress.steps}: deviance {deviance:.12g}")
        if progress.cannot_reach(rival, unit) or objective.touches_wall(point):
            break
    return Solution(
        theta=point.theta,
        deviance=point.deviance,
        converged=converged,
        iterations=progress.steps,
        drift=progress.drift(converged),
        unit=unit,
        resolution=control.tolerance**2 * unit + noise,
    )


def _damped_step(
    objective: Objective,
    point: _Point,
    system: Information,
    *,
    damping: float,
    scale: Floats,
    noise: float,
) -> _Accepted | None:
    """The first step, from this `damping` up, that raises the deviance by no more than its `noise`."""
    shares = _SHORTENINGS if objective.barrier else [1]
    while damping < _MOST_DAMPING:
        step = system.step(damping, scale)
        if step is not None:
            for share in shares:
                trial = objective.at(point.theta + share * step.move)
                if np.isfinite(trial.deviance):
                    break
            strands = objective.observations.likelihood.levels_off and (trial.eta - point.eta).max() > LONGEST_STEP
            if np.isfinite(trial.deviance) and trial.deviance <= point.deviance + noise and not strands:
                return _Accepted(point=trial, promised=share * step.promised, damping=damping)
        damping = max(4 * damping, min(100 * damping, _NOTICEABLE_DAMPING))
    return None


def _damping_factor(gain: float, promised: float, is_small: bool) -> float:
    """The more of its promise a step has kept, the less the next is damped."""
    if is_small:
        return _RELEASE
    if gain > _KEPT_MOST * promised:
        return _AFTER_MOST
    if gain > _KEPT_SOME * promised:
        return _AFTER_SOME
    return _AFTER_LITTLE


def _unit(observations: Observations, point: _Point) -> float:
    """Roughly the dispersion: the rows' mean deviance, unless the family fixes it."""
    if observations.likelihood.family.fixed_dispersion:
        return 1.0
    deviance = point.deviance - point.barrier
    return float(abs(deviance + np.nan_to_num(observations.within)) / observations.stats.n.sum())


def _rounding(observations: Observations) -> float:
    """What rounding leaves of the deviance of a perfect fit."""
    stats = observations.stats
    family = observations.likelihood.family
    if family.is_proportion:
        return _PROPORTION_ROUNDING * float(stats.weight.sum())
    typical_mean = np.average(np.abs(stats.mean), weights=stats.weight) or 1
    typical_deviance = float(stats.weight.sum() * typical_mean ** (2 - family.exponent))
    if observations.likelihood.on_boundary(stats.mean).any():
        return typical_deviance * _LIMIT_ROUNDING
    return typical_deviance * _INTERIOR_ROUNDING
