"""Which tables a pass counts, and how it lays them out when they are not simply all the pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, combinations
from math import comb, prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.cells.packing import Digit, place_values


@dataclass(frozen=True)
class Terms:
    """Every set of `order` of the factors or, given `anchors`, those sets that hold at least one of them."""

    factors: int
    order: int = 2
    anchors: tuple[int, ...] = ()

    @property
    def are_all_pairs(self) -> bool:
        return self.order == 2 and not self.anchors

    @property
    def count(self) -> int:
        count = comb(self.factors, self.order)
        if self.anchors:
            count -= comb(self.factors - len(self.anchors), self.order)
        return count

    def cells(self, sizes: Sequence[int]) -> float:
        """In all the tables together."""
        cells = _sum_of_products(sizes, self.order)
        if self.anchors:
            others = [size for at, size in enumerate(sizes) if at not in self.anchors]
            cells -= _sum_of_products(others, self.order)
        return cells

    @cached_property
    def listed(self) -> Ints:
        """The factors of each term, as (order, terms), in lexical order."""
        if self.are_all_pairs:
            return np.stack(np.triu_indices(self.factors, 1))
        members = np.fromiter(chain.from_iterable(self._each()), np.int64)
        terms = np.sort(members.reshape(-1, self.order), axis=1).T
        return terms[:, np.lexsort(terms[::-1])]

    def _each(self) -> Iterator[tuple[int, ...]]:
        """A term with several anchors comes once, under the first of them."""
        if not self.anchors:
            yield from combinations(range(self.factors), self.order)
        for anchor in dict.fromkeys(self.anchors):
            partners = [at for at in range(self.factors) if at not in self.anchors or at > anchor]
            for others in combinations(partners, self.order - 1):
                yield (anchor, *others)

    def find(self, factors: Ints) -> Ints:
        """The place in `listed` of each column of `factors`, which is (order, any number)."""
        if self.are_all_pairs:
            # Of k factors, the pair (i, j) is at i (2k - i - 3) / 2 - 1 + j.
            first = np.arange(self.factors)
            starts = (first * (2 * self.factors - first - 3) // 2 - 1).astype(np.int32)
            return starts[factors[0]] + factors[1]
        return np.asarray(np.searchsorted(self._listed_numbers, self._numbers(factors)))

    def _numbers(self, factors: Ints) -> Ints:
        """Rising in lexical order, by the combinatorial number system, which unlike digits cannot overflow.

        See Knuth, The Art of Computer Programming, section 7.2.1.3.
        """
        return -np.take_along_axis(self._binomials, self.factors - 1 - factors, axis=1).sum(axis=0)

    @cached_property
    def _binomials(self) -> Ints:
        return np.array([[comb(left, self.order - at) for left in range(self.factors)] for at in range(self.order)])

    @cached_property
    def _listed_numbers(self) -> Ints:
        return self._numbers(self.listed)


@dataclass(frozen=True, eq=False)
class SomeTerms(Terms):
    """Only the `chosen` terms."""

    chosen: Ints = field(kw_only=True)

    @classmethod
    def of(cls, factors: int, chosen: Ints) -> "SomeTerms":
        """`chosen` is (order, terms), in any order."""
        rising = np.sort(chosen, axis=0)
        return cls(factors, len(chosen), chosen=rising[:, np.lexsort(rising[::-1])])

    @property
    def are_all_pairs(self) -> bool:
        return False

    @property
    def count(self) -> int:
        return int(self.chosen.shape[1])

    def cells(self, sizes: Sequence[int]) -> float:
        return float(np.prod(np.take(sizes, self.chosen), axis=0, dtype=float).sum())

    @cached_property
    def listed(self) -> Ints:
        return self.chosen


def _sum_of_products(sizes: Sequence[int], order: int) -> float:
    """Over every set of `order` of the sizes: their elementary symmetric polynomial, built up one size at a time."""
    by_order = np.zeros(order + 1)
    by_order[0] = 1
    for size in sizes:
        by_order[1:] += size * by_order[:-1]
    return float(by_order[order])


class _Split(NamedTuple):
    """The factors of a term, in two halves."""

    first: tuple[int, ...]
    second: tuple[int, ...]


@dataclass(frozen=True)
class Halves:
    """One table for each term, indexed by the codes of its two halves, which many terms share. See `Packing`."""

    capacities: tuple[int, ...]
    terms: Terms
    classes: int

    @cached_property
    def _splits(self) -> list[_Split]:
        middle = self.terms.order // 2
        return [_Split(tuple(term[:middle]), tuple(term[middle:])) for term in self.terms.listed.T.tolist()]

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        return tuple(dict.fromkeys(chain.from_iterable(self._splits)))

    @cached_property
    def table_starts(self) -> Ints:
        cells = np.prod(np.take(self.capacities, self.terms.listed), axis=0) * self.classes
        return np.append(0, np.cumsum(cells))

    @property
    def cells(self) -> int:
        return int(self.table_starts[-1])

    def digits(self, group: int) -> list[Digit]:
        return place_values(self.groups[group], self.capacities)

    def tables(self) -> Ints:
        """As `Packing.tables`."""
        place = {group: at for at, group in enumerate(self.groups)}
        tables = []
        for split, start in zip(self._splits, self.table_starts.tolist(), strict=False):
            stride = self.classes * prod(self.capacities[at] for at in split.first)
            tables.append((place[split.first], place[split.second], start, stride))
        return np.array(tables, np.int64)
