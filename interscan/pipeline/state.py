"""Keep a summary right across runs: one writer at a time, and each file counted once."""

import glob
import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from interscan.cells.summary import Input
from interscan.errors import InterscanError, OptionError
from interscan.messages import Notices
from interscan.read.sources import file_names, partition_of
from interscan.read.streams import reading
from interscan.report.files import drafts_of


@contextmanager
def locked(name: str, notices: Notices) -> Iterator[None]:
    """The system lets go of the lock when its process dies, so none is ever stale."""
    path = Path(os.path.realpath(name))
    lock = FileLock(path.with_name(f".{path.name[:100]}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notices.note(f"waiting for another run that is writing {name}.")
        lock.acquire()
    try:
        for draft in glob.glob(drafts_of(path)):  # What a killed run left.
            with suppress(OSError):
                os.unlink(draft)
        yield
    finally:
        lock.release()


@dataclass(frozen=True)
class Sources:
    """The `items` that are still to be counted, and the records of those that are files."""

    items: list[Any]
    files: tuple[Input, ...]

    @classmethod
    def of(cls, data: Any, output: str, known: Sequence[Input], notices: Notices) -> Self:
        items, files, by_name = [], list[Input](), {item.name: item for item in known}
        for given in data if isinstance(data, list | tuple) else [data]:
            if not isinstance(given, str | os.PathLike):
                items.append(given)
                continue
            for name in file_names(os.fspath(given), notices):
                if not os.path.isfile(name):
                    items.append(name)
                elif os.path.realpath(name) == os.path.realpath(output):
                    if name == os.fspath(given) and not known:
                        raise OptionError(
                            f"the output {output} is also an input, and would be overwritten.\nChoose another name."
                        )
                elif found := _if_new(name, by_name, known, notices):
                    by_name[found.name] = found
                    items.append(name)
                    files.append(found)
        return cls(items, tuple(files))

    def counted(self) -> tuple[Input, ...]:
        """Call this after the pass."""
        for item in self.files:
            with reading(item.name):
                status = os.stat(item.name)
            if (status.st_size, status.st_mtime_ns) != (item.size, item.modified_ns):
                raise InterscanError(
                    f"{item.name} changed while it was being read, so nothing was saved.\nRun again when it is whole."
                )
        return self.files


def _if_new(name: str, by_name: dict[str, Input], known: Sequence[Input], notices: Notices) -> Input | None:
    path, partition = os.path.realpath(name), repr(partition_of(name)) if partition_of(name) else ""
    with reading(name):
        status = os.stat(path)
        old = by_name.get(path)
        if old and (old.size, old.modified_ns) == (status.st_size, status.st_mtime_ns):
            return None
        alike = [item for item in known if item.partition == partition and item.size is not None]
        digests = _digests(path, sorted({item.size for item in alike if item.size and item.size < status.st_size}))
    if old and old.digest == digests[-1]:
        return None
    if twin := next((item for item in alike if item.digest == digests[-1]), None) if not old else None:
        notices.warn(f"{name} is a copy of {twin.name}, which the summary has; it was not counted again.")
    elif twin := old or next((item for item in alike if item.digest in digests), None):
        what = "has changed since it was counted" if old else f"begins with all of {twin.name}, which was counted"
        notices.warn(
            f"{name} {what}. The summary keeps the old rows only; to count it anew, collect without --append.",
            urgent=True,
        )
    return None if twin else Input(path, digests[-1], status.st_size, status.st_mtime_ns, partition)


def _digests(path: str, lengths: Sequence[int]) -> list[str]:
    """Of the file's first so many bytes, to recognise one that has grown and been renamed; and last, of it all."""
    found, result, lines = hashlib.sha256(), [], 0
    with open(path, "rb") as file:
        for length in [*lengths, None]:
            while data := file.read(2**20 if length is None else min(2**20, length - file.tell())):
                found.update(data)
                lines += data.count(b"\n") if lines < 2 else 0
            # A header with no rows begins every file.
            if length is None or lines > 1:
                result.append(found.hexdigest())
    return result
