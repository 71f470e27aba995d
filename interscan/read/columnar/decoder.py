"""The ways to decode a Parquet file's row groups. But for a stream, each takes a handful of columns at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from interscan.arrays import Ints
from interscan.read.columnar import pages
from interscan.read.columnar.footer import INT96_UNIT, Footer, in_handfuls
from interscan.read.part import TEXT_TYPES, Request, checked, flat
from interscan.read.sources.stores import is_remote
from interscan.read.sources.streams import reading
from interscan.read.values.kinds import is_bare_number

# What most writers aim for; the footer does not tell.
PAGE_BYTES = 2**20
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
# In smaller row groups, Arrow is as fast as our own decoding of labels.
_WORTH_DECODING = 2**14
# A sample goes through a row group in batches of this many rows.
_SAMPLING_ROWS = 2**16


class Decoder:
    """Columns go by our names, and `stored` has the file's own. A flat one has a place among the schema's leaves."""

    def __init__(
        self, opener: Callable[[], pa.NativeFile], name: str, footer: Footer, stored: Mapping[str, str]
    ) -> None:
        self._opener = opener
        self._name = name
        self._footer = footer
        self._stored = stored
        self.types = {name: footer.schema.field(own).type for name, own in stored.items()}
        # A nested column may have the same path as a flat one: a.b in a.
        leaves = {path: at for at, path in enumerate(footer.paths) if footer.metadata.schema.column(at).name == path}
        self.places = {
            name: leaves[own]
            for name, own in stored.items()
            if own in leaves and not pa.types.is_nested(self.types[name])
        }
        self._ordered = {name for name, kind in self.types.items() if getattr(kind, "ordered", False)}
        # Row groups are decoded side by side. Where there is only one, its columns are.
        self._by_column = len(footer.rows) == 1

    def binned(self, request: Request) -> set[str]:
        """The columns that `whole` gives as the numbers of their bins."""
        return {name for name in request.binnings if name in self.types and is_bare_number(self.types[name])}

    def whole(self, groups: list[int], request: Request) -> pa.Table:
        groups = [group for group in groups if self._footer.rows[group]]
        rows = sum(self._footer.rows[group] for group in groups)
        binned = self.binned(request)
        with self._open(request) as file:
            columns = self._few_labels(groups, request) if request.compiled else {}
            names = [name for name in request.columns if name not in columns]
            # From S3, the requests for a full handful go side by side.
            for some in in_handfuls(names, 1 if is_remote(self._name) else max(rows, 1)):
                table = file.read_row_groups(groups, [self._stored[name] for name in some], self._by_column)
                self._footer.require_rows(table.num_rows, rows)
                columns |= self._named(table, some)
                for name in binned.intersection(some):
                    columns[name] = pa.array(request.binnings[name].bin_stored(flat(columns[name]), request.compiled))
        return pa.table({name: columns[name] for name in request.columns})

    def stream(self, group: int, request: Request) -> Iterator[pa.RecordBatch]:
        with self._open(request, streamed=True) as file:
            yield from self._batches(file, group, request.columns, request.batch_rows, use_threads=True)

    def head(self, group: int, request: Request, rows: int) -> pa.Table:
        columns: dict[str, pa.Array] = {}
        with self._open(request, streamed=True) as file:
            for some in in_handfuls(request.columns):
                batch = next(self._batches(file, group, some, rows, self._by_column))
                self._footer.require_rows(batch.num_rows, min(rows, self._footer.rows[group]))
                columns |= zip(some, batch.columns, strict=True)
        return pa.table(columns)

    def take(self, group: int, request: Request, rows: Ints) -> pa.Table:
        """The `rows` rise, and count from the start of the group."""
        columns: dict[str, pa.ChunkedArray] = {}
        with self._open(request, streamed=True) as file:
            for some in in_handfuls(request.columns, min(self._footer.rows[group], _SAMPLING_ROWS)):
                taken = _taken(self._batches(file, group, some, _SAMPLING_ROWS, self._by_column), rows)
                columns |= zip(some, taken.columns, strict=True)
        return pa.table(columns)

    def _is_text(self, name: str) -> bool:
        kind = self.types[name]
        return name in self.places and getattr(kind, "value_type", kind) in TEXT_TYPES

    @contextmanager
    def _open(self, request: Request, streamed: bool = False) -> Iterator[pq.ParquetFile]:
        """Text is read as a dictionary, but for that in a delta encoding, which Arrow can only read plainly."""
        buffer_size = PAGE_BYTES if is_remote(self._name) else 2**16
        encodings = self._footer.encodings(self.places[name] for name in request.columns if name in self.places)
        texts = (self.places[name] for name in request.columns if self._is_text(name))
        with reading(self._name), self._opener() as source:
            yield pq.ParquetFile(
                source,
                metadata=self._footer.metadata,
                read_dictionary=[place for place in texts if _DELTAS.isdisjoint(encodings[place])],
                pre_buffer=is_remote(self._name) and not streamed,  # Fewer requests, and side by side.
                buffer_size=buffer_size if streamed else 0,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit=INT96_UNIT,
            )

    def _few_labels(self, groups: list[int], request: Request) -> dict[str, pa.ChunkedArray]:
        """Those of the columns that `pages.py` can decode."""
        footer = self._footer
        found: dict[str, pa.ChunkedArray] = {}
        if sum(footer.rows[group] for group in groups) < _WORTH_DECODING * len(groups):
            return found
        with self._opener() as file:
            for name in filter(self._is_text, request.columns):
                place = self.places[name]
                optional = footer.metadata.schema.column(place).max_definition_level == 1
                parts = [pages.few_labels(file, footer.chunk(at, place), footer.rows[at], optional) for at in groups]
                if all(part is not None for part in parts):
                    found[name] = self._in_order(name, pa.chunked_array(parts))
        return found

    def _batches(
        self, file: pq.ParquetFile, group: int, names: Sequence[str], rows: int, use_threads: bool
    ) -> Iterator[pa.RecordBatch]:
        found = 0
        for batch in file.iter_batches(rows, [group], [self._stored[name] for name in names], use_threads):
            found += batch.num_rows
            yield pa.record_batch(self._named(batch, names))
        self._footer.require_rows(found, self._footer.rows[group])

    def _named(self, table: pa.Table | pa.RecordBatch, names: Sequence[str]) -> dict[str, pa.Array | pa.ChunkedArray]:
        """What Arrow has read, by our names."""
        return {name: self._in_order(name, checked(table[self._stored[name]])) for name in names}

    def _in_order(self, name: str, column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        """To be read as a dictionary may cost a category its order."""
        if name in self._ordered and pa.types.is_dictionary(column.type):
            return column.cast(pa.dictionary(column.type.index_type, column.type.value_type, ordered=True))
        return column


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
