"""From what the user names (files, globs, folders, tables, "-", frames) to the parts that hold the rows."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from interscan.errors import DataError, OptionError
from interscan.messages import Notices
from interscan.options import ReadOptions
from interscan.options.parsers import several
from interscan.read.columnar.frames import frame_part, ipc_file
from interscan.read.part import Chunk, Part, Piece, Request
from interscan.read.sources.checksum import Checksum
from interscan.read.sources.data_files import DataFile, data_files
from interscan.read.sources.listing import BINARY, suffix_of
from interscan.read.sources.stores import File, is_remote, store_of
from interscan.read.sources.streams import FileStream, PipeStream, Stream, reading
from interscan.read.statistics import formats


class Source(NamedTuple):
    """`partition` has the values of the columns that the part does not store. `path` is that of a file on a disk.

    It `is_shared` if another process could read the rows by the same name.
    """

    part: Part
    path: Path | None
    partition: dict[str, str | None]
    is_shared: bool = False
    checksum: Checksum | None = None

    def pieces(self, request: Request) -> Iterator[Piece]:
        """A text file's own stream works out its checksum. Another's keeps pace, so that the disk is read once."""
        part, checksum = self.part, self.checksum
        if checksum and not checksum.found and (count := part.piece_count(request)):
            with reading(part.name), checksum.opened() as reader:
                for piece in part.pieces(request):
                    yield piece
                    reader.skip(part.size / count)
                reader.skip(inf)
        else:
            yield from part.pieces(request)
        if checksum:
            with reading(part.name):
                checksum.finish()

    def column(self, name: str, chunk: Chunk) -> pa.Array:
        if name in chunk.columns:
            return chunk.columns[name]
        if self.partition[name] is None:
            return pa.nulls(chunk.rows)
        value = pa.array([self.partition[name]], pa.string())
        return pa.DictionaryArray.from_arrays(np.zeros(chunk.rows, np.int32), value)


def open_sources(data: Any, options: ReadOptions, notices: Notices, cleanup: ExitStack) -> list[Source]:
    """Temporary files and open pipes last until `cleanup` closes."""
    opener = _Opener(options, notices, cleanup)
    items = several(data)
    if not items:
        raise OptionError("no data was given.", "Name a file, a folder or a glob, or - for standard input.")
    sources, seen = [], set()
    for item in data_files(items, notices):
        if isinstance(item, io.BufferedIOBase | io.RawIOBase):
            sources.append(Source(opener.part(PipeStream(item, "the stream")), None, {}))  # type: ignore[arg-type]
        elif not isinstance(item, DataFile):
            sources.append(Source(frame_part(item), None, {}))
        elif item.identity in seen:
            notices.warn(f"{item.name} was named twice, and is read once.")
        else:
            seen.add(item.identity)
            sources.append(opener.source(item))
    # A writer with no rows may have had no columns to go by either.
    return [source for source in sources if not source.part.is_empty] or sources


def may_be_parquet(data: Any) -> bool:
    """A quick look at what the user names, which spares a job on CSV files the loading of Parquet's reader."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    if not isinstance(first, str | os.PathLike) or first == "-":
        return False
    if not os.path.isfile(first):
        return not os.path.exists(first) or os.path.isdir(first)
    with reading(os.fspath(first)), open(first, "rb") as file:
        return file.read(4) == b"PAR1"


class _Opener:
    def __init__(self, options: ReadOptions, notices: Notices, cleanup: ExitStack) -> None:
        self._options, self._notices, self._cleanup = options, notices, cleanup
        self._copies = 0

    def source(self, file: DataFile) -> Source:
        copies = self._copies
        part: Part
        if file.table:
            from interscan.read.columnar.parquet import ParquetFile

            part = ParquetFile(store_of(file.name).file(file.name), file.name, file.table.files[file.name])
        else:
            part = self.part(self._stream(file))
        path = None if is_remote(file.name) else Path(file.name)
        return Source(part, path, file.partition, file.size is not None and self._copies == copies, file.checksum)

    def _stream(self, file: DataFile) -> Stream:
        name = file.name
        if name == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise OptionError("- reads standard input, but nothing is piped in.", "Pipe the data, or name a file.")
            return PipeStream(sys.stdin.buffer, "standard input")
        if file.size is not None:
            return FileStream(store_of(name).file(name), name, file.checksum)
        with reading(name):
            return PipeStream(self._cleanup.enter_context(open(name, "rb")), name)

    def part(self, stream: Stream) -> Part:
        """The first bytes decide the format, not the name."""
        magic, name = next(stream.chunks(formats.MAGIC_BYTES), b""), stream.name
        if magic.startswith(b"PAR1"):
            from interscan.read.columnar.parquet import ParquetFile

            return ParquetFile(self._seekable(stream), name)
        if magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
            return ipc_file(self._seekable(stream), name, is_stream=magic[0] == 0xFF)
        if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from interscan.read.text.excel import worksheet

            return worksheet(self._on_disk(stream), name, self._scratch(), self._options, self._notices)
        if magic and (kind := formats.format_of(magic, suffix_of(name))):
            from interscan.read.statistics.data_file import StatisticsFile

            return StatisticsFile(self._on_disk(stream), name, kind, self._options.encoding, self._notices)
        if magic and suffix_of(name) in BINARY:
            raise DataError(
                f"{name} does not start as a {suffix_of(name)} file does, so it is damaged or misnamed.",
                "Export it again or, if it is text, name it .csv.",
            )
        from interscan.read.text.csv_file import CsvFile

        return CsvFile(stream, self._options, self._notices)

    def _scratch(self) -> Path:
        self._copies += 1
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="interscan-")), "data")

    def _seekable(self, stream: Stream) -> File:
        return stream.path or self._on_disk(stream)

    def _on_disk(self, stream: Stream) -> Path:
        """Binary formats keep their index at the end, so one that is piped or compressed is copied out first."""
        if isinstance(stream.path, Path):
            return stream.path
        path = self._scratch()
        with path.open("wb") as file:
            file.writelines(stream.chunks(2**20, last=True))
        return path
