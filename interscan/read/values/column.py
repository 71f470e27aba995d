"""One column's stored values -> clean labels or numbers. Text is understood once for each distinct value."""

import shlex
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools, Floats, Ints
from interscan.errors import DataError
from interscan.messages import plain, quoted
from interscan.options.parsers import comma_list
from interscan.read.part import Chunk, NumberStyle
from interscan.read.values.dates import date_text, read_dates, read_times, time_text
from interscan.read.values.kinds import Kind, distinct, is_bare_number, stored_kind
from interscan.read.values.labelled import LabelledType
from interscan.read.values.markers import LETTERED_MISSING, beyond_limits, without_limit_signs
from interscan.read.values.numbers import Readings, Unit, holds, plain_numbers, read_numbers
from interscan.read.values.singles import by_digits, singles_up_to
from interscan.read.values.stored import is_typed_text, two_spellings

# "Na" and "Nan" are left out: they are sodium and a name. MySQL, PostgreSQL and Hive write \N.
DEFAULT_MISSING = ("", "NA", "N/A", "n/a", "NULL", "null", "Null", "NaN", "nan", "NAN", "\\N")
_USUAL_MISSING = ("", "NA", "N/A", "NULL", "NaN")
# Among numbers nothing else can be meant by these. SAS and Stata write the full stop, alone or with a letter.
_MISSING_NUMBERS = ("na", "Na", "N/a", "Nan", "<NA>", "#NULL!", ".", *LETTERED_MISSING)
# Leading zeros, or more digits than a double holds.
CODE_PATTERN = r"^(0\d+|-?\d{16,})$"
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class Column:
    """How to read a column. `na` is the user's list of missing values, and `decimals` the mark for each style of file.

    With `may_hold_codes`, a number with leading zeros shows that the sample was misleading.
    `unit` is the currency or percent sign that the sample's numbers have. `held` is what an unsupported column holds.
    Text that is stored as such is taken as it is spelt, unless it `is_target`: the outcomes 1 and 1.0 are one.
    With `reads_limits`, <0.3 is just under 0.3.
    The sample may suggest that some values are `likely_missing`, or that the column `looks_like_codes`; both only warn.
    """

    name: str
    kind: Kind
    na: tuple[str, ...] | None = None
    decimals: Mapping[NumberStyle | None, str | None] = field(default_factory=dict)
    date_order: str | None = None
    may_hold_codes: bool = False
    unit: Unit | None = None
    held: str = "nested values"
    is_target: bool = False
    reads_limits: bool = False
    likely_missing: tuple[float, ...] = ()
    looks_like_codes: bool = False

    def labels(self, chunk: Chunk) -> tuple[pa.Array, Ints]:
        """Labels, null where missing, and each row's index into them. A label may occur twice."""
        values, index = distinct(self._stored(chunk))
        if stored_kind(values.type) == "number":
            values = pc.if_else(np.isnan(self._convert(values)), None, values)
        texts = self.clean(values, chunk, self._missing_labels)
        if is_typed_text(chunk, values) and not self.is_target:
            return texts, index
        # 12.0 is 12 that went through a program with no missing integers.
        return pc.replace_substring_regex(texts, r"^(-?\d+)\.0$", r"\1"), index

    def distinct_numbers(self, chunk: Chunk, strict: bool = True) -> tuple[Floats, Ints]:
        """Values, NaN where missing, and each row's index into them. Unless `strict`, bad values count as missing."""
        if strict and self.kind == "number" and (pair := self.two_spellings(chunk)):
            raise DataError(
                f"column {quoted(self.name)} is read as numbers, but stores the texts {quoted(pair[0])} and "
                f"{quoted(pair[1])}, from {chunk.locate(0)} on.",
                f"Keep them apart with --categorical {quoted(self.name)}, or bin them as numbers with --cuts.",
            )
        return self._distinct_numbers(chunk, strict)

    def two_spellings(self, *chunks: Chunk) -> tuple[str, str] | None:
        """Two values that are stored as different texts, and are the same number."""
        found = []
        for chunk in chunks:
            array = chunk.columns[self.name]
            if is_typed_text(chunk, getattr(array, "dictionary", array)):
                values, index = distinct(array)
                used = values.filter(np.bincount(index, minlength=len(values)) > 0)
                found.append(self.clean(used, chunk, self.missing_numbers))
        return two_spellings(pa.concat_arrays(found)) if found else None

    def _distinct_numbers(self, chunk: Chunk, strict: bool) -> tuple[Floats, Ints]:
        values, index = distinct(self._stored(chunk))
        if pa.types.is_boolean(values.type):
            values = values.cast(pa.int8())
        if stored_kind(values.type) != "text":
            return self._convert(values), index
        texts = self.clean(values, chunk, self.missing_numbers)
        used = np.bincount(index, minlength=len(texts)) > 0
        wanted = pc.if_else(used, texts, None)
        if self.reads_limits:
            numbers = beyond_limits(wanted, self._parse(without_limit_signs(wanted), index, chunk, strict))
        else:
            numbers = self._parse(wanted, index, chunk, strict)
        if strict and (bad := np.isnan(numbers) & holds(texts.is_valid()) & used).any():
            raise self._stray(*_first(bad, texts, index, chunk))
        return self._without_missing(numbers), index

    def numbers(self, chunk: Chunk, strict: bool = True) -> Floats:
        """A value for each row."""
        array = self._stored(chunk)
        if (
            array.type == pa.string()
            and self.kind == "number"
            and not self.may_hold_codes
            and self._may_be_plain(chunk)
        ):
            values = plain_numbers(array)
            if values is None:
                values = plain_numbers(pc.if_else(pc.is_in(array, self.missing_numbers), None, array))
            if values is not None:
                return self._without_missing(values)
        if (
            stored_kind(array.type) in ("text", "empty")
            or array.type == pa.float32()
            or pa.types.is_dictionary(array.type)
        ):
            values, index = self._distinct_numbers(chunk, strict)
            return values[index]
        return self._convert(array)

    def comparable_numbers(self, chunk: Chunk, strict: bool = True) -> Floats:
        """As `numbers`, but singles stay singles. That is far faster, and they have the same order."""
        array = chunk.columns[self.name]
        if self.takes_bare_numbers and is_bare_number(array.type):
            return self.bare_numbers(array)
        return self.numbers(chunk, strict)

    @property
    def takes_bare_numbers(self) -> bool:
        return self.kind == "number" and not self._in_percent

    def bare_numbers(self, array: pa.Array) -> Floats:
        """Of a plain integer or floating type. Singles stay singles."""
        numbers = array.to_numpy(zero_copy_only=False)
        if numbers.dtype != np.float32:
            return self._without_missing(numbers.astype(np.float64, copy=False))
        if not self.na:
            return numbers
        return np.where(np.isin(numbers, self._missing_singles), np.float32(np.nan), numbers)

    def text(self, value: float) -> str:
        """One of this column's numbers, as people read it."""
        return {"date": date_text, "time": time_text}.get(self.kind, plain)(value)

    @cached_property
    def _missing_labels(self) -> pa.Array:
        return pa.array(DEFAULT_MISSING if self.na is None else self.na, pa.string())

    @cached_property
    def missing_numbers(self) -> pa.Array:
        return pa.array((*DEFAULT_MISSING, *_MISSING_NUMBERS) if self.na is None else ("", *self.na), pa.string())

    def clean(self, values: pa.Array, chunk: Chunk, missing: pa.Array) -> pa.Array:
        """Take away what cannot be seen: padding, no-break spaces, and the two ways to store an accent."""
        try:
            texts = values if values.type == pa.string() else values.cast(pa.string())
        except pa.ArrowInvalid:
            raise DataError(
                f"column {quoted(self.name)} holds bytes that are not UTF-8 text, from {chunk.locate(0)} on.",
                "Leave it out with --exclude.",
            ) from None
        if not pc.all(pc.ascii_is_printable(texts)).as_py():
            # Before version 26, Arrow's own NFC leaves accents apart from their letters.
            texts = pa.array([text and unicodedata.normalize("NFC", text) for text in texts.to_pylist()], texts.type)
            texts = pc.replace_substring_regex(texts, r"\r\n?", "\n")
            texts = pc.replace_substring_regex(texts, r"[\x{a0}\x{202f}]", " ")
            texts = pc.utf8_trim_whitespace(pc.replace_substring_regex(texts, r"[\x00\x{feff}\x{200b}]", ""))
        texts = pc.ascii_trim_whitespace(texts)
        return pc.if_else(pc.is_in(texts, missing), None, texts)

    def _stored(self, chunk: Chunk) -> pa.Array:
        array = chunk.columns[self.name]
        if isinstance(array.type, LabelledType):
            array = array.type.as_labels(self._convert(array.storage)) if self.kind == "text" else array.storage
        kind = stored_kind(array.type)
        if kind == "unsupported" or (
            self.kind in ("number", "date", "time") and kind not in (self.kind, "text", "empty")
        ):
            raise DataError(
                f"column {quoted(self.name)} has the type {array.type} at {chunk.locate(0)}, "
                f"where a {self.kind if self.kind != 'unsupported' else 'number or label'} is needed.",
                "Store it as the same plain type in every file, or leave it out.",
            )
        if self.unit and self._in_percent and kind == "number" and array.null_count < len(array):
            raise DataError(
                f"column {quoted(self.name)} mixes units: it has {quoted(self.unit.example)}, "
                f"and bare numbers from {chunk.locate(0)} on.",
                "Convert its values to one unit.",
            )
        return array.cast(pa.float32()) if pa.types.is_float16(array.type) else array

    def _convert(self, array: pa.Array) -> Floats:
        kind = array.type
        if is_bare_number(kind):
            return by_digits(self.bare_numbers(array))
        if pa.types.is_decimal(kind):
            array = array.cast(pa.string())
        elif pa.types.is_temporal(kind):
            counts = array.view(pa.int32() if kind.bit_width == 32 else pa.int64()).to_numpy(zero_copy_only=False)
            return counts * 86400.0 if kind == pa.date32() else counts / _PER_SECOND[getattr(kind, "unit", "ms")]
        return self._without_missing(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))

    def _without_missing(self, values: Floats) -> Floats:
        """--na=-1 also means -1.0, and a stored -1."""
        if not self.na or self.kind in ("date", "time"):
            return values
        return np.where(np.isin(values, self._missing_values), np.nan, values)

    @cached_property
    def _missing_values(self) -> Floats:
        found = (plain_numbers(pa.array([text])) for text in self.na or ())
        return np.array([values[0] for values in found if values is not None])

    @cached_property
    def _missing_singles(self) -> Floats:
        singles = singles_up_to(self._missing_values)
        return singles[by_digits(singles) == self._missing_values]

    def _mark(self, chunk: Chunk) -> str | None:
        return self.decimals.get(None) or self.decimals.get(chunk.style)

    def _point(self, chunk: Chunk) -> bool:
        """Whether 1.234 is surely a little over one."""
        style = chunk.style
        return (self._mark(chunk) or style.decimal or ("," if style.separator == ";" else ".")) == "."

    @property
    def _in_percent(self) -> bool:
        return self.unit is not None and self.unit.sign == "%"

    def _may_be_plain(self, chunk: Chunk) -> bool:
        """Whether numbers as programs write them need no further look."""
        return self._point(chunk) and not self._in_percent

    def _parse(self, texts: pa.Array, index: Ints, chunk: Chunk, strict: bool) -> Floats:
        if self.kind != "number":
            return read_times(texts) if self.kind == "time" else read_dates(texts, self.date_order)
        if strict and self.may_hold_codes and (code := holds(pc.match_substring_regex(texts, r"^0\d+$"))).any():
            text, place = _first(code, texts, index, chunk)
            raise DataError(
                f"column {quoted(self.name)} holds numbers, but has the code {quoted(text)} at {place}.",
                f"Read all its values as labels with --categorical {quoted(self.name)}.",
            )
        if self._may_be_plain(chunk) and (values := plain_numbers(texts)) is not None:
            return values
        readings = read_numbers(texts)
        mark = self._mark(chunk) or readings.proven_mark()
        if mark is None and readings.is_ambiguous.any():
            mark = readings.likely_mark(chunk.style)
            if mark is None and strict:
                raise ambiguous_number(self.name, *_first(readings.is_ambiguous, texts, index, chunk))
        if strict:
            self._check_units(readings, index, chunk)
        return readings.by_mark[mark or "."]

    def _check_units(self, readings: Readings, index: Ints, chunk: Chunk) -> None:
        """Signs are dropped, which is sound only if they agree: within the chunk, and with the sample."""
        for usual in (self.unit, readings.usual_unit()):
            if usual and (odd := readings.clashes_with(usual)).any():
                raise self._mixed_units(usual, *_first(odd, readings.texts, index, chunk))

    def _mixed_units(self, usual: Unit, text: str, place: str) -> DataError:
        return DataError(
            f"column {quoted(self.name)} mixes units: it has {quoted(usual.example)}, and {quoted(text)} at {place}.",
            "Convert its values to one unit.",
        )

    def na_option(self, *texts: str) -> str:
        """--na replaces the list of missing values, so the advice repeats those in use."""
        listing = comma_list([*(_USUAL_MISSING if self.na is None else self.na), *texts])
        return f"--na={shlex.quote(listing) if max(map(len, texts)) <= 80 else '...'}"

    def fix_or_drop(self, text: str) -> str:
        return f"Fix the value, or treat it as missing with {self.na_option(text)}"

    def _stray(self, text: str, place: str) -> DataError:
        fix = self.fix_or_drop(text)
        if self.kind == "number" and read_numbers(pa.array([text])).is_number[0]:
            fix = "Its decimal mark differs from the one in use: fix the value, or set --decimal"
        elif self.kind == "number" and text.startswith(("<", ">", "≤", "≥")):
            fix = f"It is a limit, and a measurement is needed. {fix}"
        elif self.kind == "date" and any(
            np.isfinite(read_dates(pa.array([text]), order))[0] for order in ("dmy", "mdy")
        ):
            fix = "Fix the value, or set --date-order dmy or mdy"
        elif self.may_hold_codes or self.kind != "number":
            fix += f", or read the column as labels with --categorical {quoted(self.name)}"
        return DataError(
            f"column {quoted(self.name)} has {quoted(text)} at {place}, which is not a {self.kind}.", f"{fix}."
        )


def _first(chosen: Bools, texts: pa.Array, index: Ints, chunk: Chunk) -> tuple[str, str]:
    """The text and place of the first row that has one of the chosen values."""
    row = int(np.argmax(chosen[index]))
    return texts[index[row]].as_py(), chunk.locate(row)


def ambiguous_number(name: str, text: str, place: str) -> DataError:
    thousands, decimal = (".", ",") if "," in text else (",", ".")
    return DataError(
        f"column {quoted(name)} has {quoted(text)} at {place}, which is ambiguous: "
        f"its {quoted(decimal)} may be a decimal mark or a thousands separator.",
        f"Give --decimal '{decimal}' for the first, or --decimal '{thousands}' for the second.",
    )
