"""Fit a design by maximum likelihood, and add one term to that fit as R's add1 does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.engine.algebra import Equations, independent
from interscan.engine.descent import Point
from interscan.engine.design import Block, Design, Model
from interscan.engine.passes import Work, both, together
from interscan.engine.problem import Information, Problem
from interscan.engine.responses import Response, Scalar
from interscan.engine.tables import EVERY_ROW, Sums, across, by_coefficient, gram
from interscan.engine.visit import Lane
from interscan.glm.solving import reciprocal

_MARGINS = (Lane.FREQ, Lane.WEIGHT, Lane.OFFSET, Lane.OBSERVED)
# Longer steps of a cell are left to the descent, which can shorten them.
_MOST_BENT = 0.5


class Overall(NamedTuple):
    """Of all rows: their number with frequencies, their prior weight, their mean for each predictor, and the intercept
    that gives about that mean.
    """

    n: float
    weight: float
    mean: Floats
    intercept: Floats

    def flat(self, coefficients: int) -> Floats:
        """The intercept alone, among so many coefficients."""
        theta = np.zeros((coefficients, len(self.mean)))
        theta[0] = self.intercept
        return theta


def overall(response: Response) -> Work[Overall]:
    sums = yield from by_coefficient(EVERY_ROW, Model(response, ()), _MARGINS)
    return _overall(sums, response)


def _overall(sums: Sums, response: Response) -> Overall:
    """From the sums of the first coefficient, which every row has."""
    weight = sums[Lane.WEIGHT][0, 0]
    with np.errstate(all="ignore"):
        mean = sums[Lane.OBSERVED][0] / weight
        intercept = response.link(mean, mean, np.ones(1)) - sums[Lane.OFFSET][0] / weight
    return Overall(n=sums[Lane.FREQ][0, 0], weight=weight, mean=mean, intercept=intercept)


@dataclass(frozen=True)
class Fit:
    """`point` has the coefficients; only the `free` ones were fitted, since the others are aliased.

    `deviance` is that at the maximum, with any `penalty`, which the point is very near. `information` is X'WX at the
    point, and `counts` is X'X.
    """

    design: Design
    response: Response
    fixed_dispersion: bool
    overall: Overall
    free: Ints
    point: Point
    deviance: float
    converged: bool
    information: Information
    counts: Floats
    penalty: Floats | None
    slack: float

    @property
    def model(self) -> Model:
        return self.information.at

    @property
    def parameters(self) -> int:
        return len(self.free) * self.response.predictors


def fit(
    design: Design,
    response: Response,
    fixed_dispersion: bool,
    *,
    ridge: Floats | None = None,
    slack: float = 0,
    warm: Floats | None = None,
    gram: Callable[[Design, Model, Lane], Work[Floats]] = gram,
) -> Work[Fit]:
    """From the `warm` coefficients if they are given; else, or if that fails, from the marginal means or no effects.

    `ridge` draws each coefficient towards zero with the weight of so many average rows. For `slack`, see `Problem`.
    A caller who has a cheaper way to X'X, and to X'WX at the end, gives that as `gram`.
    """
    no_model = Model(response, ())
    counted, by_block = yield from both(
        gram(design, no_model, Lane.ROWS),
        together([by_coefficient(block, no_model, _MARGINS) for block in design.blocks]),
    )
    margins = {lane: np.concatenate([sums[lane] for sums in by_block]) for lane in _MARGINS}
    counts = counted[..., 0]
    whole = _overall(margins, response)
    free = independent(counts, np.diag(counts).copy())

    penalty = None
    if ridge is not None and ridge.any():
        flat = design.model(response, whole.flat(design.width))
        information = (yield from by_coefficient(EVERY_ROW, flat, [Lane.INFORMATION]))[Lane.INFORMATION]
        penalty = np.diag(ridge)[..., None] * information[0] / whole.n
    problem = Problem(design, response, whole.n, fixed_dispersion, free, penalty=penalty, slack=slack)
    if not _is_least_squares(response):  # Which one exact step solves.
        problem.counts = counts
    starts = yield from _best_first(problem, _starts(margins, counts, free, whole, response), warm)
    for start in starts:
        first = yield from problem.step_from(start)
        problem.null_deviance = first.point.deviance if np.isfinite(first.point.deviance) else 0
        descent = yield from problem.maximise(first, whole.flat(design.width))
        if descent.converged:
            break
    point = descent.last.point
    model = design.model(response, point.theta)
    if _is_least_squares(response) and descent.converged:
        matrix = problem.information.matrix
    else:
        matrix = yield from gram(design, model, Lane.INFORMATION)
    return Fit(
        design=design,
        response=response,
        fixed_dispersion=fixed_dispersion,
        overall=whole,
        free=free,
        point=point,
        deviance=point.objective - descent.last.promised,
        converged=descent.converged,
        information=Information(matrix, model),
        counts=counts,
        penalty=penalty,
        slack=slack,
    )


def _starts(margins: Sums, counts: Floats, free: Ints, whole: Overall, response: Response) -> list[Floats]:
    """Additive effects that give each level about its own mean; and, in case those are out of bounds, none."""
    leap = _leap(margins, whole, response)
    with np.errstate(all="ignore"):
        means = np.where(margins[Lane.WEIGHT] > 0, margins[Lane.OBSERVED] / margins[Lane.WEIGHT], whole.mean)
        gaps = response.link(means, whole.mean, margins[Lane.FREQ]) - response.link(whole.mean, whole.mean, np.ones(1))
        gaps[leap != 0] = 0
        equations = Equations(counts[..., None], free, predictors=1)
        effects = [equations.solve((counts[0] * gap)[:, None], np.zeros((0, 1))) for gap in gaps.T]
    flat = whole.flat(len(counts)) + leap
    return [flat + np.hstack(effects), flat]


def _best_first(problem: Problem, starts: list[Floats], warm: Floats | None) -> Work[list[Point]]:
    """Where columns nearly cancel, the marginal means can give a start that is far worse than no effects at all."""
    if warm is not None:
        starts = [warm, *starts]
    points = yield from together([problem.evaluate(start) for start in starts])
    if points[-1].objective < points[0].objective < np.inf:
        points.reverse()
    return points


def _leap(sums: Sums, whole: Overall, response: Response) -> Floats:
    """A level or cell with no events would take a pass for each factor of e on its way to infinity. This goes there."""
    weight = sums[Lane.WEIGHT]
    with np.errstate(all="ignore"):
        means = np.where(weight > 0, sums[Lane.OBSERVED] / weight, whole.mean)
        return np.nan_to_num(response.limits(means, whole.mean) - response.link(whole.mean, whole.mean, np.ones(1)))


def _is_least_squares(response: Response) -> bool:
    return isinstance(response, Scalar) and response.likelihood.linear


class Added(NamedTuple):
    """The fit with one more term. `rank` counts the coefficients of one predictor."""

    deviance: float
    pearson: float
    rank: int
    converged: bool


def add_one(smaller: Fit, cells: Block, most_gained: int, known: Sums | None = None) -> Work[Added]:
    """Refit everything with a coefficient for each of the `cells`, none of which is empty.

    They can raise the rank by `most_gained`, unless other terms already hold some of them. If no cell's mean is at a
    limit, their score and information in the smaller fit may be given as `known`, which saves counting them.
    """
    design, response = smaller.design, smaller.response
    cross, own = yield from both(
        across(design, cells, smaller.model, Lane.INFORMATION), _cell_sums(smaller, cells, known)
    )
    count = cells.basis.width
    free = _free_beside(smaller.information.matrix[..., 0], cross[..., 0], smaller.free)
    if response.walls or len(free) + count != len(smaller.free) + most_gained:
        # Rows of almost no weight can hide a column, so the rows themselves are counted.
        counts = yield from across(design, cells, smaller.model, Lane.ROWS)
        free = _free_beside(smaller.counts, counts[..., 0], smaller.free)
    rank = len(free) + count
    if rank == len(smaller.free):
        return Added(deviance=smaller.deviance, pearson=np.nan, rank=rank, converged=True)

    whole = smaller.overall
    problem = Problem(
        design,
        response,
        whole.n,
        smaller.fixed_dispersion,
        free,
        cells,
        penalty=smaller.penalty,
        slack=smaller.slack,
        above=smaller.deviance,
    )
    problem.use(smaller.information, cross)
    start = smaller.point
    theta = np.vstack([start.theta, np.zeros((count, response.predictors))])
    score = np.vstack([start.score, own[Lane.SCORE]])
    first = problem.step(start._replace(theta=theta, score=score, cell_information=own[Lane.INFORMATION]))
    # One step solves least squares, but if it explains most of what was left, the remainder would have few digits.
    if _is_least_squares(response) and smaller.penalty is None and first.promised < start.deviance / 2:
        left = start.deviance - first.promised
        return Added(deviance=left, pearson=left, rank=rank, converged=True)
    first.move[design.width :] += _bend(own, response)
    if Lane.OBSERVED in own:
        first.move[design.width :] += _leap(own, whole, response)
    descent = yield from problem.maximise(first, whole.flat(len(theta)))
    last = descent.last
    return Added(last.point.objective - last.promised, last.point.pearson, rank, descent.converged)


def _cell_sums(smaller: Fit, cells: Block, known: Sums | None) -> Work[Sums]:
    lanes = (Lane.SCORE, Lane.INFORMATION, Lane.WEIGHT, Lane.OBSERVED)
    return known or (yield from by_coefficient(cells, smaller.model, lanes))


def _bend(cell_sums: Sums, response: Response) -> Floats | float:
    """Under the log link, a cell whose linear step is x has its maximum at log(1 + x). This is the difference."""
    if not isinstance(response, Scalar) or not response.likelihood.folds_offset or response.likelihood.linear:
        return 0
    linear = (cell_sums[Lane.SCORE] * reciprocal(cell_sums[Lane.INFORMATION])).clip(-_MOST_BENT, _MOST_BENT)
    return np.log1p(linear) - linear


def _free_beside(matrix: Floats, cross: Floats, free: Ints) -> Ints:
    """Those of the `free` coefficients that stay so beside the cells, whose totals are in the intercept's row."""
    matrix = matrix[np.ix_(free, free)]
    scaled = cross[free] * np.sqrt(reciprocal(cross[0]))
    return free[independent(matrix - scaled @ scaled.T, np.diag(matrix).copy())]
