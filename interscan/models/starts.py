"""Where the solver starts: from the linear terms' own fit, with scores from its residuals or drawn at random."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Stats
from interscan.errors import DataError
from interscan.glm.families import likelihood_for
from interscan.models import optima
from interscan.models.design import Design
from interscan.models.factorial import ScoreSvd, unweighted
from interscan.models.functions import PRODUCT
from interscan.models.observations import Observations
from interscan.models.solver import Control, Solution, solve
from interscan.models.terms import Apply, Effect, Node, has_covariates

# A fit that only serves as a start need not be exact. The one whose residuals guide every start gets more time.
_BRIEFLY = Control(tolerance=1e-3, max_iterations=25)
_FOR_RESIDUALS = replace(_BRIEFLY, max_iterations=100)
# Every start gets this many iterations. Of those that need more, only the few best go on.
_HEAT = 80
_FINALISTS = 3
# This share of the way from the overall mean to a cell's own is close to the cell, yet off the boundary.
_NEAR_CELLS = 0.9
# The last resorts of a nonlinear start lie this share of the way, and then at the overall mean.
_NEAR_OVERALL = 0.3
# A cell within this many dispersions of an exact fit in the limit has a residual that says nothing of the scores.
_AT_LIMIT = 1e-7
# A singular value below this share of the residuals' size is rounding, and would start the scores at a saddle point.
_NO_PATTERN = 1e-8


@dataclass(frozen=True)
class Residuals:
    """The working residuals of a fit, with their weights: one of each for each cell."""

    values: Floats
    weight: Floats

    @property
    def size(self) -> float:
        """The weighted root mean square; 1 if that is zero."""
        return float(np.sqrt(self.weight @ self.values**2 / (self.weight.sum() or 1))) or 1.0

    def table(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """The weighted sums of the residuals by two factors, and the weights."""
        index = np.ravel_multi_index((rows, columns), shape)
        sums = np.bincount(index, self.weight * self.values, prod(shape))
        weight = np.bincount(index, self.weight, prod(shape))
        return sums.reshape(shape), weight.reshape(shape)

    def svd(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> ScoreSvd:
        """Of the table of mean residuals, weighted by its margins (compare Turner and Firth, section 5.4).

        Scores have weighted mean square 1.
        """
        sums, weight = self.table(rows, columns, shape)
        means = np.divide(sums, weight, out=np.zeros(shape), where=weight > 0)
        row_root = np.sqrt(weight.sum(axis=1) / weight.sum())[:, None]
        column_root = np.sqrt(weight.sum(axis=0) / weight.sum())[:, None]
        u, values, vt = np.linalg.svd(row_root * means * column_root.T, full_matrices=False)
        return ScoreSvd(unweighted(u, row_root), values, unweighted(vt.T, column_root))


# (theta, the residuals of the linear terms): fills in theta.
Guess = Callable[[Floats, Residuals], None]


class Best(NamedTuple):
    """`agreed` of the `starts` reached the solution's deviance."""

    solution: Solution
    starts: int
    agreed: int

    @classmethod
    def of(cls, found: Sequence[Solution]) -> "Best":
        tied = optima.tied(found)
        return cls(_finite(optima.soundest(tied)), starts=len(found), agreed=len(tied))


def _fit_linear(linear: Design, observations: Observations, control: Control) -> Solution:
    theta = np.zeros(linear.count + linear.stratum_count)
    if observations.likelihood.linear:
        return solve(linear, observations, theta, control)
    # From the overall mean, which every link can take; if an offset spoils that, from the cells' own means.
    start = _bring_within_bounds(linear, observations, theta, shares=(0, _NEAR_CELLS))
    return solve(linear, observations, start, control)


def _linked(observations: Observations, share: float) -> Observations:
    """Least squares on the scale of the link, for means this share of the way from the overall one to the cells'."""
    likelihood = observations.likelihood
    weight = observations.stats.weight
    y = observations.stats.mean
    if not likelihood.linear:
        y = np.maximum(y, 0)
    centre = np.average(y, weights=weight)
    mean = centre + share * (y - centre)
    eta = likelihood.link.predictor(mean)
    working_weight = weight * likelihood.slopes(mean, eta).fisher
    stats = Stats(n=observations.stats.n, weight=working_weight, mean=eta, sum_squares=np.zeros_like(eta))
    offset = observations.offset
    if share == 0:
        offset = np.average(np.full(weight.shape, offset), weights=weight)
    return Observations(likelihood_for("gaussian"), stats, offset)


def best_fit(
    design: Design,
    observations: Observations,
    control: Control,
    informed: Guess | None = None,
    given: dict[int, float] | None = None,
) -> Best:
    return Best.of(search(design, observations, control, informed, given))


