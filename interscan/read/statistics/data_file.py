"""A Stata, SPSS or SAS file as a part of the input, read a run of rows at a time by pyreadstat."""

import mmap
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from interscan.errors import DataError, OptionError
from interscan.messages import Notices, first_line
from interscan.read.columnar.frames import thinned
from interscan.read.header import clean_header
from interscan.read.part import Part, Piece, Request, Sample, chunk_of
from interscan.read.statistics.formats import SAS, SAS_TRANSPORT, SPSS, SPSS_PORTABLE, Format
from interscan.read.statistics.variables import Variable

# pyreadstat gives each value as a Python object.
_VALUE_BYTES = 48
# A compressed file is passed over from its start for each run of rows, so runs are longer than pieces.
_PIECES_IN_A_RUN = 4
# A transport file has no count of its rows, but comes in records of this size.
_TRANSPORT_RECORD_BYTES = 80
_TRANSPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")
_TRIAL = "import sys, pyreadstat; pyreadstat.read_sav(sys.argv[1], metadataonly=True, output_format='dict')"


class StatisticsFile(Part):
    """Values that the file declares missing are null."""

    def __init__(self, path: Path, name: str, kind: Format, encoding: str | None, notices: Notices) -> None:
        self.name = name
        self.size = path.stat().st_size
        self._path = path
        self._kind = kind
        self._encoding = encoding
        if kind == SAS_TRANSPORT:
            self._check_transport()
        if kind == SPSS:
            self._try_dictionary()
        _, described = self._read(metadataonly=True)
        if not all(described.column_names):
            raise self._damaged("a variable has no name")
        self.columns = clean_header(described.column_names, name)
        self._rows: int | None = described.number_rows
        labels = described.variable_value_labels
        if kind == SAS and (catalogue := _catalogue_beside(path)):
            formats = self._read_catalogue(catalogue)
            # A variable names its format with a width and a full stop, which the catalogue leaves out.
            used = {column: display.rstrip(".0123456789") for column, display in described.variable_to_label.items()}
            labels = {column: formats.get(display, {}) for column, display in used.items()}
            notices.note(f"{name}: value labels were taken from {catalogue.name}.")
        self._variables = {
            column: Variable(
                package=kind.package,
                storage=described.readstat_variable_types[column],
                display=described.original_variable_types[column] or "",
                labels=labels.get(column, {}),
            )
            for column in described.column_names
        }

    def pieces(self, request: Request) -> Iterator[Piece]:
        start = 0
        for run in self._runs(request):
            for at in range(0, run.num_rows, request.batch_rows):
                yield partial(chunk_of, run.slice(at, request.batch_rows), self.name, start + at)
            start += run.num_rows

    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        return thinned((piece() for piece in self.pieces(request)), request, share)

    def buffer_size(self, request: Request) -> float:
        return min(_run_rows(request), self._rows or self.size) * len(request.columns) * _VALUE_BYTES

    def _check_transport(self) -> None:
        """ReadStat would take a second data set for more rows of the first."""
        if self.size % _TRANSPORT_RECORD_BYTES:
            raise self._damaged("it ends in the middle of a record")
        with self._path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            members = len(_TRANSPORT_MEMBER.findall(content))
        if members > 1:
            raise DataError(f"{self.name} holds {members} data sets.", "Export the one that you want by itself.")

    def _try_dictionary(self) -> None:
        """A damaged list of variables can crash ReadStat, so another process reads it first."""
        trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL, self._path], capture_output=True)
        # Python's own errors end with 1, and are met again here.
        if trial.returncode not in (0, 1):
            raise self._damaged("its list of variables cannot be read")

    def _runs(self, request: Request) -> Iterator[pa.Table]:
        wanted = _run_rows(request)
        start = 0
        while not self._rows or start < self._rows:
            values, _ = self._read(usecols=list(request.columns), row_offset=start, row_limit=wanted)
            run = pa.table({name: self._variables[name].column(values.pop(name)) for name in request.columns})
            start += run.num_rows
            yield run
            if run.num_rows < wanted:
                break
        if self._rows and start != self._rows:
            raise self._damaged(f"it should have {self._rows:,} rows, but has {start:,}")

    def _read(self, **settings: Any) -> tuple[dict[str, list[Any]], Any]:
        if self._encoding and self._kind != SPSS_PORTABLE:
            settings["encoding"] = self._encoding
        with self._library() as pyreadstat:
            read = getattr(pyreadstat, self._kind.reader)
            return read(str(self._path), output_format="dict", disable_datetime_conversion=True, **settings)

    def _read_catalogue(self, path: Path) -> dict[str, dict[Any, str]]:
        with self._library() as pyreadstat:
            try:
                _, described = pyreadstat.read_sas7bcat(str(path), encoding=self._encoding, output_format="dict")
            except pyreadstat.ReadstatError as error:
                raise DataError(
                    f"the value labels of {self.name} cannot be read from {path.name} ({first_line(error)}).",
                    "Move that file away, to read the codes without their labels.",
                ) from None
        return described.value_labels

    @contextmanager
    def _library(self) -> Iterator[Any]:
        try:
            import pyreadstat
        except ImportError:
            raise OptionError(
                f"{self.name} is a data file of {self._kind.package}, which needs pyreadstat.",
                "Install it with: pip install 'interscan[stats]'",
            ) from None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # It tells of the names that it gives to repeated variables.
                yield pyreadstat
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
            reason = first_line(error)
            if isinstance(error, UnicodeError) or "encoding" in reason or "character set" in reason:
                raise DataError(
                    f"{self.name} has text that cannot be decoded ({reason}).",
                    "Name its encoding with --encoding, such as cp1252 or utf-8.",
                ) from None
            raise self._damaged(reason) from None

    def _damaged(self, reason: str) -> DataError:
        return DataError(
            f"{self.name} is truncated or damaged ({reason}).", f"Copy it, or save it from {self._kind.package}, again."
        )


def _run_rows(request: Request) -> int:
    affordable = _PIECES_IN_A_RUN * request.piece_bytes // (len(request.columns) * _VALUE_BYTES)
    return max(1, min(affordable // request.batch_rows, _PIECES_IN_A_RUN)) * request.batch_rows


def _catalogue_beside(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    places = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((place for place in places if place.is_file()), None)
