"""Where the solver starts: from the linear terms' own fit, with scores from its residuals or drawn at random."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Stats
from interscan.errors import DataError
from interscan.glm.families import likelihood_for
from interscan.models.design import Design
from interscan.models.functions import PRODUCT
from interscan.models.observations import Observations
from interscan.models.solver import Control, Solution, running_off, solve
from interscan.models.terms import Apply, Effect

_BRIEFLY = Control(tolerance=1e-3, max_iterations=25)
# Every start gets this many iterations. Of those that need more, only the three best go on.
_HEAT = 80


@dataclass(frozen=True)
class Residuals:
    """The working residuals of a fit, with their weights."""

    values: Floats
    weight: Floats

    @property
    def size(self) -> float:
        return float(np.sqrt(self.weight @ self.values**2 / (self.weight.sum() or 1))) or 1.0

    def table(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """The weighted sums of the residuals by two factors, and the weights."""
        index, size = rows * shape[1] + columns, shape[0] * shape[1]
        sums, weight = (np.bincount(index, values, size) for values in (self.weight * self.values, self.weight))
        return sums.reshape(shape), weight.reshape(shape)

    def svd(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
        """Row scores, singular values and column scores of the mean residuals. Scores have weighted mean square 1."""
        sums, weight = self.table(rows, columns, shape)
        means = np.divide(sums, weight, out=np.zeros(shape), where=weight > 0)
        left, right = (np.sqrt(weight.sum(axis=axis) / weight.sum())[:, None] for axis in (1, 0))
        u, values, vt = np.linalg.svd(left * means * right.T, full_matrices=False)
        return u / np.where(left > 0, left, np.inf), values, vt.T / np.where(right > 0, right, np.inf)


# (theta, the residuals of the linear terms): fills in theta.
Guess = Callable[[Floats, Residuals], None]


class Best(NamedTuple):
    """`agreed` of the `starts` reached the solution's deviance."""

    solution: Solution
    starts: int
    agreed: int


def _fit_linear(linear: Design, observations: Observations, control: Control) -> Solution:
    theta = np.zeros(linear.count + linear.stratum_count)
    if observations.likelihood.linear:
        return solve(linear, observations, theta, control)
    # From the overall mean, which every link can take; if an offset spoils that, from the cells' own means.
    for share in (0, 0.9):
        start = solve(linear, _linked(observations, share), theta, _BRIEFLY).theta
        if np.isfinite(observations.deviance(linear.predictor(start))):
            break
    return solve(linear, observations, start, control)


def _linked(observations: Observations, share: float) -> Observations:
    """Least squares on the scale of the link, for means this share of the way from the overall one to the cells'."""
    likelihood, (n, weight, y, _) = observations.likelihood, observations.stats
    y = y if likelihood.linear else np.maximum(y, 0)
    centre = np.average(y, weights=weight)
    mean = centre + share * (y - centre)
    eta = likelihood.link.predictor(mean)
    stats = Stats(n, weight * likelihood.slopes(mean, eta).fisher, eta, np.zeros_like(eta))
    offset = observations.offset if share else np.average(observations.offset + 0 * weight, weights=weight)
    return Observations(likelihood_for("gaussian"), stats, offset)


def best_fit(
    design: Design,
    observations: Observations,
    control: Control,
    informed: Guess | None = None,
    given: dict[int, float] | None = None,
) -> Best:
    """Each start draws the nonlinear coefficients. In the first, `informed` and then the `given` values overrule."""
    with np.errstate(all="ignore"):  # A step out of bounds shows as a deviance that is not finite, and is refused.
        if not design.nonlinear and not given:
            return Best(_finite(_fit_linear(design, observations, control)), 1, 1)
        linear = _fit_linear(design.linear_part(), observations, replace(_BRIEFLY, max_iterations=100))
        eta = design.linear_part().predictor(linear.theta)
        has_level = np.isfinite(linear.deviance) and bool(np.any(eta))
        if has_level:
            residuals = Residuals(*observations.working(eta, observations.near_limit(eta, 1e-7 * linear.unit)))
        else:
            linked = _linked(observations, 0.9).stats
            residuals = Residuals(linked.mean - observations.offset, linked.weight)
        random, found = np.random.default_rng(control.seed), list[Solution]()
        heat = replace(control, max_iterations=min(control.max_iterations, _HEAT))
        while len(found) < control.starts if control.starts else _needs_more(design, found):
            base = _around(design, observations, given, linear) if given and not found else linear
            theta = draw(design, base.theta, random, residuals.size / 2)
            if not found:
                (informed or _singular_vectors(design))(theta, residuals)
                theta[list(given or ())] = list((given or {}).values())
            theta = design.constrained(theta)
            if not np.isfinite(observations.deviance(design.predictor(theta))) or not (has_level or given):
                theta = _bring_within_bounds(design, observations, theta)
            if control.trace:
                control.trace(f"start {len(found) + 1}")
            found.append(solve(design, observations, theta, heat, _lowest(found).deviance if found else np.inf))
        unfinished = [at for at, item in enumerate(found) if item.iterations == _HEAT and not item.converged]
        for at in sorted(unfinished, key=lambda at: found[at].deviance)[: 3 * (control.max_iterations > _HEAT)]:
            rest = replace(control, max_iterations=control.max_iterations - _HEAT)
            further = solve(design, observations, found[at].theta, rest, _lowest(found).deviance)
            found[at] = further._replace(iterations=_HEAT + further.iterations)
    return Best(_finite(_best(found)), len(found), _agreeing(found))


