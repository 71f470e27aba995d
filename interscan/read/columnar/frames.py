"""Arrow IPC files, and Python's data frames, as parts of the input."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa

from interscan.errors import DataError, OptionError
from interscan.read.header import clean_header
from interscan.read.part import (
    BATCH_ROWS,
    Chunk,
    Part,
    Piece,
    Request,
    Sample,
    categorical_columns,
    checked,
    chunk_of,
    fits_whole,
    sample_rows,
    spread,
)
from interscan.read.sources.stores import File, native
from interscan.read.sources.streams import damaged, reading

_FRAME = "the data frame"
_MOST_DECIMAL_DIGITS = 76
Batches = Callable[[list[str]], Iterable[pa.RecordBatch | pa.Table]]


class BatchSource(Part):
    """Anything that can give its batches again and again. `batches` takes the columns, by their stored names."""

    size = 2**26

    def __init__(self, name: str, stored: list[str], categorical: set[str], batches: Batches) -> None:
        self.name, self.categorical, self._batches = name, categorical, batches
        self.columns = clean_header(stored, name)
        self._stored = dict(zip(self.columns, stored, strict=True))

    def pieces(self, request: Request) -> Iterator[Piece]:
        start, stored = 0, [self._stored[name] for name in request.columns]
        with reading(self.name):
            for table in _regrouped(self._batches(stored), request.batch_rows):
                wanted = pa.table([checked(table[name]) for name in stored], list(request.columns))
                yield partial(chunk_of, wanted, self.name, start)
                start += table.num_rows

    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        return thinned((piece() for piece in self.pieces(request)), request, share)


class OneShotSource(BatchSource):
    """A stream of batches. Those that the sample takes are kept for the pass."""

    rereadable = False

    def __init__(self, name: str, reader: pa.RecordBatchReader) -> None:
        super().__init__(name, reader.schema.names, categorical_columns(reader.schema), self._serve)
        self._reader, self._kept, self._sampling = iter(reader), list[pa.RecordBatch](), False

    def _serve(self, _: list[str]) -> Iterator[pa.RecordBatch]:
        return iter(self._kept) if self._sampling else chain(self._kept, self._reader)

    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        rows, stored = sum(batch.num_rows for batch in self._kept), replace(request, columns=self.columns)
        with reading(self.name):
            while (fits := fits_whole(rows, stored, share)) and (batch := next(self._reader, None)) is not None:
                self._kept.append(batch)
                rows += batch.num_rows
        self._sampling = True
        chunks = self.whole(request).chunks
        self._sampling = False
        return Sample(chunks, "whole" if fits else "head")


def thinned(chunks: Iterable[Chunk], request: Request, share: float) -> Sample:
    """A sample from one scan of an input of unknown length: whenever too many rows are held, half are let go."""
    kept: list[Chunk] = []
    rate, rows = 1, 0

    def thin(chunk: Chunk, by: int) -> Chunk:
        taken = chunk.take(spread(chunk.rows, -(-chunk.rows // by)))
        weight = chunk.weight * chunk.rows / max(taken.rows, 1)
        return replace(taken.detached(), weight=weight)

    for chunk in chunks:
        kept.append(chunk if rate == 1 else thin(chunk, rate))
        rows += kept[-1].rows
        if rows > 2 * sample_rows(request, share) + 2 * len(kept) and (
            rate > 1 or not fits_whole(rows, request, share)
        ):
            kept, rate = [thin(item, 2) for item in kept], rate * 2
            rows = sum(item.rows for item in kept)
    return Sample(kept, "whole" if rate == 1 else "spread")


def _regrouped(batches: Iterable[pa.RecordBatch | pa.Table], rows: int) -> Iterator[pa.Table]:
    """Join small batches and split large ones."""
    waiting: list[pa.Table] = []
    held = 0
    for batch in batches:
        for start in range(0, batch.num_rows, rows):
            table = pa.table(batch.slice(start, rows))
            if waiting and (held + table.num_rows > rows or table.schema != waiting[0].schema):
                yield pa.concat_tables(waiting)
                waiting, held = [], 0
            waiting.append(table)
            held += table.num_rows
    if waiting:
        yield pa.concat_tables(waiting)


def ipc_file(path: File, name: str, is_stream: bool) -> Part:
    opener = pa.ipc.open_stream if is_stream else pa.ipc.open_file

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        with native(path) as file:
            reader = opener(file)
            for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
                batch = batch.select(names)
                batch.validate(full=True)  # Nothing else checks that a damaged file's indices stay in bounds.
                yield batch

    with reading(name), native(path) as file:
        schema, size = opener(file).schema, file.size()
        if not all(map(_is_sound, schema)):
            raise damaged(name, "its schema has an impossible name or type")
    part = BatchSource(name, schema.names, categorical_columns(schema), batches)
    part.size = size
    part.types = dict(zip(part.columns, schema.types, strict=True))
    return part


def _is_sound(field: pa.Field) -> bool:
    """Arrow takes these from a file, and fails on them later."""
    return "\0" not in field.name and abs(getattr(field.type, "scale", 0)) <= _MOST_DECIMAL_DIGITS


def frame_part(data: Any) -> Part:
    """Libraries that the caller has not imported cannot have made `data`, so none is imported here."""
    polars, pandas, datasets = (sys.modules.get(name) for name in ("polars", "pandas", "pyarrow.dataset"))
    if polars and isinstance(data, polars.DataFrame | polars.LazyFrame):
        return _polars_part(data.lazy(), polars)
    if pandas and isinstance(data, pandas.DataFrame):
        return _pandas_part(data)
    if datasets and isinstance(data, datasets.Dataset):
        schema = data.schema
        return BatchSource(_FRAME, schema.names, categorical_columns(schema), lambda names: data.to_batches(names))
    if isinstance(data, Mapping | pa.Table | pa.RecordBatch):
        try:
            table = pa.table(dict(data) if isinstance(data, Mapping) else data)
        except (pa.ArrowException, TypeError) as error:
            raise DataError(f"the columns do not make a table ({error}).") from None
        return BatchSource(_FRAME, table.column_names, categorical_columns(table.schema), lambda _: [table])
    if hasattr(data, "__arrow_c_stream__"):
        return OneShotSource("the Arrow stream", pa.RecordBatchReader.from_stream(data))
    raise OptionError(
        f"cannot read data of type {type(data).__name__}.", "Pass file names, or a Polars, pandas or Arrow table."
    )


def _polars_part(frame: Any, polars: Any) -> Part:
    def batches(names: list[str]) -> Iterator[pa.Table]:
        try:
            query = frame.select(polars.nth([places[name] for name in names]))
            # Arrow has no integers this wide.
            query = query.cast({polars.Int128: polars.String, polars.UInt128: polars.String})
            yield from (batch.to_arrow() for batch in query.collect_batches(chunk_size=BATCH_ROWS))
        except polars.exceptions.PolarsError as error:
            raise failure(error) from None

    def failure(error: Exception) -> DataError:
        return DataError(f"the Polars query failed: {error}")

    try:
        schema = frame.collect_schema()
    except (polars.exceptions.PolarsError, OSError) as error:
        raise failure(error) from None
    places = {name: place for place, name in enumerate(schema)}
    categorical = {name for name, kind in schema.items() if isinstance(kind, polars.Categorical | polars.Enum)}
    return BatchSource(_FRAME, list(schema), categorical, batches)


def _pandas_part(frame: Any) -> Part:
    """An index with a name is data; one without is only a row number."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    stored = [str(name) for name in frame.columns]
    places = {name: place for place, name in enumerate(stored)}

    def convert(series: Any) -> pa.Array:
        try:
            return pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            # Numbers and words in one column.
            return pa.array(series.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)

    def batches(names: list[str]) -> Iterator[pa.Table]:
        for start in range(0, len(frame), BATCH_ROWS):
            rows = frame.iloc[start : start + BATCH_ROWS]
            yield pa.table({name: convert(_labelled(rows.iloc[:, places[name]])) for name in names})

    categorical = {name for name, kind in zip(stored, frame.dtypes, strict=True) if kind.name == "category"}
    return BatchSource(_FRAME, stored, categorical, batches)


def _labelled(series: Any) -> Any:
    """Intervals and periods, as pandas.cut makes them, mean nothing to Arrow's compute functions."""
    if series.dtype.name == "category" and series.cat.categories.dtype.kind == "O":
        return series.cat.rename_categories(str)
    return (
        series.astype(object).map(str, na_action="ignore")
        if series.dtype.name.startswith(("period", "interval"))
        else series
    )
