"""The files that hold a job's rows: no markers, no empty files, and of a table only the live ones."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from interscan.errors import DataError, InterscanError
from interscan.messages import Notices, counted, listed
from interscan.read.sources.checksum import Checksum
from interscan.read.sources.listing import BINARY, file_names, partition_of, suffix_of, without_markers
from interscan.read.sources.stores import S3, Disk, is_remote, native, store_of
from interscan.read.sources.streams import FileStream
from interscan.read.sources.tables import ICEBERG_METADATA, Table, format_of_table, load_table

# A compressed file of nothing is smaller than this, even with its name inside.
_MAY_BE_EMPTY = 300
# So is a Parquet file without columns, with what pandas or Spark write in its footer.
_MAY_BE_EMPTY_PARQUET = 2000


@dataclass(frozen=True)
class DataFile:
    """`identity` is the same for every name of the file. A pipe has no `size`. The pass works out any `checksum`."""

    name: str
    identity: str
    size: int | None
    table: Table | None = None
    checksum: Checksum | None = None

    def __fspath__(self) -> str:
        return self.name

    @property
    def partition(self) -> dict[str, str | None]:
        """The columns that the file need not store: those of its folders, or all those of its table."""
        if not self.table:
            return partition_of(self.name)
        layout = self.table.files[self.name]
        own = {column.name: layout.constants.get(column.name) for column in layout.columns}
        return partition_of(os.path.join(self.table.folder, "file")) | own


def data_files(items: Sequence[Any], notices: Notices) -> list[Any]:
    """Each name becomes its DataFiles. Anything else, such as a frame or a DataFile, stays as it is."""
    finder, found = _Finder(notices), []
    for item in without_markers(items):
        if isinstance(item, DataFile) or not isinstance(item, str | os.PathLike):
            found.append(item)
        else:
            found += finder.files(os.fspath(item), is_alone=len(items) == 1)
    finder.report()
    if not found:
        raise DataError(f"{listed(items, 3)} holds no live file of data.", "Name the folder that holds the rows.")
    return finder.without_empty(found)


class _Finder:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._stores: dict[bool, Disk] = {}
        self._roots: dict[str, str | None] = {}
        self._tables: dict[str, tuple[Table, dict[str, str]]] = {}
        self._dead: list[str] = []

    def files(self, pattern: str, is_alone: bool) -> Iterator[DataFile]:
        store = self._store(pattern)
        for name in file_names(pattern, self._notices, store):
            if name == "-":
                yield DataFile(name, name, None)
            elif store.is_folder(name):
                yield from self._whole(self._table(name)[0])
            elif is_alone and name == pattern and ICEBERG_METADATA.fullmatch(os.path.basename(name)):
                folder = os.path.dirname(os.path.dirname(store.identity(name)))
                yield from self._whole(self._announced(load_table(folder, store, name)))
            elif not (root := self._table_around(name)):
                yield self._file(name)
            elif is_alone and name == pattern:
                self._notices.warn(
                    f"{name} is read by itself, but lies in the {format_of_table(root, store)} table {root}, "
                    "which may have deleted its rows. Name that folder to read the table."
                )
                yield self._file(name)
            else:
                yield from self._if_live(name, root)

    def report(self) -> None:
        if self._dead:
            self._notices.note(
                f"left out {counted(len(self._dead), 'file')} that a table no longer holds: {listed(self._dead, 3)}."
            )

    def without_empty(self, items: list[Any]) -> list[Any]:
        """A job leaves one for each task that had no rows. If there is nothing else, opening one says so."""
        empty = {item.name: item.size for item in items if isinstance(item, DataFile) and self._is_empty(item)}
        kept = [item for item in items if not (isinstance(item, DataFile) and item.name in empty)]
        if not empty or not kept:
            return items
        # No program writes a binary file of no bytes on purpose, so it may have failed, or may not have finished.
        is_doubtful = any(suffix_of(name) in BINARY and not size for name, size in empty.items())
        tell = self._notices.warn if is_doubtful else self._notices.note
        tell(f"left out {counted(len(empty), 'empty file')}: {listed(empty, 3)}.")
        return kept

    def _is_empty(self, item: DataFile) -> bool:
        is_parquet = item.name.endswith(".parquet")
        limit = _MAY_BE_EMPTY_PARQUET if is_parquet else _MAY_BE_EMPTY
        if item.size is None or item.size >= limit or item.table or item.checksum:
            return False
        file = self._store(item.name).file(item.name)
        if is_parquet and item.size:
            from interscan.read.columnar.footer import Footer

            with suppress(DataError):  # Opening it for its rows says what is wrong.
                return not Footer(partial(native, file), item.name).paths
        return not any(data.strip(b' \t\r\n"\xef\xbb\xbf') for data in FileStream(file, item.name).chunks(limit))

    def _store(self, name: str) -> Disk:
        return self._stores.setdefault(is_remote(name), store_of(name))

    def _file(self, name: str) -> DataFile:
        store = self._store(name)
        return DataFile(name, store.identity(name), store.size(name))

    def _whole(self, table: Table) -> Iterator[DataFile]:
        if not table.files:
            raise DataError(f"the {table.format} table {table.folder} has no rows.", "Name another.")
        return (self._member(name, table) for name in table.files)

    def _member(self, name: str, table: Table) -> DataFile:
        store = self._store(name)
        if (size := store.size(name)) is None:
            raise DataError(
                f"the {table.format} table {table.folder} lacks its file {name}.", "Check that all of it was copied."
            )
        return DataFile(name, store.identity(name), size, table)

    def _if_live(self, name: str, root: str) -> Iterator[DataFile]:
        table, live = self._table(root)
        if own := live.get(self._store(name).identity(name)):
            yield self._member(own, table)
        elif suffix_of(name) == ".parquet":
            self._dead.append(name)

    def _table(self, folder: str) -> tuple[Table, dict[str, str]]:
        """With the names of its files, by their identity."""
        store = self._store(folder)
        if (key := store.identity(folder)) not in self._tables:
            table = self._announced(load_table(folder, store))
            self._tables[key] = table, {self._store(name).identity(name): name for name in table.files}
        return self._tables[key]

    def _announced(self, table: Table) -> Table:
        deleted = sum(len(layout.deleted) for layout in table.files.values() if layout.deleted is not None)
        held = counted(len(table.files), "live file")
        if deleted:
            held += f", less {counted(deleted, 'deleted row')}"
        self._notices.note(f"read the {table.format} table {table.folder} as of {table.version}: {held}.")
        return table

    def _table_around(self, name: str) -> str | None:
        """The folder of the table, if this is a file of a kind that tables hold."""
        is_own = suffix_of(name) in (".parquet", ".avro", ".json", ".puffin", ".bin", ".text")
        return self._root(os.path.dirname(self._store(name).identity(name))) if is_own else None

    def _root(self, folder: str) -> str | None:
        if folder not in self._roots:
            parent = os.path.dirname(folder)
            is_top = parent == folder or parent == S3.rstrip("/")
            self._roots[folder] = folder if self._is_table(folder) else None if is_top else self._root(parent)
        return self._roots[folder]

    def _is_table(self, folder: str) -> bool:
        if is_remote(folder) and "=" in os.path.basename(folder):  # A partition, which is not worth the requests.
            return False
        try:
            return format_of_table(folder, self._store(folder)) is not None
        except InterscanError:  # The folders above the data need not be open to us.
            return False
