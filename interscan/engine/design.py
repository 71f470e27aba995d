"""A model's columns, without ever forming them: codes for the rows, and a basis from coefficients to those codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy import sparse

from interscan.arrays import Floats, Ints
from interscan.engine.layout import Coding, Layout, Side
from interscan.engine.responses import Response

# A SciPy sparse array.
SparseArray = Any


class Basis(Protocol):
    """A matrix B with a row for each code, and a column for each of `width` coefficients."""

    @property
    def width(self) -> int: ...

    def expand(self, coefficients: Floats) -> Floats:
        """B times (width, k)."""

    def reduce(self, sums: Floats) -> Floats:
        """B' times (codes, k)."""


@dataclass(frozen=True)
class Identity:
    width: int

    def expand(self, coefficients: Floats) -> Floats:
        return coefficients

    def reduce(self, sums: Floats) -> Floats:
        return sums


@dataclass(frozen=True)
class Sparse:
    matrix: SparseArray

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    def expand(self, coefficients: Floats) -> Floats:
        return self.matrix @ coefficients

    def reduce(self, sums: Floats) -> Floats:
        return self._transposed @ sums

    @cached_property
    def _transposed(self) -> SparseArray:
        return self.matrix.T


@dataclass(frozen=True)
class Product:
    """The Kronecker product of a basis for a table's rows and one for its columns."""

    rows: Floats
    columns: Floats

    @property
    def width(self) -> int:
        return self.rows.shape[1] * self.columns.shape[1]

    def expand(self, coefficients: Floats) -> Floats:
        return _times_both(self.rows, self.columns, coefficients)

    def reduce(self, sums: Floats) -> Floats:
        return _times_both(self.rows.T, self.columns.T, sums)


def _times_both(first: Floats, second: Floats, values: Floats) -> Floats:
    """kron(first, second) @ values."""
    by_first = (first @ values.reshape(first.shape[1], -1)).reshape(len(first), second.shape[1], -1)
    return (second @ by_first).reshape(len(first) * len(second), -1)


class ColumnPart(NamedTuple):
    """Of one of a block's columns: the `places` of the coefficients that it touches, its `own` basis for those, and the
    block's basis for the codes `from_here` on.
    """

    places: Ints
    own: Basis
    from_here: Basis


@dataclass(frozen=True, eq=False)
class Block:
    """Some coefficients, and how a row's codes choose among them. Several columns need a `Sparse` basis."""

    coding: Coding
    basis: Basis

    @classmethod
    def of_cells(cls, coding: Coding) -> Self:
        """A coefficient for each code."""
        return cls(coding, Identity(coding.size))

    @cached_property
    def parts(self) -> list[ColumnPart]:
        if len(self.coding.sizes) == 1:
            return [ColumnPart(np.arange(self.basis.width), self.basis, self.basis)]
        assert isinstance(self.basis, Sparse)
        parts = []
        for start, size in zip(self.coding.starts, self.coding.sizes, strict=True):
            from_here = self.basis.matrix[start:]
            own = from_here[:size]
            places = np.unique(own.indices)
            parts.append(ColumnPart(places, Sparse(own[:, places]), Sparse(from_here)))
        return parts


def indicators(side: Side) -> SparseArray:
    """(codes, bins): a 1 where the code lies in the bin."""
    return sparse.eye_array(side.size, format="csr")[side.bin_of]


def main_block(layout: Layout, bases: Sequence[SparseArray]) -> Block:
    """The intercept, and then a basis over the codes of each factor."""
    return Block(layout.cached, _packed_basis(layout, bases, with_intercept=True))


def level_block(layout: Layout, sides: Sequence[Side], packing: Layout, with_intercept: bool = False) -> Block:
    """A coefficient for each bin of each side. `packing` says which sides share a column."""
    coding = layout.coding([[sides[at] for at in members] for members in packing.members])
    bases = [sparse.eye_array(side.size, format="csr") for side in sides]
    return Block(coding, _packed_basis(packing, bases, with_intercept))


def _packed_basis(layout: Layout, bases: Sequence[SparseArray], with_intercept: bool) -> Sparse:
    starts = layout.cached.starts
    first_column = np.arange(layout.cached.sizes[0] * with_intercept)
    codes = [first_column]
    coefficients = [np.zeros_like(first_column)]
    values = [np.ones(len(first_column))]
    width = int(with_intercept)
    for factor, basis in enumerate(bases):
        own = sparse.csr_array(basis)[layout.factor_codes(factor)].tocoo()
        codes.append(own.row + starts[layout.column_of[factor]])
        coefficients.append(own.col + width)
        values.append(own.data)
        width += basis.shape[1]
    places = np.concatenate(codes), np.concatenate(coefficients)
    return Sparse(sparse.csr_array((np.concatenate(values), places), (layout.cached.size, width)))


class Effects(NamedTuple):
    """`table` is (predictors, codes): what each code of the `coding` adds to each predictor."""

    coding: Coding
    table: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """All that a pass needs to work out each row's predictors and residuals."""

    response: Response
    effects: tuple[Effects, ...]


@dataclass(frozen=True)
class Design:
    """The blocks' coefficients lie end to end. The first is the intercept."""

    blocks: tuple[Block, ...]

    @cached_property
    def spans(self) -> list[slice]:
        ends = np.cumsum([block.basis.width for block in self.blocks]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def width(self) -> int:
        return int(self.spans[-1].stop)

    def plus(self, block: Block) -> "Design":
        return Design((*self.blocks, block))

    def model(self, response: Response, coefficients: Floats) -> Model:
        """`coefficients` is (width, predictors)."""
        effects = (
            Effects(block.coding, np.ascontiguousarray(block.basis.expand(coefficients[span]).T))
            for block, span in zip(self.blocks, self.spans, strict=True)
        )
        return Model(response, tuple(effects))

    def reduce(self, sums: Sequence[Floats]) -> Floats:
        """From (k, codes) for each block to (width, k)."""
        return np.vstack([block.basis.reduce(own.T) for block, own in zip(self.blocks, sums, strict=True)])