def search(
    design: Design,
    observations: Observations,
    control: Control,
    informed: Guess | None = None,
    given: dict[int, float] | None = None,
) -> list[Solution]:
    """Where each start ended.

    Each draws the nonlinear coefficients. In the first, `informed` and then the `given` values overrule.
    """
    with np.errstate(all="ignore"):  # A step out of bounds shows as a deviance that is not finite, and is refused.
        if not design.nonlinear and not given:
            return [_fit_linear(design, observations, control)]
        starts = _starts(design, observations, control.seed, informed or _singular_vectors(design), given or {})
        heat = replace(control, max_iterations=min(control.max_iterations, _HEAT))
        found: list[Solution] = []
        for theta in starts:
            if control.trace:
                control.trace(f"start {len(found) + 1}")
            found.append(solve(design, observations, theta, heat, rival=optima.deviance_to_beat(found)))
            if control.starts:
                if len(found) >= control.starts:
                    break
            elif not optima.needs_more(design, found):
                break
        if control.max_iterations > _HEAT:
            _run_finalists(design, observations, control, found)
    return found


def _starts(
    design: Design, observations: Observations, seed: int, informed: Guess, given: dict[int, float]
) -> Iterator[Floats]:
    """Values of theta, without end."""
    linear = _fit_linear(design.linear_part(), observations, _FOR_RESIDUALS)
    eta = design.linear_part().predictor(linear.theta)
    # Whether the linear terms give the predictor its level. If not, the nonlinear ones have all of it to explain.
    has_level = np.isfinite(linear.deviance) and bool(np.any(eta))
    if has_level:
        at_limit = observations.near_limit(eta, _AT_LIMIT * linear.unit)
        residuals = Residuals(*observations.working(eta, left_out=at_limit))
    else:
        linked = _linked(observations, _NEAR_CELLS).stats
        residuals = Residuals(linked.mean - observations.offset, linked.weight)
    random = np.random.default_rng(seed)
    size = residuals.size / 2

    theta = draw(design, _around(design, observations, given, linear).theta, random, size)
    informed(theta, residuals)
    theta[list(given)] = list(given.values())
    while True:
        theta = design.constrained(theta)
        if not _is_within_bounds(design, observations, theta) or not (has_level or given):
            theta = _bring_within_bounds(design, observations, theta, shares=(_NEAR_CELLS, _NEAR_OVERALL, 0))
        yield theta
        theta = draw(design, linear.theta, random, size)


def _run_finalists(design: Design, observations: Observations, control: Control, found: list[Solution]) -> None:
    """Give the rest of the iterations to the best of the starts that used up their heat, in their places in `found`."""
    rest = replace(control, max_iterations=control.max_iterations - _HEAT)
    unfinished = [at for at, solution in enumerate(found) if solution.iterations == _HEAT and not solution.converged]
    unfinished.sort(key=lambda at: found[at].deviance)
    for at in unfinished[:_FINALISTS]:
        further = solve(design, observations, found[at].theta, rest, rival=optima.deviance_to_beat(found))
        found[at] = further._replace(iterations=_HEAT + further.iterations)


def _around(design: Design, observations: Observations, given: dict[int, float], linear: Solution) -> Solution:
    """The other linear coefficients, fitted beside the given ones: a slope that moves takes the intercept along."""
    part = design.linear_part()
    if given.keys() <= part.fixed.keys():
        return linear
    held = _fit_linear(replace(part, fixed=given | part.fixed), observations, _BRIEFLY)
    if not np.isfinite(held.deviance):
        return linear
    return held


def draw(design: Design, theta: Floats, random: np.random.Generator, size: float) -> Floats:
    """Theta with the nonlinear terms' coefficients drawn anew, so that those terms add up to about this `size`."""
    theta = theta.copy()
    for term in design.nonlinear:
        term.draw(theta, random, centre=0, spread=size / np.sqrt(len(design.nonlinear)))
    return theta


def _is_within_bounds(design: Design, observations: Observations, theta: Floats) -> bool:
    return bool(np.isfinite(observations.deviance(design.predictor(theta))))


def _bring_within_bounds(design: Design, observations: Observations, theta: Floats, shares: Sequence[float]) -> Floats:
    """The first fit from theta to the `_linked` means, for each of the `shares`, that the family and link allow."""
    for share in shares:
        start = solve(design, _linked(observations, share), theta, _BRIEFLY).theta
        if _is_within_bounds(design, observations, start):
            break
    return start


def _singular_vectors(design: Design) -> Guess:
    """Products of two factors start from successive singular vectors."""

    def guess(theta: Floats, residuals: Residuals) -> None:
        for term in design.nonlinear:
            pair = _two_effects(term)
            if pair is None:
                continue
            one, other = pair
            if one.index is None or other.index is None or has_covariates(pair):
                continue
            svd = residuals.svd(one.index, other.index, (one.size, other.size))
            if svd.values[0] > _NO_PATTERN * residuals.size:
                theta[one.block] = svd.rows[:, 0] * np.sqrt(svd.values[0])
                theta[other.block] = svd.columns[:, 0] * np.sqrt(svd.values[0])
                residuals = replace(residuals, values=residuals.values - term.value(theta, slice(None)))

    return guess


def _two_effects(term: Node) -> tuple[Effect, Effect] | None:
    """Those of a product of just two, each with coefficients of its own."""
    match term:
        case Apply(function, [Effect() as one, Effect() as other]) if function is PRODUCT and one.block != other.block:
            return one, other
    return None


def _finite(solution: Solution) -> Solution:
    if not np.isfinite(solution.deviance):
        raise DataError(
            "no starting values were found that give every row a mean which the family and the link allow.",
            "Use the family's default link or, in fit, give values with --start.",
        )
    return solution
