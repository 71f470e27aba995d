"""A Summary as one Parquet file. docs/formats.md describes it; every released version must stay readable."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan.cells.description import VERSION, describe, restore
from interscan.cells.summary import Summary, cell_table
from interscan.errors import DataError
from interscan.read.columnar.parquet import SUMMARY_KEY
from interscan.read.sources.streams import reading
from interscan.version import __version__

_CHECKSUM_KEY = b"interscan.checksum"
_PARQUET_START = b"PAR1"


def digest(table: pa.Table, description: bytes = b"") -> str:
    found = hashlib.sha256(description)
    for column in table.columns:
        values = column.to_numpy()
        found.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return found.hexdigest()


def save(summary: Summary, file: IO[bytes]) -> None:
    description = json.dumps(describe(summary), allow_nan=False, default=np.generic.item).encode()
    metadata = {SUMMARY_KEY: description, _CHECKSUM_KEY: digest(summary.table, description)}
    with pq.ParquetWriter(
        file, summary.table.schema, compression="zstd", write_page_checksum=True, store_schema=False
    ) as writer:
        writer.write_table(summary.table)
        writer.add_key_value_metadata(metadata)


def is_summary(name: str) -> bool:
    """False for whatever cannot be read as one; the reader of data then says what is wrong with it."""
    try:
        return os.path.isfile(name) and _has_our_keys(pq.read_metadata(name).metadata or {})
    except (OSError, pa.ArrowException, UnicodeError):
        return False


def _has_our_keys(metadata: Mapping[bytes, bytes]) -> bool:
    """Either will do, so that a summary with one damaged key is still reported as a damaged summary."""
    return SUMMARY_KEY in metadata or _CHECKSUM_KEY in metadata


def load(name: str) -> Summary:
    with reading(name), open(name, "rb") as raw:
        if raw.read(len(_PARQUET_START)) != _PARQUET_START:
            raise DataError(f"{name} is no summary, or its start is damaged.", "Make one with interscan collect.")
        try:
            with pq.ParquetFile(raw, page_checksum_verification=True) as file:
                return _read(file, name)
        except (ValueError, KeyError, TypeError, OSError, pa.ArrowException):
            raise DataError(
                f"the summary {name} is truncated or damaged.", "Restore it, or collect it again."
            ) from None


def _read(file: pq.ParquetFile, name: str) -> Summary:
    metadata = file.metadata.metadata or {}
    if not _has_our_keys(metadata):
        raise DataError(f"{name} is a Parquet file, but no summary.", "Make one from it with interscan collect.")
    found = json.loads(metadata[SUMMARY_KEY])
    if found["format_version"] > VERSION:
        raise DataError(
            f"{name} is a summary of format version {found['format_version']}, but this interscan "
            f"({__version__}) reads up to version {VERSION}.",
            "Upgrade interscan.",
        )
    table = file.read(use_threads=False).replace_schema_metadata().combine_chunks()
    if digest(table, metadata[SUMMARY_KEY]).encode() != metadata[_CHECKSUM_KEY]:
        raise ValueError("the checksum does not match")
    summary = restore(table, found)
    # The checksum does not cover the columns' names, which this looks up.
    return replace(summary, table=cell_table(summary.cells))
