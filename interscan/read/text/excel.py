"""A worksheet as a part of the input. It is streamed into a temporary CSV file, so one set of rules reads both."""

import csv
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from interscan.errors import DataError, InterscanError, OptionError
from interscan.messages import Notices, listed, plain, quoted, suggestion
from interscan.options import ReadOptions
from interscan.read.header import NameIndex
from interscan.read.part import Part
from interscan.read.sources.streams import FileStream
from interscan.read.text.csv_file import CsvFile


def worksheet(path: Path, name: str, scratch: Path, options: ReadOptions, notices: Notices) -> Part:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions, which hold no data.
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _choose(book, name, options.sheet, notices)
            _write_csv(_rows(sheet), scratch, options.decimal or ".")
        except (InterscanError, OSError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
            raise DataError(
                f"{name} is a zip archive, but not a whole xlsx workbook ({error}).",
                "If it holds a CSV file, unzip that; otherwise save it again as xlsx or CSV.",
            ) from None
    stream = FileStream(scratch, f"{name}, sheet {quoted(sheet.title)}")
    return CsvFile(stream, replace(options, separator=",", encoding="utf-8"), notices, unit="row")


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs record too small an extent, which would cut rows off.
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _choose(book: Any, name: str, wanted: str | None, notices: Notices) -> Any:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        if (title := NameIndex(titles).find(wanted)) is None:
            raise OptionError(f"{name} has no sheet {quoted(wanted)}.", f"{suggestion(wanted, titles)}")
        return book[title]

    def has_table(sheet: Any) -> bool:
        widths = (sum(value is not None for value in row) for row in islice(_rows(sheet), 100))
        return sheet.sheet_state == "visible" and sum(width > 2 for width in widths) > 1

    sheet = next(filter(has_table, book.worksheets), book.worksheets[0])
    if len(titles) > 1:
        notices.note(f"{name} has the sheets {listed(titles)}; {quoted(sheet.title)} was read. --sheet picks another.")
    return sheet


def _write_csv(rows: Iterator[tuple[Any, ...]], path: Path, decimal: str) -> None:
    """One line for each row, so that line numbers are row numbers. Short rows are padded once the width is known."""
    ragged, width = path.with_suffix(".ragged"), 0
    with ragged.open("w+", encoding="utf-8", newline="") as draft, path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(draft)
        for row in rows:
            cells = [_text(value, decimal) for value in row]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            writer.writerow(cells)
        draft.seek(0)
        csv.writer(out).writerows(cells + [""] * (width - len(cells)) if cells else [] for cells in csv.reader(draft))
    ragged.unlink()


def _text(value: Any, decimal: str) -> str:
    match value:
        case None:
            return ""
        case float():
            # A stored number is never ambiguous: a fourth decimal stops 1.234 from looking like thousands.
            return re.sub(r"\.\d{3}$", r"\g<0>0", plain(value)).replace(".", decimal)
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return _text(value.total_seconds(), decimal)
    return re.sub(r"\r\n?|\n", " ", str(value))
