"""Put packed rows in order of their buckets, which are their last column, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import pairwise

import numpy as np

from interscan.cells.cache import Batch, Cache

# Rows are sorted so many at a time, so that a bucket's run of them repays the cost of storing it apart.
_RUN_ROWS = 2**19
# A batch ends with the first run that brings it to the first number of rows; within a bucket, to the second.
_FEWEST_ROWS = 2**13
_MOST_ROWS = 2**17


def by_bucket(batches: Iterable[Batch]) -> Iterator[Batch]:
    with closing(Cache()) as runs:
        places = defaultdict(list)
        for group in joined_up(batches, _RUN_ROWS):
            for bucket, run in _runs(group):
                places[bucket].append(runs.batches)
                runs.append(run)
        waiting: list[Batch] = []
        for bucket in sorted(places):
            for at in places[bucket]:
                waiting.append(runs.batch(at))
                enough = _FEWEST_ROWS if at == places[bucket][-1] else _MOST_ROWS
                if sum(run.rows for run in waiting) >= enough:
                    yield Batch.joined(waiting)
                    waiting = []
        if waiting:
            yield Batch.joined(waiting)


def joined_up(batches: Iterable[Batch], enough_rows: int) -> Iterator[Batch]:
    waiting: list[Batch] = []
    for batch in batches:
        waiting.append(batch)
        if sum(item.rows for item in waiting) >= enough_rows:
            yield Batch.joined(waiting)
            waiting = []
    if waiting:
        yield Batch.joined(waiting)


def _runs(batch: Batch) -> Iterator[tuple[int, Batch]]:
    buckets = batch.codes[-1]
    batch = batch.take(np.argsort(buckets, kind="stable"))
    for bucket, (start, end) in enumerate(pairwise([0, *np.cumsum(np.bincount(buckets)).tolist()])):
        if end > start:
            yield bucket, Batch(*(values[..., start:end] for values in batch))
