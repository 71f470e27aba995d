"""The functions that make a term nonlinear. Each works row by row on the values of its arguments."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np

from interscan.arrays import Floats

# (first argument, second argument, derivative), with first <= second. Zeros are left out.
Seconds = Iterator[tuple[int, int, Floats]]
# The cube root of the machine's precision balances rounding against the error of a central difference.
_STEP = 6e-6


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
        for first in range(len(arguments)):
            up, down, width = _either_side(arguments, first)
            for second, (high, low) in enumerate(zip(self.derivatives(*up), self.derivatives(*down), strict=True)):
                if second >= first:
                    yield first, second, (high - low) / width


def _either_side(arguments: Sequence[Floats], at: int) -> tuple[list[Floats], list[Floats], Floats]:
    step = _STEP * np.maximum(np.abs(arguments[at]), np.mean(np.abs(arguments[at])) or 1)
    up, down = list(arguments), list(arguments)
    up[at], down[at] = arguments[at] + step, arguments[at] - step
    return up, down, 2 * step


def wrong_derivative(function: Term, arguments: Sequence[Floats]) -> int | None:
    """The first argument in which `derivatives` disagrees with the differences of `value`, if any."""
    derivatives = function.derivatives(*arguments)
    for at in range(len(arguments)):
        up, down, width = _either_side(arguments, at)
        expected = (function.value(*up) - function.value(*down)) / width
        if at >= len(derivatives):
            return at
        noise = 1e-12 * np.abs(function.value(*arguments)) / width
        # Most rows, not all: differences are no judge beside a pole.
        if np.mean(np.abs(derivatives[at] - expected) > 1e-3 * np.abs(expected) + noise) > 0.1:
            return at
    return None


class Product(Term):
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
    rest = [argument for at, argument in enumerate(arguments) if at not in places]
    return prod(rest[1:], start=rest[0]) if rest else 1.0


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
    """Sobel's weighted mean. The arguments are each factor's log weight, and then each factor's diagonal effect."""

    @staticmethod
    def weights(deltas: Sequence[Floats]) -> Floats:
        stacked = np.stack(np.broadcast_arrays(*deltas))
        raised = np.exp(stacked - stacked.max(axis=0))
        return raised / raised.sum(axis=0)

    def value(self, *arguments: Any) -> Floats:
        half = len(arguments) // 2
        return sum(map(np.multiply, self.weights(arguments[:half]), arguments[half:]), np.zeros(1))

    def derivatives(self, *arguments: Any) -> Sequence[Floats]:
        half = len(arguments) // 2
        weights, mean = self.weights(arguments[:half]), self.value(*arguments)
        return [*(weight * (effect - mean) for weight, effect in zip(weights, arguments[half:], strict=True)), *weights]

    def start(self, count: int, size: float) -> Sequence[tuple[float, float]]:
        return [(0, 0.3)] * (count // 2) + [(0, size)] * (count // 2)


PRODUCT = Product()
