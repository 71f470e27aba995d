"""The OSI paper's interaction plot in text, on its side: each factor's levels along one common axis."""

from collections.abc import Sequence
from itertools import groupby

from rich.table import Table

from interscan.models.records.common import LevelValue
from interscan.report.models.tables import with_error
from interscan.report.terminal import table, text
from interscan.report.wording import number

# A factor with more levels shows only the most extreme, half at each end.
_MOST_LEVELS = 16
# Characters on each side of 0.
_HALF_AXIS = 18
_AXIS = 2 * _HALF_AXIS + 1
_EMPTY_AXIS = "|".center(_AXIS)


def dot_table(scores: Sequence[LevelValue]) -> Table:
    reach = max((abs(row.estimate.known or 0) for row in scores), default=0) or 1
    edge = number(reach, 2)
    scale = f"-{edge}".ljust(_HALF_AXIS) + "0" + edge.rjust(_HALF_AXIS)
    body = table("factor", "level", ">score", f">{scale}")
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


def _shown(levels: list[LevelValue]) -> Sequence[LevelValue | None]:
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
