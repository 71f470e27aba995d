"""Fisher scoring, where a point costs a cheap pass for its gradient, and a dear one only if progress is slow."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from interscan.arrays import Floats
from interscan.engine.passes import Work

MOST_STEPS = 300
# With a canonical link, scoring is Newton's method and is done by then. With another, it can zigzag or crawl.
_PLAIN_STEPS = 10
_REMEMBERED = 8
# A cell on its way to infinity is slow whatever the information. Then only a rate this many times worse counts as slow.
_SLOWER = 1.2
_SLOWEST = 0.5
_SHORTEST = 1e-6
_SHORTENING = 3
# A rise of this share of the objective may be rounding.
_ROUNDING = 1e-13
# Directions of the recent steps that are this much weaker than the strongest are noise.
_FAINT = 1e-10


class Point(NamedTuple):
    """`theta` and `score` are (coefficients and then cells, predictors). The score is minus half the gradient of the
    `objective`, which is the deviance with any penalty and barrier. `unit` is the dispersion, roughly.
    `spread` is that of `GradientSums`, if it was asked for.
    """

    theta: Floats
    objective: float
    deviance: float
    pearson: float
    unit: float
    score: Floats
    cell_information: Floats
    spread: Floats


class Step(NamedTuple):
    """The `move` from a point, and the fall in the objective that Newton's own step `promised`."""

    point: Point
    move: Floats
    promised: float
    is_damped: bool = False


class Surface(Protocol):
    """`hugs_walls` if every point needs its own information."""

    @property
    def hugs_walls(self) -> bool: ...

    @property
    def slow_rate(self) -> float:
        """If a step leaves more than this share of the promised fall still to come, the information is recounted."""

    def evaluate(self, theta: Floats) -> Work[Point]: ...

    def refresh(self, theta: Floats) -> Work[None]:
        """Count the information at this point, for the steps from here on."""

    def step(self, point: Point) -> Step: ...

    def took(self, step: Step, length: float) -> None:
        """Told of each step that succeeded, and of the share of it that was taken."""

    def is_done(self, step: Step, rate: float) -> bool:
        """`rate` is this step's promise over that of the one before."""


class Descent(NamedTuple):
    last: Step
    converged: bool


def descend(surface: Surface, here: Step, only_if_easy: bool = False) -> Work[Descent]:
    """With `only_if_easy`, give up at the first step out of bounds, or when plain scoring should have been done."""
    length = 1.0
    rate = 1.0
    is_fresh = False  # Whether the information was counted at the last step.
    fresh_rate = 0.0
    recent = deque[Step](maxlen=_REMEMBERED)
    for steps in range(2 * _PLAIN_STEPS if only_if_easy else MOST_STEPS):
        point = here.point
        if not np.isfinite(point.objective + here.promised) or length < _SHORTEST:
            break
        if surface.is_done(here, rate):
            return Descent(here, converged=True)
        is_plain = length == 1 and not here.is_damped and not surface.hugs_walls
        accelerates = steps >= _PLAIN_STEPS and is_plain and bool(recent)
        move = _accelerated(here, recent) if accelerates else length * here.move
        trial = yield from surface.evaluate(point.theta + move)
        if only_if_easy and not np.isfinite(trial.objective):
            break
        is_lower = trial.objective <= point.objective + _ROUNDING * abs(point.objective)
        if is_lower and np.isfinite(trial.score).all():
            surface.took(here, length)
            is_hard = length < 1 or accelerates or here.is_damped or surface.hugs_walls
            slow = np.clip(_SLOWER * fresh_rate, surface.slow_rate, _SLOWEST)
            there = None if is_hard else surface.step(trial)
            was_fresh = is_fresh
            is_fresh = there is None or not there.promised <= slow * here.promised
            if there is None or is_fresh:
                yield from surface.refresh(trial.theta)
                there = surface.step(trial)
            recent.append(here)
            if here.is_damped:
                recent.clear()
            rate = there.promised / here.promised
            if was_fresh and is_fresh:
                fresh_rate = rate
            here = there
            length = 1.0
        elif accelerates:
            recent.clear()
        else:
            length /= _SHORTENING
    return Descent(here, converged=False)


def _accelerated(here: Step, recent: Sequence[Step]) -> Floats:
    """Anderson's acceleration: step from that mixture of the recent points whose own step would promise least."""
    score = here.point.score
    score_changes = np.array([(old.point.score - score).ravel() for old in recent])
    move_changes = np.array([(old.move - here.move).ravel() for old in recent])
    shares = np.linalg.lstsq(move_changes @ score_changes.T, -move_changes @ score.ravel(), rcond=_FAINT)[0]
    aim = here.point.theta + here.move
    return here.move + np.tensordot(shares, [old.point.theta + old.move - aim for old in recent], 1)
