"""What every kind of input has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from interscan.arrays import Ints

# Rows in a batch: enough to repay bringing each cell table into the cache, few enough to stay in it themselves.
BATCH_ROWS = 2**18
# An input within these limits is its own sample, so its bins are exact and the same in every format.
WHOLE_BYTES = 64 * 2**20
WHOLE_ROWS = 1_000_000
WHOLE_VALUES = 16_000_000
# The size of the sample of a larger one.
SAMPLE_ROWS = 100_000
SAMPLE_VALUES = 4_000_000

TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())

Coverage = Literal["whole", "spread", "head"]


class NumberStyle(NamedTuple):
    """What a text file's layout says of its numbers: its separator, and the decimal mark seen near its top."""

    separator: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Chunk:
    """Rows as they were stored. `locate` names a row's place, as in "line 7 of a.csv".

    `dropped` counts the rows already taken out. In a sample, each row stands for `weight` rows of the input.
    The columns that are `binned` hold the numbers of their bins. `compiled` is that of the `Request`.
    """

    columns: Mapping[str, pa.Array]
    rows: int
    locate: Callable[[int], str]
    style: NumberStyle = field(default_factory=NumberStyle)
    dropped: Mapping[str, int] = field(default_factory=dict)
    weight: float = 1
    binned: Collection[str] = ()
    compiled: bool = False

    def take(self, rows: Ints) -> "Chunk":
        locate = self.locate
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=len(rows), locate=lambda row: locate(int(rows[row])))

    def detached(self) -> "Chunk":
        """Without its hold on the text and the dictionaries that it came from, which may be far larger than it."""
        columns = {name: decoded(column) for name, column in self.columns.items()}
        return replace(self, columns=columns, locate=lambda _: "the input")


Piece = Callable[[], Chunk]


class Binning(Protocol):
    def bin_stored(self, array: pa.Array, compiled: bool) -> Ints:
        """A byte for each of these integers, singles or doubles."""


