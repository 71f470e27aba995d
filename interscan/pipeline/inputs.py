"""Which inputs a summary still lacks, so that each file is counted once.

A file on a disk is known by its SHA-256, which the pass works out as it goes. It is read beforehand only if it has
the size of one that has been counted. An object in S3 is known by its ETag, and a table's file by the table's log.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from interscan.cells.storage import is_summary
from interscan.cells.summary import Input
from interscan.errors import DataError, InterscanError, OptionError
from interscan.messages import Notices, counted
from interscan.options.parsers import several
from interscan.read.sources.checksum import Checksum
from interscan.read.sources.data_files import DataFile, data_files
from interscan.read.sources.listing import BINARY, partition_of, suffix_of
from interscan.read.sources.stores import REQUESTS_AT_ONCE, Status, is_remote, store_of
from interscan.read.sources.streams import reading
from interscan.read.sources.tables import Table

_ETAG = "etag:"
_TOP_BYTES = 2**12


class _Candidate(NamedTuple):
    """Files with the same bytes are different rows if their folders give them a different `partition`."""

    file: DataFile
    status: Status
    partition: str

    def record(self) -> Input:
        """This reads the file, unless something has."""
        if self.file.table:
            digest = self.file.table.digest(self.file.name)
        elif self.status.tag:
            digest = _ETAG + self.status.tag
        else:
            assert self.file.checksum
            with reading(self.file.name):
                digest = self.file.checksum.finish().whole
        return Input(
            name=self.file.identity,
            digest=digest,
            size=self.status.size,
            modified_ns=self.status.modified_ns,
            partition=self.partition,
        )


@dataclass(frozen=True)
class Sources:
    """The `items` that are still to be counted, and more about those of them that are `files`."""

    items: list[Any]
    files: list[_Candidate]
    known: Sequence[Input]
    append: bool
    notices: Notices

    @classmethod
    def of(cls, data: Any, output: str, known: Sequence[Input], append: bool, notices: Notices) -> Self:
        """Without `append` a file and its copy both count, as they do in a screen."""
        named = [item for item in data_files(several(data), notices) if not _is_output(item, output)]
        files = {item.identity: item for item in reversed(named) if _is_file(item)}
        for table in {id(file.table): file.table for file in files.values() if file.table}.values():
            _refuse_if_rewritten(table, known, output)
        candidates = _candidates(list(reversed(files.values())), known, append)
        ledger = _Ledger(known, append, notices)
        new = [item for item in candidates if ledger.may_lack(item)]
        others = [item for item in named if not _is_file(item)]
        if append and others and len(named) > 1:
            raise OptionError(
                "a stream or a data frame is known only by its cells, so --append takes it alone.",
                "Append each in a run of its own.",
                option="append",
            )
        items = [*(item.file for item in new), *others]
        return cls(items=items, files=new, known=known, append=append, notices=notices)

    def counted(self) -> tuple[Input, ...]:
        """Call this after the pass. It leaves out the files that have proved to repeat others."""
        ledger = _Ledger(self.known, self.append, self.notices)
        records = [item.record() for item in self.files]
        for item, status in zip(self.files, _statuses([item.file for item in self.files]), strict=True):
            if status != item.status:
                raise InterscanError(
                    f"{item.file.identity} changed while it was being read, so nothing was saved.",
                    "Run again when it is whole.",
                )
        return tuple(record for item, record in zip(self.files, records, strict=True) if ledger.admit(item, record))

    def only(self, inputs: Iterable[Input]) -> Self:
        names = {item.name for item in inputs}
        files = [item for item in self.files if item.file.identity in names]
        return replace(self, items=[item.file for item in files], files=files)


class _Ledger:
    """The files that have been counted. Whatever it turns away, other than a file that is as it was, it warns of."""

    def __init__(self, known: Sequence[Input], append: bool, notices: Notices) -> None:
        self._append = append
        self._notices = notices
        self._by_name = {item.name: item for item in known}
        self._by_content = {(item.digest, item.partition): item for item in known if item.size}
        self._sizes = {(item.size, item.partition) for item in known}
        self._local_sizes = {(item.size, item.partition) for item in known if ":" not in item.digest}

    def may_lack(self, item: _Candidate) -> bool:
        """Before the pass. It is cheaper to read a likely repeat now than to count all the others again without it."""
        old = self._by_name.get(item.file.identity)
        if item.file.table:  # Its log says that a file is new, whatever bytes it has.
            return not old and (item.record().digest, item.partition) not in self._by_content
        if old:
            status = item.status
            is_untouched = status.size == old.size and status.modified_ns == old.modified_ns and status.tag is None
            if not is_untouched and (old.size != status.size or old.digest != item.record().digest):
                self._warn_of_change(item, "has changed since it was counted")
            return False
        if (item.status.size, item.partition) not in self._sizes:
            return True
        digests = [item.record().digest]
        if item.status.tag and (item.status.size, item.partition) in self._local_sizes:  # It may have been uploaded.
            with reading(item.file.name):
                digests.append(Checksum(store_of(item.file.name).file(item.file.name)).finish().whole)
        return not self._is_copy(item, digests)

    def admit(self, item: _Candidate, record: Input) -> bool:
        """After the pass, for each file in turn."""
        if self._is_copy(item, [record.digest]) and self._append:
            return False
        found = item.file.checksum and item.file.checksum.found
        if found and (earlier := self._holder(found.starts, item.partition)):
            self._warn_of_change(item, f"begins with all of {earlier.name}, which was counted")
            return False
        self._by_content[record.digest, record.partition] = record
        return True

    def _holder(self, digests: Iterable[str], partition: str) -> Input | None:
        """The counted file that has one of these digests."""
        for digest in digests:
            if found := self._by_content.get((digest, partition)):
                return found
        return None

    def _is_copy(self, item: _Candidate, digests: Iterable[str]) -> bool:
        if original := self._holder(digests, item.partition):
            outcome = "it was not counted again" if self._append else "the rows of both are counted"
            self._notices.warn(f"{item.file.name} is a copy of {original.name}; {outcome}.")
        return original is not None

    def _warn_of_change(self, item: _Candidate, what: str) -> None:
        self._notices.warn(
            f"{item.file.name} {what}. "
            "The summary keeps the old rows only; to count it anew, collect without --append.",
            urgent=True,
        )


def _is_file(item: Any) -> bool:
    return isinstance(item, DataFile) and item.size is not None


def _is_output(item: Any, output: str) -> bool:
    """The summary may lie in the data's folder."""
    if not isinstance(item, DataFile) or item.identity != os.path.realpath(output):
        return False
    if not is_summary(item.name):
        raise OptionError(f"the output {output} is also an input, and would be overwritten.", "Choose another name.")
    return True


