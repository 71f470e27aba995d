"""Work out a CSV file's separator and header from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from interscan.errors import DataError
from interscan.messages import Notices, counted, quoted
from interscan.options import ReadOptions
from interscan.read.part import NumberStyle
from interscan.read.text.escapes import unescaped
from interscan.read.text.records import Record, records
from interscan.read.text.subheaders import completed_names, count_subheaders
from interscan.read.values.choices import are_choices
from interscan.read.values.markers import is_marker

HEAD_RECORDS = 200
# On a tie the earlier wins: a comma in every line may be a decimal comma, but a tab or semicolon is seldom data.
_SEPARATORS = "\t;|,"
_NUMBER = re.compile(r"\s*[-+(]?[$€£]?\d[\d.,]*%?\)?\s*")
_DECIMALS = {
    mark: re.compile(rf"\D{{0,2}}(0[{mark}]\d+|\d[\d{other} \xa0]*[{mark}](\d\d?|\d{{4,}}))\D{{0,2}}")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Dialect:
    """`header_lines` counts the lines before the data. A column with no name has the name "".

    `header` is the header as it is written.
    """

    separator: str
    names: list[str]
    header_lines: int
    style: NumberStyle
    header: bytes


def sniff(head: bytes, name: str, options: ReadOptions, notices: Notices, unit: str = "line") -> Dialect:
    lines = head.splitlines(keepends=True)
    hint = re.fullmatch(rb'"?sep=([ -~\t])"?\s*', lines[0], re.IGNORECASE) if lines else None
    skipped = max(options.skip_rows or 0, bool(hint))
    head = b"".join(lines[skipped:])
    separator = options.separator or (hint[1].decode() if hint else _separator(head))
    rows = _first_records(head, separator, skipped + 1)
    if not rows:
        fix = "Lower --skip-rows." if options.skip_rows else "Check the export that made it."
        raise DataError(f"{name} is empty{' below the skipped lines' if options.skip_rows else ''}.", fix)
    at = 0 if options.skip_rows is not None else _header_index(rows)
    header, body = rows[at], rows[at + 1 :]
    if at:
        notices.note(
            f"{name}: the header is on line {header.line}; the {counted(header.line - 1, 'line')} above it "
            f"(from {quoted(rows[0].fields[0])}) were skipped. --skip-rows overrides this."
        )
    if separator != "," and not options.separator:
        notices.note(f"fields are separated by {'tabs' if separator == chr(9) else quoted(separator)}.")
    names = _names(header.fields, body)
    subheaders = [] if options.keep_rows else body[: count_subheaders(names, [row.fields for row in body])]
    for row in subheaders:
        names = completed_names(names, row.fields)
        text = next(field for field in row.fields if field.strip())
        notices.note(
            f"{name}: {unit} {row.line} (from {quoted(text)}) is part of the header. If it is data, give --keep-rows."
        )
    data = [row.fields for row in body[len(subheaders) :]]
    return Dialect(
        separator=separator,
        names=names,
        header_lines=[header, *subheaders][-1].last_line,
        style=NumberStyle(separator, _decimal_mark(data, len(names))),
        header=b"".join(lines[header.line - 1 : header.last_line]).rstrip(b"\r\n"),
    )


def _first_records(head: bytes, separator: str, first_line: int) -> list[Record]:
    rows = list(islice(records(head, separator, first_line), HEAD_RECORDS))
    if rows and b"\\" in head:
        width = len(rows[_header_index(rows)].fields)
        # R writes one name too few when it adds row names.
        head = unescaped(head, separator, [width, width + 1] if b'\\"' in head else [width]).data
        rows = list(islice(records(head, separator, first_line), HEAD_RECORDS))
    return rows


def _decimal_mark(rows: list[list[str]], width: int) -> str | None:
    """The mark that the rows show, if they show only one. The commas of answers such as 1,3 are none."""
    has_point = any("." in field and _DECIMALS["."].fullmatch(field) for row in rows for field in row)
    point = "." if has_point else None
    with_commas = {
        at for row in rows for at, field in enumerate(row) if "," in field and _DECIMALS[","].fullmatch(field)
    }
    for at in with_commas:
        values = {row[at].strip() for row in rows if len(row) == width > at}
        if not are_choices([value for value in values if not is_marker(value)], point):
            return None if has_point else ","
    return point


def _usual_width(rows: list[Record]) -> tuple[int, float]:
    """The commonest number of fields, and the share of the rows that have it."""
    widths = Counter(len(row.fields) for row in rows if len(row.fields) > 1)
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    return width, widths[width] / max(len(rows), 1)


def _separator(head: bytes) -> str:
    def fit(separator: str, stray_cost: float = 0.25) -> float:
        if separator.encode() not in head:
            return 0
        rows = _first_records(head, separator, 1)
        width, share = _usual_width(rows)
        # Under the wrong separator, the quotes of the right one end up inside the fields.
        quoting = rows if b'"' in head else []
        stray = sum(any(field.count('"') % 2 for field in row.fields) for row in quoting) / max(len(rows), 1)
        # R writes one name too few when it adds row names.
        share += (width > 2 and len(rows[0].fields) == width - 1) / max(len(rows), 1) / 2
        return share * (1 - stray * stray_cost)

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    best = max(fits, key=lambda separator: fits[separator])
    if fits[best] < 0.5 and fit(" ", stray_cost=0) > 0.9:
        return " "
    return best if fits[best] else ","


def _header_index(rows: list[Record]) -> int:
    """The first row that names most columns, unless it has gaps and the next row is a better header."""
    width = _usual_width(rows)[0]
    full = [row.fields for row in rows if len(row.fields) == width]
    used = [j for j in range(width) if any(fields[j].strip() for fields in full)]
    for at, row in enumerate(rows[:-1]):
        named = sum(bool(field.strip()) for field in row.fields)
        if 2 <= named < len(used) and _is_completed_below(rows[at:], used):
            return at
        is_comment = row.fields[0].startswith("#") and len(row.fields) != width
        if is_comment or (named < 2 <= len(used)) or named < len(used) / 3:
            continue
        if named >= len(used) or not _heads_numbers(rows[at + 1 :], width):
            return at
    return max(len(rows) - 1, 0) if len(rows) > 1 and len(rows[-1].fields) > len(rows[0].fields) else 0


def _is_completed_below(rows: list[Record], used: list[int]) -> bool:
    """Whether the first row and the second fill each other's gaps, as a survey's questions and their choices do."""
    top, second = rows[0].fields, rows[1].fields
    if len(top) != len(second) or len(top) <= used[-1] or all(second[j].strip() for j in used[1:]):
        return bool("Response" in second and count_subheaders(top, [row.fields for row in rows[1:]]))
    fills_gaps = all(top[j].strip() or second[j].strip() for j in used)
    return fills_gaps and count_subheaders(top, [row.fields for row in rows[1:]]) > 0


def _heads_numbers(rows: list[Record], width: int) -> bool:
    """Whether the first of these rows has words over all the columns that hold numbers further down."""
    top, below = rows[0].fields, [row.fields for row in rows[1:] if len(row.fields) == width]
    numeric = [j for j in range(width) if sum(bool(_NUMBER.fullmatch(fields[j])) for fields in below) > len(below) / 2]
    if len(top) != width or not numeric or len({field for field in top if field.strip()}) < width - 2:
        return False
    words = [top[j].strip() for j in numeric if j or top[j].strip()]
    return bool(words) and not any(
        _NUMBER.fullmatch(word) or word.upper() in ("", "NA", "N/A", "NULL", "NAN", ".") for word in words
    )


def _names(header: list[str], body: list[Record]) -> list[str]:
    """Fit the header to rows that all have one field more or less for a known reason. Others are ragged."""
    names = [field.strip() for field in header]
    # A line of one field is a note, or is refused later.
    body = [row for row in body if len(row.fields) > 1] or body
    widths = {len(row.fields) for row in body}
    if widths == {len(names) + 1}:
        if not any(row.fields[-1].strip() for row in body):
            return [*names, ""]
        first = [row.fields[0] for row in body]
        if len(body) > 2 and len(set(first)) == len(first) and not _split_decimals(body):
            return ["", *names]
    if len(widths) == 1 and not any(names[min(widths) :]):
        return names[: min(widths)]
    return names


def _split_decimals(body: list[Record]) -> bool:
    """Whether the extra field could come from an unquoted "12,5" in the first column, not from R's row names."""
    if not all(row.fields[0].lstrip("-").isdigit() and row.fields[1].isdigit() for row in body):
        return False
    numbers = [int(row.fields[0]) for row in body]
    return numbers != sorted(numbers)
