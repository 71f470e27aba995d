"""Bytes from a file or a pipe, decompressed."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any, Protocol

import pyarrow as pa

from interscan.errors import DataError
from interscan.messages import first_line, printable
from interscan.read.sources.checksum import Checksum
from interscan.read.sources.stores import File, is_remote, native

# More than any format's mark, since S3's reason for a refusal arrives only if it fits in what was asked for.
_FIRST_BYTES = 2**11
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): lambda raw: pa.CompressedInputStream(raw, "zstd"),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}


class Stream(Protocol):
    """`path` is set where the bytes lie in a file as they are, so that any of them can be reached."""

    name: str
    path: File | None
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
        if is_remote(name) and "AWS Error" in str(error):
            from interscan.read.sources.s3 import failure

            raise failure(name, error) from None
        if isinstance(error, OSError) and error.errno:
            raise DataError(f"cannot read {name}: {os.strerror(error.errno)}.") from None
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

    def __init__(self, file: File, name: str, checksum: Checksum | None = None) -> None:
        """The `checksum` is worked out on the way, by any reading that goes on to the end."""
        self.name, self._file, self._checksum = name, file, checksum
        with reading(name), native(file) as raw:
            self._decompress = _decompressor(raw.read(_FIRST_BYTES))
            self.size = raw.size()
        self.path = None if self._decompress else file

    def chunks(self, size: int, last: bool = False) -> Iterator[bytes]:
        with reading(self.name), self._opened() as raw:
            source = raw
            if self._decompress:  # It asks for a few kilobytes at a time, and each would be a request to S3.
                source = self._decompress(io.BufferedReader(raw, max(size, 2**15)))
            while data := source.read(size):
                yield data

    def _opened(self) -> AbstractContextManager[Any]:
        if self._checksum and not self._checksum.found:
            return self._checksum.opened()
        return self._file.open("rb")


class PipeStream:
    """A stream that can be read once. What the sample takes from it is kept, to be served again to the pass."""

    path: File | None = None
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
