"""A term's cells in rows and columns, for a heat map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from interscan.arrays import Floats
from interscan.encode.levels import MISSING, POOLED
from interscan.read.values.dates import MONTHS
from interscan.report import Record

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


def _in_order(labels: Sequence[str], kind: str) -> tuple[Sequence[str], bool]:
    """Also tells whether the order means anything."""
    words = {label: label.casefold().replace("_", " ") for label in labels if label not in (POOLED, MISSING)}
    for scale in _SCALES if kind == "labels" else ():
        if set(words.values()) <= set(scale):
            return sorted(labels, key=lambda label: scale.index(words[label]) if label in words else len(scale)), True
    return labels, kind != "labels"


def labels_of(cell: Record) -> list[str]:
    return [*cell["levels"], cell["class"]] if "class" in cell else [*cell["levels"]]


def cell_name(cell: Record) -> str:
    return " / ".join(labels_of(cell))


def size(cell: Record) -> float:
    return float(np.nan_to_num(min(abs(cell["residual"]), abs(cell["deviance_residual"]))))


@dataclass(frozen=True)
class CellGrid:
    """The factor with the fewest levels goes `across`, and the others `down`. Levels keep their order.

    `full_shape` counts the rows and columns before any were left out.
    In a trend, all the rows of an ordered factor are there.
    """

    down: str
    across: str
    rows: list[str]
    columns: list[str]
    cells: dict[tuple[str, str], Record]
    full_shape: tuple[int, int]
    is_trend: bool

    @classmethod
    def of(
        cls, cells: Sequence[Record], factors: Sequence[str], run: Record, most_rows: int, most_columns: int
    ) -> Self:
        """Of too many rows or columns, those with the strongest cells are kept."""
        known = {
            column["name"]: _in_order(column["labels"], column["kind"]) for column in run["columns"] if column["labels"]
        }
        names = [*factors, run["target"]] if run["classes"] else list(factors)
        axes, ordered = zip(*(known.get(name) or _in_order(run["classes"], "labels") for name in names), strict=True)
        across = min(reversed(range(len(axes))), key=lambda at: len(axes[at]))
        is_ordered = len(axes) == 2 and ordered[1 - across]
        if is_ordered:  # Gaps would break up a trend.
            most_rows = max(most_rows, _MOST_IN_A_TREND)
        places = [{label: at for at, label in enumerate(labels)} for labels in axes]
        rows: dict[tuple[int, ...], float] = {}
        columns: dict[tuple[int, ...], float] = {}
        grid, shown = {}, {}
        for cell in cells:
            labels = labels_of(cell)
            codes = [place[label] for place, label in zip(places, labels, strict=True)]
            column, name = (codes.pop(across),), labels.pop(across)
            shown["row", tuple(codes)], shown["column", column] = " / ".join(labels), name
            grid[" / ".join(labels), name] = cell
            for found, key in ((rows, tuple(codes)), (columns, column)):
                found[key] = max(found.get(key, 0), size(cell))

        def strongest(kind: str, found: dict[tuple[int, ...], float], most: int) -> list[str]:
            return [shown[kind, key] for key in sorted(sorted(found, key=lambda key: -found[key])[:most])]

        own = names.pop(across)
        kept = strongest("row", rows, most_rows), strongest("column", columns, most_columns)
        return cls(
            " / ".join(names), own, *kept, grid, (len(rows), len(columns)), is_ordered and len(rows) <= most_rows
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

    def values(self, key: str) -> Floats:
        return np.array(
            [[self.cells.get((row, column), {}).get(key, np.nan) for column in self.columns] for row in self.rows],
            float,
        )
