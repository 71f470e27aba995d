"""The cached rows that one process holds, and how passes run over them on its threads."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from interscan.arrays import Floats
from interscan.cells.cache import Batch, Cache
from interscan.engine.census import Census
from interscan.engine.holdout import MOST_LISTED_CLUSTERS, split
from interscan.engine.kernel import load_row_kernel
from interscan.engine.passes import Pass
from interscan.engine.recoding import FirstCodes, Packer, Recoding
from interscan.engine.rows import Part
from interscan.engine.sorting import by_bucket
from interscan.engine.visit import Visit
from interscan.resources import MIB, Workers

# Small batches are joined up to this many rows, to repay a table's trip into the cache; or up to this many codes.
_BATCH_ROWS = 2**17
_BATCH_CODES = 2**22
# The running sums of one reading, on one thread. Passes that need more are split among several readings.
_MOST_RUNNING = 96 * MIB
# The running sums of all threads may take this share of the memory limit.
_RUNNING_SHARE = 1 / 6


class Shard:
    """A `Store` in this process. It starts from the `cache` of a first pass, and takes charge of it."""

    def __init__(self, cache: Cache, first: FirstCodes, workers: Workers, memory: int) -> None:
        self._unpacked = cache
        self._first = first
        self._workers = workers
        self._memory = memory
        self._parts = {part: Cache() for part in Part}
        self._kernel = load_row_kernel(compiled=False)

    def close(self) -> None:
        for cache in (self._unpacked, *self._parts.values()):
            cache.close()

    def cluster_keys(self) -> Floats | None:
        keys = np.zeros(0)
        for batch in self._unpacked:
            keys = np.union1d(keys, batch.cluster)
            if len(keys) > MOST_LISTED_CLUSTERS:
                return None
        return keys

    def census(self) -> Census:
        return Census.of(self._unpacked)

    def pack(self, recoding: Recoding, first_row: int = 0) -> None:
        """`first_row` is the number of rows in the shards before this one."""
        self._kernel = load_row_kernel(recoding.compiled)
        packer = Packer(recoding, self._first)

        def packed(numbered: tuple[int, Batch]) -> Sequence[Batch]:
            before, batch = numbered
            batch = packer(batch)
            if not recoding.holdout:
                return [batch]
            return split(batch, first_row + before, recoding.holdout, recoding.clusters)

        parted = self._workers.in_order(packed, self._joined(), self._workers.threads)
        if recoding.in_order_of_buckets and self._unpacked.batches > 1:
            parted = ([batch] for batch in by_bucket(_without_keys(whole) for (whole,) in parted))
        for batches in parted:
            for cache, batch in zip(self._parts.values(), batches, strict=False):
                if batch.rows:
                    cache.append(_without_keys(batch))
        self._unpacked.close()

    def _joined(self) -> Iterator[tuple[int, Batch]]:
        """Each with the number of rows before it."""
        enough = min(_BATCH_ROWS, _BATCH_CODES // len(self._first.factors))
        waiting: list[Batch] = []
        before = 0
        for at, batch in enumerate(self._unpacked, start=1):
            waiting.append(batch)
            rows = sum(item.rows for item in waiting)
            if rows >= enough or at == self._unpacked.batches:
                yield before, Batch.joined(waiting)
                waiting = []
                before += rows

    def sums(self, passes: Sequence[Pass], parts: Sequence[Part]) -> list[Any]:
        """Threads share out the batches if there are many, and else the passes."""
        places = [(self._parts[part], at) for part in parts for at in range(self._parts[part].batches)]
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
                visit = Visit(cache.batch(at), self._kernel)
                for one, sums in zip(passes, running, strict=True):
                    one.add(sums, visit)
            running.reverse()
            return [one.finish(running.pop()) for one in passes]


def _without_keys(batch: Batch) -> Batch:
    none = np.broadcast_to(0.0, batch.rows)
    return batch._replace(cluster=none, stratum=none)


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
