"""Keep the coded rows of a pass, so that later passes need not parse the source again."""

import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.spool import Spool
from interscan.errors import InterscanError
from interscan.resources import MIB

_IN_MEMORY = 16 * MIB
_EVERY_FACTOR = slice(None)


class Batch(NamedTuple):
    """`codes` has a row for each factor or group of factors. The other fields have a number for each row, or one for
    all.

    `weight` includes `freq`, and with `y` any offset that folds; `offset` is what does not fold.
    `cluster` is a key that the rows of a cluster share, and `stratum` one for its stratum.
    """

    codes: Ints
    freq: Floats
    weight: Floats
    y: Floats
    offset: Floats
    exposure: Floats
    cluster: Floats
    stratum: Floats

    @property
    def rows(self) -> int:
        return int(self.codes.shape[1])

    def take(self, rows: Ints) -> "Batch":
        return Batch(self.codes.take(rows, axis=1), *(_taken(values, rows) for values in self[1:]))

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        codes, *numbers = zip(*batches, strict=True)
        return cls(np.concatenate(codes, axis=-1), *map(_joined, numbers))


def _is_repeated(values: Floats) -> bool:
    """Whether one stored number stands for all. It stays one number when rows are taken or joined."""
    return values.strides == (0,) and len(values) > 0


def _taken(values: Floats, rows: Ints) -> Floats:
    return np.broadcast_to(values[0], len(rows)) if _is_repeated(values) else values[rows]


def _joined(parts: Sequence[Floats]) -> Floats:
    if all(_is_repeated(part) and part[0] == parts[0][0] for part in parts):
        return np.broadcast_to(parts[0][0], sum(map(len, parts)))
    return np.concatenate(parts)


class Keeping(NamedTuple):
    """Whether a cache is to have the `exposure` apart from the weight, and whether the job can go on without it."""

    exposure: bool = False
    is_optional: bool = False


class Cache:
    """The batches, in a `Spool` that has `room` for so many bytes in memory.

    Any thread may read it. An optional cache that could not be written fails only when it is read.
    """

    def __init__(self, keeping: Keeping | None = None, room: float | None = None) -> None:
        self.keeping = keeping or Keeping()
        self.lengths: list[int] = []
        self._failure: InterscanError | None = None
        self._spool = Spool(_IN_MEMORY if room is None else room)
        self._keys: list[list[int]] = []
        self._lock = threading.Lock()
        self.close = self._spool.close

    @property
    def batches(self) -> int:
        return len(self._keys)

    def append(self, batch: Batch) -> None:
        """Its arrays must not change afterwards."""
        if self._failure:
            return
        try:
            keys = [self._spool.put(array) for array in (batch.codes, *map(_compact, batch[1:]))]
        except InterscanError as failure:
            self.close()
            self._failure = failure
            if not self.keeping.is_optional:
                raise
            return
        with self._lock:
            self._keys.append(keys)
            self.lengths.append(batch.rows)

    def codes(self, at: int, factors: slice = _EVERY_FACTOR) -> Ints:
        """They may be read-only."""
        if self._failure:
            raise self._failure
        return self._spool.get(self._keys[at][0], factors)

    def batch(self, at: int, factors: slice = _EVERY_FACTOR) -> Batch:
        codes = np.require(self.codes(at, factors), requirements="W")
        numbers = map(self._spool.get, self._keys[at][1:])
        return Batch(codes, *(np.broadcast_to(values.astype(float, copy=False), codes.shape[1]) for values in numbers))

    def __iter__(self) -> Iterator[Batch]:
        if self._failure:
            raise self._failure
        return map(self.batch, range(self.batches))


def _compact(values: Floats) -> Floats:
    """The same numbers in fewer bytes, where that is exact. If they are all equal, only one is left."""
    if _is_repeated(values) or not len(values) or values.min() == values.max():
        return values[:1].copy()  # A view would keep them all alive.
    with np.errstate(over="ignore"):
        short = values.astype(np.float32)
    return short if np.array_equal(short, values) else values
