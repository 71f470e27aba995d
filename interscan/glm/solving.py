"""What the solvers share: the cap on a step, the limit on coefficients, and conjugate gradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats

# A longer step in log odds, or in a log mean whose deviance levels off, can lower the deviance and yet strand a light
# cell where no curvature brings it back.
LONGEST_STEP = 5
# Beyond this, one decomposition of the information matrix takes too long, and every step needs one.
MOST_COEFFICIENTS = 8000
# A weight no larger than this counts as none: its reciprocal would be at the edge of the range of a double.
NO_WEIGHT = 1e-300


def reciprocal(weights: Floats) -> Floats:
    """1 / weights, and 0 where there is no weight."""
    return np.divide(1, weights, out=np.zeros_like(weights), where=weights > NO_WEIGHT)


def shortened(step: Floats) -> Floats:
    """Each of a stack of steps in its own direction, but with no entry beyond `LONGEST_STEP`."""
    longest = np.abs(step).max(axis=tuple(range(1, step.ndim)), keepdims=True)
    return step * (LONGEST_STEP / np.maximum(longest, LONGEST_STEP))


class Iterated(NamedTuple):
    """`solution` has the shape of the right-hand side. `unfinished` marks the systems that ran out of steps."""

    solution: Floats
    unfinished: Bools


def conjugate_gradients(
    right: Floats,
    *,
    times: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    tolerance: float,
    most_steps: int,
    negligible: Floats | float = 0.0,
    dot: Callable[[Floats, Floats], Floats] = np.vdot,
    divide: Callable[[Floats, Floats], Floats] = np.divide,
) -> Iterated:
    """Solve A x = `right` from x = 0, for a positive semidefinite A and a preconditioner M that is near its inverse.

    `times` gives A v, and `precondition` gives M v as a new array. With the residual r = right - A x, the direction p
    and the gain g = r'M r, a step is

        x += a p,  r -= a A p,  where a = g / p'A p;  then  p = M r + (new g / g) p.

    A system is finished once g <= tolerance * (its first g + negligible).

    For a stack of systems along the first axis, give a `dot` that returns one inner product for each. `divide` takes
    both quotients above, for a caller whose denominators can underflow.
    """

    def per_system(values: Floats) -> Floats:
        return values.reshape(values.shape + (1,) * (right.ndim - values.ndim))

    solution = np.zeros_like(right)
    residual = right.copy()
    direction = precondition(residual)
    gain = dot(direction, residual)
    enough = tolerance * (gain + negligible)
    for _ in range(most_steps):
        unfinished = gain > enough
        if not unfinished.any():
            break
        image = times(direction)
        curvature = dot(direction, image)
        # The quotients of finished systems may be 0 / 0, and are not used.
        with np.errstate(divide="ignore", invalid="ignore"):
            length = per_system(np.where(unfinished & (curvature > 0), divide(gain, curvature), 0))
            solution += length * direction
            residual -= length * image
            preconditioned = precondition(residual)
            new_gain = dot(preconditioned, residual)
            carried = per_system(np.where(unfinished, divide(new_gain, gain), 0))
        direction = preconditioned + carried * direction
        gain = new_gain
    return Iterated(solution, unfinished=gain > enough)
