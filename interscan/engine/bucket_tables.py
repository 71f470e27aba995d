"""Terms' tables, bucket by bucket of clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import aligned
from interscan.engine.design import Model
from interscan.engine.layout import Coding, Layout, Side
from interscan.engine.packed_pairs import PackedPairs
from interscan.engine.passes import Work
from interscan.engine.tables import Sums
from interscan.engine.visit import MOST_BATCH_ROWS, VECTOR, Lane, Visit

_BYTES = 8


@dataclass
class ByBucket:
    """(lanes, the cells of all the terms) for each bucket that has occurred."""

    sums: dict[int, Floats]

    def add(self, bucket: int, more: Floats) -> None:
        self.sums[bucket] = self.sums[bucket] + more if bucket in self.sums else more

    def __add__(self, other: "ByBucket") -> "ByBucket":
        total = ByBucket(dict(self.sums))
        for bucket, more in other.sums.items():
            total.add(bucket, more)
        return total


class _Term(NamedTuple):
    """A term's columns in the two codings, and their sizes."""

    front: int
    last: int
    front_size: int
    last_size: int

    @property
    def cells(self) -> int:
        return self.front_size * self.last_size


@dataclass(frozen=True)
class BucketTables:
    """A pass. A term's cell is given by the code of its last factor, among the `lasts`, and that of the others.

    `places` gives the bucket for each code in the cached column `column`; with none, all rows are in one.
    It is several times faster if a batch holds few buckets, since their tables then stay in the processor's cache.
    If it holds only one, the terms are counted as `packed`, where there is that way.
    """

    model: Model
    lanes: tuple[Lane, ...]
    fronts: Coding
    lasts: Coding
    terms: Sequence[_Term]
    column: int
    places: Ints | None
    packed: PackedPairs | None

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum([0, *(term.cells for term in self.terms)])

    @property
    def buckets(self) -> int:
        return 1 if self.places is None else int(self.places.max()) + 1

    @property
    def _lane_count(self) -> int:
        return sum(lane.count(self.model.response) for lane in self.lanes)

    @property
    def memory(self) -> int:
        return self.buckets * int(self.starts[-1]) * self._lane_count * _BYTES

    def start(self) -> ByBucket:
        return ByBucket({})

    def add(self, running: ByBucket, visit: Visit) -> None:
        present, own = self._buckets_in(visit)
        vectors = visit.lanes(self.model, self.lanes)
        if self.packed and len(present) == 1:
            found = [self.packed.sums(visit, values)[None] for values in vectors]
        else:
            found = self._term_by_term(visit, vectors, own, len(present))
        for at, bucket in enumerate(present.tolist()):
            lanes = [lane for vector in found for lane in vector[at].T]
            running.add(bucket, np.array(lanes[: self._lane_count]))

    def _term_by_term(self, visit: Visit, vectors: list[Floats], own: Ints, buckets: int) -> list[Floats]:
        """(buckets, cells, `VECTOR`) for each of the vectors. `own` is each row's bucket."""
        fronts = visit.codes(self.fronts)
        if buckets > 1:
            fronts = fronts + own * np.array(self.fronts.sizes, np.uint32)[:, None]
        lasts = visit.codes(self.lasts)
        starts = self.starts * buckets
        tables = [(term.last, term.front, at, term.last_size) for term, at in zip(self.terms, starts, strict=False)]
        found = []
        for values in vectors:
            counts = aligned(int(starts[-1]))
            visit.kernel.add_sums(counts, np.array(tables, np.int64), lasts, fronts, values)
            by_term = [part.reshape(buckets, -1, VECTOR) for part in np.split(counts, starts[1:-1])]
            found.append(np.concatenate(by_term, axis=1))
        return found

    def _buckets_in(self, visit: Visit) -> tuple[Ints, Ints]:
        """Those that the batch holds, and each row's place among them."""
        first = np.zeros(1, np.uint32)
        if self.places is None:
            return np.zeros(1, int), first
        codes = visit.batch.codes[self.column]
        if codes.min() == codes.max():
            return self.places[codes[:1]], first
        buckets = self.places.take(codes)
        occurs = np.bincount(buckets) > 0
        return np.flatnonzero(occurs), (np.cumsum(occurs) - 1).astype(np.uint32).take(buckets)

    def finish(self, running: ByBucket) -> ByBucket:
        return running


@dataclass(frozen=True)
class TermSums:
    """What a `BucketTables` found."""

    counted: BucketTables
    found: ByBucket

    def of(self, term: int) -> Sums:
        """(buckets, cells, lanes), with the cells in C order."""
        counted = self.counted
        start, end = counted.starts[term : term + 2].tolist()
        ends = np.cumsum([lane.count(counted.model.response) for lane in counted.lanes])
        sums = np.zeros((ends[-1], counted.buckets, end - start))
        for bucket, own in self.found.sums.items():
            sums[:, bucket] = own[:, start:end]
        return {
            lane: np.moveaxis(values, 0, -1)
            for lane, values in zip(counted.lanes, np.split(sums, ends[:-1]), strict=True)
        }


def bucket_tables(
    layout: Layout,
    sides: Sequence[Side],
    terms: Sequence[Sequence[int]],
    model: Model,
    lanes: Sequence[Lane],
    places: Ints | None,
    rows: float = 0,
) -> Work[TermSums]:
    """Each term lists some of the `sides`. There must be at least two `lanes`.

    Many pairs are counted sooner, given about how many `rows` there are.
    """
    fronts = {front: at for at, front in enumerate(dict.fromkeys(tuple(term[:-1]) for term in terms))}
    lasts = {last: at for at, last in enumerate(dict.fromkeys(term[-1] for term in terms))}
    counted = BucketTables(
        model=model,
        lanes=tuple(lanes),
        fronts=layout.coding([[sides[at] for at in front] for front in fronts]),
        lasts=layout.coding([[sides[last]] for last in lasts]),
        terms=[
            _Term(fronts[tuple(front)], lasts[last], prod(sides[at].size for at in front), sides[last].size)
            for *front, last in terms
        ],
        column=len(layout.members),
        places=places,
        packed=PackedPairs.of(layout, sides, terms, min(rows / max(layout.buckets, 1), MOST_BATCH_ROWS)),
    )
    (found,) = yield [counted]
    return TermSums(counted, found)
