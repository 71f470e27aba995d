"""A model's coefficients, its terms, and the constraints on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from interscan.arrays import Bools, Floats, Ints
from interscan.models.terms import Effect, Local, Node, Sum

# Few enough cells for a slice's working arrays to stay in the cache.
_SLICE = 2**14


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
        return np.array([self.shares, self.shares * theta[self.block]][: 1 + self.unit])


class Tangent(NamedTuple):
    """The directions in which the coefficients may move: the `free` ones do, and the `bound` ones `follow`."""

    total: int
    free: Ints
    bound: Ints
    follow: Floats

    def restrict(self, array: Floats) -> Floats:
        """Derivatives in all coefficients, along the last axis -> derivatives in the free ones."""
        free = array[..., self.free]
        return free + array[..., self.bound] @ self.follow if len(self.bound) else free

    def restrict_both(self, matrix: Floats) -> Floats:
        return self.restrict(self.restrict(matrix).T)

    def extend(self, moves: Floats) -> Floats:
        """Moves of the free coefficients, along the first axis -> moves of all."""
        result = np.zeros((self.total, *moves.shape[1:]))
        result[self.free], result[self.bound] = moves, self.follow @ moves
        return result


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
    strata: Ints | None = None
    stratum_count: int = 0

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
        nonlinear, is_out = self.nonlinear, self.in_nonlinear_terms()
        return replace(
            self,
            terms=[term for term in self.terms if term not in nonlinear],
            fixed=self.fixed | dict.fromkeys(np.flatnonzero(is_out).tolist(), 0.0),
            centred=[constraint for constraint in self.centred if not is_out[constraint.block.start]],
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
        eta = np.zeros(self.cells) if self.strata is None else theta[self.count :][self.strata]
        for cells in self.slices():
            eta[cells] += Sum(self.terms).value(theta, cells)
        return eta

    def local(self, theta: Floats, cells: slice) -> Local:
        local = Sum(self.terms).local(theta, cells)
        strata = np.zeros(cells.stop - cells.start) if self.strata is None else theta[self.count :][self.strata[cells]]
        return local._replace(value=local.value + strata)

    def along(self, theta: Floats, directions: Floats, together: int = 1) -> Iterator[tuple[slice, Floats]]:
        """The Jacobian times `directions`, which has a row for each named coefficient, in multiples of a few cells."""
        step = together * max(64, 2**19 // max(together * directions.shape[1], 1))
        for start in range(0, self.cells, step):
            cells = slice(start, min(start + step, self.cells))
            result = np.zeros((cells.stop - start, directions.shape[1]))
            for effect, slope in Sum(self.terms).local(theta, cells).slopes.items():
                rows = directions[effect.block]
                result += np.reshape(slope, (-1, 1)) * (rows if effect.index is None else rows[effect.index[cells]])
            yield cells, result

    def constrained(self, theta: Floats) -> Floats:
        theta = theta.copy()
        theta[list(self.fixed)] = list(self.fixed.values())
        for constraint in self.centred:
            constraint.impose(theta)
        return theta

    def tangent(self, theta: Floats) -> Tangent:
        moves = np.ones(self.count, bool)
        moves[list(self.fixed)] = False
        bound, rows = list[int](), [np.zeros((0, self.count))]
        for constraint in self.centred:
            normals = constraint.normals(theta)
            # Solving for the heaviest levels leaves a rare level's coefficient a direction of its own.
            pivots = linalg.qr(normals, pivoting=True, mode="r")[1][:2] if constraint.unit else normals.argmax(axis=1)
            rows.append(np.zeros((len(pivots), self.count)))
            rows[-1][:, constraint.block] = -np.linalg.solve(normals[:, pivots], normals)
            bound.extend(constraint.block.start + pivots)
        moves[bound] = False
        return Tangent(self.count, np.flatnonzero(moves), np.array(bound, int), np.vstack(rows)[:, moves])
