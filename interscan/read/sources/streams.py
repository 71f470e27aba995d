"""Bytes from a file or a pipe, decompressed."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Protocol

import pyarrow as pa

from interscan.errors import DataError
from interscan.messages import first_line, printable

_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): lambda raw: pa.CompressedInputStream(raw, "zstd"),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}


class Stream(Protocol):
    """`path` is set where the bytes lie in a file as they are, so that any of them can be reached."""

    name: str
    path: Path | None
    size: int
    rereadable: bool

    def chunks(self, size: int, last: bool = False) -> Iterator[bytes]:
        """The bytes from the start. `last` promises that they will not be asked for again."""


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn the failures of the libraries that read `name` into our own."""
    try:
        yield
    except MemoryError:
        raise
    except (OSError, EOFError, UnicodeDecodeError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        if isinstance(error, OSError) and error.errno:
            raise DataError(f"cannot read {name}: {error.strerror}.") from None
        reason = first_line(error)
        if isinstance(error, pa.ArrowNotImplementedError) or reason.startswith("Not yet implemented"):
            raise DataError(
                f"{name} is stored in a way that Arrow cannot read ({reason}).", "Export it with the default settings."
            ) from None
        raise damaged(name, reason) from None


def damaged(name: str, reason: str) -> DataError:
    return DataError(f"{name} is truncated or damaged ({printable(reason)}).", "Copy or export it again.")


def _decompressor(magic: bytes) -> Callable[[Any], Any] | None:
    return next((opener for marks, opener in _DECOMPRESSORS.items() if magic.startswith(marks)), None)


class FileStream:
    rereadable = True

    def __init__(self, path: Path, name: str) -> None:
        path = path.absolute()  # A Dask worker has a working folder of its own.
        self.name, self._file = name, path
        with reading(name), path.open("rb") as raw:
            self._decompress = _decompressor(raw.read(8))
            self.size = path.stat().st_size
        self.path = None if self._decompress else path

    def chunks(self, size: int, last: bool = False) -> Iterator[bytes]:
        with reading(self.name), self._file.open("rb") as raw:
            source = self._decompress(raw) if self._decompress else raw
            while data := source.read(size):
                yield data


class PipeStream:
    """A stream that can be read once. What the sample takes from it is kept, to be served again to the pass."""

    path: Path | None = None
    rereadable = False
    # Unknown; this only sets its share of the sample beside other inputs.
    size = 2**26

    def __init__(self, raw: IO[bytes], name: str) -> None:
        self.name = name
        with reading(name):
            magic = raw.read(8)
            source = io.BufferedReader(_Prefixed(magic, raw))
            decompress = _decompressor(magic)
            self._source = decompress(source) if decompress else source
        self._kept: list[bytes] = []

    def chunks(self, size: int, last: bool = False) -> Iterator[bytes]:
        kept = self._kept
        yield from (kept.pop(0) for _ in range(len(kept))) if last else list(kept)
        with reading(self.name):
            while data := self._source.read(max(size, 2**15)):
                if not last:
                    kept.append(data)
                yield data


class _Prefixed(io.RawIOBase):
    """Puts back the bytes that were read to recognise the format."""

    def __init__(self, prefix: bytes, rest: IO[bytes]) -> None:
        self._prefix, self._rest = prefix, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # One system call at a time, so that Ctrl-C is seen while a slow writer keeps us waiting.
        read = getattr(self._rest, "read1", self._rest.read)
        data = self._prefix[: len(buffer)] or read(len(buffer))
        self._prefix = self._prefix[len(data) :]
        buffer[: len(data)] = data
        return len(data)
