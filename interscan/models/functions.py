"""The functions that make a term nonlinear. Each works row by row on the values of its arguments."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats

# (first argument, second argument, derivative), with first <= second. Zeros are left out.
Seconds = Iterator[tuple[int, int, Floats]]
# The cube root of the machine's precision balances rounding against the error of a central difference.
_STEP = 6e-6
# A derivative disagrees with a difference if it is off by this share, which is far beyond the difference's own error,
_DISAGREEMENT = 1e-3
# and by more than the rounding of the value, which may be this share of it.
_VALUE_ROUNDING = 1e-12
# This share of the rows may disagree: differences are no judge beside a pole.
_MOST_DISAGREEING = 0.1


class Term:
    """A nonlinear term of your own, for `fit`. Define `value` and `derivatives`.

    Each argument in the formula is a predictor with coefficients of its own, such as `1`, `1 + x` or `group`,
    or a known value, such as `offset(x)`. The methods get one array for each, with a value for each row.
    """

    def value(self, *arguments: Any) -> Floats:
        raise NotImplementedError

    def derivatives(self, *arguments: Any) -> Sequence[Floats]:
        """The derivative of `value` in each argument."""
        raise NotImplementedError

    def start(self, count: int, size: float) -> Sequence[tuple[float, float]]:
        """The centre and spread of random starting values for each of `count` arguments, for a term of this size."""
        return [(1, 0.5)] * count

    def _seconds(self, *arguments: Floats) -> Seconds:
        """By central differences of `derivatives`."""
        for first in range(len(arguments)):
            up, down, width = _either_side(arguments, first)
            for second, (high, low) in enumerate(zip(self.derivatives(*up), self.derivatives(*down), strict=True)):
                if second >= first:
                    yield first, second, (high - low) / width


class _Sides(NamedTuple):
    """The arguments with one of them a step `up` and a step `down`, which lie `width` apart."""

    up: list[Floats]
    down: list[Floats]
    width: Floats


def _either_side(arguments: Sequence[Floats], at: int) -> _Sides:
    size = np.abs(arguments[at])
    step = _STEP * np.maximum(size, np.mean(size) or 1)
    up = list(arguments)
    up[at] = arguments[at] + step
    down = list(arguments)
    down[at] = arguments[at] - step
    return _Sides(up, down, width=2 * step)


def wrong_derivative(function: Term, arguments: Sequence[Floats]) -> int | None:
    """The first argument in which `derivatives` disagrees with the differences of `value`, if any."""
    derivatives = function.derivatives(*arguments)
    for at in range(len(arguments)):
        up, down, width = _either_side(arguments, at)
        expected = (function.value(*up) - function.value(*down)) / width
        if at >= len(derivatives):
            return at
        noise = _VALUE_ROUNDING * np.abs(function.value(*arguments)) / width
        disagrees = np.abs(derivatives[at] - expected) > _DISAGREEMENT * np.abs(expected) + noise
        if np.mean(disagrees) > _MOST_DISAGREEING:
            return at
    return None


class Product(Term):
    """Mult (Turner and Firth, section 3.1)."""

    def value(self, *arguments: Any) -> Floats:
        return prod(arguments[1:], start=arguments[0])

    def derivatives(self, *arguments: Any) -> Sequence[Floats]:
        return [_without(arguments, at) for at in range(len(arguments))]

    def start(self, count: int, size: float) -> Sequence[tuple[float, float]]:
        return [(0, size ** (1 / count))] * count

    def _seconds(self, *arguments: Floats) -> Seconds:
        for second in range(len(arguments)):
            for first in range(second):
                yield first, second, _without(arguments, first, second)


def _without(arguments: Sequence[Floats], *places: int) -> Any:
    """The product of the other arguments."""
    rest = [argument for at, argument in enumerate(arguments) if at not in places]
    if not rest:
        return 1.0
    return prod(rest[1:], start=rest[0])


class Exp(Term):
    def value(self, *arguments: Any) -> Floats:
        return np.exp(arguments[0])

    def derivatives(self, *arguments: Any) -> Sequence[Floats]:
        return [np.exp(arguments[0])]

    def start(self, count: int, size: float) -> Sequence[tuple[float, float]]:
        return [(0, 0.3)]

    def _seconds(self, *arguments: Floats) -> Seconds:
        yield 0, 0, np.exp(arguments[0])


class Inv(Term):
    def value(self, *arguments: Any) -> Floats:
        return 1 / arguments[0]

    def derivatives(self, *arguments: Any) -> Sequence[Floats]:
        return [-(arguments[0] ** -2.0)]

    def start(self, count: int, size: float) -> Sequence[tuple[float, float]]:
        return [(1, 0.3)]

    def _seconds(self, *arguments: Floats) -> Seconds:
        yield 0, 0, 2 * arguments[0] ** -3.0


class DiagonalReference(Term):
    """Sobel's weighted mean (Turner and Firth, section 3.2.2): sum_f w_f gamma_f, with w = softmax(delta).

    The arguments are each factor's log weight delta_f, and then each factor's diagonal effect gamma_f.
    """

    @staticmethod
    def weights(deltas: Sequence[Floats]) -> Floats:
        """(factors, rows)."""
        stacked = np.stack(np.broadcast_arrays(*deltas))
        raised = np.exp(stacked - stacked.max(axis=0))
        return raised / raised.sum(axis=0)

    def value(self, *arguments: Any) -> Floats:
        deltas, effects = _halves(arguments)
        return sum(map(np.multiply, self.weights(deltas), effects), np.zeros(1))

    def derivatives(self, *arguments: Any) -> Sequence[Floats]:
        """w_f (gamma_f - value) in delta_f, and w_f in gamma_f."""
        deltas, effects = _halves(arguments)
        weights = self.weights(deltas)
        mean = self.value(*arguments)
        in_deltas = [weight * (effect - mean) for weight, effect in zip(weights, effects, strict=True)]
        return [*in_deltas, *weights]

    def start(self, count: int, size: float) -> Sequence[tuple[float, float]]:
        return [(0, 0.3)] * (count // 2) + [(0, size)] * (count // 2)


def _halves(arguments: Sequence[Floats]) -> tuple[Sequence[Floats], Sequence[Floats]]:
    half = len(arguments) // 2
    return arguments[:half], arguments[half:]


PRODUCT = Product()
