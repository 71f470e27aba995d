"""Where files lie, on a disk or in S3, behind the few questions that are asked of both."""

import glob
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from interscan.errors import DataError

S3 = "s3://"
# Requests to S3 that wait side by side. They take no processor time to speak of.
REQUESTS_AT_ONCE = 16


class Remote(Protocol):
    """An object in S3. It holds no connection and no key, so it can be sent to a worker."""

    def open(self, mode: str = "rb") -> pa.NativeFile: ...


File = Path | Remote


class Status(NamedTuple):
    """`tag` is the store's own mark of the content, if it keeps one."""

    size: int
    modified_ns: int
    tag: str | None = None


class Entries(NamedTuple):
    """What a folder holds, by name and in order."""

    folders: list[str]
    files: list[str]


class Disk:
    def identity(self, name: str) -> str:
        """The same for every name of one file."""
        return os.path.realpath(name)

    def exists(self, name: str) -> bool:
        return os.path.exists(name)

    def is_folder(self, name: str) -> bool:
        return os.path.isdir(name)

    def size(self, name: str) -> int | None:
        """None for anything but a file: a pipe, say."""
        return os.path.getsize(name) if os.path.isfile(name) else None

    def entries(self, folder: str) -> Entries:
        try:
            with os.scandir(folder) as found:
                is_folder = {entry.name: os.path.isdir(entry) for entry in found}
        except OSError as error:
            raise DataError(f"cannot read the folder {folder}: {error.strerror}.") from None
        names = sorted(is_folder)
        return Entries([name for name in names if is_folder[name]], [name for name in names if not is_folder[name]])

    def matches(self, pattern: str) -> list[str]:
        return sorted(glob.glob(pattern, recursive=True))

    def status(self, name: str) -> Status:
        found = os.stat(name)
        return Status(found.st_size, found.st_mtime_ns)

    def file(self, name: str) -> File:
        return Path(name).absolute()  # A Dask worker has a working folder of its own.


def is_remote(name: str) -> bool:
    return name.startswith(S3)


def store_of(name: str) -> Disk:
    """A store may remember what it has listed, so ask for another to see changes."""
    if not is_remote(name):
        return Disk()
    from interscan.read.sources.s3 import Buckets

    return Buckets()


def native(file: File) -> pa.NativeFile:
    return pa.OSFile(str(file)) if isinstance(file, Path) else file.open()


def ranges(file: File, starts: Sequence[int], size: int) -> Iterator[Any]:
    """The bytes from each of these places on."""
    with native(file) as source, ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        fetch = map if isinstance(file, Path) else pool.map
        yield from fetch(lambda start: source.read_at(size, start), starts)
