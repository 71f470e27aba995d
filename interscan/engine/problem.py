"""One model to fit: its likelihood as a surface to descend, and the way along the walls of a link that has any."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.engine.algebra import Equations, flattened
from interscan.engine.descent import Descent, Point, Step, descend
from interscan.engine.design import Block, Design, Model
from interscan.engine.gradients import Gradient, GradientSums
from interscan.engine.passes import SAMPLE_STRIDE, Work, on_sample, together
from interscan.engine.responses import Response, Scalar
from interscan.engine.tables import across, gram
from interscan.engine.visit import Lane
from interscan.glm.solving import LONGEST_STEP

# A deviance is wanted to within this many dispersions, or closer if there are fewer than `_MANY_ROWS`.
_ACCURACY = 2e-6
_MANY_ROWS = 1e5
# The Pearson statistic is off by about the root of the promised fall for each row. This gives it five or six digits.
# Beyond `LARGE` rows it is left with four, which no verdict can feel, since each further digit costs a pass.
_PEARSON_ACCURACY = 1e-11
_ROUNDING = 1e-14
# Or to within this share of itself: a thousandth of what R's glm allows.
_RELATIVE_ACCURACY = 1e-11
# Or to within this share of its fall from a smaller model.
_ACCURACY_OF_FALL = 2e-7
# The barrier's first and last strength, as shares of the mean deviance of a row, and its fall from stage to stage.
_FIRST_BARRIER = 1e-2
_LAST_BARRIER = 1e-10
_BARRIER_FALL = 10
# A fit within the walls starts this share of the way from the given start to a flat model.
_INWARDS = 0.1
# The search for the least damping that keeps a step within reach, and how the reach grows when such a step succeeds.
_DAMPING_FALL = 20
_MOST_DAMPINGS = 8
_REACH_GROWTH = 3
# From this many rows, a sample's information is good enough to step by. If so many samples have not done, all rows
# will.
LARGE = 1_000_000
_MOST_SAMPLES = 8
# The rate at which steps count as slow; and the same where counting the information costs less than a step, as a
# sample's does, or as much as many steps.
_SLOW = 0.02
_SLOW_IF_CHEAP = 0.002
_SLOW_IF_DEAR = 0.2
# A model that leaves less than this share of the null deviance fits exactly, and what is left is rounding.
EXACT_FIT = 1e-16
# Rows of equal weight make up this share of the estimate, so that it has the rank of all the rows.
_EVEN_SHARE = 0.02
# The sample may lack a level with fewer rows than this. Its steps are damped, or they could be fifty times too long.
_RARE = 10 * SAMPLE_STRIDE


class Information(NamedTuple):
    """X'WX of a design, as (coefficients, coefficients, pairs of predictors), with the weights of the model `at`."""

    matrix: Floats
    at: Model


