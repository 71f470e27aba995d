"""Dates and times in the usual spellings <-> seconds since 1970 (since midnight, for a time of day)."""

from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools, Floats
from interscan.read.values.numbers import holds

_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?( ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?))?"
_AT = rf"(?:(?:T|:|,? +)(?P<clock>{_CLOCK}))?$"
_YEAR, _MONTH = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[A-Za-z]{3,9})\.?"
_SPELLINGS = (
    rf"^(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_AT}",
    r"^(?P<year>(?:19|20)\d\d)[-/](?P<month>\d\d)$",
    rf"^(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}{_AT}",
    rf"^(?P<day>\d\d?)\.?[- /]?{_MONTH}[- /,]*{_YEAR}{_AT}",
    rf"^{_MONTH} (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}}){_AT}",
    rf"^{_MONTH}[- ](?P<year>(?:19|20)\d\d)$",
)
_CLOCK_PARTS = (
    r"^(?P<hour>\d+):(?P<minute>\d+)(?::(?P<second>[\d.]+))? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|GMT|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
MONTHS = "january,february,march,april,may,june,july,august,september,october,november,december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(MONTHS.split(","), 1)
    for spelling in (name, name[:3], name[:4], str(number), f"{number:02}")
}


def _unnamed(pattern: str) -> str:
    """Arrow extracts only from patterns whose groups all have names."""
    return pattern.replace("(", "(?:").replace("(?:?", "(?")


def looks_like_date(texts: pa.Array) -> Bools:
    return holds(pc.match_substring_regex(texts, "|".join(_SPELLINGS)))


def looks_like_time(texts: pa.Array) -> Bools:
    return holds(pc.match_substring_regex(texts, f"^{_CLOCK}$"))


def read_dates(texts: pa.Array, order: str | None) -> Floats:
    """NaN where a text is no real date. Without an `order`, that includes 01/02/2024, but not 01/01/2024."""
    result = np.full(len(texts), np.nan)
    for spelling in _SPELLINGS:
        rows = np.flatnonzero(holds(pc.match_substring_regex(texts, spelling)))
        if not len(rows):
            continue
        found = pc.extract_regex(texts.take(rows), _unnamed(spelling))
        parts = {item.name: found.field(item.name) for item in found.type}
        if "first" in parts:
            parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if order == "dmy" else -1]
        names = pc.index_in(pc.utf8_lower(parts["month"]), pa.array(_MONTH_NUMBERS))
        month = pc.fill_null(pa.array(_MONTH_NUMBERS.values()).take(names), 0).to_numpy()
        year, day = _number(parts["year"]), _number(parts["day"]) if "day" in parts else 1
        # Two digits mean 1969 to 2068, as in POSIX.
        year = np.where(year < 100, (year + 31) % 100 + 1969, year)
        months = ((year - 1970) * 12 + month - 1).astype(np.int64)
        start, end = np.array([months, months + 1]).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        seconds = np.where((month > 0) & (day >= 1) & (day <= end - start), (start + day - 1) * 86400.0, np.nan)
        if "first" in parts and order is None:
            seconds[day != month] = np.nan
        if "clock" in parts:
            seconds += np.where(holds(pc.equal(parts["clock"], "")), 0, read_times(parts["clock"]))
        result[rows] = seconds
    return result


def read_times(texts: pa.Array) -> Floats:
    found = pc.extract_regex(pc.replace_substring(pc.utf8_upper(texts), ",", "."), _CLOCK_PARTS)
    valid = looks_like_time(texts)

    def part(name: str) -> pa.Array:
        return pc.if_else(valid, pc.struct_field(found, name), "")

    hour, minute, second = (_number(part(name)) for name in ("hour", "minute", "second"))
    morning, afternoon = (holds(pc.equal(part("half"), half)) for half in ("AM", "PM"))
    valid = valid & (hour <= np.where(morning | afternoon, 12, 24)) & (minute < 60) & (second < 61)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    zone = (60 * _number(part("hours")) + _number(part("minutes"))) * np.where(
        holds(pc.equal(part("sign"), "-")), -1, 1
    )
    return np.where(valid, 3600 * hour + 60 * (minute - zone) + second, np.nan)


def _number(digits: pa.Array) -> Floats:
    return pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), pa.float64()).to_numpy(zero_copy_only=False)


def date_text(seconds: float) -> str:
    try:
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(" ").removesuffix(" 00:00:00")
    except OverflowError:
        return str(np.datetime64(int(seconds), "s"))


def time_text(seconds: float) -> str:
    return str(timedelta(seconds=seconds)) if seconds >= 0 else f"-{timedelta(seconds=-seconds)}"
