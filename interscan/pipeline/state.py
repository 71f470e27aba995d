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

from interscan.cells.storage import is_summary
from interscan.cells.summary import Input
from interscan.errors import InterscanError, OptionError
from interscan.files import drafts_of, is_special
from interscan.messages import Notices
from interscan.options.parsers import several
from interscan.read.sources.locate import file_names, partition_of
from interscan.read.sources.streams import reading


@contextmanager
def locked(name: str, notices: Notices) -> Iterator[None]:
    """The system lets go of the lock when its process dies, so none is ever stale."""
    if is_special(name):  # A pipe or a device keeps no state, and has no folder for a lock.
        yield
        return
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
    def of(cls, data: Any, output: str, known: Sequence[Input], append: bool, notices: Notices) -> Self:
        """Without `append` a file and its copy both count, as they do in a screen."""
        items, files, named = [], dict[str, Input](), 0
        by_name = {item.name: item for item in known}
        for item in _expanded(data, output, notices):
            named += 1
            if not isinstance(item, str) or not os.path.isfile(item):
                items.append(item)
            elif os.path.realpath(item) not in files and (found := _if_new(item, by_name, append, notices)):
                by_name[found.name] = files[found.name] = found
                items.append(item)
        if append and len(files) < len(items) and named > 1:
            raise OptionError(
                "a stream or a data frame is known only by its cells, so --append takes it alone.",
                "Append each in a run of its own.",
                option="append",
            )
        return cls(items, tuple(files.values()))

    def counted(self) -> tuple[Input, ...]:
        """Call this after the pass."""
        for item in self.files:
            with reading(item.name):
                status = os.stat(item.name)
            if (status.st_size, status.st_mtime_ns) != (item.size, item.modified_ns):
                raise InterscanError(
                    f"{item.name} changed while it was being read, so nothing was saved.", "Run again when it is whole."
                )
        return self.files


def _expanded(data: Any, output: str, notices: Notices) -> Iterator[Any]:
    """Each file, stream and frame, but for the summary itself, which may lie in the data's folder."""
    for given in several(data):
        if not isinstance(given, str | os.PathLike):
            yield given
            continue
        for name in file_names(os.fspath(given), notices):
            if os.path.realpath(name) != os.path.realpath(output):
                yield name
            elif not is_summary(name):
                raise OptionError(
                    f"the output {output} is also an input, and would be overwritten.", "Choose another name."
                )


def _if_new(name: str, known: dict[str, Input], append: bool, notices: Notices) -> Input | None:
    """Files with the same bytes are different rows if their folders give them different values."""
    path = os.path.realpath(name)
    partition = "/".join(f"{key}={value or ''}" for key, value in partition_of(name).items())
    with reading(name):
        status, old = os.stat(path), known.get(path)
        if old and (old.size, old.modified_ns) == (status.st_size, status.st_mtime_ns):
            return None
        alike = {item.digest: item for item in known.values() if item.partition == partition and item.size}
        shorter = {item.size for item in alike.values() if append and item.size and item.size < status.st_size}
        *starts, digest = _digests(path, sorted(shorter))
    if old and old.digest == digest:
        return None
    if not old and digest in alike:
        outcome = "it was not counted again" if append else "the rows of both are counted"
        notices.warn(f"{name} is a copy of {alike[digest].name}; {outcome}.")
        if append:
            return None
    elif earlier := old or next((alike[start] for start in starts if start in alike), None):
        what = "has changed since it was counted" if old else f"begins with all of {earlier.name}, which was counted"
        notices.warn(
            f"{name} {what}. The summary keeps the old rows only; to count it anew, collect without --append.",
            urgent=True,
        )
        return None
    return Input(path, digest, status.st_size, status.st_mtime_ns, partition)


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
