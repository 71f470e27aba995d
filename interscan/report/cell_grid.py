"""A term's cells in rows and columns, for a heat map."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats
from interscan.encode.levels import MISSING, POOLED
from interscan.read.values.dates import MONTHS
from interscan.report.run_record import Run
from interscan.report.sentences import shown_labels
from interscan.screening.cell import Cell

_MOST_IN_A_TREND = 26
_DAYS = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
# Words whose order everyone knows, though a CSV file cannot say it.
_SCALES = [
    *(scale.split(",") for scale in (MONTHS, _DAYS)),
    *([word[:3] for word in scale.split(",")] for scale in (MONTHS, _DAYS)),
    ["none", "very low", "low", "mild", "mid", "medium", "moderate", "high", "severe", "very high"],
    ["xs", "s", "small", "m", "medium", "l", "large", "xl", "xxl"],
    ["very poor", "poor", "fair", "good", "very good", "excellent"],
    ["never", "rarely", "sometimes", "often", "always"],
    ["strongly disagree", "disagree", "neutral", "neither", "agree", "strongly agree"],
]


class _Axis(NamedTuple):
    """A factor, or the classes. It `is_ordered` if the order of its labels means something."""

    name: str
    labels: Sequence[str]
    is_ordered: bool

    @classmethod
    def of(cls, name: str, labels: Sequence[str], kind: str | None) -> Self:
        if kind != "labels":
            return cls(name, labels, is_ordered=True)
        words = {label: label.casefold().replace("_", " ") for label in labels if label not in (POOLED, MISSING)}
        for scale in _SCALES:
            if set(words.values()) <= set(scale):
                in_order = sorted(words, key=lambda label: scale.index(words[label]))
                return cls(name, [*in_order, *(label for label in labels if label not in words)], is_ordered=True)
        return cls(name, labels, is_ordered=False)


def _axes(factors: Sequence[str], run: Run) -> list[_Axis]:
    columns = {column["name"]: column for column in run["columns"]}
    axes = [_Axis.of(name, list(shown_labels(run, name).values()), columns[name]["kind"]) for name in factors]
    if run["classes"]:
        axes.append(_Axis.of(run["target"] or "", run["classes"], "labels"))
    return axes


def _strongest(sizes: dict[tuple[str, ...], float], axes: Sequence[_Axis], most: int) -> list[str]:
    """The names of the rows or columns with the largest `sizes`, in their levels' order."""
    places = [{label: at for at, label in enumerate(axis.labels)} for axis in axes]
    kept = sorted(sizes, key=lambda labels: -sizes[labels])[:most]
    kept.sort(key=lambda labels: [place[label] for place, label in zip(places, labels, strict=True)])
    return [" / ".join(labels) for labels in kept]


@dataclass(frozen=True, kw_only=True)
class CellGrid:
    """The factor with the fewest levels goes `across`, and the others `down`. Levels keep their order.

    `full_shape` counts the rows and columns before any were left out.
    In a trend, all the rows of an ordered factor are there.
    """

    down: str
    across: str
    rows: list[str]
    columns: list[str]
    cells: dict[tuple[str, str], Cell]
    full_shape: tuple[int, int]
    is_trend: bool

    @classmethod
    def of(cls, cells: Sequence[Cell], factors: Sequence[str], run: Run, most_rows: int, most_columns: int) -> Self:
        """Of too many rows or columns, those with the strongest cells are kept."""
        down = _axes(factors, run)
        shortest = min(reversed(range(len(down))), key=lambda at: len(down[at].labels))
        across = down.pop(shortest)
        is_ordered = len(down) == 1 and down[0].is_ordered
        if is_ordered:  # Gaps would break up a trend.
            most_rows = max(most_rows, _MOST_IN_A_TREND)

        shown = [shown_labels(run, name) for name in factors]
        grid = {}
        row_sizes: dict[tuple[str, ...], float] = defaultdict(float)
        column_sizes: dict[tuple[str, ...], float] = defaultdict(float)
        for cell in cells:
            labels = list(cell.labels)
            labels[: len(factors)] = (own[level] for own, level in zip(shown, cell.levels, strict=True))
            column = labels.pop(shortest)
            row = tuple(labels)
            grid[" / ".join(row), column] = cell
            row_sizes[row] = max(row_sizes[row], cell.size)
            column_sizes[column,] = max(column_sizes[column,], cell.size)
        return cls(
            down=" / ".join(axis.name for axis in down),
            across=across.name,
            rows=_strongest(row_sizes, down, most_rows),
            columns=_strongest(column_sizes, [across], most_columns),
            cells=grid,
            full_shape=(len(row_sizes), len(column_sizes)),
            is_trend=is_ordered and len(row_sizes) <= most_rows,
        )

    @property
    def omission(self) -> str:
        """A sentence, if some rows or columns were left out."""
        parts = [
            f"{len(kept)} of the {whole:,} levels of {name}"
            for name, kept, whole in zip(
                (self.down, self.across), (self.rows, self.columns), self.full_shape, strict=True
            )
            if len(kept) < whole
        ]
        return f" Shown: {' and '.join(parts)}, those with the strongest cells." if parts else ""

    def values(self, field: str) -> Floats:
        """One field of every `Cell`, as (rows, columns); NaN where a cell is empty."""
        cells = [[self.cells.get((row, column)) for column in self.columns] for row in self.rows]
        return np.array([[getattr(cell, field) if cell else np.nan for cell in row] for row in cells], float)
