"""A Parquet file as a part of the input."""

import os
from collections.abc import Iterator
from copy import copy
from functools import cached_property, partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from interscan.errors import DataError
from interscan.read.header import clean_header
from interscan.read.part import (
    Chunk,
    Part,
    Piece,
    Request,
    Sample,
    categorical_columns,
    chunk_of,
    fits_whole,
    flat,
    sample_rows,
    spread,
)
from interscan.read.sources.streams import reading

SUMMARY_KEY = b"interscan.summary"
_SAMPLED_ROW_GROUPS = 100
_COLUMNS_AT_ONCE = 16
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
# The rows that one task of a cluster takes, in whole row groups.
_SHARE_ROWS = 4_000_000
# What most writers aim for; the footer does not tell.
_PAGE_BYTES = 2**20
# In smaller row groups, Arrow is as fast as our own decoding of labels.
_WORTH_DECODING = 2**15


class ParquetFile(Part):
    samples_in_clumps = True

    def __init__(self, path: Path, name: str) -> None:
        self.name, self._path = name, path
        with reading(name), pq.ParquetFile(path) as file:
            self.size, schema = path.stat().st_size, file.schema_arrow
            self._metadata = file.metadata
        if SUMMARY_KEY in (self._metadata.metadata or {}):
            raise DataError(
                f"{name} is a summary, and has no rows.", "Only screen, explain and merge take one, with no other data."
            )
        self.columns = clean_header(schema.names, name)
        self._stored = dict(zip(self.columns, schema.names, strict=True))
        self.categorical = categorical_columns(schema)
        text = (pa.string(), pa.large_string(), pa.string_view())
        self._text = {item.name for item in schema if item.type in text}
        self._widths = dict(zip(self.columns, map(_width, schema.types), strict=True))
        self._groups = [self._metadata.row_group(group).num_rows for group in range(self._metadata.num_row_groups)]
        # Where every column is flat, its place in the schema is its place in a row group.
        is_flat = len(schema) == self._metadata.num_columns
        kinds = list(enumerate(zip(self.columns, schema.types, strict=True))) if is_flat else []
        self._places = {name: at for at, (name, kind) in kinds if pa.types.is_integer(kind)}
        self._labelled = {
            name: (at, getattr(kind, "ordered", False))
            for at, (name, kind) in kinds
            if (kind.value_type if pa.types.is_dictionary(kind) else kind) in text
        }
        self._own = range(len(self._groups))

    def shares(self, wanted: int) -> list[Part]:
        count = max(1, min(len(self._groups), max(wanted, sum(self._groups) // _SHARE_ROWS)))
        parts = [copy(self) for _ in range(count)]
        for at, part in enumerate(parts):
            part._own = self._own[at * len(self._groups) // count : (at + 1) * len(self._groups) // count]
        return list(parts)

    def pieces(self, request: Request) -> Iterator[Piece]:
        """Row groups that fit in a piece are decoded side by side. A larger one is streamed."""
        most = request.piece_bytes // self._row_bytes(request)
        start, waiting, rows = sum(self._groups[: self._own.start]), list[int](), 0
        for group in self._own:
            size = self._groups[group]
            if waiting and rows + size > request.batch_rows:
                yield partial(self._read, waiting, request, start)
                start, waiting, rows = start + rows, [], 0
            if size <= most:
                waiting, rows = [*waiting, group], rows + size
                continue
            for batch in self._batches(group, request, request.batch_rows):
                yield partial(chunk_of, batch, self.name, start)
                start += batch.num_rows
        if rows:
            yield partial(self._read, waiting, request, start)

    def piece_size(self, request: Request) -> float:
        fitting = [rows for rows in self._groups if rows * self._row_bytes(request) <= request.piece_bytes]
        # Beside each value stands its code.
        row = 96 + sum(self._widths[name] + 4 for name in request.columns)
        return max([request.batch_rows, *fitting]) * row

    def buffer_size(self, request: Request) -> float:
        """A row group that is streamed keeps each column's dictionary, and a page as stored and as decompressed."""
        rows = max(self._groups, default=0)
        if rows * self._row_bytes(request) <= request.piece_bytes:
            return 0
        group = self._metadata.row_group(self._groups.index(rows))
        wanted = {self._stored[name] for name in request.columns}
        stored = (group.column(at) for at in range(group.num_columns))
        return sum(
            3 * min(item.total_uncompressed_size, _PAGE_BYTES) for item in stored if item.path_in_schema in wanted
        )

    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        """Quickly, the first rows of many row groups. Thoroughly, rows from all through them."""
        total = sum(self._groups)
        if fits_whole(total, request, share):
            return self.whole(request)
        groups = spread(len(self._groups), max(2, round(_SAMPLED_ROW_GROUPS * share))).tolist()
        rate = sample_rows(request, share) / max(sum(self._groups[group] for group in groups), 1)
        taken = []
        for group in groups:
            if thorough:
                for batch in self._batches(group, request, request.batch_rows):
                    batch = pa.record_batch([flat(column) for column in batch.columns], batch.column_names)
                    taken.append(_compact(batch.take(spread(batch.num_rows, int(rate * batch.num_rows) + 1))))
            elif self._groups[group]:
                taken.append(next(self._batches(group, request, int(rate * self._groups[group]) + 1)))
        table = pa.concat_tables([pa.table(batch) for batch in taken])
        return Sample([chunk_of(table, self.name, weight=total / table.num_rows)], "spread")

    def is_few_valued(self, column: str, most: int) -> bool:
        if column not in self._places:
            return False
        groups = map(self._metadata.row_group, range(len(self._groups)))
        found = [group.column(self._places[column]).statistics for group in groups]
        if not found or not all(item is not None and item.has_min_max for item in found):
            return False
        return bool(max(item.max for item in found) - min(item.min for item in found) < most)

    def _row_bytes(self, request: Request) -> int:
        return 96 + sum(2 if self._widths[name] == 1 else 4 for name in request.columns)

    @cached_property
    def _as_dictionaries(self) -> list[str]:
        """The text columns, but for those with a delta encoding, which Arrow can only read as plain text."""
        leaves = {at: path for at, leaf in enumerate(self._metadata.schema) if (path := leaf.path) in self._text}
        for group in map(self._metadata.row_group, range(len(self._groups))):
            leaves = {at: path for at, path in leaves.items() if _DELTAS.isdisjoint(group.column(at).encodings)}
        return list(leaves.values())

    def _open(self, buffer_size: int = 0) -> pq.ParquetFile:
        return pq.ParquetFile(
            self._path,
            metadata=self._metadata,
            read_dictionary=self._as_dictionaries,
            pre_buffer=False,
            buffer_size=buffer_size,
            page_checksum_verification=True,
        )

    def _read(self, groups: list[int], request: Request, start: int) -> Chunk:
        with reading(self.name), self._open() as file:
            columns = self._few_labels(groups, request) if request.compiled else {}
            names = [name for name in request.columns if name not in columns]
            # A few columns at a time, since Arrow keeps each one's decoding buffers until it has read them all.
            for some in (names[at : at + _COLUMNS_AT_ONCE] for at in range(0, len(names), _COLUMNS_AT_ONCE)):
                table = file.read_row_groups(groups, [self._stored[name] for name in some], use_threads=False)
                columns |= {name: table[self._stored[name]] for name in some}
            return chunk_of(pa.table({name: columns[name] for name in request.columns}), self.name, start)

    def _few_labels(self, groups: list[int], request: Request) -> dict[str, pa.ChunkedArray]:
        """Those of the columns that `pages.py` can decode."""
        from interscan.read.columnar.pages import few_labels

        found: dict[str, pa.ChunkedArray] = {}
        stored = [self._metadata.row_group(group) for group in groups if self._groups[group]]
        if not stored or sum(group.num_rows for group in stored) < _WORTH_DECODING * len(stored):
            return found
        with pa.OSFile(os.fspath(self._path)) as file:
            for name in filter(self._labelled.__contains__, request.columns):
                at, ordered = self._labelled[name]
                optional = self._metadata.schema.column(at).max_definition_level == 1
                parts = [few_labels(file, group.column(at), group.num_rows, optional) for group in stored]
                if all(part is not None for part in parts):
                    # Several dictionaries together may outgrow a byte.
                    kind = pa.dictionary(pa.uint8() if len(parts) == 1 else pa.int32(), pa.string(), ordered)
                    found[name] = pa.chunked_array(parts).cast(kind)
        return found

    def _batches(self, group: int, request: Request, rows: int) -> Iterator[pa.RecordBatch]:
        with reading(self.name), self._open(buffer_size=2**16) as file:
            for batch in file.iter_batches(rows, [group], [self._stored[name] for name in request.columns]):
                yield self._named(batch, request)

    def _named(self, table: pa.Table, request: Request) -> pa.Table:
        return table.select([self._stored[name] for name in request.columns]).rename_columns(list(request.columns))


def _width(kind: pa.DataType) -> int:
    """The bytes of a decoded value. Text is read as indices into a dictionary."""
    return kind.bit_width // 8 if pa.types.is_primitive(kind) or pa.types.is_decimal(kind) else 4


def _compact(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Let go of the dictionaries, which may be far larger than the few rows taken."""
    columns = [item.dictionary_decode() if pa.types.is_dictionary(item.type) else item for item in batch.columns]
    return pa.record_batch(columns, batch.column_names)
