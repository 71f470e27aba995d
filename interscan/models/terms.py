"""A predictor is a tree of terms. Each gives its value and its derivatives for a slice of the cells.

A cell depends on one coefficient of each effect, so a Jacobian is one array for each effect, whatever its size.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
        if self.times is None:
            return value
        return value * self.times[cells]

    def local(self, theta: Floats, cells: slice) -> Local:
        slope = 1.0 if self.times is None else self.times[cells]
        return Local(self.value(theta, cells), slopes={self: slope}, bends=_straight)

    def effects(self) -> Iterator["Effect"]:
        yield self

    def draw(self, theta: Floats, random: np.random.Generator, centre: float, spread: float) -> None:
        """`centre` and `spread` are for the effect's value, whatever the covariate's unit."""
        unit = 1.0
        if self.times is not None:
            unit = np.sqrt(np.mean(self.times**2)) or 1.0
        theta[self.block] = random.normal(centre, spread, self.size) / unit


@dataclass(frozen=True, eq=False)
class Known:
    values: Floats

    def value(self, theta: Floats, cells: slice) -> Values:
        return self.values[cells]

    def local(self, theta: Floats, cells: slice) -> Local:
        return Local(self.values[cells], slopes={}, bends=_straight)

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

        return Local(sum(part.value for part in parts), slopes=_added(part.slopes for part in parts), bends=bends)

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
            """The chain rule, for f of the arguments a: d2 f = sum_i f_i d2 a_i + sum_ij f_ij (d a_i)(d a_j)'."""
            for part, derivative in zip(parts, derivatives, strict=True):
                if part.bends is not _straight:
                    yield from part.bends(weight * derivative)
            for first, second, derivative in self.function._seconds(*values):
                both = weight * derivative
                if first == second:  # Each bend counts on both sides of the diagonal.
                    both = both / 2
                for one, slope in parts[first].slopes.items():
                    for other, other_slope in parts[second].slopes.items():
                        yield one, other, both * (slope * other_slope)

        chained = (
            {effect: slope * derivative for effect, slope in part.slopes.items()}
            for part, derivative in zip(parts, derivatives, strict=True)
        )
        return Local(self.function.value(*values), slopes=_added(chained), bends=bends)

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


def _added(parts: Iterable[dict[Effect, Values]]) -> dict[Effect, Values]:
    """The slopes of a sum, from those of its parts."""
    total: dict[Effect, Values] = {}
    for slopes in parts:
        for effect, slope in slopes.items():
            if effect in total:
                slope = total[effect] + slope
            total[effect] = slope
    return total
