"""Rows of totals and subtotals. "Total" and "All" are also honest labels, so the word alone proves nothing."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools
from interscan.read.part import NumberStyle
from interscan.read.text.blocks import TAIL_BYTES
from interscan.read.text.footer import last_record
from interscan.read.text.profile import Profiles
from interscan.read.text.records import records
from interscan.read.text.sums import Cells, adds_up, crosses_the_table
from interscan.read.values.markers import is_marker
from interscan.read.values.numbers import holds


class Word(Enum):
    """What a label says, from the surest sign of a total to the least."""

    SUBTOTAL = auto()
    TOTAL = auto()
    GROUP_TOTAL = auto()
    ALL = auto()
    PHRASE = auto()
    STATISTIC = auto()


# In lower case. A label is of the first kind that fits.
_PATTERNS = {
    Word.SUBTOTAL: r"(sub|grand)[- ]?totals?|sous-total|total général|zwischensumme|gesamt(summe|ergebnis)|小计|小計",
    Word.TOTAL: r"total[se]?|totaal|totalt|sum|summe|gesamt|insgesamt|итого|合计|合計|总计|総計",
    Word.GROUP_TOTAL: r".+ (sub-?)?total",
    Word.ALL: r"all|\(all\)|overall",
    Word.PHRASE: r"((sub-?)?totals?|all|both)[ :].+",
    Word.STATISTIC: r"average|mean|median|count|min(imum)?|max(imum)?",
}
_ANY_WORD = "^(" + "|".join(_PATTERNS.values()) + ")$"
# Searching costs time, so only these are looked for all through a file. A table's other totals show at its ends.
_ANYWHERE = (b"otal", b"OTAL")
_AT_THE_ENDS = r'(?i)(^|[\n\r"%s]) *(' + "|".join(p for p in _PATTERNS.values() if p[0] != ".") + r')[ :]*[\n\r"%s]'
# In a large file, so many rows with the word are tried before it is taken for a label.
_MOST_TRIED = 100
# An empty cell is a gap unless over this share of its column is empty. In a cube of totals, about half is.
_MOST_BLANK = 0.6
# A sum of thousands of rows is over this many times any one of them. The last of a running number is not.
_LEAST_SUM_RATIO = 2
# Nor is a rare event, such as a 1 below many zeros, a sum.
_LEAST_SUM = 10


class Totals(NamedTuple):
    """Rows that are totals, and rows that may be."""

    sure: Bools
    doubtful: Bools


def may_have_totals(data: bytes, separator: str, profiles: Profiles) -> bool:
    """A quick test, for a file's first or only block."""
    ends = data if len(data) <= 2 * TAIL_BYTES else data[:TAIL_BYTES] + data[-TAIL_BYTES:]
    code = rf"\x{ord(separator):02x}"
    pattern = _AT_THE_ENDS.replace(".+", r"[^\n]{1,40}") % (code, code)
    if pc.match_substring_regex(pa.scalar(ends.decode(errors="replace")), pattern).as_py():
        return True
    return any(word in data for word in _ANYWHERE) or _ends_without_labels(data, separator, profiles)


def _ends_without_labels(data: bytes, separator: str, profiles: Profiles) -> bool:
    record = last_record(data, separator)
    if record is None or len(record.fields) != profiles.width:
        return False
    gaps = [is_marker(cell.strip()) for cell in record.fields]
    return any(gaps) and all(gap or not profiles[at].holds_labels for at, gap in enumerate(gaps))


def may_have_gapped_totals(data: bytes, separator: str, profiles: Profiles) -> bool:
    """A quick test, for a block of a large file: whether a row has the word, and a gap where others have a value."""
    for word in _ANYWHERE:
        at = data.find(word)
        for _ in range(_MOST_TRIED):
            if at < 0:
                break
            end = re.compile(rb"[\r\n]|$").search(data, at)
            assert end
            feed = data.rfind(b"\n", 0, at)
            start = max(feed, data.rfind(b"\r", max(feed, 0), at)) + 1
            fields = next(records(data[start : end.start()], separator)).fields[: profiles.width]
            if any(not cell.strip() and profiles[column].is_filled for column, cell in enumerate(fields)):
                return True
            at = data.find(word, end.start())
    return False


@dataclass(frozen=True)
class _Suspects:
    """The rows that have one kind of word in one column."""

    column: Cells
    word: Word
    rows: Bools


