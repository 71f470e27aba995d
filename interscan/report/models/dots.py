"""The OSI paper's interaction plot in text, on its side: each factor's levels along one common axis."""

from collections.abc import Sequence
from itertools import groupby
from typing import TypeVar

import numpy as np
from rich.table import Table

from interscan.models.records.common import LevelValue
from interscan.models.records.osi import Quantification
from interscan.report.models.tables import margins, with_error
from interscan.report.terminal import table, text
from interscan.report.wording import number

# A factor with more levels shows only the most extreme, half at each end.
_MOST_LEVELS = 16
# Characters on each side of 0.
_HALF_AXIS = 18
_AXIS = 2 * _HALF_AXIS + 1
_EMPTY_AXIS = "|".center(_AXIS)
# Standard errors and rows leave the axis less room.
_HALF_SHORT_AXIS = 12
_EMPTY_SHORT_AXIS = "|".center(2 * _HALF_SHORT_AXIS + 1)
# The axis reaches to the end of the longest interval, but no further than this many times the largest score.
_MOST_REACH = 1.5

_Row = TypeVar("_Row", bound=LevelValue)


def dot_table(scores: Sequence[LevelValue]) -> Table:
    reach = max((abs(row.estimate.known or 0) for row in scores), default=0) or 1
    body = table("factor", "level", ">score", f">{_scale(reach, _HALF_AXIS)}")
    body.columns[-1].justify = "left"
    for factor, found in groupby(scores, lambda row: row.factor):
        for at, row in enumerate(_shown(list(found))):
            name = text("" if at else factor)
            if row is None:
                body.add_row(name, "...", "", _EMPTY_AXIS)
            elif (score := row.estimate.known) is None:
                body.add_row(name, text(row.level), "-", with_error(row.estimate).center(_AXIS))
            else:
                body.add_row(name, text(row.level), f"{score:.3f}", _stem(score / reach))
    return body


def interval_table(scores: Sequence[Quantification]) -> Table:
    """Each score with its standard error, its rows and its 95% interval."""
    known = [(abs(row.estimate.known or 0), _margin(row)) for row in scores]
    largest = max(size for size, _ in known) or 1
    reach = min(max(size + margin for size, margin in known), _MOST_REACH * largest) or 1
    body = table("factor", "level", ">score", ">SE", ">rows", f">{_scale(reach, _HALF_SHORT_AXIS)}")
    body.columns[-1].justify = "left"
    for factor, found in groupby(scores, lambda row: row.factor):
        for at, row in enumerate(_shown(list(found))):
            name = text("" if at else factor)
            if row is None:
                body.add_row(name, "...", "", "", "", _EMPTY_SHORT_AXIS)
                continue
            score = row.estimate.known
            error = row.estimate.std_error
            if score is None:
                shown = "0" if row.estimate.status == "fixed" else "-"
                bar = with_error(row.estimate).center(len(_EMPTY_SHORT_AXIS))
            else:
                shown = f"{score:.3f}"
                bar = _bar(score / reach, _margin(row) / reach)
            body.add_row(name, text(row.level), shown, score_error(error), f"{row.rows:,}", bar)
    return body


def _margin(row: Quantification) -> float:
    return float(np.nan_to_num(margins([row.estimate])[0]))


def score_error(error: float | None) -> str:
    if error is None:
        return "-"
    return f"{error:.3f}" if error < 10 else number(error, 3)


def _scale(reach: float, half: int) -> str:
    edge = number(reach, 2)
    return f"-{edge}".ljust(half) + "0" + edge.rjust(half)


def _bar(position: float, margin: float) -> str:
    """A `position` between -1 and 1, with a line for the `margin` on each side."""
    axis = list(_EMPTY_SHORT_AXIS)
    low, place, high = (round((position + side * margin + 1) * _HALF_SHORT_AXIS) for side in (-1, 0, 1))
    for at in range(max(low, 0), min(high + 1, len(axis))):
        axis[at] = "+" if at == _HALF_SHORT_AXIS else "-"
    if low < 0:
        axis[0] = "<"
    if high >= len(axis):
        axis[-1] = ">"
    axis[place] = "o"
    return "".join(axis)


def _shown(levels: list[_Row]) -> Sequence[_Row | None]:
    """None stands for the levels that are left out."""
    if len(levels) <= _MOST_LEVELS:
        return levels
    ordered = sorted(levels, key=lambda row: row.estimate.value or 0)
    half = _MOST_LEVELS // 2
    return [*ordered[:half], None, *ordered[-half:]]


def _stem(position: float) -> str:
    """A line from 0 to a `position` between -1 and 1."""
    axis = list(_EMPTY_AXIS)
    place = round((position + 1) * _HALF_AXIS)
    low, high = sorted((place, _HALF_AXIS))
    axis[low + 1 : high] = "-" * (high - low - 1)
    axis[place] = "o"
    return "".join(axis)
