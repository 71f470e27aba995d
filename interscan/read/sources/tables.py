"""Delta and Iceberg tables: folders in which only a log tells the live files and rows from the dead ones.

The table's own library reads the log. The live files are then read as any other Parquet files, so they are sampled,
shared among workers and appended in the same way.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from interscan.arrays import Ints
from interscan.errors import DataError, InterscanError
from interscan.messages import first_line, printable
from interscan.read.sources.stores import Disk, is_remote

ICEBERG_METADATA = re.compile(r"v?(?P<version>\d+)?.*\.metadata\.json(\.gz)?")
_FIELD_ID = b"PARQUET:field_id"


class TableColumn(NamedTuple):
    """A file holds it under its `field_id` or, if the one or the other has no ids, under one of the `stored` names."""

    name: str
    stored: Sequence[str]
    field_id: int | None = None


@dataclass(frozen=True)
class Layout:
    """How one file stands in its table.

    A column that the file lacks has its value in `constants`, or is missing. `deleted` are row numbers, in order.
    """

    columns: Sequence[TableColumn]
    constants: Mapping[str, str | None]
    deleted: Ints | None = None

    def stored_names(self, schema: pa.Schema) -> dict[str, str]:
        """The table's name -> the file's. Columns may have been renamed, added and dropped since it was written."""
        by_id = {int(item.metadata[_FIELD_ID]): item.name for item in schema if _FIELD_ID in (item.metadata or {})}
        by_name = {name.casefold(): name for name in schema.names} | {name: name for name in schema.names}
        found = {}
        for column in self.columns:
            if by_id and column.field_id is not None:
                found[column.name] = by_id.get(column.field_id)
            else:
                spellings = [*column.stored, *map(str.casefold, column.stored)]
                found[column.name] = next(filter(None, map(by_name.get, spellings)), None)
        return {name: stored for name, stored in found.items() if stored is not None}


@dataclass(frozen=True)
class Table:
    """`files` are the live ones, by name. `uuid` stays the same wherever the table is moved."""

    format: str
    folder: str
    uuid: str
    version: str
    files: Mapping[str, Layout]

    @property
    def digest_prefix(self) -> str:
        return f"table:{self.uuid}:"

    def digest(self, name: str) -> str:
        """A table never changes a file, so its name and its deletions tell its rows, without a byte being read."""
        found = hashlib.sha256(name.removeprefix(self.folder).strip("/").encode())
        if (deleted := self.files[name].deleted) is not None:
            found.update(deleted.astype("<i8").tobytes())
        return self.digest_prefix + found.hexdigest()


def format_of_table(folder: str, store: Disk, folders: Collection[str] | None = None) -> str | None:
    """`folders` are those in it, if they are known."""

    def has(name: str) -> bool:
        return store.is_folder(os.path.join(folder, name)) if folders is None else name in folders

    if has("_delta_log"):
        return "Delta"
    if has(".hoodie"):
        return "Hudi"
    if has("metadata") and any(map(ICEBERG_METADATA.fullmatch, store.entries(os.path.join(folder, "metadata")).files)):
        return "Iceberg"
    return None


def load_table(folder: str, store: Disk, metadata: str | None = None) -> Table:
    """`metadata` names the state of an Iceberg table, in place of its latest."""
    kind = "Iceberg" if metadata else format_of_table(folder, store)
    if kind == "Hudi":
        raise DataError(
            f"{folder} is a Hudi table, whose live rows cannot be told from its dead ones here.",
            "Export it as plain Parquet.",
        )
    with _library(folder, str(kind)):
        if kind == "Delta":
            from interscan.read.sources.delta import delta_table

            return delta_table(folder)
        from interscan.read.sources.iceberg import iceberg_table

        return iceberg_table(folder, store, metadata)


@contextmanager
def _library(folder: str, kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise DataError(
            f"the folder of the {kind} table {folder} may hold dead files and rows, which only its log tells.",
            f'To read the live ones, install interscan with its extra: pip install ".[{kind.lower()}]".',
        ) from None
    except (InterscanError, MemoryError):
        raise
    except Exception as error:  # A damaged log fails in these libraries in ways that have no common root.
        reason = first_line(error) or type(error).__name__
        if is_remote(folder):
            from interscan.read.sources.s3 import without_secrets

            reason = without_secrets(reason)
        raise DataError(
            f"cannot read the {kind} table {folder} ({printable(reason)}).",
            "Check that all of it was copied, or export its rows as plain Parquet.",
        ) from None