def find_totals(columns: Mapping[str, pa.Array], style: NumberStyle, starts_file: bool, ends_file: bool) -> Totals:
    """`columns` are all of a block's. Where it is only part of its file, a total must also have a gap to be sure."""
    table = [Cells.of(column, style) for column in columns.values()]
    suspects = [found for column in table for found in _suspects(column)]
    rows = len(table[0].index)
    marked = np.zeros(rows, bool)
    for found in suspects:
        marked |= found.rows
    is_whole = starts_file and ends_file
    if marked.all():
        return Totals(sure=~marked, doubtful=~marked)

    shape = _Shape.of(table, marked, ends_file)
    sure = np.zeros(rows, bool)
    doubtful = np.zeros(rows, bool)
    for found in suspects:
        sure |= shape.plain_totals(found)
        if found.word == Word.STATISTIC or sure[found.rows].all():
            continue
        if adds_up(table, found.rows, parts=~marked, is_whole=is_whole):
            sure |= found.rows & (is_whole | shape.has_gap)
            doubtful |= found.rows
        elif shape.suggests_totals(found) or (
            found.word in (Word.SUBTOTAL, Word.TOTAL, Word.ALL)
            and crosses_the_table(table, found.column, found.rows, parts=~marked)
        ):
            doubtful |= found.rows
    if ends_file and not marked[-1] and shape.has_gap[-1] and not shape.labels[-1]:
        if is_whole:
            sure |= _unlabelled_totals(table, shape, parts=~marked)
        else:
            doubtful[-1] = any(_ends_like_a_sum(column, parts=~marked) for column in table)
    return Totals(sure, doubtful & ~sure)


def is_total_word(labels: pa.Array) -> Bools:
    return holds(pc.match_substring_regex(_bare(labels), _ANY_WORD))


def _bare(labels: pa.Array) -> pa.Array:
    return pc.utf8_rtrim(pc.utf8_lower(labels), ": ")


def _suspects(column: Cells) -> Iterator[_Suspects]:
    texts = _bare(column.texts)
    left = is_total_word(texts)
    for word, pattern in _PATTERNS.items():
        if not left.any():
            return
        fits = left & holds(pc.match_substring_regex(texts, f"^({pattern})$"))
        left &= ~fits
        if fits.any():
            yield _Suspects(column, word, fits[column.index])


@dataclass(frozen=True)
class _Shape:
    """For each row: how many `labels` it has, and whether it lacks a value or a label that most rows have.

    A row with gaps in half of its cells, or a word in a column of numbers, also `lacks_label`: it is about nothing.
    One that `is_largest` has a number beyond those of all ordinary rows. One that `is_last` has only suspects below it.
    """

    labels: np.ndarray
    has_gap: Bools
    lacks_label: Bools
    is_largest: Bools
    is_last: Bools

    @classmethod
    def of(cls, table: list[Cells], marked: Bools, ends_file: bool) -> "_Shape":
        rows = len(marked)
        labels = np.zeros(rows, int)
        gap_counts = np.zeros(rows, int)
        lacks_label = np.zeros(rows, bool)
        is_largest = np.zeros(rows, bool)
        ordinary = ~marked
        ordinary[-1] &= not ends_file or ordinary.sum() == 1
        for column in table:
            gaps = column.is_blank & (column.is_blank[ordinary].mean() < _MOST_BLANK)
            gap_counts += gaps
            is_word = ~column.is_blank & np.isnan(column.numbers)
            labels += is_word
            if column.holds_numbers(ordinary):
                is_largest |= column.numbers > np.nanmax(column.numbers[ordinary])
                lacks_label |= is_word & marked
            else:
                lacks_label |= gaps
        is_last = np.logical_and.accumulate(marked[::-1])[::-1] & ends_file
        lacks_label |= marked & (gap_counts > 1) & (2 * gap_counts >= len(table))
        return cls(labels, gap_counts > 0, lacks_label, is_largest, is_last)

    def suggests_totals(self, found: _Suspects) -> bool:
        """Bare rows that are few and lie apart, or rows with gaps that outdo all others."""
        places = np.flatnonzero(found.rows)
        are_bare = (self.lacks_label & (self.labels == 1))[places].all()
        lie_apart = found.word == Word.TOTAL and (np.diff(places) > 1).all()
        return bool((are_bare and lie_apart) or (self.has_gap & self.is_largest)[places].all())

    def plain_totals(self, found: _Suspects) -> Bools:
        """Those that need no sums to show it."""
        if found.word == Word.SUBTOTAL:
            return found.rows & (self.has_gap | self.is_last)
        index = found.column.index
        stands_alone = found.rows & (self.labels == 1) & (np.bincount(index)[index] == 1)
        if found.word == Word.TOTAL:
            return stands_alone & (self.lacks_label | self.is_last)
        if found.word in (Word.GROUP_TOTAL, Word.ALL):
            return stands_alone & self.lacks_label
        return stands_alone & self.lacks_label & self.is_last


def _ends_like_a_sum(column: Cells, parts: Bools) -> bool:
    """Where most of the parts are out of sight, only the last number's size can tell."""
    others = np.append(parts[:-1], False)
    if not column.holds_numbers(others):
        return False
    largest = np.nanmax(column.numbers[others])
    return bool(column.numbers[-1] > max(_LEAST_SUM_RATIO * largest, _LEAST_SUM))


def _unlabelled_totals(table: list[Cells], shape: _Shape, parts: Bools) -> Bools:
    """SQL's ROLLUP leaves the labels of its totals empty, and so may a sum at the foot of a worksheet."""
    last_only = np.arange(len(parts)) == len(parts) - 1
    for rows in (last_only, parts & shape.lacks_label | last_only, parts & shape.has_gap):
        if adds_up(table, rows, parts & ~rows, is_whole=True):
            return rows
    return np.zeros(len(parts), bool)
