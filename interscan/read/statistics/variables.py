"""One variable's stored values -> an Arrow column, by its type, its display format and its value labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from interscan.read.values.labelled import LabelledType

_DAY = 86400


class _Clock(NamedTuple):
    """Display formats that mark a number as so many units since the package's first day, or since midnight."""

    formats: str
    unit_seconds: float
    first_day: str | None


_SAS_DAYS = (
    "date|day|downame|julday|julian|mon(name|th|yy)|qtrr?|week(dat[ex]|day)|worddat[ex]|year|yymon|nldate[a-z]*"
    "|(ddmmyy|mmddyy|mmyy|yymm|yymmdd|yyqr?)[bcdnps]?|[be]8601da|is8601da|eurdf(dd|de|my|wdx|wkx)"
)
# The first that fits decides.
_CLOCKS = {
    "Stata": (
        _Clock(r"%-?t[cC]_?[Hh][Hh][:.Mm_Ssap]*", 0.001, None),
        _Clock(r"%-?t[cC].*", 0.001, "1960-01-01"),
        _Clock(r"%-?t?d.*", _DAY, "1960-01-01"),
    ),
    "SPSS": (
        _Clock(r"(?i)([aejs]?date|datetime|ymdhms|moyr|qyr|wkyr)[\d.]*", 1, "1582-10-14"),
        _Clock(r"(?i)time[\d.]*", 1, None),
    ),
    "SAS": (
        _Clock(r"(?i)(datetime|dateampm|mdyampm|dt[a-z]+|nldatm[a-z]*|([be]|is)8601d[ntxz])[\d.]*", 1, "1960-01-01"),
        _Clock(rf"(?i)({_SAS_DAYS})[\d.]*", _DAY, "1960-01-01"),
        _Clock(r"(?i)(time|timeampm|tod|hhmm|([be]|is)8601tm)[\d.]*", 1, None),
    ),
}
# Stata counts these periods from the start of 1960. Each is so many months long.
_STATA_PERIODS = {"m": 1, "q": 3, "h": 6}
# About thirty thousand years. Anything further off is a placeholder or damage, and would overflow.
_MOST_SECONDS = 1e12


@dataclass(frozen=True)
class Variable:
    """`storage` is ReadStat's name for its type, and `display` the package's own format."""

    package: str
    storage: str
    display: str
    labels: Mapping[Any, str]

    def column(self, values: list[Any]) -> pa.Array:
        if self.storage == "string":
            texts = [self.labels.get(value, value) for value in values] if self.labels else values
            return pa.array(texts, pa.string(), from_pandas=True)
        numbers = np.array(values, float)
        if (moments := self._moments(numbers)) is not None:
            return moments
        # Stata keys the labels of .a to .z by their letters.
        if labels := {float(code): label for code, label in self.labels.items() if not isinstance(code, str)}:
            return pa.ExtensionArray.from_storage(LabelledType(labels), pa.array(numbers, from_pandas=True))
        return pa.array(numbers.astype(np.float32) if self.storage == "float" else numbers, from_pandas=True)

    def _moments(self, numbers: np.ndarray) -> pa.Array | None:
        """Dates or times, if the display format says that the numbers are."""
        period = re.match(r"%-?t([mqh])", self.display)
        clock = next((clock for clock in _CLOCKS[self.package] if re.fullmatch(clock.formats, self.display)), None)
        if period:
            months = np.clip(np.nan_to_num(numbers), -1e5, 1e5).astype(np.int64) * _STATA_PERIODS[period[1]]
            seconds = (np.datetime64("1960-01") + months).astype("datetime64[s]").astype(float)
        elif clock:
            seconds = np.clip(np.nan_to_num(numbers), -1e18, 1e18) * clock.unit_seconds
            seconds += np.datetime64(clock.first_day or "1970-01-01", "s").astype(float)
        else:
            return None
        # Whole seconds are scaled apart, or the product would be rounded.
        whole, part = np.divmod(np.clip(seconds, -_MOST_SECONDS, _MOST_SECONDS), 1)
        microseconds = whole.astype(np.int64) * 10**6 + np.round(part * 1000).astype(np.int64) * 1000
        kind = pa.time64("us") if clock and clock.first_day is None else pa.timestamp("us")
        return pa.array(microseconds, mask=np.isnan(numbers)).view(kind)
