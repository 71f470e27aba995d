"""Which tables a pass counts, and how it lays them out when they are not simply all the pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations
from math import comb, prod

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.packing import cell_stats, place_values
from interscan.cells.stats import Cells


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
        without = comb(self.factors - len(self.anchors), self.order) if self.anchors else 0
        return comb(self.factors, self.order) - without

    def cells(self, sizes: Sequence[int]) -> float:
        """In all the tables together."""

        def total(sizes: Sequence[int]) -> float:
            sums = np.eye(self.order + 1)[0]
            for size in sizes:
                sums[1:] += size * sums[:-1]
            return float(sums[-1])

        others = [size for at, size in enumerate(sizes) if at not in self.anchors]
        return total(sizes) - (total(others) if self.anchors else 0)

    @cached_property
    def listed(self) -> Ints:
        """A column of factors for each term, in lexical order."""
        if self.are_all_pairs:
            return np.stack(np.triu_indices(self.factors, 1))
        found = combinations(range(self.factors), self.order)
        if self.anchors:
            partners = {at: [x for x in range(self.factors) if x not in self.anchors or x > at] for at in self.anchors}
            found = ((at, *rest) for at in partners for rest in combinations(partners[at], self.order - 1))  # type: ignore[assignment]
        terms = np.sort(np.fromiter(chain.from_iterable(found), np.int64).reshape(-1, self.order), axis=1).T
        return terms[:, np.lexsort(terms[::-1])]

    def find(self, factors: Ints) -> Ints:
        """The place in `listed` of each column of factors."""
        if self.are_all_pairs:
            first = np.arange(self.factors)
            return (first * (2 * self.factors - first - 3) // 2 - 1).astype(np.int32)[factors[0]] + factors[1]
        return np.asarray(np.searchsorted(self._listed_numbers, self._numbers(factors)))

    def _numbers(self, factors: Ints) -> Ints:
        """Rising in lexical order, by the combinatorial number system, which unlike digits cannot overflow."""
        table = np.array([[comb(left, self.order - at) for left in range(self.factors)] for at in range(self.order)])
        return -np.take_along_axis(table, self.factors - 1 - factors, axis=1).sum(axis=0)

    @cached_property
    def _listed_numbers(self) -> Ints:
        return self._numbers(self.listed)


@dataclass(frozen=True)
class Halves:
    """One table for each term, indexed by the codes of its two halves, which many terms share. See `Packing`."""

    capacities: tuple[int, ...]
    terms: Terms
    classes: int

    @cached_property
    def _halves(self) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
        middle = self.terms.order // 2
        return [(tuple(term[:middle]), tuple(term[middle:])) for term in self.terms.listed.T.tolist()]

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        return tuple(dict.fromkeys(chain.from_iterable(self._halves)))

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.cumsum(np.prod(np.take(self.capacities, self.terms.listed), axis=0) * self.classes))

    @property
    def cells(self) -> int:
        return int(self._starts[-1])

    def digits(self, group: int) -> list[tuple[int, int]]:
        return place_values(self.groups[group], self.capacities)

    def tables(self) -> Ints:
        place = {group: at for at, group in enumerate(self.groups)}
        rows = [
            (place[first], place[second], start, self.classes * prod(self.capacities[at] for at in first))
            for (first, second), start in zip(self._halves, self._starts.tolist(), strict=False)
        ]
        return np.array(rows, np.int64)

    def unpack(self, counts: Floats, are_sums: bool) -> Cells:
        occupied = np.flatnonzero(counts[:, 0])
        term = np.searchsorted(self._starts, occupied, "right") - 1
        rest, classes = np.divmod(occupied - self._starts[term], self.classes)
        factors = self.terms.listed.astype(np.int32)[:, term]
        levels = np.empty_like(factors)
        for at, row in enumerate(factors):
            rest, levels[at] = np.divmod(rest, np.take(self.capacities, row))
        return Cells(factors, levels, classes.astype(np.int16), cell_stats(counts[occupied], are_sums))
