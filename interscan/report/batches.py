"""A table too long to hold, whose rows are made as they are written."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa

from interscan.resources import Workers

T = TypeVar("T")
_BATCH_ROWS = 2**16
# Each batch under way takes some 20 MiB.
_MOST_THREADS = 4


@dataclass(frozen=True)
class Batches:
    """`rows(start, stop)` makes those rows, on any of so many `threads`."""

    num_rows: int
    rows: Callable[[int, int], pa.Table]
    threads: int = 1

    @classmethod
    def of(cls, table: "pa.Table | Batches") -> "Batches":
        if isinstance(table, Batches):
            return table
        return cls(table.num_rows, lambda start, stop: table.slice(start, stop - start))

    def first(self, most: int | None) -> "Batches":
        return replace(self, num_rows=min(most or self.num_rows, self.num_rows))

    def head(self, most: int) -> pa.Table:
        return self.rows(0, min(most, self.num_rows))

    def map(self, work: Callable[[int, pa.Table], T]) -> Iterator[T]:
        """In order. `work` gets each batch after the number of its first row; there is always a first batch."""

        def make(start: int) -> T:
            return work(start, self.rows(start, min(start + _BATCH_ROWS, self.num_rows)))

        starts = range(0, max(self.num_rows, 1), _BATCH_ROWS)
        threads = min(self.threads, len(starts), _MOST_THREADS)
        with Workers(threads) as workers:
            yield from workers.in_order(make, starts, threads)

    def __iter__(self) -> Iterator[pa.Table]:
        return self.map(lambda _, table: table)
