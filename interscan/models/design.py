"""A model's coefficients, its terms, and the constraints on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from interscan.arrays import Bools, Floats, Ints
from interscan.models.terms import Effect, Local, Node, Sum

# Few enough cells for a slice's working arrays to stay in the cache.
_SLICE = 2**14
# The entries of one piece of the Jacobian times some directions, 4 MiB; and the fewest cells that repay a piece's cost.
_PIECE_ENTRIES = 2**19
_LEAST_PIECE = 64


class Centred(NamedTuple):
    """A block with mean 0 under these shares, which sum to 1. With `unit`, its variance is 1 as well."""

    block: slice
    shares: Floats
    unit: bool = False

    def impose(self, theta: Floats) -> None:
        scores = theta[self.block]
        scores -= (self.shares @ scores) * (self.shares > 0)
        if self.unit:
            scores /= np.sqrt(self.shares @ scores**2)

    def normals(self, theta: Floats) -> Floats:
        """The gradients of the mean and of half the variance: (constraints, the block's coefficients)."""
        if self.unit:
            return np.array([self.shares, self.shares * theta[self.block]])
        return np.array([self.shares])

    def pivots(self, normals: Floats) -> Ints:
        """For each constraint, the place in the block of a coefficient to solve it for.

        Solving for the heaviest levels leaves a rare level's coefficient a direction of its own.
        """
        if self.unit:
            _, heaviest_first = linalg.qr(normals, pivoting=True, mode="r")
            return heaviest_first[: len(normals)]
        return normals.argmax(axis=1)


class Tie(NamedTuple):
    """The coefficient `at` stays this `gap` above another."""

    at: int
    to: int
    gap: float


class Tangent(NamedTuple):
    """The directions in which the coefficients may move: the `free` ones do, and the `bound` ones `follow`."""

    total: int
    free: Ints
    bound: Ints
    follow: Floats  # (bound, free)

    def restrict(self, array: Floats) -> Floats:
        """Derivatives in all coefficients, along the last axis -> derivatives in the free ones."""
        free = array[..., self.free]
        if not len(self.bound):
            return free
        return free + array[..., self.bound] @ self.follow

    def restrict_both(self, matrix: Floats) -> Floats:
        return self.restrict(self.restrict(matrix).T)

    def extend(self, moves: Floats) -> Floats:
        """Moves of the free coefficients, along the first axis -> moves of all."""
        result = np.zeros((self.total, *moves.shape[1:]))
        result[self.free] = moves
        result[self.bound] = self.follow @ moves
        return result


class PenaltySlopes(NamedTuple):
    """Of half a penalty, in the named coefficients: minus its gradient, its Hessian, and a diagonal to damp by."""

    score: Floats
    matrix: Floats
    scale: Floats


class Penalty(Protocol):
    """What a prior on the nonlinear terms adds to the deviance that the solver lowers."""

    def value(self, theta: Floats) -> float: ...

    def slopes(self, theta: Floats, bent: bool) -> PenaltySlopes:
        """Unless `bent`, the matrix is Gauss-Newton's, which is never negative."""


@dataclass
class Design:
    """The predictor of `cells` cells is the sum of `terms`, the offset, and an effect of each stratum.

    The strata's effects follow the named coefficients in the vector theta. They are eliminated from every system of
    equations, so their cost is linear in their number. `fixed` holds some coefficients at a value.
    """

    cells: int
    names: list[str] = field(default_factory=list)
    terms: list[Node] = field(default_factory=list)
    fixed: dict[int, float] = field(default_factory=dict)
    centred: list[Centred] = field(default_factory=list)
    ties: list[Tie] = field(default_factory=list)
    strata: Ints | None = None
    stratum_count: int = 0
    penalty: Penalty | None = None

    @property
    def count(self) -> int:
        return len(self.names)

    @property
    def nonlinear(self) -> list[Node]:
        return [term for term in self.terms if not isinstance(term, Effect) and any(term.effects())]

    def effects(self) -> list[Effect]:
        return list(dict.fromkeys(Sum(self.terms).effects()))

    def in_nonlinear_terms(self) -> Bools:
        found = np.zeros(self.count, bool)
        for effect in Sum(self.nonlinear).effects():
            found[effect.block] = True
        return found

    def linear_part(self) -> "Design":
        """With the nonlinear terms left out, and their coefficients held at zero."""
        nonlinear = self.nonlinear
        is_out = self.in_nonlinear_terms()
        return replace(
            self,
            terms=[term for term in self.terms if term not in nonlinear],
            fixed=self.fixed | dict.fromkeys(np.flatnonzero(is_out).tolist(), 0.0),
            centred=[constraint for constraint in self.centred if not is_out[constraint.block.start]],
            penalty=None,
        )

    def allocate(self, names: Sequence[str]) -> slice:
        self.names.extend(names)
        return slice(self.count - len(names), self.count)

    def slices(self) -> Iterator[slice]:
        # Each slice also pays for every stratum.
        step = max(_SLICE, self.stratum_count)
        return (slice(start, min(start + step, self.cells)) for start in range(0, self.cells, step))

    def predictor(self, theta: Floats) -> Floats:
        """Without the offset."""
        eta = self._stratum_effects(theta, slice(0, self.cells))
        for cells in self.slices():
            eta[cells] += Sum(self.terms).value(theta, cells)
        return eta

    def local(self, theta: Floats, cells: slice) -> Local:
        local = Sum(self.terms).local(theta, cells)
        return local._replace(value=local.value + self._stratum_effects(theta, cells))

    def _stratum_effects(self, theta: Floats, cells: slice) -> Floats:
        if self.strata is None:
            return np.zeros(cells.stop - cells.start)
        return theta[self.count :][self.strata[cells]]

    def along(self, theta: Floats, directions: Floats, together: int = 1) -> Iterator[tuple[slice, Floats]]:
        """The Jacobian times `directions`: (cells, named coefficients) @ (named coefficients, directions).

        It comes a piece at a time, each of a multiple of `together` cells.
        """
        width = directions.shape[1]
        step = together * max(_LEAST_PIECE, _PIECE_ENTRIES // max(together * width, 1))
        for start in range(0, self.cells, step):
            cells = slice(start, min(start + step, self.cells))
            result = np.zeros((cells.stop - start, width))
            for effect, slope in Sum(self.terms).local(theta, cells).slopes.items():
                rows = directions[effect.block]
                if effect.index is not None:
                    rows = rows[effect.index[cells]]
                result += np.reshape(slope, (-1, 1)) * rows
            yield cells, result

    def constrained(self, theta: Floats) -> Floats:
        theta = theta.copy()
        theta[list(self.fixed)] = list(self.fixed.values())
        for constraint in self.centred:
            constraint.impose(theta)
        for tie in self.ties:
            theta[tie.at] = theta[tie.to] + tie.gap
        return theta

    def tangent(self, theta: Floats) -> Tangent:
        """A move keeps the constraints if N move = 0 for their normals N, so bound = -N_bound^-1 N_free free."""
        bound: list[int] = []
        follow = [np.zeros((0, self.count))]
        for constraint in self.centred:
            normals = constraint.normals(theta)
            pivots = constraint.pivots(normals)
            rows = np.zeros((len(pivots), self.count))
            rows[:, constraint.block] = -np.linalg.solve(normals[:, pivots], normals)
            follow.append(rows)
            bound.extend(constraint.block.start + pivots)
        for tie in self.ties:
            follow.append(np.eye(1, self.count, tie.to))
            bound.append(tie.at)
        is_free = np.ones(self.count, bool)
        is_free[list(self.fixed)] = False
        is_free[bound] = False
        return Tangent(
            total=self.count,
            free=np.flatnonzero(is_free),
            bound=np.array(bound, int),
            follow=np.vstack(follow)[:, is_free],
        )
