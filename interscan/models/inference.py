"""What the data determine, and how well: rank, estimability and standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.glm.solving import NO_WEIGHT
from interscan.models.design import Design
from interscan.models.information import Information, fixed_weights, information, likelihood_weights, unit_scale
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
# Eigenvalues below this have lost half their digits to the squaring in J'WJ, and are the ones worked out again.
_IMPRECISE = 1e-7
# A gradient is estimable if no more than this share of it lies in the null space: the root of _NULL.
_ESTIMABLE = 1e-5
# A null direction of length 1 involves a coefficient, or moves a cell, if it does so by more than rounding could.
_INVOLVED = 1e-6
# A cell with no events that expects fewer than this may be on its way to expecting none.
_NEAR = 1e-6
# So may one that could gain less than this many times the least gain that the solver went after.
_UNRESOLVED = 100
# The step of a central difference, as a share of an effect's typical coefficient: near the cube root of the precision.
_DIFFERENCE_STEP = 1e-5
# What the constraints alone determine must not seem to move by its rounding, which is below this share of it.
_UNMOVED = 1e-13


class Spectrum(NamedTuple):
    """The information has the `values` along `vectors` and none along `null`, in free coefficients over `unit`."""

    system: Information
    unit: Floats  # (free,)
    values: Floats  # (rank,)
    vectors: Floats  # (free, rank)
    null: Floats  # (free, free - rank)

    def determines(self, gradients: Floats) -> Bools:
        """`gradients` has a row for each quantity, and a column for each free coefficient.

        A quantity is estimable if its gradient is orthogonal to the null space (compare Turner and Firth, section 5.2).
        """
        scaled = gradients * self.unit
        return np.linalg.norm(scaled @ self.null, axis=1) <= _ESTIMABLE * np.linalg.norm(scaled, axis=1)


def spectrum(design: Design, theta: Floats, weight: Floats, finest: float = _NULL_WITH_COVARIATES) -> Spectrum:
    """Of J'WJ, less what the strata absorb, for a `weight` for each cell. With covariates, `finest` counts as zero."""
    system = information(design, theta, fixed_weights(weight))
    unit = unit_scale(system.scale)
    values, vectors = np.linalg.eigh((system.matrix - system.absorbed) * unit * unit[:, None])
    small = values < _IMPRECISE
    least = _NULL
    if has_covariates(design.terms) and small.any():
        # (JV)'W(JV) for their vectors V, in which the cancellation comes before the squaring.
        gram = 0.0
        for cells, moves in system.moves(design, theta, vectors[:, small] * unit[:, None]):
            gram += moves.T @ (moves * weight[cells, None])
        values[small], turn = np.linalg.eigh(gram)
        vectors[:, small] = vectors[:, small] @ turn
        least = finest
    kept = values > least
    return Spectrum(system, unit=unit, values=values[kept], vectors=vectors[:, kept], null=vectors[:, ~kept])


def aliased(design: Design) -> list[int]:
    """The coefficients of linear terms that earlier ones make redundant. R drops the same ones."""
    zeros = np.zeros(design.count + design.stratum_count)
    found = spectrum(design.linear_part(), zeros, np.ones(design.cells), finest=_ALIASED)
    null = found.null.copy()
    dropped: list[int] = []
    # From the last coefficient back, each one that a null direction involves is dropped, and uses that direction up.
    for at in reversed(range(len(null))):
        if len(dropped) == null.shape[1]:
            break
        length = np.linalg.norm(null[at])
        if length > _INVOLVED:
            direction = null[at] / length
            null[:at] -= np.outer(null[:at] @ direction, direction)
            dropped.append(int(found.system.tangent.free[at]))
    return dropped


def rank(design: Design, theta: Floats) -> int:
    """The Jacobian's rank at a random point, where it is the model's dimension even if the optimum is a special one."""
    with np.errstate(all="ignore"):
        point = design.constrained(draw(design, theta, np.random.default_rng(0), size=1.0))
        if not np.isfinite(design.predictor(point)).all():
            point = theta
    # A covariate far from 0 is drawn a coefficient so small that its term seems flat. No point overstates the rank.
    points = [point]
    if has_covariates(design.nonlinear):
        points.append(theta)
    return max(len(spectrum(design, at, np.ones(design.cells)).values) for at in points) + design.stratum_count


def vanished(design: Design, observations: Observations, solution: Solution, eta: Floats) -> Bools:
    """The cells that are fitted only in the limit, such as those of a level with no events.

    To be close to the limit is not enough: so is a row with a small weight, or one far along a steep slope. The other
    cells hold such a row in its place.
    """
    stats = observations.stats
    likelihood = observations.likelihood
    gap = _NEAR
    if likelihood.family.name == "binomial":  # Light rows expect few events, however far from the limit they are.
        gap *= min(1, stats.weight.sum() / stats.n.sum())
    near = observations.near_limit(eta, gap * solution.unit + _UNRESOLVED * solution.resolution)
    near &= ~likelihood.at_wall(stats.mean) | likelihood.family.is_wedderburn  # A wall is reached, not approached.
    if not near.any() or not solution.converged:
        return near
    unheld = np.zeros(len(near), bool)
    others = spectrum(design, solution.theta, weight=(~near).astype(float))
    if design.strata is not None:
        unheld |= others.system.stratum_weight[design.strata] == 0
    # A null direction has length 1 over the other cells, on which it moves nothing.
    for cells, moves in others.system.moves(design, solution.theta, others.null * others.unit[:, None]):
        unheld[cells] |= np.linalg.norm(moves, axis=1) > _INVOLVED
    return near & unheld