def _around(design: Design, observations: Observations, given: dict[int, float], linear: Solution) -> Solution:
    """The other linear coefficients, fitted beside the given ones: a slope that moves takes the intercept along."""
    part = design.linear_part()
    if given.keys() <= part.fixed.keys():
        return linear
    held = _fit_linear(replace(part, fixed=given | part.fixed), observations, _BRIEFLY)
    return held if np.isfinite(held.deviance) else linear


def draw(design: Design, theta: Floats, random: np.random.Generator, size: float) -> Floats:
    theta = theta.copy()
    for term in design.nonlinear:
        term.draw(theta, random, 0, size / np.sqrt(len(design.nonlinear)))
    return theta


def _needs_more(design: Design, found: list[Solution]) -> bool:
    """Ten starts that agree will do. Otherwise thirty, and up to sixty while few reach the best.

    Larger problems get fewer: their starts are dear, and so much data seldom leaves rival optima.
    """
    work = design.cells * len(design.effects()) ** 2 + design.count**3 / 100
    least = 1 if not design.nonlinear else 10 if work < 1e6 else 4 if work < 3e7 else 2
    if len(found) < least or _agreeing(found) == len(found):
        return len(found) < least
    is_rare = _lowest(found).converged and _agreeing(found) < least / 2
    return len(found) < (6 if is_rare else 3) * least


def _bring_within_bounds(design: Design, observations: Observations, theta: Floats) -> Floats:
    for share in (0.9, 0.3, 0):
        start = solve(design, _linked(observations, share), theta, _BRIEFLY).theta
        if np.isfinite(observations.deviance(design.predictor(start))):
            break
    return start


def _singular_vectors(design: Design) -> Guess:
    """Products of two factors start from successive singular vectors."""

    def guess(theta: Floats, residuals: Residuals) -> None:
        for term in design.nonlinear:
            if not (isinstance(term, Apply) and term.function is PRODUCT and len(term.arguments) == 2):
                continue
            one, other = term.arguments
            if not (isinstance(one, Effect) and isinstance(other, Effect)) or one.block == other.block:
                continue
            if one.index is None or other.index is None or one.times is not None or other.times is not None:
                continue
            left, values, right = residuals.svd(one.index, other.index, (one.size, other.size))
            if values[0] > 1e-8 * residuals.size:
                theta[one.block], theta[other.block] = (side[:, 0] * np.sqrt(values[0]) for side in (left, right))
                residuals = replace(residuals, values=residuals.values - term.value(theta, slice(None)))

    return guess


def _lowest(found: list[Solution]) -> Solution:
    return min(found, key=lambda solution: solution.deviance if np.isfinite(solution.deviance) else np.inf)


def _tied(found: list[Solution]) -> list[Solution]:
    lowest = _lowest(found)
    slack = 1e-5 * lowest.unit + 1e-10 * abs(lowest.deviance)
    return [solution for solution in found if solution.deviance <= lowest.deviance + slack] or [lowest]


def _agreeing(found: list[Solution]) -> int:
    return len(_tied(found))


def _best(found: list[Solution]) -> Solution:
    """Of those with the lowest deviance, the first that settled, with the fewest coefficients running off."""

    def faults(solution: Solution) -> tuple[bool, int]:
        return not solution.converged, int(running_off(solution.theta[: len(solution.drift)], solution.drift).sum())

    return min(_tied(found), key=faults)


def _finite(solution: Solution) -> Solution:
    if not np.isfinite(solution.deviance):
        raise DataError(
            "no starting values were found that give every row a mean which the family and the link allow.",
            "Use the family's default link or, in fit, give values with --start.",
        )
    return solution
