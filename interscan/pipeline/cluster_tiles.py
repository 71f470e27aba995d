"""Tiles on a Dask cluster. Any tile needs every row, so each worker reads the input once, and keeps its own codes."""

import pickle
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple
from uuid import uuid4
from weakref import WeakValueDictionary

from interscan.cells.cache import Cache
from interscan.cells.spool import Spool
from interscan.cells.tiles.budget import Tiling
from interscan.cells.tiles.layout import Tile, TileCounter, TileLayout
from interscan.cells.tiles.rows import CodedRows
from interscan.encode.folding import Folding
from interscan.encode.rows import RowReader
from interscan.errors import InterscanError
from interscan.messages import counted, logger
from interscan.pipeline import cluster
from interscan.read.dataset import Dataset
from interscan.resources import Workers
from interscan.screening.tile_tests import TileTester, TileTests
from interscan.version import __version__

# The tiles that are under way for each of the cluster's threads.
_AHEAD = 3


class _Recipe(NamedTuple):
    """`work` holds the layout and the tester. All stay pickled until the `version` has been checked."""

    name: str
    job: bytes
    dataset: bytes
    work: bytes
    version: str


class _Replica:
    """On a worker: all the rows, read when first needed. Only the recipe travels, should Dask move it."""

    def __init__(self, recipe: _Recipe) -> None:
        self._recipe = recipe
        self._reading = threading.Lock()
        self._ready: tuple[TileTester, TileCounter] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _replica_of, (self._recipe,)

    def test(self, tile: Tile, cutoff: float) -> TileTests:
        with self._reading:
            self._ready = self._ready or self._read()
        tester, counter = self._ready
        return tester.test(counter, tile, cutoff)

    def _read(self) -> tuple[TileTester, TileCounter]:
        _, job, dataset, work, version = self._recipe
        cluster.check_version(version)
        layout, tester, (cache_room, band_room) = pickle.loads(work)
        cache = Cache(room=cache_room)
        here = cluster.count_share(job, dataset, version, cache)[0].summary
        there = tester.alone.summary
        if here.rows_used != there.rows_used or not _has_only_known_codes(cache, layout):
            raise InterscanError("a worker read other rows than this machine did.", "Give all the same files.")
        return tester, TileCounter.of(layout, CodedRows(cache, layout.meaning), Spool(band_room), Workers(1))


# A process has one replica of a job, for as long as Dask holds a future of it.
_REPLICAS: "WeakValueDictionary[str, _Replica]" = WeakValueDictionary()


def _replica_of(recipe: _Recipe) -> _Replica:
    return _REPLICAS.setdefault(recipe.name, _Replica(recipe))


def _has_only_known_codes(cache: Cache, layout: TileLayout) -> bool:
    """Compiled code trusts that."""
    meaning = layout.meaning
    sources = [*meaning.sources, -1]
    known = [*map(len, meaning.levels), len(meaning.classes)]
    return all((cache.codes(at).max(axis=1)[sources] < known).all() for at in range(cache.batches))


class TileCluster:
    """It connects at once, so that a wrong address does not cost a pass."""

    def __init__(self, address: str, reader: RowReader, folding: Folding, tiling: Tiling, cleanup: ExitStack) -> None:
        self._address = address
        self._reader = reader
        self._folding = folding
        self._tiling = tiling
        self._client = cleanup.enter_context(cluster.connected(address, reader, tiling.first_pass))

    def tests(self, layout: TileLayout, tester: TileTester, cutoff: Callable[[], float]) -> Iterator[TileTests]:
        """Call it after the pass here, when every level has its code, so that the workers give the same codes."""
        client = self._client
        with cluster.failing_clearly(self._address):
            tiles = layout.tiles()
            logger.info(f"testing {counted(len(tiles), 'tile')} on {counted(len(client.nthreads()), 'worker')}.")
            recipe = self._recipe(layout, tester)
            replicas: dict[str, Any] = {}
            pending: deque[tuple[str, Any]] = deque()
            for tile in tiles:
                threads = cluster.wait_for_workers(client, self._address)
                load = Counter(worker for worker, future in pending if not future.done())
                worker = min(threads, key=lambda worker: load[worker] / threads[worker])
                # If the worker dies, Dask gives its tasks to another.
                placing = {"workers": [worker], "allow_other_workers": True, "pure": False}
                if worker not in replicas:
                    replicas[worker] = client.submit(_replica_of, recipe, **placing)
                pending.append((worker, client.submit(_Replica.test, replicas[worker], tile, cutoff(), **placing)))
                if len(pending) > _AHEAD * sum(threads.values()):
                    yield cluster.result_of(pending.popleft()[1], client, self._address)
            for _, future in pending:
                yield cluster.result_of(future, client, self._address)

    def _recipe(self, layout: TileLayout, tester: TileTester) -> _Recipe:
        dataset = Dataset.joined(list(self._reader.plan.dataset.shares(1)))
        return _Recipe(
            name=uuid4().hex,
            job=cluster.pickled_job(self._reader, self._folding, self._tiling.first_pass, [dataset]),
            dataset=cluster.pickled(dataset),
            work=cluster.pickled((layout, tester, self._tiling.rooms)),
            version=__version__,
        )
