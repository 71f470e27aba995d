"""Cut the terms into tiles, and count any one of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Ints
from interscan.cells.kernel import load_kernel
from interscan.cells.planes import are_plain, planes_are_faster
from interscan.cells.spool import Spool
from interscan.cells.stats import Cells
from interscan.cells.term_list import SomeTerms, Terms
from interscan.cells.tiles.bitwise import BitwiseBands
from interscan.cells.tiles.block import PairStack
from interscan.cells.tiles.grouped import CODE, GroupedBands
from interscan.cells.tiles.listed import count_listed
from interscan.cells.tiles.rows import CodedRows, Meaning
from interscan.resources import Workers


class BandPair(NamedTuple):
    """A tile of the pairs between two of the bands, or within one."""

    one: int
    other: int


Tile = BandPair | SomeTerms


@dataclass(frozen=True, kw_only=True)
class TileLayout:
    """All that another machine needs, beside the rows, to count the same tiles. See `Tiling` for the sizes."""

    meaning: Meaning
    terms: Terms
    side: int
    run_rows: int
    compiled: bool

    @cached_property
    def bands(self) -> list[range]:
        """None at all, if the terms are to be listed."""
        sizes = self.meaning.sizes
        classes = self.meaning.tested_classes
        if not self.terms.are_all_pairs or int(sizes.max()) * classes > np.iinfo(CODE).max:
            return []
        return _cut(sizes, self.side / np.sqrt(classes))

    def tiles(self) -> list[Tile]:
        if self.bands:
            pairs = combinations_with_replacement(range(len(self.bands)), 2)
            return [BandPair(one, other) for one, other in pairs if one != other or len(self.bands[one]) > 1]
        return [*self.listed_tiles(self.terms.listed)]

    def listed_tiles(self, listed: Ints) -> list[SomeTerms]:
        cells = self.meaning.stored_classes * np.prod(self.meaning.sizes[listed], axis=0, dtype=float)
        return [SomeTerms.of(self.terms.factors, listed[:, part]) for part in _cut(cells, self.side**2)]


def _cut(amounts: Ints, most: float) -> list[range]:
    """Into runs of about equal totals, which exceed `most` by less than one of the amounts.

    An amount over `most` is a run of its own. A band of several factors is crossed with itself, levels by levels.
    """
    ends = np.cumsum(amounts)
    parts = np.ceil(ends[-1] / most)
    part_of = (ends - amounts) // (ends[-1] / parts)
    begins_run = (np.diff(part_of) > 0) | (amounts[1:] > most)
    bounds = [0, *(np.flatnonzero(begins_run) + 1).tolist(), len(amounts)]
    return [range(start, stop) for start, stop in pairwise(bounds)]


@dataclass(frozen=True)
class TileCounter:
    """Safe on any thread."""

    rows: CodedRows
    compiled: bool
    _bands: BitwiseBands | GroupedBands | None = None

    @classmethod
    def of(cls, layout: TileLayout, rows: CodedRows, spool: Spool, workers: Workers) -> Self:
        """Lays out the codes of any bands, in the `spool`."""
        if not layout.bands:
            return cls(rows, layout.compiled)
        runs = rows.runs(layout.run_rows)
        kind = BitwiseBands if _suits_planes(rows, runs) else GroupedBands
        return cls(rows, layout.compiled, kind(rows, layout.bands, runs, spool, load_kernel(layout.compiled), workers))

    @property
    def only_counts(self) -> bool:
        """Whether every row is a plain 0 or 1, or a class. Otherwise the stacks come from plain sums."""
        return isinstance(self._bands, BitwiseBands)

    def stacks(self, tile: BandPair) -> Iterator[PairStack]:
        """With the response as the family sees it."""
        assert self._bands
        return self._bands.stacks(*tile)

    def cells(self, terms: SomeTerms) -> Cells:
        return count_listed(self.rows, terms, load_kernel(self.compiled))


def _suits_planes(rows: CodedRows, runs: Sequence[range]) -> bool:
    return planes_are_faster(rows.meaning.sizes.tolist()) and all(are_plain(rows.as_tested(run).rows) for run in runs)