@dataclass
class Problem:
    """Only the `free` coefficients move. `cells` are one more term, with a coefficient for each, which may be many.

    `n` is the number of rows, with their frequencies. A `penalty` P, in the shape of the information, adds b'Pb to the
    deviance. `slack` is a further error in the deviance that does no harm, in dispersions, and `above` the deviance of
    a smaller model that this one is to be compared with; `null_deviance` is about that of the intercept alone.
    `information` is the latest that was counted.
    Given X'X as `counts`, a large problem takes its first steps by the information in a sample of the rows.
    """

    design: Design
    response: Response
    n: float
    fixed_dispersion: bool
    free: Ints
    cells: Block | None = None
    penalty: Floats | None = None
    slack: float = 0
    above: float | None = None
    null_deviance: float = 0
    counts: Floats | None = None
    with_spread: bool = False
    information: Information = field(init=False)
    equations: Equations = field(init=False)
    _cross: Floats | None = None
    _samples: int = 0
    _reach: float = LONGEST_STEP

    @property
    def hugs_walls(self) -> bool:
        return isinstance(self.response, Scalar) and self.response.barrier > 0

    @property
    def slow_rate(self) -> float:
        if self._samples_next:
            return _SLOW_IF_CHEAP
        return _SLOW_IF_DEAR if self.n > LARGE else _SLOW

    @property
    def _samples_next(self) -> bool:
        return self.counts is not None and self.counts[0, 0] > LARGE and self._samples < _MOST_SAMPLES

    def model(self, theta: Floats) -> Model:
        design = self.design.plus(self.cells) if self.cells else self.design
        return design.model(self.response, theta)

    def evaluate(self, theta: Floats) -> Work[Point]:
        sums: GradientSums
        (sums,) = yield [
            Gradient(
                self.model(theta),
                with_pearson=not self.fixed_dispersion,
                with_last_information=self.cells is not None,
                with_spread=self.with_spread,
            )
        ]
        design = self.design.plus(self.cells) if self.cells else self.design
        cell_information = sums.last_information.T if self.cells else np.zeros((0, 1))
        with np.errstate(all="ignore"):
            score = design.reduce(sums.scores)
        deviance = sums.deviance
        objective = deviance + sums.barrier
        if self.penalty is not None:
            coefficients = theta[: self.design.width]
            pull = (self._flat_penalty @ coefficients.ravel()).reshape(coefficients.shape)
            objective += float(np.vdot(pull, coefficients))
            score[: self.design.width] -= pull
        # Far from the fit, the Pearson statistic can be so large that any promise would seem negligible beside it.
        unit = 1 if self.fixed_dispersion else float(np.fmin(sums.pearson, abs(deviance))) / self.n
        return Point(theta, objective, deviance, sums.pearson, unit, score, cell_information, sums.spread)

    def refresh(self, theta: Floats) -> Work[None]:
        model = self.model(theta)
        if self.counts is not None and self._samples_next:
            self._samples += 1
            sampled = yield from on_sample(gram(self.design, model, Lane.INFORMATION))
            self.use(Information(_from_sample(sampled, self.counts), model))
            return
        works = [gram(self.design, model, Lane.INFORMATION)]
        if self.cells:
            works.append(across(self.design, self.cells, model, Lane.INFORMATION))
        matrix, *cross = yield from together(works)
        self.use(Information(matrix, model), *cross)

    def use(self, information: Information, cross: Floats | None = None) -> None:
        """Take steps by this information. `cross` is that of the design with the cells, under the same weights."""
        self.information = information
        self._cross = cross
        self.equations = self._damped(0)

    def _damped(self, damping: float) -> Equations:
        predictors = self.response.predictors
        with np.errstate(all="ignore"):
            matrix = self.information.matrix if self.penalty is None else self.information.matrix + self.penalty
            return Equations(matrix, self.free, predictors, self._cross, damping)

    @property
    def _flat_penalty(self) -> Floats:
        assert self.penalty is not None
        return flattened(self.penalty, self.response.predictors)

    def step(self, point: Point) -> Step:
        """Where a long step can strand a light cell, it is damped until it is within reach (Levenberg and Marquardt).

        Cutting each coefficient short would not do: those of columns that nearly cancel must move far, and together.
        """
        with np.errstate(all="ignore"):
            move = self.equations.solve(point.score, point.cell_information)
            promised = float(np.vdot(move, point.score))
            if not self.response.can_strand or not np.abs(move).max() > self._reach:
                return Step(point, move, promised)
            # This much is sure to be enough. Less leaves more of Newton's step.
            damping = float(np.linalg.norm(point.score)) / self._reach
            move = self._damped(damping).solve(point.score, point.cell_information)
            for _ in range(_MOST_DAMPINGS):
                damping /= _DAMPING_FALL
                longer = self._damped(damping).solve(point.score, point.cell_information)
                if not np.abs(longer).max() <= self._reach:
                    break
                move = longer
        return Step(point, move, promised, is_damped=True)

    def took(self, step: Step, length: float) -> None:
        if length < 1:
            self._reach = max(LONGEST_STEP, length * min(self._reach, np.abs(step.move).max()))
        elif step.is_damped:
            self._reach *= _REACH_GROWTH

    def is_done(self, step: Step, rate: float) -> bool:
        """The promise is taken off the deviance, and is itself wrong by about the root of the rate of progress."""
        point = step.point
        if abs(point.deviance) + step.promised <= EXACT_FIT * self.null_deviance:
            return True
        if not self.fixed_dispersion and self.n <= LARGE:
            rounding = _ROUNDING * abs(point.deviance)
            return step.promised <= point.unit * (_PEARSON_ACCURACY * self.n + self.slack) + rounding
        error = step.promised * min(1, 3 * np.sqrt(max(rate, 0)))
        allowed = point.unit * (_ACCURACY * min(1, self.n / _MANY_ROWS) + self.slack)
        allowed += _RELATIVE_ACCURACY * abs(point.deviance)
        if self.above is not None:
            allowed += _ACCURACY_OF_FALL * max(self.above - point.objective, 0)
        return bool(error <= allowed)

    def first_step(self, start: Floats) -> Work[Step]:
        point = yield from self.evaluate(start)
        return (yield from self.step_from(point))

    def step_from(self, point: Point) -> Work[Step]:
        """By the information at this point."""
        if not np.isfinite(point.objective):
            return Step(point, np.zeros_like(point.theta), promised=np.nan)
        yield from self.refresh(point.theta)
        return self.step(point)

    def maximise(self, first: Step, flat: Floats) -> Work[Descent]:
        """`flat` is a model with one mean for all rows, and so well inside any walls."""
        if not self.response.walls:
            return (yield from descend(self, first))
        descent = yield from descend(self, first, only_if_easy=True)
        if descent.converged:
            return descent
        start = first.point.theta if np.isfinite(first.point.objective) else flat
        return (yield from self._along_the_walls((1 - _INWARDS) * start + _INWARDS * flat))

    def _along_the_walls(self, theta: Floats) -> Work[Descent]:
        """An interior-point method: fit under a barrier, weaken it, and fit again."""
        self.counts = None
        plain = self.response
        assert isinstance(plain, Scalar)
        point = yield from self.evaluate(theta)
        scale = point.deviance / self.n
        strength = _FIRST_BARRIER * scale
        self.response = replace(plain, barrier=strength)
        descent = yield from descend(self, (yield from self.first_step(theta)))
        while descent.converged and strength > _LAST_BARRIER * scale:
            strength /= _BARRIER_FALL
            self.response = replace(plain, barrier=strength)
            # By the information under the stronger barrier, a row at a wall steps just as far towards it as it should.
            point = yield from self.evaluate(descent.last.point.theta)
            descent = yield from descend(self, self.step(point))
        self.response = plain
        point = yield from self.evaluate(descent.last.point.theta)
        return Descent(Step(point, np.zeros_like(theta), promised=0), descent.converged)


def _from_sample(sampled: Floats, counts: Floats) -> Floats:
    """An estimate of all the rows' information: the sample's, shrunk towards that of rows of equal weight."""
    scaled = sampled * SAMPLE_STRIDE
    even = counts[..., None] * (scaled[0, 0] / counts[0, 0])
    estimate = (1 - _EVEN_SHARE) * scaled + _EVEN_SHARE * even
    rare = np.flatnonzero(np.diag(counts) < _RARE)
    estimate[rare, rare] += even[rare, rare]
    return estimate
