"""Compare where the starts ended: which is best, how many agree with it, and whether to try more."""

from collections.abc import Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.models.design import Design
from interscan.models.solver import Solution, running_off

# Two starts agree if their deviances differ by less than this many dispersions, which no test could see,
_SAME_DISPERSIONS = 1e-5
# plus this share of the deviance, for its rounding.
_SAME_SHARE = 1e-10
# A rival is close if its deviance is within this many dispersions of the best: a likelihood ratio of 20.
_CLOSE_DISPERSIONS = 6
# The work of one iteration, in products of two effects for one cell, below which a problem is small or middling.
_SMALL_WORK = 1e6
_MIDDLING_WORK = 3e7
# Starts that disagree get these multiples of the least number.
_IF_ANY_DIFFER = 3
_IF_FEW_AGREE = 6


def needs_more(design: Design, found: Sequence[Solution]) -> bool:
    """Ten starts that agree will do. Otherwise thirty, and up to sixty while few reach the best.

    Larger problems get fewer: their starts are dear, and so much data seldom leaves rival optima. A penalty leaves few
    too, so then it will do if over half of the ten reach the best.
    """
    least = _least_starts(design)
    if len(found) < least:
        return True
    agreeing = len(tied(found))
    if agreeing == len(found):
        return False
    if design.penalty and agreeing > least / 2:
        return False
    if _lowest(found).converged and agreeing < least / 2:
        return len(found) < _IF_FEW_AGREE * least
    return len(found) < _IF_ANY_DIFFER * least


def _least_starts(design: Design) -> int:
    if not design.nonlinear:
        return 1
    summing = design.cells * len(design.effects()) ** 2
    decomposing = design.count**3 / 100
    if summing + decomposing < _SMALL_WORK:
        return 10
    if summing + decomposing < _MIDDLING_WORK:
        return 4
    return 2


def _lowest(found: Sequence[Solution]) -> Solution:
    return min(found, key=lambda solution: solution.deviance if np.isfinite(solution.deviance) else np.inf)


def deviance_to_beat(found: Sequence[Solution]) -> float:
    if not found:
        return np.inf
    return _lowest(found).deviance


def tied(found: Sequence[Solution]) -> list[Solution]:
    """Those that reached the lowest deviance."""
    lowest = _lowest(found)
    slack = _SAME_DISPERSIONS * lowest.unit + _SAME_SHARE * abs(lowest.deviance)
    return [solution for solution in found if solution.deviance <= lowest.deviance + slack] or [lowest]


def soundest(found: Sequence[Solution]) -> Solution:
    """The first that settled, with the fewest coefficients running off."""

    def faults(solution: Solution) -> tuple[bool, int]:
        named = solution.theta[: len(solution.drift)]
        return not solution.converged, int(running_off(named, solution.drift).sum())

    return min(found, key=faults)


def rival_gap(design: Design, best: Solution, found: Sequence[Solution], weight: Floats) -> float | None:
    """By how many dispersions the closest rival's deviance is higher, if it is close.

    A rival is another answer, not the same one short of convergence: under the cells' working `weight`, its predictor
    lies more than a standard error away.
    """
    eta = design.predictor(best.theta)
    close = [other for other in found if other.deviance - best.deviance < _CLOSE_DISPERSIONS * best.unit]
    for other in sorted(close, key=lambda solution: solution.deviance):
        if weight @ (design.predictor(other.theta) - eta) ** 2 > best.unit:
            return float(max(other.deviance - best.deviance, 0) / best.unit)
    return None
