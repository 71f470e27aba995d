"""Write a worksheet from the top down. Text is always stored as text, so no label can become a formula."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from interscan.messages import printable

_LONGEST_NAME = 31
# Excel keeps this name for itself.
_RESERVED_NAME = "history"
# In characters.
_NARROWEST = 11
_WIDEST = 44
_FONTS = {
    "plain": Font(name="Calibri", size=11),
    "bold": Font(name="Calibri", size=11, bold=True),
    "title": Font(name="Calibri", size=14, bold=True),
    "heading": Font(name="Calibri", size=11, bold=True, color="FFFFFF"),
    "muted": Font(name="Calibri", size=11, italic=True, color="6B737C"),
    "link": Font(name="Calibri", size=11, underline="single", color="0563C1"),
}
_HEADING_FILL = "1F3864"


class Cell(NamedTuple):
    """`format` is Excel's, for a number. `fill` is a colour such as FFFFFF, and `link` the name of a sheet."""

    value: float | str | None
    format: str = "General"
    font: str = "plain"
    fill: str | None = None
    link: str | None = None
    is_right_aligned: bool = False


def headings(*texts: str) -> list[Cell]:
    """As elsewhere, a heading that starts with ">" stands over numbers."""
    return [heading(text.removeprefix(">"), text.startswith(">")) for text in texts]


def heading(text: str, is_over_numbers: bool = False) -> Cell:
    return Cell(text, font="heading", fill=_HEADING_FILL, is_right_aligned=is_over_numbers)


def format_for(size: float, digits: int) -> str:
    """Excel's format that shows a number of this size to so many significant digits."""
    decimals = digits - 1 - math.floor(math.log10(abs(size))) if 0 < abs(size) < math.inf else 0
    return f"#,##0.{'0' * decimals}".rstrip(".")


def _storable(text: str) -> str:
    """XML cannot hold control characters, nor the two that are no characters at all."""
    return printable(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def sheet_name(title: str, taken: Collection[str]) -> str:
    """As near to the title as Excel allows, and unlike the names that are `taken` in any case of its letters."""
    stem = re.sub(r"[\[\]:*?/\\']", "_", _storable(title)).strip() or "_"
    used = {_RESERVED_NAME, *map(str.casefold, taken)}
    suffix = ""
    for number in range(2, len(used) + 3):
        # Excel counts a character beyond the first 65,536 as two.
        units = stem.encode("utf-16-le")[: 2 * (_LONGEST_NAME - len(suffix))]
        name = units.decode("utf-16-le", "ignore") + suffix
        if name.casefold() not in used:
            break
        suffix = f" ({number})"
    return name


class Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self._sheet = book.create_sheet(name)
        self._sheet.sheet_view.showGridLines = False
        self._sheet.page_setup.orientation = "landscape"
        self._sheet.page_setup.fitToHeight = 0
        self._sheet.sheet_properties.pageSetUpPr.fitToPage = True
        self._rows = 0
        self._widths: dict[int, int] = {}

    def line(self, text: str = "", font: str = "plain") -> None:
        """A line of prose, which runs on over the columns to its right."""
        self._rows += 1
        self._put(1, Cell(text or None, font=font))

    def row(self, cells: Sequence[Cell]) -> None:
        self._rows += 1
        for column, cell in enumerate(cells, 1):
            self._put(column, cell)
            length = len(cell.value) if isinstance(cell.value, str) else len(f"{cell.value or 0:,.0f}")
            width = min(max(length + 3, _NARROWEST), _WIDEST)
            if width > self._widths.get(column, 0):
                self._widths[column] = width
                self._sheet.column_dimensions[get_column_letter(column)].width = width

    def freeze(self, rows: bool = True) -> None:
        """Keep the first column in view, and the rows so far."""
        self._sheet.freeze_panes = f"B{self._rows + 1 if rows else 1}"

    def add_filters(self) -> None:
        self._sheet.auto_filter.ref = self._sheet.dimensions

    def _put(self, column: int, cell: Cell) -> None:
        value = cell.value
        if value is None or (not isinstance(value, str) and not math.isfinite(value)):
            return
        stored = self._sheet.cell(self._rows, column)
        if isinstance(value, str):
            stored.value = _storable(value)
            stored.data_type = "s"
            # Excel's own mark of text, which outlasts an edit of the cell.
            stored.quotePrefix = value.lstrip().startswith(("=", "+", "-", "@"))
        else:
            # By its digits, since openpyxl would keep only 16, and so move a bin's edge.
            stored.value = repr(float(value)).removesuffix(".0")
            stored.data_type = "n"
            stored.number_format = cell.format
        if cell.font != "plain":
            stored.font = _FONTS[cell.font]
        if cell.fill:
            stored.fill = PatternFill("solid", fgColor=cell.fill)
        if cell.is_right_aligned:
            stored.alignment = Alignment(horizontal="right")
        if cell.link:
            stored.hyperlink = Hyperlink(ref=stored.coordinate, location=f"'{cell.link}'!A1")
