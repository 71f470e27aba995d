"""Where each factor lies in the cached columns, and the other codes that passes work out from those."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Ints
from interscan.cells.packing import groups_within
from interscan.engine.kernel import RowKernel

# The sizes that a packed column may be given. A table of two of the largest fills half of a second-level cache.
_COLUMN_SIZES = (1, 8, 16, 32, 64, 90, 128, 181, 256)
# Clearing a table's cell and summing it down takes about as long as counting this many rows into it.
_CELL_COST = 12


class Side(NamedTuple):
    """A factor as a table sees it: `bin_of` gives the bin, below `size`, of each of the factor's codes."""

    factor: int
    bin_of: Ints
    size: int


class Lookup(NamedTuple):
    """Adds `table[code]`, for the row's code in the cached `column`."""

    column: int
    table: Ints


@dataclass(frozen=True, eq=False)
class Coding:
    """Some columns of codes, each below its entry in `sizes`. Together they are numbered in one run, from `starts`.

    Each is the sum of its `digits`, and is then looked up in `renumbering`, if there is one.
    With no `digits` at all, they are the cached columns themselves.
    """

    sizes: tuple[int, ...]
    digits: tuple[tuple[Lookup, ...], ...] | None = None
    renumbering: Ints | None = None

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum([0, *self.sizes[:-1]], dtype=np.int64)

    @property
    def size(self) -> int:
        return sum(self.sizes)

    def codes(self, cached: Ints, kernel: RowKernel) -> Ints:
        """(columns, rows), from the cached columns."""
        if self.digits is None:
            return cached
        result = np.empty((len(self.sizes), cached.shape[1]), np.uint32)
        for codes, digits in zip(result, self.digits, strict=True):
            rest = list(digits)
            if len(rest) >= 2:
                one, other, *rest = rest
                kernel.set_two_digits(codes, one.table, cached[one.column], other.table, cached[other.column])
            else:
                codes[:] = 0
            for digit in rest:
                kernel.add_digit(codes, digit.table, cached[digit.column].view(np.int32))
        if self.renumbering is None:
            return result
        renumbered = np.zeros_like(result)
        kernel.add_digit(renumbered[0], self.renumbering, result[0].view(np.int32))
        return renumbered


# One cell that holds every row.
WHOLE = Coding(sizes=(1,), digits=((),))


@dataclass(frozen=True)
class Layout:
    """Small factors are packed into one column, so that one table of two columns serves many pairs of factors.

    A column's code is a number whose digits are the codes of its `members`, the last being the units.
    Where rows are clustered, one more column follows with each row's bucket of clusters, of which there are `buckets`.
    """

    sizes: tuple[int, ...]
    members: tuple[tuple[int, ...], ...]
    buckets: int = 0

    @classmethod
    def packed(cls, sizes: Sequence[int], rows: float, lanes: int) -> Self:
        """The packing that counts all pairs of columns soonest, if each row adds so many numbers to a cell."""
        limits = [limit for limit in _COLUMN_SIZES if limit**2 * lanes <= _COLUMN_SIZES[-1] ** 2 / min(lanes, 2)]
        choices = [cls(tuple(sizes), _columns(sizes, limit)) for limit in limits]
        return min(choices, key=lambda choice: len(choice.members) ** 2 * rows + choice.cached.size**2 * _CELL_COST)

    @cached_property
    def cached(self) -> Coding:
        return Coding(tuple(prod(self.sizes[factor] for factor in members) for members in self.members))

    @cached_property
    def column_of(self) -> dict[int, int]:
        return {factor: column for column, members in enumerate(self.members) for factor in members}

    def place_value(self, factor: int) -> int:
        members = self.members[self.column_of[factor]]
        return prod(self.sizes[later] for later in members[members.index(factor) + 1 :])

    def factor_codes(self, factor: int) -> Ints:
        """The factor's code within each code of its column."""
        column_codes = np.arange(self.cached.sizes[self.column_of[factor]])
        return column_codes // self.place_value(factor) % self.sizes[factor]

    def coding(self, columns: Sequence[Sequence[Side]], renumbering: Ints | None = None) -> Coding:
        """Each new column numbers the cells of a table with these sides, in C order."""
        digits = tuple(self._digits(sides) for sides in columns)
        if renumbering is not None and (renumbering != np.arange(len(renumbering))).any():
            return Coding((int(renumbering.max()) + 1,), digits, renumbering.astype(np.uint32))
        return Coding(tuple(prod(side.size for side in sides) for sides in columns), digits)

    def bucket_coding(self) -> Coding:
        own = Lookup(len(self.members), np.arange(self.buckets, dtype=np.uint32))
        return Coding((self.buckets,), ((own,),))

    def _digits(self, sides: Sequence[Side]) -> tuple[Lookup, ...]:
        tables: dict[int, Ints] = {}
        for at, side in enumerate(sides):
            place_value = prod(later.size for later in sides[at + 1 :])
            column = self.column_of[side.factor]
            tables[column] = tables.get(column, 0) + side.bin_of[self.factor_codes(side.factor)] * place_value
        return tuple(Lookup(column, table.astype(np.uint32)) for column, table in tables.items())


def _columns(sizes: Sequence[int], limit: int) -> tuple[tuple[int, ...], ...]:
    return groups_within(tuple(max(size, 2) for size in sizes), limit)
