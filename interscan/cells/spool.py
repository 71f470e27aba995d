"""Arrays that are put by for later: in memory while there is room, and then in a temporary file.

The file has no name, so it is gone however the process ends.
"""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import prod
from typing import IO, Any, NamedTuple

import numpy as np

from interscan.errors import InterscanError

Array = np.ndarray[Any, Any]
_EVERY_ROW = slice(None)


class _Written(NamedTuple):
    position: int
    kind: np.dtype[Any]
    shape: tuple[int, ...]


class Spool:
    """Holds up to `room` bytes in memory. Safe on any thread."""

    def __init__(self, room: float) -> None:
        self._room = room
        self._arrays: list[Array | _Written] = []
        self._files: list[IO[bytes]] = []  # One, once it is needed.
        self._end = 0
        self._lock = threading.Lock()
        # On a Dask worker, nobody is left to close it.
        self.close = weakref.finalize(self, _discard, self._files, self._arrays)

    def put(self, array: Array) -> int:
        """Gives the key to `get` it by. The array may be kept as it is, so it must not change."""
        array = np.ascontiguousarray(array)
        with self._lock:
            if array.nbytes <= self._room:
                self._room -= array.nbytes
                self._arrays.append(np.broadcast_to(array, array.shape))  # A view that cannot be written to.
            else:
                self._arrays.append(self._write(array))
            return len(self._arrays) - 1

    def get(self, key: int, rows: slice = _EVERY_ROW) -> Array:
        """A run of the array's rows, which may be read-only."""
        kept = self._arrays[key]
        if not isinstance(kept, _Written):
            return kept[rows]
        wanted = range(kept.shape[0])[rows]
        array = np.empty((len(wanted), *kept.shape[1:]), kept.kind)
        with self._lock, _spilling():
            file: Any = self._files[0]
            file.seek(kept.position + wanted.start * prod(kept.shape[1:]) * array.itemsize)
            file.readinto(_bytes_of(array))
        return array

    def _write(self, array: Array) -> _Written:
        written = _Written(self._end, array.dtype, array.shape)
        with _spilling():
            if not self._files:
                self._files.append(tempfile.TemporaryFile(prefix="interscan-"))  # noqa: SIM115
            self._files[0].seek(self._end)
            self._end += self._files[0].write(_bytes_of(array))
        return written


def _bytes_of(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def _discard(files: list[IO[bytes]], arrays: list[Any]) -> None:
    """On a full disk, closing fails to write what nobody will read."""
    arrays.clear()
    for file in files:
        with suppress(OSError):
            file.close()


@contextmanager
def _spilling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InterscanError(
            f"cannot keep the coded rows in a temporary file: {error.strerror}.",
            "Set TMPDIR to a folder with room for about three bytes for each value of the data.",
        ) from None
