"""From what the user names (files, globs, folders, "-", frames) to the parts that hold the rows."""

import glob
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from interscan.errors import DataError, OptionError
from interscan.messages import Notices, counted, listed, suggestion
from interscan.options import ReadOptions
from interscan.options.parsers import several
from interscan.read.columnar.frames import frame_part, ipc_file
from interscan.read.part import Part
from interscan.read.sources.streams import FileStream, PipeStream, Stream, reading
from interscan.read.statistics import formats
from interscan.read.text.csv_file import CsvFile

_COMPRESSED = (".gz", ".zst", ".zstd", ".bz2", ".xz")
_BINARY = (
    ".parquet",
    ".pq",
    ".arrow",
    ".arrows",
    ".feather",
    ".ipc",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".ods",
    *formats.SUFFIXES,
)
_DATA = (".csv", ".tsv", ".tab", ".xls", *_BINARY)


class Source(NamedTuple):
    """`partition` holds the values of the folders named key=value on the way to the file.

    With `is_copy`, the rows are read from a temporary file.
    """

    part: Part
    path: Path | None
    partition: dict[str, str | None]
    is_copy: bool = False


def open_sources(data: Any, options: ReadOptions, notices: Notices, cleanup: ExitStack) -> list[Source]:
    """Temporary files and open pipes last until `cleanup` closes."""
    opener = _Opener(options, notices, cleanup)
    items = several(data)
    if not items:
        raise OptionError("no data was given.", "Name a file, a folder or a glob, or - for standard input.")
    sources, seen = [], set()
    for item in items:
        if isinstance(item, io.BufferedIOBase | io.RawIOBase):
            sources.append(Source(opener.part(PipeStream(item, "the stream")), None, {}))  # type: ignore[arg-type]
        elif not isinstance(item, str | os.PathLike):
            sources.append(Source(frame_part(item), None, {}))
        else:
            for name in file_names(os.fspath(item), notices):
                if (identity := os.path.realpath(name)) in seen:
                    notices.warn(f"{name} was named twice, and is read once.")
                    continue
                seen.add(identity)
                copies, part = opener.copies, opener.part(opener.stream(name))
                sources.append(Source(part, Path(name), partition_of(name), opener.copies > copies))
    return sources


def may_be_parquet(data: Any) -> bool:
    """A quick look at what the user names, which spares a job on CSV files the loading of Parquet's reader."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    if not isinstance(first, str | os.PathLike) or first == "-":
        return False
    if not os.path.isfile(first):
        return not os.path.exists(first) or os.path.isdir(first)
    with reading(os.fspath(first)), open(first, "rb") as file:
        return file.read(4) == b"PAR1"


def file_names(pattern: str, notices: Notices) -> Iterator[str]:
    if pattern == "-":
        yield pattern
        return
    if not os.path.exists(pattern):
        pattern = os.path.expanduser(pattern)
    matches = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
    if not matches:
        folder = os.path.dirname(pattern) or "."
        near = sorted(os.listdir(folder)) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []
        hint = suggestion(os.path.basename(pattern), near)
        problem = f"no file matches {pattern}" if glob.has_magic(pattern) else f"there is no file {pattern}"
        raise DataError(f"{problem}.", f"{hint if hint.startswith('Did') else 'Check the path.'}")
    for match in matches:
        yield from _folder(match, notices) if os.path.isdir(match) else [match]


def _suffix(name: str) -> str:
    stem, suffix = os.path.splitext(name.lower())
    return os.path.splitext(stem)[1] if suffix in _COMPRESSED else suffix


def _folder(top: str, notices: Notices) -> list[str]:
    def refuse(error: OSError) -> None:
        raise DataError(f"cannot read the folder {error.filename}: {error.strerror}.")

    found, hidden = [], (".", "_", "~$")
    for folder, folders, files in os.walk(top, onerror=refuse, followlinks=True):
        folders[:] = sorted(name for name in folders if "=" in name or not name.startswith(hidden))
        found += [os.path.join(folder, name) for name in sorted(files) if not name.startswith(hidden)]
    chosen = [name for name in found if _suffix(name) in _DATA]
    chosen = chosen or [name for name in found if _suffix(name) in ("", ".txt", ".dat")]
    if not chosen:
        raise DataError(
            f"the folder {top} holds no CSV, Parquet, Arrow or xlsx file.", "Name the files, or use a glob."
        )
    if others := sorted(set(found) - set(chosen)):
        notices.note(f"left out {counted(len(others), 'file')} without a data extension: {listed(others, 3)}.")
    return chosen


def partition_of(name: str) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in Path(name).parent.parts)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, equals, value in pairs
        if key and equals
    }


class _Opener:
    def __init__(self, options: ReadOptions, notices: Notices, cleanup: ExitStack) -> None:
        self._options, self._notices, self._cleanup = options, notices, cleanup
        self.copies = 0

    def stream(self, name: str) -> Stream:
        if name == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise OptionError("- reads standard input, but nothing is piped in.", "Pipe the data, or name a file.")
            return PipeStream(sys.stdin.buffer, "standard input")
        if os.path.isfile(name):
            return FileStream(Path(name), name)
        with reading(name):
            return PipeStream(self._cleanup.enter_context(open(name, "rb")), name)

    def part(self, stream: Stream) -> Part:
        """The first bytes decide the format, not the name."""
        magic, name = next(stream.chunks(formats.MAGIC_BYTES), b""), stream.name
        if magic.startswith(b"PAR1"):
            from interscan.read.columnar.parquet import ParquetFile

            return ParquetFile(self._on_disk(stream), name)
        if magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
            return ipc_file(self._on_disk(stream), name, is_stream=magic[0] == 0xFF)
        if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from interscan.read.text.excel import worksheet

            return worksheet(self._on_disk(stream), name, self._scratch(), self._options, self._notices)
        if magic and (kind := formats.format_of(magic, _suffix(name))):
            from interscan.read.statistics.data_file import StatisticsFile

            return StatisticsFile(self._on_disk(stream), name, kind, self._options.encoding, self._notices)
        if magic and _suffix(name) in _BINARY:
            raise DataError(
                f"{name} does not start as a {_suffix(name)} file does, so it is damaged or misnamed.",
                "Export it again or, if it is text, name it .csv.",
            )
        return CsvFile(stream, self._options, self._notices)

    def _scratch(self) -> Path:
        self.copies += 1
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="interscan-")), "data")

    def _on_disk(self, stream: Stream) -> Path:
        """Binary formats keep their index at the end, so one that is piped or compressed is copied out first."""
        if stream.path:
            return stream.path
        path = self._scratch()
        with path.open("wb") as file:
            file.writelines(stream.chunks(2**20, last=True))
        return path
