"""What people and programs write in place of a measurement."""

import re
from string import ascii_letters

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Floats
from interscan.messages import plain
from interscan.read.values.numbers import holds
from interscan.read.values.singles import by_digits

# Stata's and SAS's reasons for a missing number.
LETTERED_MISSING = tuple(f".{letter}" for letter in f"{ascii_letters}_")
# Whatever may mean "no value" once it is in lower case, whether or not it is read as missing.
MARKERS = (
    *("", "na", "n/a", "n.a.", "null", "nan", "none", "\\n", "<na>", "#n/a", "#null!", "missing", "unknown"),
    *(".", "..", "...", "-", "--", "–", "—", "?", "*", ":"),
    *LETTERED_MISSING,
)
_MARKERS = frozenset(MARKERS)
_LIMIT_SIGN = r"^([<>]=?|[≤≥]) *"
# Codes for a missing number: -9, -99, 999, 999.9 and so on. Others, such as -8 and 998, come with them.
_NINES = re.compile(r"-?9+(\.9+)?")
_BESIDE_NINES = re.compile(r"-[1-9]|-?(9*[5-9](\.9+)?|6+|7+|8+)")
# -9 and 9 are also common measurements, so they need this many rows.
_LEAST_ROWS_OF_ONE_DIGIT = 3
_MOST_CODES = 9
_LOOKED_AT = 20
# No other values matter: an infinity, the codes, and the ordinary values that are looked at.
_NEAR_AN_END = 1 + _MOST_CODES + _LOOKED_AT


def is_marker(text: str) -> bool:
    return text.lower() in _MARKERS


def without_limit_signs(texts: pa.Array) -> pa.Array:
    """A laboratory writes <0.3 for what is too little to measure."""
    return pc.replace_substring_regex(texts, _LIMIT_SIGN, "")


def beyond_limits(texts: pa.Array, limits: Floats) -> Floats:
    """The nearest numbers on the right side of the limits, so that each falls in the right bin."""
    below = holds(pc.match_substring_regex(texts, "^<[^=]"))
    above = holds(pc.match_substring_regex(texts, "^>[^=]"))
    return np.select([below, above], [np.nextafter(limits, -np.inf), np.nextafter(limits, np.inf)], limits)


def likely_missing_codes(values: Floats, rows: Floats) -> list[float]:
    """Among distinct, sorted `values`, of which `rows` counts each: codes such as -9 and 999, far from all others."""
    if len(values) > 2 * _NEAR_AN_END:
        values, rows = (np.concatenate([own[:_NEAR_AN_END], own[-_NEAR_AN_END:]]) for own in (values, rows))
    values = by_digits(values)
    is_finite = np.isfinite(values)
    values = values[is_finite]
    rows = rows[is_finite]
    low = _count_codes(values, sign=-1)
    high = _count_codes(values[::-1], sign=1)
    for below, above in ((low, high), (low, 0), (0, high)):
        ordinary = values[below : len(values) - above]
        if len(ordinary) < 2 or not below + above:
            continue
        span = ordinary[-1] - ordinary[0]
        found = []
        # Prices end in nine, and a scale may run on in even steps.
        if np.mean([plain(value).endswith("9") for value in ordinary[-_LOOKED_AT:]]) > 0.5:
            continue
        if below > 1 and np.ptp(np.diff(values[: below + 1])) == 0:
            continue
        # The only negative number needs less of a gap.
        if below and ordinary[0] - values[below - 1] > (0 if ordinary[0] >= 0 else span):
            found += _if_credible(values[:below], rows[:below], rows[below])
        if above and values[-above] - ordinary[-1] >= span:
            found += _if_credible(values[-above:], rows[-above:], rows[-above - 1])
        if found:
            return found
    return []


def _count_codes(from_the_end: Floats, sign: int) -> int:
    """How many of the first values are a family of codes, which lie close together or repeat one digit."""
    count = 0
    for value in from_the_end[:_MOST_CODES].tolist():
        text = plain(value)
        is_shorter = count and sign > 0 and value < from_the_end[0] / 2
        if value * sign <= 0 or is_shorter or not _BESIDE_NINES.fullmatch(text):
            break
        if sign > 0 and value < 10 and count and from_the_end[count - 1] - value > 1:
            break
        count += 1
    return count


def _if_credible(codes: Floats, rows: Floats, rows_beside: float) -> list[float]:
    """`rows_beside` are those of the nearest ordinary value."""
    nines = [at for at, code in enumerate(codes.tolist()) if _NINES.fullmatch(plain(code))]
    if not nines:
        return []
    longest = max(nines, key=lambda at: abs(codes[at]))
    if abs(codes[longest]) < 10:
        is_a_tail = len(codes) > 4 or (len(codes) > 1 and rows[longest] < rows_beside and np.abs(codes).min() == 1)
        if is_a_tail or rows[longest] < _LEAST_ROWS_OF_ONE_DIGIT:
            return []
    return codes.tolist()
