"""A predictor is a tree of terms. Each gives its value and its derivatives for a slice of the cells.

A cell depends on one coefficient of each effect, so a Jacobian is one array for each effect, whatever its size.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.models.functions import PRODUCT, Term

# An array with a value for each cell, or one number for all of them.
Values: TypeAlias = Any
# (a, b, w): the second derivatives in a's and b's coefficients gain w, on both sides of the diagonal.
Bends: TypeAlias = Iterator[tuple["Effect", "Effect", Values]]


class Local(NamedTuple):
    """A term near some coefficients. `bends` weighs the second derivatives of each cell by the array it is given."""

    value: Values
    slopes: dict["Effect", Values]
    bends: Callable[[Floats], Bends]


def _straight(_: Floats) -> Bends:
    return iter(())


@dataclass(frozen=True, eq=False)
class Effect:
    """Cell i has the coefficient `block.start + index[i]`, multiplied by `times[i]`. Effects may share a block."""

    block: slice
    index: Ints | None = None
    times: Floats | None = None

    @property
    def size(self) -> int:
        return self.block.stop - self.block.start

    def value(self, theta: Floats, cells: slice) -> Values:
        value = theta[self.block.start] if self.index is None else theta[self.block][self.index[cells]]
        return value if self.times is None else value * self.times[cells]

    def local(self, theta: Floats, cells: slice) -> Local:
        return Local(self.value(theta, cells), {self: 1.0 if self.times is None else self.times[cells]}, _straight)

    def effects(self) -> Iterator["Effect"]:
        yield self

    def draw(self, theta: Floats, random: np.random.Generator, centre: float, spread: float) -> None:
        unit = 1 if self.times is None else np.sqrt(np.mean(self.times**2)) or 1
        theta[self.block] = random.normal(centre, spread, self.size) / unit


@dataclass(frozen=True, eq=False)
class Known:
    values: Floats

    def value(self, theta: Floats, cells: slice) -> Values:
        return self.values[cells]

    def local(self, theta: Floats, cells: slice) -> Local:
        return Local(self.values[cells], {}, _straight)

    def effects(self) -> Iterator[Effect]:
        return iter(())

    def draw(self, theta: Floats, random: np.random.Generator, centre: float, spread: float) -> None:
        pass


@dataclass(frozen=True, eq=False)
class Sum:
    parts: Sequence["Node"]

    def value(self, theta: Floats, cells: slice) -> Values:
        return sum(part.value(theta, cells) for part in self.parts)

    def local(self, theta: Floats, cells: slice) -> Local:
        parts = [part.local(theta, cells) for part in self.parts]

        def bends(weight: Floats) -> Bends:
            for part in parts:
                yield from part.bends(weight)

        return Local(sum(part.value for part in parts), _chained(parts, [None] * len(parts)), bends)

    def effects(self) -> Iterator[Effect]:
        for part in self.parts:
            yield from part.effects()

    def draw(self, theta: Floats, random: np.random.Generator, centre: float, spread: float) -> None:
        for part in self.parts:
            part.draw(theta, random, centre, spread)


@dataclass(frozen=True, eq=False)
class Apply:
    function: Term
    arguments: Sequence["Node"]

    def value(self, theta: Floats, cells: slice) -> Values:
        return self.function.value(*np.broadcast_arrays(*(item.value(theta, cells) for item in self.arguments)))

    def local(self, theta: Floats, cells: slice) -> Local:
        parts = [argument.local(theta, cells) for argument in self.arguments]
        values = np.broadcast_arrays(*(part.value for part in parts))
        derivatives = self.function.derivatives(*values)

        def bends(weight: Floats) -> Bends:
            for part, derivative in zip(parts, derivatives, strict=True):
                if part.bends is not _straight:
                    yield from part.bends(weight * derivative)
            for first, second, derivative in self.function._seconds(*values):
                both = weight * derivative * (0.5 if first == second else 1)
                for one, slope in parts[first].slopes.items():
                    for other, other_slope in parts[second].slopes.items():
                        yield one, other, both * (slope * other_slope)

        return Local(self.function.value(*values), _chained(parts, derivatives), bends)

    def effects(self) -> Iterator[Effect]:
        for argument in self.arguments:
            yield from argument.effects()

    def draw(self, theta: Floats, random: np.random.Generator, centre: float, spread: float) -> None:
        starts = self.function.start(len(self.arguments), spread)
        for argument, start in zip(self.arguments, starts, strict=True):
            argument.draw(theta, random, *start)


Node: TypeAlias = Effect | Known | Sum | Apply


def has_covariates(terms: Sequence[Node]) -> bool:
    return any(effect.times is not None for effect in Sum(terms).effects())


def product(*arguments: Node) -> Apply:
    return Apply(PRODUCT, arguments)


def _chained(parts: Sequence[Local], derivatives: Sequence[Values | None]) -> dict[Effect, Values]:
    slopes: dict[Effect, Values] = {}
    for part, derivative in zip(parts, derivatives, strict=True):
        for effect, slope in part.slopes.items():
            slope = slope if derivative is None else slope * derivative
            slopes[effect] = slopes[effect] + slope if effect in slopes else slope
    return slopes
