"""A Parquet file as a part of the input."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from interscan.arrays import Ints
from interscan.errors import DataError
from interscan.read.columnar.decoder import PAGE_BYTES, Decoder
from interscan.read.columnar.footer import Footer
from interscan.read.header import clean_header
from interscan.read.part import (
    Chunk,
    Part,
    Piece,
    Request,
    Sample,
    chunk_of,
    fits_whole,
    sample_rows,
    spread,
)
from interscan.read.sources.stores import File, is_remote, native
from interscan.read.sources.streams import damaged
from interscan.read.sources.tables import Layout
from interscan.resources import Workers

SUMMARY_KEY = b"interscan.summary"
_SAMPLED_ROW_GROUPS = 100
# The rows that one task of a cluster takes, in whole row groups.
_SHARE_ROWS = 4_000_000
# What a row needs beside its columns, while its piece is worked on.
_ROW_BYTES = 96
# The pieces that a pass on two threads holds at once.
_PIECES_HELD = 4


class ParquetFile(Part):
    samples_in_clumps = True

    def __init__(self, file: File, name: str, layout: Layout | None = None) -> None:
        """With a `layout`, it has the columns and the live rows of the table that it is part of."""
        self.name = name
        opener = partial(native, file)
        self._footer = footer = Footer(opener, name)
        if SUMMARY_KEY in (footer.metadata.metadata or {}):
            fix = "Only screen, explain and merge take one, with no other data."
            raise DataError(f"{name} is a summary, and has no rows.", "Download it first." if is_remote(name) else fix)
        self.size = footer.size
        self.is_empty = not any(footer.rows)
        stored = dict(zip(clean_header(footer.names, name), footer.names, strict=True))
        self._deleted = None
        if layout:
            stored, self._deleted = layout.stored_names(footer.schema), layout.deleted
        if not stored and not self.is_empty:
            raise damaged(name, "it has rows, but none of the columns")
        self._decoder = Decoder(opener, name, footer, stored)
        self.columns = list(stored)
        self.types = self._decoder.types
        self.categorical = {name for name, kind in self.types.items() if pa.types.is_dictionary(kind)}
        self._places = self._decoder.places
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
            for batch in self._decoder.stream(group, request):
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
        # Beside each value stands its code. A bin is its own, and a value of one byte needs no more for it.
        held = {name: _width(self.types[name]) + 4 for name in request.columns}
        streamed = request.batch_rows * (_ROW_BYTES + sum(held.values())) if largest > most else 0
        held |= dict.fromkeys(self._as_bytes(request), 2) | dict.fromkeys(self._decoder.binned(request), 1)
        fitting = max([request.batch_rows, *(rows for rows in self._groups if rows <= most)])
        return max(streamed, fitting * (_ROW_BYTES + sum(held.values())))

    def buffer_size(self, request: Request) -> float:
        return self._stream_buffers(request) if max(self._groups, default=0) > self._most_rows(request) else 0

    def _most_rows(self, request: Request) -> int:
        """Of a row group that is read whole. With very many columns, even a large one may take less memory so."""
        row_bytes = _ROW_BYTES + 4 * len(request.columns) - 2 * len(self._as_bytes(request))
        most = request.piece_bytes // row_bytes
        largest = max(self._groups, default=0)
        held = min(_PIECES_HELD, len(self._groups))
        if largest > most and held * largest * row_bytes <= self._stream_buffers(request):
            return largest
        return most

    def _stream_buffers(self, request: Request) -> int:
        """A row group that is streamed keeps each column's dictionary, and a page as stored and as decompressed."""
        largest = self._groups.index(max(self._groups))
        places = self._footer.encodings(self._places[name] for name in request.columns if name in self._places)
        chunks = (self._footer.chunk(largest, place) for place in places)
        return sum(3 * min(chunk.total_uncompressed_size, PAGE_BYTES) for chunk in chunks)

    def _as_bytes(self, request: Request) -> set[str]:
        """The columns that take a byte for each row, once a whole row group is read."""
        return {name for name in request.columns if _width(self.types[name]) == 1} | self._decoder.binned(request)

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
        return self._decoder.head(group, request, int(rate * self._groups[group]) + 1)

    def _all_through(self, request: Request, rate: float, group: int) -> pa.Table:
        """The same share of each stretch that a pass would stream."""
        start, size = sum(self._groups[:group]), self._groups[group]
        stretches = []
        for first in range(0, size, request.batch_rows):
            alive = self._alive(start + first, min(request.batch_rows, size - first))
            stretches.append(first + alive[spread(len(alive), int(rate * len(alive)) + 1)])
        return self._decoder.take(group, request, np.concatenate(stretches))

    def few_valued(self, columns: Sequence[str], most: int) -> set[str]:
        integers = {
            self._places[name]: name
            for name in columns
            if name in self._places and pa.types.is_integer(self.types[name])
        }
        return {integers[place] for place in self._footer.narrow(integers, most)}

    def _read(self, groups: list[int], request: Request, start: int) -> Chunk:
        chunk = self._chunk(self._decoder.whole(groups, request), start)
        return replace(chunk, binned=self._decoder.binned(request))

    def _chunk(self, table: pa.Table | pa.RecordBatch, start: int) -> Chunk:
        chunk = chunk_of(table, self.name, start)
        return chunk if self._deleted is None else chunk.take(self._alive(start, chunk.rows))

    def _alive(self, start: int, rows: int) -> Ints:
        """Those of so many rows, counted from `start`, that the table has not deleted."""
        if self._deleted is None:
            return np.arange(rows)
        first, last = np.searchsorted(self._deleted, [start, start + rows])
        return np.delete(np.arange(rows), self._deleted[first:last] - start)


def _width(kind: pa.DataType) -> int:
    """The bytes of a decoded value. Text is read as indices into a dictionary."""
    return kind.bit_width // 8 if pa.types.is_primitive(kind) or pa.types.is_decimal(kind) else 4