@dataclass(frozen=True)
class Request:
    """Which columns to read. Those in `plain` are mostly distinct numbers, which a dictionary would not shorten.

    With `compiled`, the job is large enough to repay loading the compiled routines.
    Of the columns in `binnings` only the bins are wanted, and a part that can save memory by that may bin them.
    A sample may be taken on so many `threads`.
    """

    columns: Sequence[str]
    plain: Collection[str]
    piece_bytes: int
    compiled: bool = False
    binnings: Mapping[str, Binning] = field(default_factory=dict)
    threads: int = 1

    @property
    def batch_rows(self) -> int:
        return max(256, min(BATCH_ROWS, self.piece_bytes // (8 * len(self.columns) + 128)))


@dataclass(frozen=True)
class Sample:
    """`whole`: every row. `spread`: rows from all over the input. `head`: only the start could be read."""

    chunks: list[Chunk]
    coverage: Coverage

    @property
    def rows(self) -> float:
        """The rows that the sample stands for; for a `head`, a lower bound."""
        return sum(chunk.rows * chunk.weight for chunk in self.chunks)


class Part(ABC):
    """One file, stream or frame. `size` is its share of the work, in bytes."""

    name: str
    columns: list[str]
    size: int
    rereadable = True
    # Whether the format tells, before any reading, that there are no rows.
    is_empty = False
    # Columns that the format itself marks as categories.
    categorical: Collection[str] = ()
    # How the columns are stored, where the format tells before they are read.
    types: Mapping[str, pa.DataType] = {}
    # Whether a `thorough` sample differs from a quick one.
    samples_in_clumps = False

    @abstractmethod
    def pieces(self, request: Request) -> Iterator[Piece]:
        """All rows, in order. The pieces may be called from any thread."""

    @abstractmethod
    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        """A deterministic sample, using this share of the size limits above."""

    def piece_size(self, request: Request) -> float:
        """About how many bytes a piece takes while it is decoded."""
        return request.batch_rows * (8 * len(request.columns) + 128)

    def piece_count(self, request: Request) -> int | None:
        """About how many pieces there are, if they take their bytes from the file in order but not all of them."""
        return None

    def buffer_size(self, request: Request) -> float:
        """What the reader holds beside the pieces."""
        return 0

    def few_valued(self, columns: Sequence[str], most: int) -> set[str]:
        """Those of the columns that the format itself shows to have at most this many values."""
        return set()

    def shares(self, wanted: int) -> list["Part"]:
        """Parts that together have these rows and can be read apart: about as many as `wanted`, where it can be cut."""
        return [self]

    def whole(self, request: Request) -> Sample:
        return Sample([piece() for piece in self.pieces(request)], "whole")


def fits_whole(rows: int, request: Request, share: float) -> bool:
    return rows <= WHOLE_ROWS * share and rows * len(request.columns) <= WHOLE_VALUES * share


def sample_rows(request: Request, share: float) -> int:
    return max(16, int(min(SAMPLE_ROWS, SAMPLE_VALUES / len(request.columns)) * share))


def spread(total: int, wanted: int) -> Ints:
    """One position from each of `wanted` equal stretches. An even stride would fall in step with periodic data."""
    if wanted >= total:
        return np.arange(total)
    bounds = np.arange(wanted + 1) * total // wanted
    return np.random.default_rng(0).integers(bounds[:-1], bounds[1:])


def chunk_of(table: pa.Table | pa.RecordBatch, source: str, start: int = 0, weight: float = 1) -> Chunk:
    columns = {name: flat(column) for name, column in zip(table.column_names, table.columns, strict=True)}
    return Chunk(columns, table.num_rows, lambda row: f"row {start + row + 1} of {source}", weight=weight)


def checked(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Raise Arrow's error if a code lies outside its dictionary, or text is not UTF-8.

    Arrow's Parquet reader checks neither, and both its own code and our compiled routines use codes as addresses.
    """
    for array in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        if pa.types.is_dictionary(array.type):
            array.validate()
            checked(array.dictionary)
            if not _all_below(array.indices, len(array.dictionary)):
                array.validate(full=True)  # A missing value may have any code.
        elif array.type in TEXT_TYPES:
            array.validate(full=True)
    return column


def _all_below(codes: pa.Array, limit: int) -> bool:
    """Several times as fast as Arrow's own check. Taken as unsigned, a negative code is a large one."""
    if not len(codes):
        return True
    width = codes.type.bit_width // 8
    stored = np.frombuffer(codes.buffers()[1], f"u{width}", len(codes), codes.offset * width)
    return int(stored.max()) < min(limit, 2 ** (8 * width - pa.types.is_signed_integer(codes.type)))


def flat(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One array, of a type that Arrow's compute functions all know."""
    if isinstance(column, pa.ChunkedArray):
        if column.num_chunks == 0:
            return pa.nulls(0)
        if column.num_chunks == 1:
            return flat(column.chunk(0))
        return pa.concat_arrays([_with_room(flat(array)) for array in column.chunks])
    if pa.types.is_string_view(column.type):
        return column.cast(pa.large_string())
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        return pa.DictionaryArray.from_arrays(column.indices, flat(column.dictionary), ordered=column.type.ordered)
    return column


def _with_room(array: pa.Array) -> pa.Array:
    """Several dictionaries together may outgrow the narrow codes that each has."""
    if not pa.types.is_dictionary(array.type) or array.type.index_type == pa.int32():
        return array
    return array.cast(pa.dictionary(pa.int32(), array.type.value_type, array.type.ordered))


def decoded(column: pa.Array) -> pa.Array:
    """Plain values, if the column has fewer rows than its dictionary has entries."""
    is_wasteful = pa.types.is_dictionary(column.type) and len(column.dictionary) > len(column)
    return column.dictionary_decode() if is_wasteful else column


def categorical_columns(schema: pa.Schema) -> set[str]:
    return {item.name for item in schema if pa.types.is_dictionary(item.type)}
