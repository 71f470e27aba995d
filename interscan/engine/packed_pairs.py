"""Count many pairs' tables at once: those of a few packed columns, each summed down while it is still in the cache."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import aligned
from interscan.engine.layout import Coding, Layout, Side
from interscan.engine.visit import VECTOR, Visit

# Packing must leave at most this share of the tables, to repay summing them down.
_MOST_LEFT = 0.6
# A cell that never leaves the cache costs this many times less, beside a row, than `Layout.packed` reckons.
_CHEAPER_CELLS = 3


class _Pair(NamedTuple):
    """As `RowKernel.add_packed_pairs` takes it. A row goes to the cell start + each side's bin times its stride."""

    first_column: int
    second_column: int
    first_side: int
    second_side: int
    first_stride: int
    second_stride: int
    start: int


@dataclass(frozen=True)
class PackedPairs:
    """`bins` is (sides, codes): each side's bin in each code of its column. `pairs` has a `_Pair` in each row."""

    coding: Coding
    bins: Ints
    pairs: Ints
    cells: int

    @classmethod
    def of(cls, layout: Layout, sides: Sequence[Side], terms: Sequence[Sequence[int]], rows: float) -> Self | None:
        """For so many `rows` at a time. None unless the terms are pairs, and packing them saves time."""
        if any(len(term) != 2 for term in terms):
            return None
        packing = Layout.packed([side.size for side in sides], rows * _CHEAPER_CELLS, VECTOR)
        pairs = []
        start = 0
        for term in terms:
            strides = {term[0]: sides[term[1]].size, term[1]: 1}
            first, second = sorted(term, key=packing.column_of.__getitem__)
            columns = packing.column_of[first], packing.column_of[second]
            pairs.append(_Pair(*columns, first, second, strides[first], strides[second], start))
            start += sides[first].size * sides[second].size
        if len({(pair.first_column, pair.second_column) for pair in pairs}) > _MOST_LEFT * len(pairs):
            return None
        bins = np.zeros((len(sides), max(packing.cached.sizes)), np.uint32)
        for side, own in enumerate(bins):
            codes = packing.factor_codes(side)
            own[: len(codes)] = codes
        coding = layout.coding([[sides[at] for at in members] for members in packing.members])
        return cls(coding, bins, np.array(sorted(pairs), np.int64), start)

    def sums(self, visit: Visit, values: Floats) -> Floats:
        """From (rows, `VECTOR`) to (the cells of all the terms, `VECTOR`)."""
        counts = aligned(self.cells)
        sizes = np.array(self.coding.sizes)
        room = aligned(2 * int((sizes[self.pairs[:, 0]] * sizes[self.pairs[:, 1]]).max()), zeroed=False)
        visit.kernel.add_packed_pairs(counts, self.pairs, self.bins, sizes, visit.codes(self.coding), values, room)
        return counts