class Spread(NamedTuple):
    """What a sandwich says of some estimates: `root @ root.T` is their covariance. For the rest, see its `Support`."""

    root: Floats  # (quantities, rank)
    shown: Floats  # (quantities,)
    df: Floats  # (quantities,)


class Estimates(NamedTuple):
    """Errors are for a dispersion of 1: `root @ root.T` is the covariance of those that are `identified`.

    But one that is `held_by_edge` depends on the cells there, and has no error.
    A sandwich's `spread` takes the place of the root and the dispersion in all errors.
    """

    values: Floats  # (quantities,)
    root: Floats  # (quantities, rank)
    identified: Bools  # (quantities,)
    infinite: Bools  # (quantities,)
    held_by_edge: Bools | np.bool_ = np.False_
    spread: Spread | None = None

    @property
    def has_error(self) -> Bools:
        return self.identified & ~self.held_by_edge & ~self.has_few_units

    @property
    def has_few_units(self) -> Bools | np.bool_:
        return np.isnan(self.spread.df) if self.spread else np.False_

    def _scaled_root(self, dispersion: float) -> Floats:
        return self.spread.root if self.spread else np.sqrt(dispersion) * self.root

    def errors(self, dispersion: float) -> Floats:
        return np.where(self.has_error, np.linalg.norm(self._scaled_root(dispersion), axis=1), np.nan)

    def covariance(self, dispersion: float) -> Floats:
        """(quantities, quantities), and NaN for one that has no error."""
        root = np.where(self.has_error[:, None], self._scaled_root(dispersion), np.nan)
        return root @ root.T


@dataclass(frozen=True)
class Uncertainty:
    """`root @ root.T` is a generalised inverse of the information, in the free coefficients.

    Every standard error, interval and covariance comes from it, on its own or as the bread of a sandwich.

    Cells that are fitted only in the limit carry no information, so what depends on them is not identified.
    Cells on the edge would claim to be known exactly, and carry none either. But they are in `with_edge`: what depends
    on them is identified, and only has no error.
    """

    design: Design
    solution: Solution
    spectrum: Spectrum
    root: Floats  # (free, rank)
    with_edge: Spectrum | None = None

    @classmethod
    def at(
        cls, design: Design, observations: Observations, solution: Solution, weight: Floats, observed: bool
    ) -> "Uncertainty":
        """From the `observed` Hessian, or else from the Fisher information of the working `weight`, as in R."""
        with np.errstate(all="ignore"):
            found = spectrum(design, solution.theta, weight)
            root = found.vectors * found.unit[:, None] / np.sqrt(found.values)
            if solution.on_edge is not None and solution.on_edge.any():
                # Fisher's information it is: the score is not 0 here, so the Hessian need not be positive.
                evenly = ((weight > 0) | solution.on_edge).astype(float)
                return cls(design, solution, found, root, with_edge=spectrum(design, solution.theta, evenly))
            if observed:
                # With R that root and H the Hessian, R (R'HR)^-1 R' inverts H on the same directions.
                system = information(design, solution.theta, likelihood_weights(observations, observed=True), bent=True)
                values, turn = np.linalg.eigh(root.T @ (system.matrix - system.absorbed) @ root)
                # A direction in which the likelihood is flat or still rising has no standard error.
                root = root @ turn / np.sqrt(np.maximum(values, NO_WEIGHT))
        return cls(design, solution, found, root)

    def linear(self, weights: Floats) -> Estimates:
        """The combinations `weights @ theta`, for weights of shape (quantities, named coefficients)."""
        values = weights @ self.solution.theta[: self.design.count]
        return self._estimates(values, self.spectrum.system.tangent.restrict(weights), weights @ self.solution.drift)

    def derived(self, function: Callable[[Floats], Floats]) -> Estimates:
        """Smooth functions of the named coefficients, by the delta method.

        Their covariance is G V G', for the coefficients' V and the gradients G: (quantities, free).
        """
        theta = self.solution.theta[: self.design.count]
        drift = self.solution.drift
        tangent = self.spectrum.system.tangent
        typical = np.ones(len(theta))
        for effect in self.design.effects():
            sizes = np.abs(theta[effect.block])
            typical[effect.block] = np.median(sizes) or sizes.max() or 1
        values = function(theta)
        gradients = np.zeros((len(values), len(tangent.free)))
        for at, step in enumerate(_DIFFERENCE_STEP * typical[tangent.free]):
            move = np.zeros(len(theta))
            move[tangent.free[at]] = step
            move[tangent.bound] = step * tangent.follow[:, at]
            change = function(theta + move) - function(theta - move)
            gradients[:, at] = np.where(np.abs(change) > _UNMOVED * np.abs(values), change / (2 * step), 0)
        earlier = function(theta - drift) if drift.any() else values
        return self._estimates(values, gradients, drift=values - earlier)

    def _estimates(self, values: Floats, gradients: Floats, drift: Floats) -> Estimates:
        infinite = running_off(values, drift)
        identified = self.spectrum.determines(gradients) & ~infinite
        found = Estimates(values, root=gradients @ self.root, identified=identified, infinite=infinite)
        if not self.with_edge:
            return found
        return found._replace(identified=self.with_edge.determines(gradients) & ~infinite, held_by_edge=~identified)
