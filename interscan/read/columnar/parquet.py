"""A Parquet file as a part of the input."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan.arrays import Ints
from interscan.errors import DataError
from interscan.read.columnar import pages
from interscan.read.columnar.footer import INT96_UNIT, Footer, in_handfuls
from interscan.read.header import clean_header
from interscan.read.part import (
    TEXT_TYPES,
    Chunk,
    Part,
    Piece,
    Request,
    Sample,
    checked,
    chunk_of,
    fits_whole,
    flat,
    sample_rows,
    spread,
)
from interscan.read.sources.stores import File, is_remote, native
from interscan.read.sources.streams import damaged, reading
from interscan.read.sources.tables import Layout
from interscan.read.values.kinds import is_bare_number
from interscan.resources import Workers

SUMMARY_KEY = b"interscan.summary"
_SAMPLED_ROW_GROUPS = 100
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
# The rows that one task of a cluster takes, in whole row groups.
_SHARE_ROWS = 4_000_000
# What most writers aim for; the footer does not tell.
_PAGE_BYTES = 2**20
# In smaller row groups, Arrow is as fast as our own decoding of labels.
_WORTH_DECODING = 2**15
# What a row needs beside its columns, while its piece is worked on.
_ROW_BYTES = 96
# The pieces that a pass on two threads holds at once.
_PIECES_HELD = 4
# A sample goes through a row group in batches of this many rows.
_SAMPLING_ROWS = 2**16


class ParquetFile(Part):
    samples_in_clumps = True

    def __init__(self, file: File, name: str, layout: Layout | None = None) -> None:
        """With a `layout`, it has the columns and the live rows of the table that it is part of."""
        self.name = name
        self._opener = partial(native, file)
        self._footer = footer = Footer(self._opener, name)
        if SUMMARY_KEY in (footer.metadata.metadata or {}):
            fix = "Only screen, explain and merge take one, with no other data."
            raise DataError(f"{name} is a summary, and has no rows.", "Download it first." if is_remote(name) else fix)
        self.size = footer.size
        self.is_empty = not any(footer.rows)
        self._stored = dict(zip(clean_header(footer.names, name), footer.names, strict=True))
        self._deleted = None
        if layout:
            self._stored, self._deleted = layout.stored_names(footer.schema), layout.deleted
        if not self._stored and not self.is_empty:
            raise damaged(name, "it has rows, but none of the columns")
        self.columns = list(self._stored)
        self.types = {name: footer.schema.field(stored).type for name, stored in self._stored.items()}
        self.categorical = {name for name, kind in self.types.items() if pa.types.is_dictionary(kind)}
        # A flat column's place among the leaves of the schema. A nested one may have the same path: a.b in a.
        leaves = {path: at for at, path in enumerate(footer.paths) if footer.metadata.schema.column(at).name == path}
        self._places = {
            name: leaves[stored]
            for name, stored in self._stored.items()
            if stored in leaves and not pa.types.is_nested(self.types[name])
        }
        self._groups = footer.rows
        self._own = range(len(self._groups))

    def shares(self, wanted: int) -> list[Part]:
        count = max(1, min(len(self._groups), max(wanted, sum(self._groups) // _SHARE_ROWS)))
        parts = [copy(self) for _ in range(count)]
        for at, part in enumerate(parts):
            part._own = self._own[at * len(self._groups) // count : (at + 1) * len(self._groups) // count]
        return list(parts)

    def pieces(self, request: Request) -> Iterator[Piece]:
        """Row groups that fit in a piece are decoded side by side. A larger one is streamed."""
        most = self._most_rows(request)
        start, waiting, rows = sum(self._groups[: self._own.start]), list[int](), 0
        for group in self._own:
            size = self._groups[group]
            if waiting and rows + size > request.batch_rows:
                yield partial(self._read, waiting, request, start)
                start, waiting, rows = start + rows, [], 0
            if size <= most:
                waiting, rows = [*waiting, group], rows + size
                continue
            for batch in self._batches(group, request):
                yield partial(self._chunk, batch, start)
                start += batch.num_rows
        if rows:
            yield partial(self._read, waiting, request, start)

    def piece_count(self, request: Request) -> int:
        most = self._most_rows(request)
        sizes = (self._groups[group] for group in self._own)
        return 1 + int(
            sum(min(1, rows / request.batch_rows) if rows <= most else rows / request.batch_rows for rows in sizes)
        )

    def piece_size(self, request: Request) -> float:
        most = self._most_rows(request)
        largest = max(self._groups, default=0)
        # Beside each value stands its code, unless it is its own.
        held = {name: _width(self.types[name]) + 4 for name in request.columns}
        streamed = request.batch_rows * (_ROW_BYTES + sum(held.values())) if largest > most else 0
        held |= dict.fromkeys(self._as_bytes(request), 2)
        fitting = max([request.batch_rows, *(rows for rows in self._groups if rows <= most)])
        return max(streamed, fitting * (_ROW_BYTES + sum(held.values())))

    def buffer_size(self, request: Request) -> float:
        return self._stream_buffers(request) if max(self._groups, default=0) > self._most_rows(request) else 0

    def _most_rows(self, request: Request) -> int:
        """Of a row group that is read whole. With very many columns, any row group takes less memory that way."""
        row_bytes = _ROW_BYTES + 4 * len(request.columns) - 2 * len(self._as_bytes(request))
        most = request.piece_bytes // row_bytes
        largest = max(self._groups, default=0)
        if largest > most and _PIECES_HELD * largest * row_bytes <= self._stream_buffers(request):
            return largest
        return most

    def _stream_buffers(self, request: Request) -> int:
        """A row group that is streamed keeps each column's dictionary, and a page as stored and as decompressed."""
        largest = self._groups.index(max(self._groups))
        places = self._footer.encodings(self._places[name] for name in request.columns if name in self._places)
        chunks = (self._footer.chunk(largest, place) for place in places)
        return sum(3 * min(chunk.total_uncompressed_size, _PAGE_BYTES) for chunk in chunks)

    def _as_bytes(self, request: Request) -> set[str]:
        """The columns that take a byte for each row, once a whole row group is read."""
        return {name for name in request.columns if _width(self.types[name]) == 1} | self._binned(request)

    def _binned(self, request: Request) -> set[str]:
        return {name for name in request.binnings if name in self.types and is_bare_number(self.types[name])}

    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        """Quickly, the first rows of many row groups. Thoroughly, rows from all through them."""
        total = sum(self._groups)
        if fits_whole(total, request, share):
            return self.whole(request)
        filled = [group for group, rows in enumerate(self._groups) if rows]
        groups = [filled[at] for at in spread(len(filled), max(2, round(_SAMPLED_ROW_GROUPS * share)))]
        rate = sample_rows(request, share) / max(sum(self._groups[group] for group in groups), 1)
        take = self._all_through if thorough or self._deleted is not None else self._first_rows
        with Workers(min(request.threads, len(groups))) as workers:
            table = pa.concat_tables(workers.in_order(partial(take, request, rate), groups, 2 * request.threads))
        live = total if self._deleted is None else total - len(self._deleted)
        return Sample([chunk_of(table, self.name, weight=live / max(table.num_rows, 1))], "spread")

    def _first_rows(self, request: Request, rate: float, group: int) -> pa.Table:
        rows = min(int(rate * self._groups[group]) + 1, self._groups[group])
        columns: dict[str, pa.Array] = {}
        with self._open(request, streamed=True) as file:
            for some in in_handfuls(request.columns):
                batch = next(self._batches_of(file, group, some, rows))
                self._footer.require_rows(batch.num_rows, rows)
                columns |= zip(some, batch.columns, strict=True)
        return pa.table(columns)

    def _all_through(self, request: Request, rate: float, group: int) -> pa.Table:
        """The same share of each stretch that a pass would stream."""
        start, size = sum(self._groups[:group]), self._groups[group]
        stretches = []
        for first in range(0, size, request.batch_rows):
            alive = self._alive(start + first, min(request.batch_rows, size - first))
            stretches.append(first + alive[spread(len(alive), int(rate * len(alive)) + 1)])
        rows = np.concatenate(stretches)
        columns: dict[str, pa.ChunkedArray] = {}
        with self._open(request, streamed=True) as file:
            for some in in_handfuls(request.columns, min(size, _SAMPLING_ROWS)):
                taken = _taken(self._batches_of(file, group, some, _SAMPLING_ROWS), rows)
                columns |= zip(some, taken.columns, strict=True)
        return pa.table(columns)

    def few_valued(self, columns: Sequence[str], most: int) -> set[str]:
        integers = {
            self._places[name]: name
            for name in columns
            if name in self._places and pa.types.is_integer(self.types[name])
        }
        return {integers[place] for place in self._footer.narrow(integers, most)}

    def _is_text(self, name: str) -> bool:
        kind = self.types[name]
        return name in self._places and getattr(kind, "value_type", kind) in TEXT_TYPES

    @contextmanager
    def _open(self, request: Request, streamed: bool = False) -> Iterator[pq.ParquetFile]:
        """Text is read as a dictionary, but for that in a delta encoding, which Arrow can only read plainly."""
        buffer_size = _PAGE_BYTES if is_remote(self.name) else 2**16
        encodings = self._footer.encodings(self._places[name] for name in request.columns if name in self._places)
        texts = (self._places[name] for name in request.columns if self._is_text(name))
        with reading(self.name), self._opener() as source:
            yield pq.ParquetFile(
                source,
                metadata=self._footer.metadata,
                read_dictionary=[place for place in texts if _DELTAS.isdisjoint(encodings[place])],
                pre_buffer=is_remote(self.name) and not streamed,  # Fewer requests, and side by side.
                buffer_size=buffer_size if streamed else 0,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit=INT96_UNIT,
            )

    def _read(self, groups: list[int], request: Request, start: int) -> Chunk:
        groups = [group for group in groups if self._groups[group]]
        rows = sum(self._groups[group] for group in groups)
        binned = self._binned(request)
        with self._open(request) as file:
            columns = self._few_labels(groups, request) if request.compiled else {}
            names = [name for name in request.columns if name not in columns]
            # From S3, a handful's requests go side by side.
            for some in in_handfuls(names, 1 if is_remote(self.name) else max(rows, 1)):
                table = file.read_row_groups(groups, [self._stored[name] for name in some], use_threads=False)
                self._footer.require_rows(table.num_rows, rows)
                columns |= self._named(table, some)
                for name in binned.intersection(some):
                    columns[name] = pa.array(request.binnings[name].bin_stored(flat(columns[name]), request.compiled))
        table = pa.table({name: columns[name] for name in request.columns})
        return replace(self._chunk(table, start), binned=binned)

    def _chunk(self, table: pa.Table | pa.RecordBatch, start: int) -> Chunk:
        chunk = chunk_of(table, self.name, start)
        return chunk if self._deleted is None else chunk.take(self._alive(start, chunk.rows))

    def _alive(self, start: int, rows: int) -> Ints:
        """Those of so many rows, counted from `start`, that the table has not deleted."""
        if self._deleted is None:
            return np.arange(rows)
        first, last = np.searchsorted(self._deleted, [start, start + rows])
        return np.delete(np.arange(rows), self._deleted[first:last] - start)

    def _few_labels(self, groups: list[int], request: Request) -> dict[str, pa.ChunkedArray]:
        """Those of the columns that `pages.py` can decode."""
        found: dict[str, pa.ChunkedArray] = {}
        if sum(self._groups[group] for group in groups) < _WORTH_DECODING * len(groups):
            return found
        with self._opener() as file:
            for name in filter(self._is_text, request.columns):
                place = self._places[name]
                optional = self._footer.metadata.schema.column(place).max_definition_level == 1
                parts = [
                    pages.few_labels(file, self._footer.chunk(group, place), self._groups[group], optional)
                    for group in groups
                ]
                if all(part is not None for part in parts):
                    found[name] = pa.chunked_array(parts)
                    if getattr(self.types[name], "ordered", False):
                        found[name] = found[name].cast(pa.dictionary(pa.uint8(), pa.string(), ordered=True))
        return found

    def _batches(self, group: int, request: Request) -> Iterator[pa.RecordBatch]:
        with self._open(request, streamed=True) as file:
            yield from self._batches_of(file, group, request.columns, request.batch_rows, use_threads=True)

    def _batches_of(
        self, file: pq.ParquetFile, group: int, names: Sequence[str], rows: int, use_threads: bool = False
    ) -> Iterator[pa.RecordBatch]:
        found = 0
        for batch in file.iter_batches(rows, [group], [self._stored[name] for name in names], use_threads):
            found += batch.num_rows
            yield pa.record_batch(self._named(batch, names))
        self._footer.require_rows(found, self._groups[group])

    def _named(self, table: pa.Table | pa.RecordBatch, names: Sequence[str]) -> dict[str, pa.Array | pa.ChunkedArray]:
        """What Arrow has read, by our names. Asking it for a dictionary may cost a category its order."""
        columns = {name: checked(table[self._stored[name]]) for name in names}
        for name, column in columns.items():
            if getattr(self.types[name], "ordered", False) and pa.types.is_dictionary(column.type):
                columns[name] = column.cast(pa.dictionary(column.type.index_type, column.type.value_type, True))
        return columns


def _width(kind: pa.DataType) -> int:
    """The bytes of a decoded value. Text is read as indices into a dictionary."""
    return kind.bit_width // 8 if pa.types.is_primitive(kind) or pa.types.is_decimal(kind) else 4


def _taken(batches: Iterable[pa.RecordBatch], rows: Ints) -> pa.Table:
    """The `rows` rise, and count from the start of the first batch."""
    taken = []
    start = 0
    for batch in batches:
        first, last = np.searchsorted(rows, [start, start + batch.num_rows])
        batch = pa.record_batch([flat(column) for column in batch.columns], batch.column_names)
        taken.append(_compact(batch.take(rows[first:last] - start)))
        start += batch.num_rows
    return pa.Table.from_batches(taken)


def _compact(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Let go of the dictionaries, which may be far larger than the few rows taken."""
    columns = [item.dictionary_decode() if pa.types.is_dictionary(item.type) else item for item in batch.columns]
    return pa.record_batch(columns, batch.column_names)
