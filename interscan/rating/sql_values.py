"""SQL tests of one column's values, which mean the same in DuckDB and SQLite however the column is stored.

A number may be stored as text with NA among it, a label as a number or a boolean, and a date as ISO text. So each
value is cast before it is compared: left alone, SQLite would put any text above every number.
"""

import math
import re
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from interscan.encode.levels import SCALED_KINDS
from interscan.messages import plain
from interscan.rating.groups import spellings
from interscan.rating.model import Axis
from interscan.read.values.column import DEFAULT_MISSING
from interscan.read.values.dates import read_dates, read_times
from interscan.read.values.kinds import Kind
from interscan.read.values.numbers import plain_numbers

_DIGIT = "[0-9]"
# For each scaled kind: how its text must start, and the characters that it may hold.
_SHAPES = {
    "number": ("", "0123456789+-.eE "),
    "date": (f"{_DIGIT * 4}-{_DIGIT * 2}", "0123456789+-.: TZ"),
    "time": (f"{_DIGIT * 2}:{_DIGIT * 2}", "0123456789.:"),
}
# Small letters that case folding changes, and SQL's LOWER does not.
_FOLDED = {"ß": "ss", "ς": "σ"}
# A double has this many bits, so whole numbers up to the next size are doubles exactly.
_BITS = 53
_LARGEST_WHOLE = 2**_BITS


