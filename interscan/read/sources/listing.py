"""From a name, a folder or a glob to the names of files."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from interscan.errors import DataError, OptionError
from interscan.messages import Notices, counted, listed, suggestion
from interscan.read.sources.stores import S3, Disk, is_remote, store_of
from interscan.read.sources.tables import format_of_table
from interscan.read.statistics import formats

_COMPRESSED = (".gz", ".zst", ".zstd", ".bz2", ".xz")
_COLUMNAR = (".parquet", ".pq", ".arrow", ".arrows", ".feather", ".ipc")
BINARY = (*_COLUMNAR, ".xlsx", ".xlsm", ".xlsb", ".ods", *formats.SUFFIXES)
_DATA = (".csv", ".tsv", ".tab", ".xls", *BINARY)
_HIDDEN = (".", "_", "~$")
# What Spark, Hadoop, Hive, Databricks and Excel leave beside the data.
_MARKER = re.compile(
    r"_SUCCESS|_FAILURE|_(common_)?metadata|_(started|committed)_.*|_temporary|_spark_metadata|_delta_log|_change_data"
    r"|.*\.crc|.*_\$folder\$|~\$.*"
)
_URL = re.compile(r"(?P<scheme>[a-zA-Z][a-zA-Z\d+]+)://")
# A user and password before the bucket, or a query after the key. A secret key may itself hold a slash.
_HOLDS_KEYS = re.compile(r"s3://[^/]*[@:]|.*\?[\w-]+=")


def file_names(pattern: str, notices: Notices, store: Disk | None = None) -> Iterator[str]:
    """A Delta or Iceberg table comes as its folder."""
    if pattern == "-":
        yield pattern
        return
    check_address(pattern)
    store = store or store_of(pattern)
    if not is_remote(pattern) and not store.exists(pattern):
        pattern = os.path.expanduser(pattern)
    matches = [pattern] if store.exists(pattern) else _visible(store.matches(pattern), pattern, notices)
    if not matches:
        raise _nothing_at(pattern, store)
    found = []
    for match in matches:
        found += _folder(match, store, notices, may_be_empty=len(matches) > 1) if store.is_folder(match) else [match]
    yield from dict.fromkeys(found)  # ** matches a folder, and also what is in it.


def check_address(name: str) -> None:
    """An address is not repeated in these errors, since it may hold a secret."""
    url = _URL.match(name)
    if url and not is_remote(name) and not os.path.exists(name):
        raise OptionError(
            f"cannot read an address that starts with {url[0]}.", f"Name a file, or an object in S3 as {S3}bucket/key."
        )
    if is_remote(name) and (_HOLDS_KEYS.match(name) or not name.removeprefix(S3).partition("/")[0]):
        raise OptionError(
            f"an S3 address is {S3}bucket/key, with no keys or settings in it.",
            "Give those in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL.",
        )


def without_markers(items: Sequence[Any]) -> list[Any]:
    """The shell turns a glob into many names, those of markers too. One that is named alone is meant."""
    if len(items) == 1:
        return list(items)
    return [item for item in items if not (isinstance(item, str | os.PathLike) and _is_marker(os.fspath(item)))]


def _is_marker(name: str) -> bool:
    return bool(_MARKER.fullmatch(os.path.basename(name.rstrip("/"))))


def suffix_of(name: str) -> str:
    stem, suffix = os.path.splitext(name.lower())
    return os.path.splitext(stem)[1] if suffix in _COMPRESSED else suffix


def partition_of(name: str) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in Path(name).parent.parts)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, equals, value in pairs
        if key and equals
    }


def _visible(matches: list[str], pattern: str, notices: Notices) -> list[str]:
    """Without the markers, and what lies in folders of them, unless the pattern spells them out."""
    spelt = set(Path(pattern).parts)
    kept = [name for name in matches if not any(_is_marker(part) for part in Path(name).parts if part not in spelt)]
    if unfinished := [name for name in sorted(set(matches) - set(kept)) if "_temporary" in Path(name).parts]:
        notices.note(f"left out what an unfinished job wrote: {listed(unfinished, 3)}.")
    return kept


def _nothing_at(pattern: str, store: Disk) -> DataError:
    if glob.has_magic(pattern):
        problem = f"no file matches {pattern}."
    else:
        problem = f"there is no {'object' if is_remote(pattern) else 'file'} {pattern}."
    try:
        folders, files = store.entries(os.path.dirname(pattern.rstrip("/")) or ".")
    except DataError:
        folders, files = [], []
    hint = suggestion(os.path.basename(pattern), sorted(folders + files))
    return DataError(problem, hint if hint.startswith("Did") else "Check the path.")


def _folder(top: str, store: Disk, notices: Notices, may_be_empty: bool) -> list[str]:
    found, tables = [], []
    waiting = [top]
    while waiting:
        folder = waiting.pop()
        folders, files = store.entries(folder)
        if format_of_table(folder, store, folders):
            tables.append(folder)
            continue
        found += [os.path.join(folder, name) for name in files if not name.startswith(_HIDDEN) and not _is_marker(name)]
        waiting += [os.path.join(folder, name) for name in folders[::-1] if "=" in name or not name.startswith(_HIDDEN)]
    chosen = [name for name in found if suffix_of(name) in _DATA]
    if not chosen and not tables:
        chosen = [name for name in found if suffix_of(name) in ("", ".txt", ".dat")]
    if not chosen and not tables:
        # A glob may match an emptied partition, or Iceberg's own folder.
        if (may_be_empty and not found) or any(name.endswith(".metadata.json") for name in found):
            return []
        raise DataError(
            f"the folder {top} holds no CSV, Parquet, Arrow or xlsx file.", "Name the files, or use a glob."
        )
    if others := sorted(set(found) - set(chosen)):
        notices.note(f"left out {counted(len(others), 'file')} without a data extension: {listed(others, 3)}.")
    return chosen + tables
