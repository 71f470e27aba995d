"""What the data determine, and how well: rank, estimability and standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.models.design import Design
from interscan.models.information import Information, fixed_weights, information, likelihood_weights
from interscan.models.observations import Observations
from interscan.models.solver import Solution, running_off
from interscan.models.starts import draw
from interscan.models.terms import has_covariates

# An eigenvalue of the information, scaled to a unit diagonal, counts as zero below this: well above rounding.
_NULL = 1e-10
# Covariates can be more nearly collinear than that, so their small eigenvalues are worked out again from the Jacobian.
_NULL_WITH_COVARIATES = 1e-18
# This keeps what R's lm keeps: its tolerance of 1e-7 is for one column, and a combination of several is shorter.
# It lies above the last, so that the fit's weights do not push a covariate that was kept over the edge.
_ALIASED = 1e-16
_ESTIMABLE = 1e-5
# A cell with no events that expects fewer than this may be on its way to expecting none.
_NEAR = 1e-6


class Spectrum(NamedTuple):
    """The information has the `values` along `vectors` and none along `null`, in free coefficients over `unit`."""

    system: Information
    unit: Floats
    values: Floats
    vectors: Floats
    null: Floats

    def determines(self, gradients: Floats) -> Bools:
        """`gradients` has a row for each quantity, and a column for each free coefficient."""
        scaled = gradients * self.unit
        return np.linalg.norm(scaled @ self.null, axis=1) <= _ESTIMABLE * np.linalg.norm(scaled, axis=1)


def spectrum(design: Design, theta: Floats, weight: Floats, finest: float = _NULL_WITH_COVARIATES) -> Spectrum:
    system = information(design, theta, fixed_weights(weight))
    unit = np.where(system.scale > 1e-300, system.scale, 1) ** -0.5
    values, vectors = np.linalg.eigh((system.matrix - system.absorbed) * unit * unit[:, None])
    least = _NULL
    if has_covariates(design.terms) and (small := values < 1e-7).any():
        least, directions = finest, vectors[:, small] * unit[:, None]
        gram = 0.0
        for cells, moves in system.moves(design, theta, directions):
            gram += moves.T @ (moves * weight[cells, None])
        values[small], turn = np.linalg.eigh(gram)
        vectors[:, small] = vectors[:, small] @ turn
    kept = values > least
    return Spectrum(system, unit, values[kept], vectors[:, kept], vectors[:, ~kept])


def aliased(design: Design) -> list[int]:
    """The coefficients of linear terms that earlier ones make redundant. R drops the same ones."""
    zeros = np.zeros(design.count + design.stratum_count)
    found = spectrum(design.linear_part(), zeros, np.ones(design.cells), _ALIASED)
    null, dropped = found.null.copy(), list[int]()
    for at in reversed(range(len(null))):
        if len(dropped) < null.shape[1] and (length := np.linalg.norm(null[at])) > 1e-6:
            direction = null[at] / length
            null[:at] -= np.outer(null[:at] @ direction, direction)
            dropped.append(int(found.system.tangent.free[at]))
    return dropped


def rank(design: Design, theta: Floats) -> int:
    """The Jacobian's rank at a random point, where it is the model's dimension even if the optimum is a special one."""
    with np.errstate(all="ignore"):
        point = design.constrained(draw(design, theta, np.random.default_rng(0), 1.0))
        if not np.isfinite(design.predictor(point)).all():
            point = theta
    # A covariate far from 0 is drawn a coefficient so small that its term seems flat. No point overstates the rank.
    points = (point, theta) if has_covariates(design.nonlinear) else (point,)
    return max(len(spectrum(design, at, np.ones(design.cells)).values) for at in points) + design.stratum_count


def vanished(design: Design, observations: Observations, solution: Solution, eta: Floats) -> Bools:
    """The cells that are fitted only in the limit, such as those of a level with no events.

    To be close to the limit is not enough: so is a row with a small weight, or one far along a steep slope. The other
    cells hold such a row in its place.
    """
    stats, theta, likelihood = observations.stats, solution.theta, observations.likelihood
    light = min(1, stats.weight.sum() / stats.n.sum()) if likelihood.family.name == "binomial" else 1
    near = observations.near_limit(eta, _NEAR * light * solution.unit + 100 * solution.resolution)
    found = near & likelihood.at_wall(stats.mean)
    if (near == found).all() or not solution.converged:
        return near
    system, unit, _, _, null = spectrum(design, theta, 1.0 * ~near)
    if design.strata is not None:
        found |= system.stratum_weight[design.strata] == 0
    # A null direction has length 1 over the other cells, on which it moves nothing.
    for cells, moves in system.moves(design, theta, null * unit[:, None]):
        found[cells] |= np.linalg.norm(moves, axis=1) > 1e-6
    return near & found


class Estimates(NamedTuple):
    """Errors are for a dispersion of 1: `root @ root.T` is the covariance of those that are `identified`."""

    values: Floats
    root: Floats
    identified: Bools
    infinite: Bools

    def errors(self, dispersion: float) -> Floats:
        return np.where(self.identified, np.sqrt(dispersion) * np.linalg.norm(self.root, axis=1), np.nan)


@dataclass(frozen=True)
class Uncertainty:
    """`root @ root.T` is a generalised inverse of the information, in the free coefficients.

    Cells that are fitted only in the limit carry no information, so what depends on them is not identified.
    """

    design: Design
    solution: Solution
    spectrum: Spectrum
    root: Floats

    @classmethod
    def at(
        cls, design: Design, observations: Observations, solution: Solution, weight: Floats, observed: bool
    ) -> "Uncertainty":
        """From the `observed` Hessian, or else from the Fisher information of the working `weight`, as in R."""
        with np.errstate(all="ignore"):
            found = spectrum(design, solution.theta, weight)
            root = found.vectors * found.unit[:, None] / np.sqrt(found.values)
            if observed:
                system = information(design, solution.theta, likelihood_weights(observations, True), bent=True)
                values, turn = np.linalg.eigh(root.T @ (system.matrix - system.absorbed) @ root)
                # A direction in which the likelihood is flat or still rising has no standard error.
                root = root @ turn / np.sqrt(np.maximum(values, 1e-300))
        return cls(design, solution, found, root)

    def linear(self, weights: Floats) -> Estimates:
        """Combinations of the named coefficients, one for each row."""
        values = weights @ self.solution.theta[: self.design.count]
        return self._estimates(values, self.spectrum.system.tangent.restrict(weights), weights @ self.solution.drift)

    def derived(self, function: Callable[[Floats], Floats]) -> Estimates:
        """Smooth functions of the named coefficients, by the delta method."""
        theta, tangent = self.solution.theta[: self.design.count], self.spectrum.system.tangent
        steps = np.ones(len(theta))
        for effect in self.design.effects():
            steps[effect.block] = np.median(np.abs(theta[effect.block])) or np.abs(theta[effect.block]).max() or 1
        values = function(theta)
        gradients = np.zeros((len(values), len(tangent.free)))
        for at, step in enumerate(1e-5 * steps[tangent.free]):
            move = np.zeros(len(theta))
            move[tangent.free[at]], move[tangent.bound] = step, step * tangent.follow[:, at]
            change = function(theta + move) - function(theta - move)
            # What the constraints alone determine must not seem to move by its rounding.
            gradients[:, at] = np.where(np.abs(change) > 1e-13 * np.abs(values), change / (2 * step), 0)
        earlier = function(theta - self.solution.drift) if self.solution.drift.any() else values
        return self._estimates(values, gradients, values - earlier)

    def _estimates(self, values: Floats, gradients: Floats, drift: Floats) -> Estimates:
        infinite = running_off(values, drift)
        return Estimates(values, gradients @ self.root, self.spectrum.determines(gradients) & ~infinite, infinite)
