"""Keep the coded rows of a pass, so that later passes need not parse the source again."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.errors import InterscanError
from interscan.resources import MIB

_IN_MEMORY = 16 * MIB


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


class _Stored(NamedTuple):
    """Where a batch begins in the file, and the type and shape of each of its arrays."""

    position: int
    arrays: list[tuple[np.dtype[Any], tuple[int, ...]]]


class Keeping(NamedTuple):
    """Whether a cache is to have the `exposure` apart from the weight, and whether the job can go on without it."""

    exposure: bool = False
    is_optional: bool = False


class Cache:
    """What does not fit in memory goes to a temporary file that has no name, so it is gone however the process ends.

    Any thread may read it. An optional cache that could not be written fails only when it is read.
    """

    def __init__(self, keeping: Keeping | None = None) -> None:
        self.keeping = keeping or Keeping()
        self._failure: InterscanError | None = None
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, prefix="interscan-")  # noqa: SIM115
        self._stored: list[_Stored] = []
        self._end = 0
        self._lock = threading.Lock()
        # On a Dask worker, nobody is left to close it.
        self.close = weakref.finalize(self, _discard, self._file)

    @property
    def batches(self) -> int:
        return len(self._stored)

    def append(self, batch: Batch) -> None:
        if self._failure:
            return
        arrays = [np.ascontiguousarray(array) for array in (batch.codes, *map(_compact, batch[1:]))]
        try:
            with self._lock, _spilling():
                self._stored.append(_Stored(self._end, [(array.dtype, array.shape) for array in arrays]))
                self._file.seek(self._end)
                for array in arrays:
                    self._end += self._file.write(array.reshape(-1).view(np.uint8).data)
        except InterscanError as failure:
            self.close()
            self._failure = failure
            if not self.keeping.is_optional:
                raise

    def batch(self, at: int) -> Batch:
        if self._failure:
            raise self._failure
        stored = self._stored[at]
        codes, *numbers = (np.empty(shape, kind) for kind, shape in stored.arrays)
        with self._lock, _spilling():
            self._file.seek(stored.position)
            for array in (codes, *numbers):
                self._file.readinto(array.reshape(-1).view(np.uint8).data)
        return Batch(codes, *(np.broadcast_to(values.astype(float, copy=False), codes.shape[1]) for values in numbers))

    def __iter__(self) -> Iterator[Batch]:
        return map(self.batch, range(self.batches))


def _discard(file: Any) -> None:
    """On a full disk, closing fails to write what nobody will read."""
    with suppress(OSError):
        file.close()


@contextmanager
def _spilling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InterscanError(
            f"cannot keep the coded rows in a temporary file: {error.strerror}.",
            "Set TMPDIR to a folder with room for about two bytes for each value of the data.",
        ) from None


def _compact(values: Floats) -> Floats:
    """The same numbers in fewer bytes, where that is exact. If they are all equal, only one is left."""
    if _is_repeated(values) or not len(values) or values.min() == values.max():
        return values[:1]
    with np.errstate(over="ignore"):
        short = values.astype(np.float32)
    return short if np.array_equal(short, values) else values
