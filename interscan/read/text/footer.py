"""Notes below the data: sources, footnotes, a count of the rows."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from interscan.read.text.blocks import TAIL_BYTES, Block, count_lines, last_record_end
from interscan.read.text.profile import PROFILED_ROWS, Profile, Profiles, is_figure
from interscan.read.text.records import Record, records
from interscan.read.values.markers import is_marker

# How notes start, and values hardly ever do.
_NOTE = re.compile(
    r"(?i)[*#†‡©]|[-=_]{3}|\(?\d[\d,]* (rows?|records?)\b|.*:$|(end|eof|trailer|trl|footer|(grand )?totals?)$"
    r"|(notes?|footnotes?|sources?|quelle|generated|exported|printed|copyright|end of)\b"
)
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?$")
# A padded note may have a second cell, as in "Run on:,2024-03-05,,,".
_MOST_NOTE_CELLS = 2
_LEAST_SENTENCE_WORDS = 3
_LONGEST_ABBREVIATION = len("Corp.")


class Footer(NamedTuple):
    """It starts at the byte `start` of its block, and has so many `rows` that are not blank."""

    start: int
    first: Record
    rows: int


def find_footer(block: Block, separator: str, width: int) -> Footer | None:
    """It starts with a row that is plainly a note, and has no row of data. A last row that was cut short is neither."""
    data = block.data
    profiles = Profiles(_rows_above_notes(data, separator, width), width)
    last = last_record(data, separator)
    if last is None or _is_data(last, profiles):
        return None
    start = last_record_end(data, len(data) - TAIL_BYTES, separator)
    first_line = block.first_line + block.lines - count_lines(data[start:])
    tail = list(records(data[start:], separator, first_line))
    last_data = next((at for at in reversed(range(len(tail))) if _is_data(tail[at], profiles)), None)
    if last_data is None:
        return None
    for at in range(last_data + 1, len(tail)):
        is_set_apart = tail[at].line > tail[at - 1].last_line + 1
        if _is_note(tail[at], is_set_apart, profiles):
            above = data[start:].splitlines(keepends=True)[: tail[at].line - first_line]
            return Footer(start + sum(map(len, above)), tail[at], rows=len(tail) - at)
    return None


def last_record(data: bytes, separator: str) -> Record | None:
    end = len(data)
    while end and data[end - 1] in b"\r\n":
        end -= 1
    return next(records(data[last_record_end(data, end, separator) :], separator), None)


def _rows_above_notes(data: bytes, separator: str, width: int) -> Iterator[list[str]]:
    """The first rows. A short file has its notes among them, so those that may be notes are left out."""
    rows = list(islice(records(data, separator), PROFILED_ROWS))
    while rows and (len(rows[-1].fields) != width or len(_filled(rows[-1])) <= min(_MOST_NOTE_CELLS, width - 1)):
        rows.pop()
    yield from (row.fields for row in rows[:-1] or rows)


def _filled(record: Record) -> dict[int, str]:
    return {at: cell.strip() for at, cell in enumerate(record.fields) if cell.strip()}


def _is_data(record: Record, profiles: Profiles) -> bool:
    if len(record.fields) != profiles.width:
        return False
    cells = _filled(record)
    if len(cells) > _MOST_NOTE_CELLS:
        # A sentence may have just as many commas as a row.
        spaced = [at for at, cell in cells.items() if " " in cell]
        if not spaced or any(profiles[at].accepts(cell) for at, cell in cells.items()):
            return True
        return not any(profiles[at].holds_figures for at in spaced)
    column, first = next(iter(cells.items()))
    if len(cells) > 1 and _TOTAL.match(first):
        return True  # It is for the test of totals to judge.
    return len(cells) == profiles.width or is_marker(first) or profiles[column].accepts(first)


def _is_note(record: Record, is_set_apart: bool, profiles: Profiles) -> bool:
    cells = _filled(record)
    column, text = next(iter(cells.items()))
    profile = profiles[min(column, profiles.width - 1)]
    if any(value.startswith(text) for value in profile.values):
        return False
    if _NOTE.match(text) and not any(_NOTE.match(value) for value in profile.values):
        return True
    if is_figure(text) and len(cells) == 1:
        return False
    if any(at < profiles.width and profiles[at].accepts(cell) for at, cell in cells.items()):
        return False
    return is_set_apart or _is_out_of_place(" ".join(cells.values()) if is_figure(text) else text, profile)


def _is_out_of_place(text: str, profile: Profile) -> bool:
    """Whether it has more words than this column's values, or ends in a full stop as they do not."""
    words = text.split()
    if len(words) < _LEAST_SENTENCE_WORDS:
        return False
    is_sentence = text.endswith(".") and len(words[-1]) > _LONGEST_ABBREVIATION
    if is_sentence and not any(value.endswith(".") for value in profile.values):
        return True
    return all(len(words) > len(value.split()) for value in profile.values)