def string(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def double(value: float) -> str:
    """With an exponent, since DuckDB takes 0.1 for a decimal, and would round sums of those."""
    text = repr(float(value))
    return text if "e" in text else f"{text}e0"


def _exact(value: float) -> str:
    """A number to compare with. SQLite reads a few in ten thousand wrong in the last bit, and those become ratios."""
    if math.isinf(value):
        return "1e999" if value > 0 else "-1e999"
    if value.is_integer() and abs(value) <= _LARGEST_WHOLE:
        return str(int(value))
    with closing(sqlite3.connect(":memory:")) as connection:
        if connection.execute(f"SELECT {double(value)}").fetchone() == (value,):
            return double(value)
    fraction, exponent = math.frexp(value)
    return f"({int(fraction * _LARGEST_WHOLE)} * POWER(2, {exponent - _BITS}))"


def _as_single(value: float) -> float:
    """What a 32-bit column holds for this number, if that has the same digits; and otherwise the number itself."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    return float(single) if float(str(single)) == value else value


def _one_of(expression: str, literals: Iterable[str]) -> str:
    items = list(dict.fromkeys(literals))
    return f"{expression} = {items[0]}" if len(items) == 1 else f"{expression} IN ({', '.join(items)})"


@dataclass(frozen=True)
class SqlColumn:
    name: str
    kind: Kind
    na: tuple[str, ...] | None
    fold_case: bool = False

    @property
    def identifier(self) -> str:
        return '"' + self.name.replace('"', '""') + '"'

    @property
    def number(self) -> str:
        return f"CAST({self.identifier} AS DOUBLE)"

    @property
    def _text(self) -> str:
        return f"TRIM(CAST({self.identifier} AS TEXT))"

    @property
    def is_absent(self) -> str:
        """SQLite takes the name of a column that does not exist for text."""
        return f"CAST({self.identifier} AS TEXT) = {string(self.name)}"

    @property
    def is_missing(self) -> str:
        """On a scale, that is whatever has no digit. Test this before anything that casts to a number."""
        tests = [f"{self.identifier} IS NULL"]
        if self.kind not in SCALED_KINDS:
            markers = DEFAULT_MISSING if self.na is None else self.na
            markers += tuple(f"{marker}.0" for marker in markers if re.fullmatch("-?[0-9]+", marker))
            if markers:
                tests.append(_one_of(self._text, map(string, markers)))
            return " OR ".join(tests)
        has_value = f"{self._text} GLOB '*{_DIGIT}*'"
        if self.kind == "number":
            has_value += f" OR LOWER({self._text}) IN ('inf', '-inf', 'true', 'false')"
        tests.append(f"NOT ({has_value})")
        if markers := tuple(marker for marker in self.na or () if re.search(_DIGIT, marker)):
            tests.append(_one_of(self._text, map(string, markers)))
        if codes := self._missing_codes():
            # Text is cast only if it is a number, since DuckDB may test the sides of an OR in any order.
            is_code = _one_of(self.number, [_exact(form) for code in codes for form in (code, _as_single(code))])
            tests.append(f"CASE WHEN {self._text} GLOB '*{_DIGIT}*' AND {self._is_plain} THEN {is_code} ELSE FALSE END")
        return " OR ".join(tests)

    def _missing_codes(self) -> list[float]:
        if self.kind != "number":
            return []
        found = (plain_numbers(pa.array([marker])) for marker in self.na or ())
        return [float(values[0]) for values in found if values is not None and np.isfinite(values[0])]

    @property
    def _is_plain(self) -> str:
        start, characters = _SHAPES[self.kind]
        tests = [f"TRIM({self._text}, {string(characters)}) = ''"]
        if start:
            tests.append(f"{self._text} GLOB '{start}*'")
        if self.kind == "date":  # No time zone but UTC.
            tests.append(f"NOT (REPLACE(REPLACE({self._text}, '+00:00', ''), '+00', '') GLOB '*:*[-+]*')")
        return " AND ".join(tests)

    @property
    def is_unreadable(self) -> str:
        """For a scaled column: text such as 1,200 or 31/01/2024, which SQL would misread."""
        test = f"{self._text} GLOB '*{_DIGIT}*' AND NOT ({self._is_plain})"
        return f"{test} AND NOT ({_one_of(self._text, map(string, self.na))})" if self.na else test

    def tests(self, axis: Axis) -> list[str]:
        """One for each label; or for each bin but the last, to be tried in order. The value must not be missing."""
        if axis.edges is not None:
            return [self._is_at_most(float(edge)) for edge in axis.edges]
        if self.kind == "number":
            return [self._is_number(float(label)) for label in axis.labels]
        if self.kind in SCALED_KINDS:
            labels = pa.array(axis.labels, pa.string())
            moments = read_dates(labels, None) if self.kind == "date" else read_times(labels)
            return [self._is_moment(moment) for moment in moments.tolist()]
        return list(self._label_tests(axis))

    def _is_at_most(self, edge: float) -> str:
        if self.kind != "number":
            return f"{self._iso_text} <= {string(self._iso(edge))}"
        test = f"{self.number} <= {_exact(edge)}"
        single = _as_single(edge)
        if single > edge:
            return f"{test} OR {self.number} = {_exact(single)}"
        return test

    def _is_number(self, value: float) -> str:
        return _one_of(self.number, map(_exact, (value, _as_single(value))))

    @property
    def _iso_text(self) -> str:
        return f"REPLACE(REPLACE({self._text}, 'T', ' '), 'Z', '')"

    def _iso(self, seconds: float) -> str:
        """In full, so that every shorter way to write the same moment sorts no later."""
        moment = np.datetime64(round(seconds * 1e6), "us")
        day, _, clock = f"{moment}000".partition("T")
        if self.kind == "date":
            return f"{day} {clock}"
        if seconds < 0:
            return ""
        return clock if day == "1970-01-01" else f"24{clock[2:]}"

    def _is_moment(self, seconds: float) -> str:
        if math.isnan(seconds):
            return "FALSE"
        longest = self._iso(seconds)
        shortest = longest.rstrip("0:. ").removesuffix("-01")
        return f"{self._iso_text} BETWEEN {string(shortest)} AND {string(longest)}"

    def _label_tests(self, axis: Axis) -> Iterator[str]:
        groups = spellings(axis)
        text = self._text
        for at, label in enumerate(axis.labels):
            for form in self._other_forms(label):
                groups.setdefault(form, at)
        if self.fold_case:
            text = f"LOWER({text})"
            for letter, folded in _FOLDED.items():
                if any(folded in label for label in axis.labels):
                    text = f"REPLACE({text}, '{letter}', '{folded}')"
        forms: list[list[str]] = [[] for _ in axis.labels]
        for form, at in groups.items():
            forms[at].append(string(form))
        return (_one_of(text, own) for own in forms)

    def _other_forms(self, label: str) -> Iterator[str]:
        """What a database may hold for a value that interscan reads as this label."""
        if re.fullmatch(r"-?[0-9]+\.[0-9]+", label):
            yield from (repr(float(label)), plain(float(label)))
        yield unicodedata.normalize("NFD", label)
        if self.fold_case:  # SQLite's LOWER knows only ASCII.
            for cased in (label.upper(), label.title(), label.capitalize()):
                yield cased.encode().lower().decode()
