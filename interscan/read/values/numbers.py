"""Numbers as people write them: 1,234.5  1.234,5  1 234  $12  12%  (12)  12-"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools, Floats
from interscan.read.part import NumberStyle

_CURRENCY_WORDS = r"USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|SEK|NOK|DKK|kr\.?|zł"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{_CURRENCY_WORDS})"
_PARTS = (
    rf"^(?P<open>\()?(?P<sign>[-+])? *(?P<before>{_CURRENCY})? *(?P<inner>[-+(])?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<close>\))? *(?P<after>%|{_CURRENCY})?(?P<end>[-)])?$"
)
_COULD_BE_NUMBER = r"^\D{0,6}\d[\d.,' eE+-]*\D{0,6}$"
# Labels such as R12 start with a letter, which a number does only with its currency, or if it is infinite.
_COULD_START_NUMBER = rf"^([^A-Za-z]|[A-Z]{{1,2}}(\$|[^[:ascii:]])|{_CURRENCY_WORDS}|(?i:inf))"


def _digits_pattern(mark: str, group: str) -> str:
    """Groups of three, or India's groups of two before the last."""
    whole = (
        rf"\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}|[1-9]\d{{0,2}}([ ']\d{{3}})+"
    )
    return rf"^({whole})([{mark}]\d*)?$"


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Unit(NamedTuple):
    """A currency or percent sign, or "" for none, and a value that has it."""

    sign: str
    example: str


@dataclass(frozen=True)
class Readings:
    """Each text's value under each decimal mark, NaN where it has none, and its currency or percent sign."""

    texts: pa.Array
    by_mark: dict[str, Floats]
    units: pa.Array

    @property
    def is_number(self) -> Bools:
        return ~(np.isnan(self.by_mark["."]) & np.isnan(self.by_mark[","]))

    @property
    def is_ambiguous(self) -> Bools:
        return self._both & (self.by_mark["."] != self.by_mark[","])

    @property
    def _both(self) -> Bools:
        return ~(np.isnan(self.by_mark["."]) | np.isnan(self.by_mark[","]))

    @property
    def _has_size(self) -> Bools:
        """Zero is the same in any unit."""
        return self.is_number & (self.by_mark["."] != 0) & (self.by_mark[","] != 0)

    def usual_unit(self) -> Unit | None:
        """The commonest sign. Bare numbers count against percents, but may stand among amounts."""
        signs = self.units.filter(self._has_size)
        counts = {item["values"]: item["counts"] for item in pc.value_counts(signs).to_pylist()}
        if not counts:
            return None
        currencies = [sign for sign in counts if sign not in ("", "%")]
        sign = max(currencies or counts, key=counts.__getitem__)
        return Unit(sign, self.texts.filter(self._has_size)[pc.index(signs, sign).as_py()].as_py())

    def clashes_with(self, unit: Unit) -> Bools:
        if not unit.sign:
            return self._has_size & holds(pc.equal(self.units, "%"))
        allowed = [unit.sign] if unit.sign == "%" else [unit.sign, ""]
        return self._has_size & ~holds(pc.is_in(self.units, pa.array(allowed)))

    def proven_mark(self) -> str | None:
        """The mark that more texts can only be read with, if any text shows one."""
        point, comma = (int(np.sum(~np.isnan(self.by_mark[mark]) & ~self._both)) for mark in ".,")
        return None if not point + comma else "." if point >= comma else ","

    def likely_mark(self, style: NumberStyle) -> str | None:
        """For texts that are all like 1,234 or 1.234: the mark that their surroundings make safe, if any."""
        ambiguous = self.texts.filter(self.is_ambiguous)
        if style.decimal == "." or (style.decimal == "," and style.separator != ","):
            return style.decimal
        if style.separator == ";" or style.decimal:
            return None
        if not holds(pc.match_substring(ambiguous, ",")).any():
            return "."
        # 987 beside 1,234 in a file that must quote its commas, or a currency whose countries use the point.
        small = np.abs(self.by_mark["."][~self.is_ambiguous])
        if style.separator == "," and (small >= 100).any():
            return "."
        return "." if holds(pc.is_in(self.units, pa.array(["$", "£", "USD", "GBP"]))).any() else None


def holds(condition: pa.Array) -> Bools:
    return pc.fill_null(condition, False).to_numpy(zero_copy_only=False)


def plain_numbers(texts: pa.Array) -> Floats | None:
    """The fast path: the values if every text is a number as programs write it."""
    try:
        return pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def read_numbers(texts: pa.Array) -> Readings:
    """`texts` are trimmed, and null where missing."""
    if (plain := plain_numbers(texts)) is not None:
        has_point = holds(pc.match_substring(texts, "."))
        comma = np.where(has_point, np.nan, plain)
        grouped = np.flatnonzero(holds(pc.match_substring_regex(texts, r"^[-+]?[1-9]\d{0,2}\.\d{3}$")))
        comma[grouped] = np.round(plain[grouped] * 1000)
        return Readings(texts, {".": plain, ",": comma}, pa.repeat("", len(texts)))
    usual = pc.utf8_normalize(texts, "NFKC")
    for typographic, typed in (("−", "-"), ("’", "'")):
        usual = pc.replace_substring(usual, typographic, typed)
    if not pc.any(pc.match_substring_regex(usual, _COULD_START_NUMBER)).as_py():
        return Readings(
            texts, {mark: np.full(len(texts), np.nan) for mark in _DIGITS}, pa.nulls(len(texts), pa.string())
        )
    # The cheap test spares ordinary words the slow extraction.
    parts = pc.extract_regex(pc.if_else(pc.match_substring_regex(usual, _COULD_BE_NUMBER), usual, None), _PARTS)

    def joined(*names: str) -> pa.Array:
        return pc.binary_join_element_wise(*(pc.struct_field(parts, name) for name in names), "")

    marks = joined("open", "sign", "inner", "close", "end")
    sign = np.select([holds(pc.is_in(marks, pa.array(found))) for found in (["", "+"], ["-", "()"])], [1, -1], np.nan)
    infinite = holds(pc.match_substring_regex(usual, r"(?i)^[-+]?inf(inity)?$"))
    by_mark = {}
    for mark, pattern in _DIGITS.items():
        digits = pc.if_else(pc.match_substring_regex(joined("digits"), pattern), joined("digits"), None)
        digits = pc.replace_substring(pc.replace_substring_regex(digits, rf"[^\d{mark}]", ""), mark, ".")
        values = pc.cast(pc.binary_join_element_wise(digits, joined("exponent"), ""), pa.float64())
        by_mark[mark] = sign * values.to_numpy(zero_copy_only=False)
        by_mark[mark][infinite] = plain_numbers(usual.filter(infinite))
    return Readings(texts, by_mark, joined("before", "after"))