def _statuses(files: Sequence[DataFile]) -> Iterator[Status]:
    def status(file: DataFile) -> Status:
        if file.table:  # It cannot change.
            return Status(file.size or 0, 0)
        with reading(file.name):
            return store_of(file.name).status(file.name)

    if not any(is_remote(file.name) for file in files):
        yield from map(status, files)
        return
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        yield from pool.map(status, files)


def _candidates(files: Sequence[DataFile], known: Sequence[Input], append: bool) -> Iterator[_Candidate]:
    """Each with a checksum to be worked out, if nothing else tells its content."""
    counted_sizes: dict[str, set[int | None]] = defaultdict(set)
    sizes_by_top: dict[tuple[str, bytes], set[int]] = defaultdict(set)
    for item in known:
        counted_sizes[item.partition].add(item.size)
    names = {item.name for item in known}
    for file, status in zip(files, _statuses(files), strict=True):
        partition = _partition(file)
        lengths = set()  # Of the files that it may have grown from.
        if append and file.identity not in names and _may_grow(file):
            alike = sizes_by_top[partition, _top(file)]
            lengths = {size for size in alike | counted_sizes[partition] if size and size < status.size}
            alike.add(status.size)
        if not file.table and not status.tag:
            file = replace(file, checksum=Checksum(store_of(file.name).file(file.name), lengths))
        yield _Candidate(file, status, partition)


def _may_grow(file: DataFile) -> bool:
    """Only a text file on a disk has rows added at its end."""
    return not file.table and not is_remote(file.name) and suffix_of(file.name) not in BINARY


def _top(file: DataFile) -> bytes:
    """Its first two lines, which a file shares with any that it has grown from."""
    with reading(file.name), open(file.name, "rb", _TOP_BYTES) as raw:
        return raw.readline(_TOP_BYTES) + raw.readline(_TOP_BYTES)


def _partition(file: DataFile) -> str:
    return "/".join(f"{key}={value or ''}" for key, value in partition_of(file.name).items())


def _refuse_if_rewritten(table: Table, known: Sequence[Input], output: str) -> None:
    """A summary cannot give rows back, and those of a file that is gone may be in a new one."""
    folder = store_of(table.folder).identity(table.folder) + "/"
    digests = {table.digest(name) for name in table.files}
    # A summary that read the folder as plain files has their own checksums, and every row of each.
    intact = {store_of(name).identity(name) for name, layout in table.files.items() if layout.deleted is None}

    def is_gone(item: Input) -> bool:
        if item.digest in digests:
            return False
        if item.digest.startswith(table.digest_prefix):
            return True
        return item.name.startswith(folder) and item.name not in intact

    gone = [item for item in known if is_gone(item)]
    if gone:
        raise DataError(
            f"the {table.format} table {table.folder} has been rewritten: it has dropped, or deleted rows from, "
            f"{counted(len(gone), 'file')} that {output} has counted, such as {gone[0].name}.",
            "Collect it again without --append.",
        )
