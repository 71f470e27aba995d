"""Put packed rows in order of their buckets, which are their last column, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from interscan.cells.cache import Batch, Cache
from interscan.resources import Workers

# Rows are sorted so many at a time, so that a bucket's run of them repays the cost of storing it apart.
_RUN_ROWS = 2**19
# A batch ends with the first run that brings it to the first number of rows; within a bucket, to the second.
_FEWEST_ROWS = 2**13
_MOST_ROWS = 2**17


class _Place(NamedTuple):
    """Where a run of one bucket's rows is kept."""

    at: int
    rows: int


def by_bucket(batches: Iterable[Batch], workers: Workers) -> Iterator[Batch]:
    """The caller's thread only writes; the `workers` sort, and read back."""
    with closing(Cache()) as runs:
        places = defaultdict(list)
        for found in workers.in_order(_runs, joined_up(batches, _RUN_ROWS), ahead=1):
            for bucket, run in found:
                places[bucket].append(_Place(runs.batches, run.rows))
                runs.append(run)

        def joined(group: list[_Place]) -> Batch:
            return Batch.joined([runs.batch(place.at) for place in group])

        yield from workers.in_order(joined, _groups(places[bucket] for bucket in sorted(places)), workers.threads)


def _groups(buckets: Iterable[list[_Place]]) -> Iterator[list[_Place]]:
    """The runs that make up each batch."""
    waiting: list[_Place] = []
    for places in buckets:
        for place in places:
            waiting.append(place)
            enough = _FEWEST_ROWS if place == places[-1] else _MOST_ROWS
            if sum(run.rows for run in waiting) >= enough:
                yield waiting
                waiting = []
    if waiting:
        yield waiting


def joined_up(batches: Iterable[Batch], enough_rows: int) -> Iterator[Batch]:
    waiting: list[Batch] = []
    for batch in batches:
        waiting.append(batch)
        if sum(item.rows for item in waiting) >= enough_rows:
            yield Batch.joined(waiting)
            waiting = []
    if waiting:
        yield Batch.joined(waiting)


def _runs(batch: Batch) -> list[tuple[int, Batch]]:
    buckets = batch.codes[-1]
    batch = batch.take(np.argsort(buckets, kind="stable"))
    bounds = pairwise([0, *np.cumsum(np.bincount(buckets)).tolist()])
    return [
        (bucket, Batch(*(values[..., start:end] for values in batch)))
        for bucket, (start, end) in enumerate(bounds)
        if end > start
    ]
