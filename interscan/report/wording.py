"""Levels, bins and means in plain words. Outputs for programs keep the stored labels and all the digits."""

import math
import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from interscan.encode.levels import MISSING

_BIN = re.compile(r"<= (.+)|> (.+)|\((.+), (.+)\]")
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T].+")
# A shown edge is off by at most this share of the narrowest bin beside it.
_MOST_MOVED = 0.05
_FEWEST_DIGITS = 3
_ALL_DIGITS = 17
# Means that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-11
_LARGEST_WRITTEN_OUT = 1e9


def joined(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def rounded_bins(labels: Sequence[str]) -> dict[str, str]:
    """For all the labels of one binned factor, in order: each with shorter edges."""
    edges = list(dict.fromkeys(edge for label in labels for edge in _edges(label) if edge))
    shown = dict(zip(edges, _rounded_edges(edges), strict=True))
    rounded = {}
    for label in labels:
        low, high = _edges(label)
        if low and high:
            rounded[label] = f"({shown[low]}, {shown[high]}]"
        elif edge := low or high:
            rounded[label] = label.removesuffix(edge) + shown[edge]
        else:
            rounded[label] = label
    return rounded


def condition(name: str, label: str, is_bin: bool) -> str:
    """As in "age <= 31", "31 < age <= 40" and "fuel = diesel"."""
    if label == MISSING:
        return f"{name} is missing"
    low, high = _edges(label) if is_bin else (None, None)
    if low and high:
        return f"{low} < {name} <= {high}"
    return f"{name} {label}" if low or high else f"{name} = {label}"


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits; but a large number has all of its whole ones."""
    if value is None or math.isnan(value):
        return "-"
    if 10 ** max(digits - 1, 3) <= abs(float(f"{value:.{digits}g}")) < _LARGEST_WRITTEN_OUT:
        return f"{value:,.0f}"
    mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa.rstrip(".")


def two_means(one: float, other: float, as_percent: bool, digits: int = 2) -> tuple[str, str]:
    """With more than these digits, if it takes more to show their difference: ("2.6%", "21%"), ("88.96%", "88.83%")."""
    gap = abs(one - other)
    if gap > _ROUNDING * abs(other) > 0:
        shared = math.floor(math.log10(abs(other) / gap))
        digits = max(digits, shared + 2)
    return mean_text(one, as_percent, digits), mean_text(other, as_percent, digits)


def mean_text(mean: float, as_percent: bool, digits: int = 2) -> str:
    if math.isnan(mean):
        return "-"
    if not as_percent:
        return number(mean, max(digits, _FEWEST_DIGITS)) if mean else "0"
    if mean <= _ROUNDING or mean >= 1 - _ROUNDING:
        return f"{mean:.0%}"
    # Enough decimals that neither 0% nor 100% is claimed for what is not.
    decimals = max(digits - 1 - math.floor(math.log10(100 * mean)), -math.floor(math.log10(100 * (1 - mean))), 0)
    return f"{mean:.{decimals}%}"


def _edges(label: str) -> tuple[str | None, str | None]:
    """A bin's lower and upper edge, where it has them."""
    if not (match := _BIN.fullmatch(label)):
        return None, None
    at_most, above, low, high = match.groups()
    return above or low, at_most or high


def _rounded_edges(edges: Sequence[str]) -> Sequence[str]:
    if all(map(_DATE_AND_TIME.fullmatch, edges)):
        days = [date.fromisoformat(edge[:10]) for edge in edges]
        are_wide = all((later - earlier).days * _MOST_MOVED >= 1 for earlier, later in pairwise(days))
        return [day.isoformat() for day in days] if are_wide and len(days) > 1 else edges
    try:
        values = [float(edge) for edge in edges]
    except ValueError:  # Dates, or times of day.
        return edges
    gaps = [math.inf, *(high - low for low, high in pairwise(values)), math.inf]
    return [_rounded(edge, _MOST_MOVED * min(beside)) for edge, beside in zip(edges, pairwise(gaps), strict=True)]


def _rounded(edge: str, most_moved: float) -> str:
    """Only decimals are dropped, so that a year or a code stays what it is."""
    value = float(edge)
    whole_digits = len(f"{abs(value):.0f}")
    for digits in range(max(_FEWEST_DIGITS, whole_digits), _ALL_DIGITS):
        text = f"{value:.{digits}g}"
        if abs(float(text) - value) <= most_moved:
            return min(edge, text, key=len)
    return edge
