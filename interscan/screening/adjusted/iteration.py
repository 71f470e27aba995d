"""Fisher scoring, where each point costs a pass over the rows."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from interscan.arrays import Floats

T = TypeVar("T")
_MOST_PASSES = 300
# With a canonical link, scoring is Newton's method and is done by then. With another, it can zigzag or crawl.
_PLAIN_PASSES = 10
_REMEMBERED = 8


class Step(NamedTuple, Generic[T]):
    """A point's deviance and score, the step from it, and the fall that promises; `unit` is the dispersion."""

    deviance: float
    score: Floats
    move: Floats
    promised: float
    unit: float
    sums: T


class _Visited(NamedTuple):
    """Not the step itself, whose sums can be far larger."""

    theta: Floats
    score: Floats
    move: Floats


def descend(
    evaluate: Callable[[Floats, bool], Step[T]], start: Floats, here: Step[T], is_done: Callable[[Step[T], float], bool]
) -> tuple[Floats, Step[T], bool]:
    """`evaluate` makes a pass, and is told if progress is slow. `is_done` is also given the rate of progress."""
    theta, length, rate = start, 1.0, 1.0
    recent = deque[_Visited](maxlen=_REMEMBERED)
    for passes in range(_MOST_PASSES):
        if not np.isfinite(here.deviance + here.promised) or length < 1e-6:
            break
        if is_done(here, rate):
            return theta, here, True
        is_slow = length < 1 or 0.02 < rate < 1
        corrects = passes >= _PLAIN_PASSES and length == 1 and bool(recent)
        trial = theta + (_corrected(theta, here, recent) if corrects else length * here.move)
        there = evaluate(trial, is_slow or corrects)
        if np.isfinite(there.promised) and there.deviance <= here.deviance + 1e-13 * abs(here.deviance):
            recent.append(_Visited(theta, here.score.copy(), here.move))  # A view would keep the sums alive.
            theta, here, length, rate = trial, there, 1.0, min(there.promised / here.promised, 0.999)
        elif corrects:
            recent.clear()
        else:
            length /= 3
    return theta, here, False


def _corrected(theta: Floats, here: Step[T], recent: Sequence[_Visited]) -> Floats:
    """Anderson's acceleration: step from that mixture of the recent points whose own step would promise least."""
    scores = np.array([(old.score - here.score).ravel() for old in recent])
    moves = np.array([(old.move - here.move).ravel() for old in recent])
    shares = np.linalg.lstsq(moves @ scores.T, -moves @ here.score.ravel(), rcond=1e-10)[0]
    return here.move + np.tensordot(shares, [old.theta + old.move - theta - here.move for old in recent], 1)
