"""A Parquet footer, checked before anything relies on it.

pyarrow ends the process, where it should raise, if Python asks about a column chunk whose description is damaged. Its
readers look at the same descriptions and do raise, so they are made to look first.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from interscan.read.sources.streams import damaged, reading

# Spark's INT96 dates would be read as nanoseconds, which wrap around beyond the years 1677 to 2262.
INT96_UNIT = "us"
# Arrow keeps the decoding buffers of each column until it has read all that were asked for.
_COLUMNS_AT_ONCE = 32
_VALUES_AT_ONCE = 2**19

T = TypeVar("T")


class Footer:
    """A column's `place` is its number among the leaves of the schema. `rows` has those of each row group."""

    def __init__(self, opener: Callable[[], pa.NativeFile], name: str) -> None:
        self._opener, self._name = opener, name
        with reading(name), opener() as source:
            file = pq.ParquetFile(source, coerce_int96_timestamp_unit=INT96_UNIT)
            self.size = source.size()
            self.metadata = file.metadata
            self.schema = file.schema_arrow
            self.paths = [leaf.path for leaf in self.metadata.schema]
            self.names = self.schema.names
        groups = [self.metadata.row_group(group) for group in range(self.metadata.num_row_groups)]
        self.rows = [group.num_rows for group in groups]
        total = self.metadata.num_rows
        if sum(self.rows) != total or min(self.rows, default=0) < 0:
            raise damaged(name, f"its footer gives {total:,} rows in all, but {sum(self.rows):,} in its row groups")
        if any(group.num_columns != len(self.paths) for group in groups if group.num_rows):
            raise damaged(name, "its row groups and its schema have different numbers of columns")
        self._filled = [group for group, rows in enumerate(self.rows) if rows]
        self._encodings: dict[int, set[str]] = {}

    def encodings(self, places: Iterable[int]) -> dict[int, set[str]]:
        """Those that each of these flat columns has in any row group."""
        places = list(places)
        self._check([place for place in places if place not in self._encodings])
        return {place: self._encodings[place] for place in places}

    def chunk(self, group: int, place: int) -> pq.ColumnChunkMetaData:
        """Of a flat column, in a row group that has rows. Its statistics are not safe to ask for."""
        if place not in self._encodings:
            self._check([place])
        return self.metadata.row_group(group).column(place)

    def narrow(self, places: Iterable[int], width: int) -> set[int]:
        """Those of these integer columns whose statistics show that their values lie less than `width` apart.

        Ask about all at once, since to set up a reader takes time in step with the file's columns.
        """
        ranges = dict.fromkeys(places, (inf, -inf))
        if not ranges:
            return set()
        self.encodings(ranges)
        with reading(self._name), self._opener() as source:
            file = self._reader(source)
            for group in self._filled:
                described = self.metadata.row_group(group)
                for some in in_handfuls(list(ranges)):
                    _read_a_row(file, group, some)  # Arrow looks at the statistics only once it has a row.
                for place, (low, high) in list(ranges.items()):
                    found = described.column(place).statistics
                    if found is not None and found.has_min_max:
                        low = min(low, found.min)
                        high = max(high, found.max)
                        if high - low < width:
                            ranges[place] = low, high
                            continue
                    del ranges[place]
        return set(ranges)

    def _check(self, places: list[int]) -> None:
        """Arrow sets up a reader for each chunk before it fetches a byte, and only then finds the file closed."""
        if not places:
            return
        found: dict[int, set[str]] = {place: set() for place in places}
        with reading(self._name):
            with self._opener() as source:
                closed = self._reader(source)
            for group in self._filled:
                try:
                    _read_a_row(closed, group, places)
                except (OSError, pa.ArrowException) as error:
                    if "closed" not in str(error):
                        raise
                described = self.metadata.row_group(group)
                for place in places:
                    chunk = described.column(place)
                    self.require_rows(chunk.num_values, self.rows[group])
                    found[place].update(chunk.encodings)
        self._encodings |= found

    def require_rows(self, found: int, promised: int) -> None:
        if found != promised:
            raise damaged(self._name, f"a column has {found:,} rows where its footer gives {promised:,}")

    def _reader(self, source: pa.NativeFile) -> pq.ParquetFile:
        """With a buffer, a chunk is fetched only as far as it is read."""
        return pq.ParquetFile(source, metadata=self.metadata, pre_buffer=False, buffer_size=2**10)


def in_handfuls(columns: Sequence[T], rows: int = 1) -> Iterator[Sequence[T]]:
    """Where so many `rows` are read of each, few enough that their values stay in the cache."""
    count = min(_COLUMNS_AT_ONCE, max(1, _VALUES_AT_ONCE // rows))
    return (columns[at : at + count] for at in range(0, len(columns), count))


def _read_a_row(file: pq.ParquetFile, group: int, places: Sequence[int]) -> None:
    next(file.reader.iter_batches(1, [group], column_indices=places, use_threads=False), None)
