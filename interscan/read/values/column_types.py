"""Decide from the sample whether a column holds numbers, dates or labels, and how they are written."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools, Floats
from interscan.errors import DataError
from interscan.messages import Notices, quoted
from interscan.options import ReadOptions
from interscan.read.part import Chunk, NumberStyle, Sample
from interscan.read.values.column import CODE_PATTERN, Column
from interscan.read.values.dates import looks_like_date, looks_like_time, read_dates, read_times
from interscan.read.values.kinds import Kind, distinct, stored_kind
from interscan.read.values.lookalikes import has_limits, holds_choices, reads_value_labels
from interscan.read.values.markers import without_limit_signs
from interscan.read.values.numbers import Readings, holds, read_numbers
from interscan.read.values.stored import holds_geometry

# A column of numbers or dates with at most this many values is a set of levels.
FEW_VALUES = 20
# A column whose first values are nearly all words is text, and the rest need not be parsed.
_PROBE = 2000
_CHUNKS_PROBED = 8
# Every date and time has them, and this is far cheaper to look for.
_THREE_DIGITS = r"\d\D*\d\D*\d"
_YEAR_2050 = np.datetime64("2050-01-01", "s").astype(float)


class Tally(NamedTuple):
    """Distinct texts, none of them missing, and how many rows have each."""

    texts: pa.Array
    rows: Floats


def tally(pieces: list[tuple[pa.Array, Floats]]) -> Tally:
    if not pieces:
        return Tally(pa.array([], pa.string()), np.zeros(0))
    texts, index = distinct(pa.concat_arrays([texts for texts, _ in pieces]))
    rows = np.bincount(index, np.concatenate([rows for _, rows in pieces]), len(texts))
    keep = holds(texts.is_valid()) & (rows > 0)
    return Tally(texts.filter(keep), rows[keep])


def infer(
    name: str,
    sample: Sample,
    options: ReadOptions,
    notices: Notices,
    as_number: bool = False,
    in_order: bool = False,
    is_target: bool = False,
    for_levels: bool = False,
) -> Column:
    """`as_number` is for columns that can be nothing else. `in_order` is for those whose order matters in any case.

    A column that is read `for_levels` may hold limits such as <0.3, since bins need only the order of its values.
    """
    column = Column(name, "number", options.na, {None: options.decimal}, options.date_order)
    chunks = [chunk for chunk in sample.chunks if chunk.rows]
    stored = {stored_kind(chunk.columns[name].type) for chunk in chunks} - {"empty"}
    if "unsupported" in stored:
        return replace(column, kind="unsupported")
    if stored == {"text"} and any(holds_geometry(chunk.columns[name]) for chunk in chunks[:_CHUNKS_PROBED]):
        return replace(column, kind="unsupported", held="geometry")
    if reads_value_labels(column, chunks, notices, needs_codes=as_number or in_order):
        return replace(column, kind="text")
    if stored == {"number"}:
        if not as_number and any(_has_long_integers(chunk.columns[name]) for chunk in chunks):
            return replace(column, kind="text")
        return replace(column, may_hold_codes=not as_number)
    by_style = _texts_by_style(column, chunks)
    found = tally(list(by_style.values()))
    kind: Kind
    if as_number:
        kind = "number"
    elif holds_choices(name, found.texts, by_style, options, notices):
        kind = "text"
    elif len(found.texts):
        kind = _kind_of_texts(found)
    else:
        kind = min(stored - {"text"}, default="empty")
    if kind == "number":
        if not as_number and any(_has_long_integers(chunk.columns[name]) for chunk in chunks):
            return replace(column, kind="text")
        if not (as_number or in_order or is_target) and (pair := column.two_spellings(*chunks)):
            notices.note(
                f"column {quoted(name)} is read as labels, since it stores the texts {quoted(pair[0])} and "
                f"{quoted(pair[1])}. If they are one number, give it --cuts."
            )
            return replace(column, kind="text")
        if for_levels and has_limits(name, found.texts, notices):
            column = replace(column, reads_limits=True)
            by_style = {style: item._replace(texts=without_limit_signs(item.texts)) for style, item in by_style.items()}
        marks, unit = dict(column.decimals), None
        for style, (texts, _) in by_style.items():
            readings = read_numbers(texts)
            marks[style] = options.decimal or _decimal_mark(name, readings, style, notices)
            unit = unit if unit and unit.sign else readings.usual_unit() or unit
        if unit and unit.sign:
            notices.note(
                f"column {quoted(name)}: the {quoted(unit.sign)} in values such as {quoted(unit.example)} "
                "is dropped, and the number kept as it is written."
            )
        return replace(column, decimals=marks, may_hold_codes=not as_number, unit=unit)
    column = replace(column, kind=kind)
    if kind == "date" and not options.date_order:
        column = _with_date_order(column, found.texts, chunks, in_order, notices)
    if column.kind == "date":
        _warn_of_century(column, found.texts, notices)
    return column


def read_as(
    kind: Kind, name: str, sample: Sample, options: ReadOptions, notices: Notices, for_levels: bool = False
) -> Column:
    """A column whose kind is known from other data. How this input writes it is still for the sample to say."""
    if kind not in ("number", "date", "time"):
        return Column(name, kind, options.na)
    column = infer(name, sample, options, notices, as_number=kind == "number", in_order=True, for_levels=for_levels)
    return replace(column, kind=kind)


def _texts_by_style(column: Column, chunks: list[Chunk]) -> dict[NumberStyle, Tally]:
    pieces = defaultdict(list)
    for chunk in chunks:
        if stored_kind(chunk.columns[column.name].type) == "text":
            values, index = distinct(chunk.columns[column.name])
            texts = column.clean(values, chunk, column.missing_numbers)
            pieces[chunk.style].append((texts, np.bincount(index, minlength=len(texts)).astype(float)))
    return {style: tally(items) for style, items in pieces.items()}


def _has_long_integers(array: pa.Array) -> bool:
    if array.type not in (pa.int64(), pa.uint64()):
        return False
    return any(abs(end or 0) >= 10**15 for end in pc.min_max(array).as_py().values())


def _kind_of_texts(found: Tally) -> Kind:
    texts = found.texts
    if holds(pc.is_in(pc.ascii_lower(texts), pa.array(["true", "false"]))).all():
        return "boolean"
    if pc.mean(pc.match_substring_regex(texts[:_PROBE], r"\pN").cast(pa.int8())).as_py() < 0.1:
        return "text"
    is_number = read_numbers(texts).is_number
    # Among few numbers, <1 is a level like any other.
    if is_number.sum() > FEW_VALUES and not is_number.all():
        is_number[~is_number] = read_numbers(without_limit_signs(texts.filter(~is_number))).is_number
    if _nearly_all(is_number, found.rows):
        return "text" if holds(pc.match_substring_regex(texts, CODE_PATTERN)).any() else "number"
    if not pc.any(pc.match_substring_regex(texts, _THREE_DIGITS)).as_py():
        return "text"
    if _nearly_all(looks_like_date(texts), found.rows):
        valid = np.isfinite(read_dates(texts, "dmy")) | np.isfinite(read_dates(texts, "mdy"))
        return "date" if _nearly_all(valid, found.rows) else "text"
    if _nearly_all(looks_like_time(texts), found.rows) and _nearly_all(np.isfinite(read_times(texts)), found.rows):
        return "time"
    return "text"


def _nearly_all(fits: Bools, rows: Floats) -> bool:
    """Whether the values that do not fit are strays, to be reported, and not levels such as the "3+" in 0, 1, 2, 3+.

    Among many distinct numbers, a few distinct words are codes for a missing value, however often they occur.
    Among few, only a rare word is out of place.
    """
    good, bad = rows[fits].sum(), rows[~fits].sum()
    if bad == 0:
        return True
    if fits.sum() > FEW_VALUES:
        return bool(bad <= good / 200 or ((~fits).sum() <= 10 and bad < good))
    return bool(good >= 5 and bad <= max(1, good / 1000))


def _decimal_mark(name: str, readings: Readings, style: NumberStyle, notices: Notices) -> str | None:
    """None leaves the choice to the pass, which can name the line of an ambiguous value."""
    mark = readings.proven_mark()
    if mark is None and readings.is_ambiguous.any() and (mark := readings.likely_mark(style)):
        at = int(np.argmax(readings.is_ambiguous))
        if mark not in (text := readings.texts[at].as_py()):
            notices.warn(
                f"column {quoted(name)}: {quoted(text)} was read as {readings.by_mark[mark][at]:.0f}. "
                f"If that is a decimal mark, give --decimal '{',' if mark == '.' else '.'}'."
            )
    if mark == ",":
        notices.note("numbers have a decimal comma.")
    return mark


def _with_date_order(column: Column, texts: pa.Array, chunks: list[Chunk], in_order: bool, notices: Notices) -> Column:
    day_first, month_first = read_dates(texts, "dmy"), read_dates(texts, "mdy")
    if not (depends := np.isnan(read_dates(texts, None)) & (np.isfinite(day_first) | np.isfinite(month_first))).any():
        return column
    lead = int(np.isfinite(day_first).sum() - np.isfinite(month_first).sum())
    example = texts[int(np.argmax(depends & (day_first != month_first)))].as_py()
    # No country writes the month first with points.
    if lead or example[:6].count(".") == 2:
        notices.note(f"column {quoted(column.name)}: dates have the {'month' if lead < 0 else 'day'} first.")
        return replace(column, date_order="mdy" if lead < 0 else "dmy")
    if len(texts) <= FEW_VALUES and not in_order:
        return replace(column, kind="text")
    raise DataError(
        f"column {quoted(column.name)} has dates such as {quoted(example)} at {_place(column, example, chunks)}, "
        "which are ambiguous: the day or the month may come first.",
        "Give --date-order dmy or --date-order mdy.",
    )


def _place(column: Column, text: str, chunks: list[Chunk]) -> str:
    for chunk in chunks:
        labels, index = column.labels(chunk)
        if (rows := holds(pc.equal(labels, text))[index]).any():
            return chunk.locate(int(np.argmax(rows)))
    return "the input"


def _warn_of_century(column: Column, texts: pa.Array, notices: Notices) -> None:
    """Dates of birth with two-digit years wrap around, which puts the oldest people last."""
    short = texts.filter(pc.invert(pc.match_substring_regex(texts, r"\d{4}")))
    if (late := read_dates(short, column.date_order) >= _YEAR_2050).any():
        notices.warn(
            f"column {quoted(column.name)}: {quoted(short[int(np.argmax(late))].as_py())} was read as after 2049, "
            "since two-digit years mean 1969 to 2068. If that is wrong, export the years with four digits."
        )
