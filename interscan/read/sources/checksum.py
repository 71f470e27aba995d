"""A file's SHA-256, worked out by whoever reads the file for its rows, and while they do."""

import hashlib
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from interscan.read.sources.stores import File

_STEP = 2**20


class Digests(NamedTuple):
    """`starts` are those of the file's first so many bytes, by which one that has grown and been renamed is known."""

    whole: str
    starts: tuple[str, ...]


class Checksum:
    """`found` is set once the file has been read to its end. `lengths` are those of the starts that are wanted."""

    def __init__(self, file: File, lengths: Iterable[int] = ()) -> None:
        self._file, self.lengths = file, sorted(lengths)
        self.found: Digests | None = None

    @contextmanager
    def opened(self) -> Iterator["HashingReader"]:
        with self._file.open("rb") as raw:
            yield HashingReader(raw, self)

    def finish(self) -> Digests:
        """Read the file for this alone, if nothing else has."""
        if self.found is None:
            with self.opened() as reader:
                reader.skip(float("inf"))
        assert self.found
        return self.found


class HashingReader(io.RawIOBase):
    def __init__(self, raw: Any, checksum: Checksum) -> None:
        self._raw, self._checksum = raw, checksum
        self._hash = hashlib.sha256()
        self._lengths = checksum.lengths[::-1]
        self._starts: list[str] = []
        self._position = 0
        self._lines = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        data = self._raw.read(size)
        if size and not data:
            self._checksum.found = Digests(self._hash.hexdigest(), tuple(self._starts))
        rest = memoryview(data)
        while self._lengths and self._lengths[-1] <= self._position + len(rest):
            cut = self._lengths.pop() - self._position
            self._add(rest[:cut])
            rest = rest[cut:]
            if self._lines > 1:  # A header with no rows begins every file.
                self._starts.append(self._hash.hexdigest())
        self._add(rest)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def skip(self, size: float) -> None:
        end = self._position + size
        while self._position < end and self.read(_STEP):
            pass

    def _add(self, data: memoryview) -> None:
        self._hash.update(data)
        self._position += len(data)
        if self._lines < 2:
            self._lines += bytes(data).count(b"\n")
