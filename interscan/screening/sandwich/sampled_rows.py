"""The coded rows with the way they were sampled, and the passes that sum terms' cells by cluster or stratum."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import TypeVar

import numpy as np

from interscan.engine.bucket_tables import TermSums, bucket_tables
from interscan.engine.buckets import Buckets
from interscan.engine.design import Model
from interscan.engine.layout import Side
from interscan.engine.passes import Work
from interscan.engine.rows import CodedRows
from interscan.engine.tables import PairTables, Sums, pair_tables
from interscan.engine.visit import Lane
from interscan.resources import MIB, Workers
from interscan.screening.sandwich.sign_flips import Strata

T = TypeVar("T")
# A table gets fewer buckets if it would have more than so many cells in them all, but never fewer than the second.
# A table of many cells needs few: its variance is then a sum over many df.
_MOST_BUCKET_CELLS = 2**22
_FEWEST_BUCKETS = 32
# The sums of one reading take at most this share of the memory limit, and no more than the size.
_SUMS_SHARE = 1 / 16
_MOST_SUMS = 192 * MIB
_BYTES = 8


@dataclass(frozen=True)
class SampledRows:
    """If `are_clustered`, the `buckets` hold clusters. Otherwise each is a stratum; or there are none."""

    rows: CodedRows
    buckets: Buckets | None
    are_clustered: bool
    workers: Workers
    memory: int

    @property
    def sides(self) -> list[Side]:
        return [scale.by_level(factor) for factor, scale in enumerate(self.rows.recoding.scales)]

    @property
    def strata(self) -> Strata:
        return Strata(self.buckets.hands if self.buckets else None)

    def each(
        self,
        terms: Sequence[Sequence[int]],
        model: Model,
        lanes: Sequence[Lane],
        use: Callable[[Sequence[int], Sums, Strata], T],
    ) -> list[T]:
        """`use` is given each term, its sums as (buckets, cells, lanes), and those buckets' strata, on any thread."""
        sides = self.sides
        cells = [prod(sides[factor].size for factor in term) for term in terms]
        lane_count = sum(lane.count(model.response) for lane in lanes)
        if pairs := self.all_pairs(terms, model, lanes):
            return self._each_pair(terms, pairs, use)
        results: dict[int, T] = {}
        for count, places in self._readings(cells, lane_count):
            buckets = self.buckets.at_most(count) if self.buckets else None
            own = [terms[at] for at in places]
            layout = self.rows.recoding.layout
            bucket_of = buckets.places if buckets else None
            found = self.rows.do(bucket_tables(layout, sides, own, model, lanes, bucket_of, self.rows.count))
            strata = Strata(buckets.hands if buckets else None)

            def used(at: int, found: TermSums = found, own: list[Sequence[int]] = own, strata: Strata = strata) -> T:
                return use(own[at], found.of(at), strata)

            results.update(zip(places, self.workers.in_order(used, range(len(own)), self.workers.threads), strict=True))
        return [results[at] for at in range(len(terms))]

    def all_pairs(self, terms: Sequence[Sequence[int]], model: Model, lanes: Sequence[Lane]) -> PairTables | None:
        """With no buckets, packed factors count all pairs several times faster. None if that is no way to the terms."""
        sides = self.sides
        are_many_pairs = len(terms) > len(sides) and len(terms[0]) == 2
        needed = sum(side.size for side in sides) ** 2 * sum(lane.count(model.response) for lane in lanes) * _BYTES
        if self.buckets or not are_many_pairs or needed > self._room:
            return None
        return self.rows.do(pair_tables(self.rows.recoding.layout, self.rows.count, sides, model, lanes))

    def _each_pair(
        self, pairs: Sequence[Sequence[int]], tables: PairTables, use: Callable[[Sequence[int], Sums, Strata], T]
    ) -> list[T]:
        def used(pair: Sequence[int]) -> T:
            sums = {lane: own.reshape(1, -1, own.shape[-1]) for lane, own in tables.of(*pair).items()}
            return use(pair, sums, Strata(None))

        return list(self.workers.in_order(used, pairs, self.workers.threads))

    @property
    def _room(self) -> float:
        return min(self.memory * _SUMS_SHARE, _MOST_SUMS)

    def sums(self, term: Sequence[int], model: Model, lanes: Sequence[Lane]) -> Work[Sums]:
        """Of one term, in all the buckets."""
        places = np.arange(self.buckets.count) if self.buckets else None
        return (yield from bucket_tables(self.rows.recoding.layout, self.sides, [term], model, lanes, places)).of(0)

    def _bucket_count(self, cells: int) -> int:
        count = self.buckets.count if self.buckets else 1
        while self.are_clustered and count >= 2 * _FEWEST_BUCKETS and count * cells > _MOST_BUCKET_CELLS:
            count //= 2
        return count

    def _readings(self, cells: Sequence[int], lanes: int) -> Iterator[tuple[int, list[int]]]:
        """Groups of terms, each with one number of buckets, whose sums fit in memory together."""
        counts = list(map(self._bucket_count, cells))
        for count in sorted(set(counts)):
            group: list[int] = []
            held = 0
            for at in (at for at, own in enumerate(counts) if own == count):
                needed = count * cells[at] * lanes * _BYTES
                if group and held + needed > self._room:
                    yield count, group
                    group = []
                    held = 0
                group.append(at)
                held += needed
            yield count, group
