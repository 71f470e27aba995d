"""The cached rows that one process holds, and how passes run over them on its threads."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from math import ceil
from operator import add
from typing import Any

import numpy as np

from interscan.arrays import Floats
from interscan.cells.cache import Batch, Cache
from interscan.engine.census import Census
from interscan.engine.holdout import MOST_LISTED_CLUSTERS, split
from interscan.engine.kernel import load_row_kernel
from interscan.engine.passes import SAMPLE_STRIDE, Pass, Sampled
from interscan.engine.recoding import FirstCodes, Packer, Recoding
from interscan.engine.row_terms import Known
from interscan.engine.rows import Part
from interscan.engine.sorting import by_bucket, joined_up
from interscan.engine.visit import MOST_BATCH_ROWS, Visit
from interscan.resources import MIB, Workers

# Small batches are joined up to this many rows, to repay a table's trip into the cache; or up to this many codes.
_BATCH_ROWS = 2**17
_BATCH_CODES = 2**22
# The running sums of one reading, on one thread. Passes that need more are split among several readings.
_MOST_RUNNING = 96 * MIB
# The running sums of all threads may take this share of the memory limit.
_RUNNING_SHARE = 1 / 6
# A census may take 100 MiB while it is made.
_MOST_CENSUSES = 2


class Shard:
    """A `Store` in this process. It starts from the `cache` of a first pass, and takes charge of it."""

    def __init__(self, cache: Cache, first: FirstCodes, workers: Workers, memory: int) -> None:
        self._unpacked = cache
        self._first = first
        self._workers = workers
        self._memory = memory
        self._parts = {part: Cache() for part in Part}
        self._known: dict[tuple[Cache, int], Known] = {}
        self._samples: dict[Part, Cache] = {}
        self._kernel = load_row_kernel(compiled=False)

    def close(self) -> None:
        for cache in (self._unpacked, *self._parts.values(), *self._samples.values()):
            cache.close()

    def cluster_keys(self) -> Floats | None:
        keys = np.zeros(0)
        for batch in self._unpacked:
            keys = np.union1d(keys, batch.cluster)
            if len(keys) > MOST_LISTED_CLUSTERS:
                return None
        return keys

    def census(self) -> Census:
        """Each thread lists the clusters of some batches."""
        threads = min(self._workers.threads, _MOST_CENSUSES)
        places = range(self._unpacked.batches)
        shares = (map(self._unpacked.batch, places[thread::threads]) for thread in range(threads))
        return Census.joined(list(self._workers.in_order(Census.of, shares, threads)))

    def pack(self, recoding: Recoding, first_row: int = 0) -> None:
        """`first_row` is the number of rows in the shards before this one."""
        self._kernel = load_row_kernel(recoding.compiled)
        packer = Packer(recoding, self._first, self._kernel)

        def packed(numbered: tuple[int, Batch]) -> Sequence[Batch]:
            before, batch = numbered
            batch = packer(batch)
            if not recoding.holdout:
                return [batch]
            return split(batch, first_row + before, recoding.holdout, recoding.clusters)

        parted = self._workers.in_order(packed, self._numbered(), self._workers.threads)
        if recoding.in_order_of_buckets and self._unpacked.batches > 1:
            unsorted = (_without_keys(whole) for (whole,) in parted)
            parted = ([batch] for batch in by_bucket(unsorted, self._workers))
        for batches in parted:
            for cache, batch in zip(self._parts.values(), batches, strict=False):
                for part in _split(_without_keys(batch)):
                    cache.append(part)
        self._unpacked.close()

    @property
    def _enough_rows(self) -> int:
        return min(_BATCH_ROWS, _BATCH_CODES // len(self._first.factors))

    def _numbered(self) -> Iterator[tuple[int, Batch]]:
        """Each with the number of rows before it."""
        before = 0
        for batch in joined_up(self._unpacked, self._enough_rows):
            yield before, batch
            before += batch.rows

    def sums(self, passes: Sequence[Pass], parts: Sequence[Part]) -> list[Any]:
        whole = [one for one in passes if not isinstance(one, Sampled)]
        sampled = [one.whole for one in passes if isinstance(one, Sampled)]
        of_whole = iter(self._sums(whole, [self._parts[part] for part in parts]))
        of_sample = iter(self._sums(sampled, [self._sample(part) for part in parts]) if sampled else ())
        return [next(of_sample if isinstance(one, Sampled) else of_whole) for one in passes]

    def _sample(self, part: Part) -> Cache:
        """Every `SAMPLE_STRIDE`-th row, set aside when it is first wanted."""
        cache = self._parts[part]

        def taken(at: int) -> Batch:
            batch = cache.batch(at)
            return batch.take(np.arange(0, batch.rows, SAMPLE_STRIDE))

        if part not in self._samples:
            self._samples[part] = Cache()
            taken_rows = self._workers.in_order(taken, range(cache.batches), self._workers.threads)
            for batch in joined_up(taken_rows, self._enough_rows):
                self._samples[part].append(batch)
        return self._samples[part]

    def _sums(self, passes: Sequence[Pass], caches: Sequence[Cache]) -> list[Any]:
        """Threads share out the batches if there are many, and else the passes."""
        places = [(cache, at) for cache in caches for at in range(cache.batches)]
        most_running = min(_MOST_RUNNING, self._memory * _RUNNING_SHARE / 2)
        threads = min(self._workers.threads, int(self._memory * _RUNNING_SHARE / most_running))
        if len(places) < 2 * threads:
            even_share = sum(one.memory for one in passes) / threads
            readings = _readings(passes, min(most_running, even_share))
            done = self._workers.in_order(partial(self._read, places=places), readings, threads)
            return [sums for reading in done for sums in reading]
        results = []
        for reading in _readings(passes, most_running):
            shares = (places[thread::threads] for thread in range(threads))
            by_thread = list(self._workers.in_order(partial(self._read, reading), shares, threads))
            with np.errstate(invalid="ignore"):
                results += [reduce(add, sums) for sums in zip(*by_thread, strict=True)]
        return results

    def _read(self, passes: Sequence[Pass], places: Sequence[tuple[Cache, int]]) -> list[Any]:
        running = [one.start() for one in passes]
        with np.errstate(all="ignore"):  # A step out of bounds shows as a deviance that is not finite.
            for cache, at in places:
                visit = Visit(cache.batch(at), self._kernel, self._known.setdefault((cache, at), Known()))
                for one, sums in zip(passes, running, strict=True):
                    one.add(sums, visit)
            running.reverse()
            return [one.finish(running.pop()) for one in passes]


def _without_keys(batch: Batch) -> Batch:
    none = np.broadcast_to(0.0, batch.rows)
    return batch._replace(cluster=none, stratum=none)


def _split(batch: Batch) -> Iterator[Batch]:
    parts = ceil(batch.rows / MOST_BATCH_ROWS)
    for part in range(parts):
        rows = slice(batch.rows * part // parts, batch.rows * (part + 1) // parts)
        yield Batch(*(values if values.shape[-1] == 1 else values[..., rows] for values in batch))


def _readings(passes: Sequence[Pass], enough: float) -> Iterator[list[Pass]]:
    """Runs of passes, each of which ends once its running sums take `enough` bytes."""
    reading: list[Pass] = []
    memory = 0
    for one in passes:
        reading.append(one)
        memory += one.memory
        if memory >= enough:
            yield reading
            reading = []
            memory = 0
    if reading:
        yield reading
