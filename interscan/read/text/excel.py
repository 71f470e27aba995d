"""A worksheet as a part of the input. It is written to a temporary CSV file, so one set of rules reads both."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from interscan.errors import DataError, InterscanError, OptionError
from interscan.messages import Notices, first_line, listed, plain, quoted, suggestion
from interscan.options import ReadOptions
from interscan.read.header import NameIndex
from interscan.read.part import Part
from interscan.read.sources.streams import FileStream
from interscan.read.text.csv_file import CsvFile
from interscan.read.text.excel_errors import error_cells

# A sheet has a table if, among its first rows, two have this many cells.
_TABLE_WIDTH = 3
_FIRST_ROWS = 100


class _Merge(NamedTuple):
    """A merged cell. Rows and columns count from zero."""

    rows: range
    columns: range


def worksheet(path: Path, name: str, scratch: Path, options: ReadOptions, notices: Notices) -> Part:
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheet = _choose(book, name, options.sheet, notices)
        title = f"{name}, sheet {quoted(sheet.name)}"
        rows = _texts(sheet, error_cells(path, sheet.name), options.decimal or ".")
        if merges := _merges(sheet):
            rows = _unmerged(rows, merges)
            notices.note(f"{title} has merged cells; each gave its value to all the rows that it covers.")
        with scratch.open("w", encoding="utf-8", newline="") as out:
            csv.writer(out).writerows(row if any(row) else [] for row in rows)
    except (InterscanError, OSError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise DataError(f"{name} is a workbook with a password.", "Save it as plain xlsx or CSV.") from None
    except BaseException as error:  # A panic in calamine is no Exception, and its class cannot be imported.
        raise _unreadable(name, first_line(error)) from None
    return CsvFile(FileStream(scratch, title), replace(options, separator=",", encoding="utf-8"), notices, unit="row")


def _unreadable(name: str, reason: str) -> DataError:
    if "Cell limit" in reason:
        return DataError(
            f"{name} has a sheet that spans too many cells ({reason}).",
            "Delete the cells that lie far from the table, pick another with --sheet, or save it as CSV.",
        )
    return DataError(
        f"{name} is truncated or damaged, or is no workbook ({reason}).",
        "Save it as plain xlsx or CSV or, if it holds a CSV file, unzip that.",
    )


def _choose(book: CalamineWorkbook, name: str, wanted: str | None, notices: Notices) -> CalamineSheet:
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in worksheets]
    if not titles:
        raise DataError(f"{name} has no worksheet.", "Check the export that made it.")
    if wanted is not None:
        if (title := NameIndex(titles).find(wanted)) is None:
            raise OptionError(f"{name} has no sheet {quoted(wanted)}.", f"{suggestion(wanted, titles)}")
        return book.get_sheet_by_name(title)
    visible = (book.get_sheet_by_name(sheet.name) for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible)
    sheet = next(filter(_has_table, visible), None) or book.get_sheet_by_name(titles[0])
    if len(titles) > 1:
        notices.note(f"{name} has the sheets {listed(titles)}; {quoted(sheet.name)} was read. --sheet picks another.")
    return sheet


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """From the sheet's first row, but only from the first column that has a value."""
    return sheet.iter_rows() if sheet.start else iter(())


def _has_table(sheet: CalamineSheet) -> bool:
    widths = (sum(value != "" for value in row) for row in islice(_rows(sheet), _FIRST_ROWS))
    return sum(width >= _TABLE_WIDTH for width in widths) > 1


def _texts(sheet: CalamineSheet, errors: Mapping[int, Mapping[int, str]], decimal: str) -> Iterator[list[str]]:
    """One list for each row, so that line numbers are row numbers."""
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    for at, row in enumerate(_rows(sheet)):
        cells = margin + [_text(value, decimal) for value in row]
        for column, error in errors.get(at, {}).items():
            cells[column] = error
        yield cells


def _merges(sheet: CalamineSheet) -> list[_Merge]:
    return [
        _Merge(rows=range(top, bottom + 1), columns=range(left, right + 1))
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
    ]


def _unmerged(rows: Iterator[list[str]], merges: list[_Merge]) -> Iterator[list[str]]:
    """A merged cell fills its rows. It fills its columns too, unless it is a title, a heading over others or a note."""
    starting = defaultdict(list)
    for merge in merges:
        starting[merge.rows.start].append(merge)
    filling: list[tuple[_Merge, str]] = []
    headed: set[int] = set()
    for at, cells in enumerate(rows):
        filling = [(merge, text) for merge, text in filling if at in merge.rows]
        for merge in starting.get(at, ()):
            first = merge.columns.start
            if first < len(cells):
                is_in_table = headed.issuperset(merge.columns) and sum(map(bool, cells)) > 1
                filling.append((merge if is_in_table else merge._replace(columns=merge.columns[:1]), cells[first]))
        for merge, text in filling:
            for column in merge.columns:
                cells[column] = text
        if len(headed) < len(cells):
            headed.update(column for column, text in enumerate(cells) if text)
        yield cells


def _text(value: Any, decimal: str) -> str:
    match value:
        case str():
            return re.sub(r"\r\n?|\n", " ", value) if "\n" in value or "\r" in value else value
        case float():
            # A stored number is never ambiguous: a fourth decimal stops 1.234 from looking like thousands.
            text = plain(value)
            return (text + "0" * (text[-4:-3] == "." and "e" not in text)).replace(".", decimal)
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return _text(value.total_seconds(), decimal)
    return str(value)
