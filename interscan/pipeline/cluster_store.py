"""The coded rows on a Dask cluster. Each worker keeps those that it read, and the engine's passes go to them."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from operator import add
from typing import Any

import numpy as np

from interscan.arrays import Floats
from interscan.cells.budget import Budget
from interscan.cells.cache import Cache, Keeping
from interscan.cells.summary import Summary
from interscan.encode.folding import Folding
from interscan.encode.rows import RowReader
from interscan.engine.census import Census
from interscan.engine.holdout import MOST_LISTED_CLUSTERS
from interscan.engine.passes import Pass
from interscan.engine.recoding import FirstCodes, Recoding
from interscan.engine.rows import Part
from interscan.engine.shard import Shard
from interscan.errors import InterscanError
from interscan.pipeline import cluster
from interscan.read.dataset import Dataset
from interscan.resources import Workers
from interscan.version import __version__

# How long to wait for a result before asking whether its worker still lives.
_PATIENCE_SECONDS = 1
# Rows that have outlived this many workers are probably what kills them.
_MOST_MOVES = 3


class _Kept:
    """On a worker: some of the rows, read when first needed. So a new one can stand in for one that is lost."""

    def __init__(self, job: bytes, share: bytes, keeping: Keeping, version: str) -> None:
        self._recipe = job, share, keeping, version
        self._shard: Shard | None = None
        self._rows = 0
        self._is_packed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, self._recipe

    def count(self) -> cluster.Counted:
        job, share, keeping, version = self._recipe
        cache = Cache(keeping)
        collected, budget, counted = cluster.count_share(job, share, version, cache)
        self._shard = Shard(cache, FirstCodes.of(collected), Workers(1), budget.resources.memory)
        self._rows = collected.summary.rows_used
        return counted

    def cluster_keys(self, rows: int) -> Floats | None:
        return self._read(rows).cluster_keys()

    def census(self, rows: int) -> Census:
        return self._read(rows).census()

    def sums(self, rows: int, first_row: int, recoding: bytes, passes: bytes, parts: Sequence[Part]) -> list[Any]:
        shard = self._read(rows)
        if not self._is_packed:
            shard.pack(pickle.loads(recoding), first_row)
            self._is_packed = True
        return shard.sums(pickle.loads(passes), parts)

    def _read(self, rows: int) -> Shard:
        if self._shard is None:
            self.count()
        if self._shard is None or self._rows != rows:
            raise InterscanError("a worker was lost, and its files have changed since.", "Run the job again.")
        return self._shard


@dataclass
class _Place:
    """Where a share is kept. `kept` is the future of its `_Kept`, and `rows` the number that it had."""

    share: bytes
    worker: str = ""
    kept: Any = None
    moves: int = 0
    rows: int = 0


class ClusterStore:
    """A `Store` with one share of the input for each thread of the cluster.

    Every task is tied to the worker that keeps its share, so Dask never moves the rows. If that worker dies, another
    reads the share again. Sums are added in the order of the shares, wherever they were made.
    """

    def __init__(
        self, address: str, reader: RowReader, folding: Folding, budget: Budget, keeping: Keeping, cleanup: ExitStack
    ) -> None:
        self._address = address
        self._keeping = keeping
        self._dataset = reader.plan.dataset
        self._client = cleanup.enter_context(cluster.connected(address, reader, budget))
        self._recoding = b""
        with cluster.failing_clearly(address):
            threads = sum(self._client.nthreads().values())
            pieces = list(self._dataset.shares(threads))
            runs = np.array_split(np.arange(len(pieces)), min(threads, len(pieces)))
            shares = [Dataset.joined([pieces[at] for at in run]) for run in runs]
            self._job, pickled = cluster.pickled_work(reader, folding, budget, shares, self._client)
            self._places = [_Place(share) for share in pickled]
            for place in self._places:
                self._settle(place)

    def collect(self, progress: Callable[[int], None]) -> Summary:
        parts = []
        for place, part in zip(self._places, self._ask(_Kept.count, lambda _: ()), strict=True):
            place.rows = part.summary.rows_used
            progress(cluster.rows_read(part))
            parts.append(part)
        return cluster.finished(cluster.join(*parts), self._dataset.notices)

    def cluster_keys(self) -> Floats | None:
        found = list(self._ask(_Kept.cluster_keys, lambda at: (self._places[at].rows,)))
        if any(keys is None for keys in found):
            return None
        keys = np.unique(np.concatenate(found))
        return keys if len(keys) <= MOST_LISTED_CLUSTERS else None

    def census(self) -> Census:
        parts = self._ask(_Kept.census, lambda at: (self._places[at].rows,))
        return reduce(lambda whole, more: Census.joined([whole, more]), parts)

    def pack(self, recoding: Recoding) -> None:
        """Each worker does so before its first pass."""
        self._recoding = cluster.pickled(recoding)

    def sums(self, passes: Sequence[Pass], parts: Sequence[Part]) -> list[Any]:
        first_rows = [0, *accumulate(place.rows for place in self._places)]
        work = (self._recoding, cluster.pickled(passes), parts)
        by_share = self._ask(_Kept.sums, lambda at: (self._places[at].rows, first_rows[at], *work))
        with np.errstate(invalid="ignore"):
            return reduce(lambda total, more: list(map(add, total, more)), by_share)

    def _ask(self, method: Callable[..., Any], arguments: Callable[[int], tuple[Any, ...]]) -> Iterator[Any]:
        """Call the method on every share at once, and give the results in order."""

        def submit(at: int) -> Any:
            place = self._places[at]
            return self._client.submit(method, place.kept, *arguments(at), workers=[place.worker], pure=False)

        with cluster.failing_clearly(self._address):
            waiting = {at: submit(at) for at in range(len(self._places))}
            while waiting:
                first = min(waiting)
                with suppress(TimeoutError):
                    yield waiting[first].result(_PATIENCE_SECONDS)
                    del waiting[first]
                    continue
                alive = self._client.nthreads()
                for at in [at for at in waiting if self._places[at].worker not in alive]:
                    self._settle(self._places[at])
                    waiting[at] = submit(at)

    def _settle(self, place: _Place) -> None:
        """On the worker that has the fewest shares for its threads."""
        if place.moves > _MOST_MOVES:
            raise InterscanError(
                f"{place.moves} workers of the cluster at {self._address} died over the same rows.",
                "Give the workers more memory, and room in their temporary folder.",
            )
        threads = cluster.wait_for_workers(self._client, self._address)
        load = Counter(other.worker for other in self._places)
        place.worker = min(threads, key=lambda worker: load[worker] / threads[worker])
        place.moves += 1
        recipe = self._job, place.share, self._keeping, __version__
        place.kept = self._client.submit(_Kept, *recipe, workers=[place.worker], pure=False)
