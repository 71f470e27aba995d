"""What some rows show of each column, so that a row which is no data can be told from one which is."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from interscan.read.values.markers import is_marker

PROFILED_ROWS = 200
# A number, amount, date or time.
_FIGURE = re.compile(r"[-+(<>]?[$€£]? ?[.,]?\d[\d.,:/' TZeE+-]*[ %€)]*([AP]M|UTC)?")
# A column is said to hold figures, or to be filled, if this share of its rows do.
_USUALLY = 0.9
# Labels are a fixed set if no more than this share of them are seen only once.
_MOST_SEEN_ONCE = 0.05
_LEAST_LABELS = 10


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.fullmatch(cell))


@dataclass(frozen=True)
class Profile:
    """`values` counts the cells that hold something, among so many `rows`."""

    values: Counter[str]
    rows: int
    holds_figures: bool

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Profile":
        values = Counter(cell.strip() for cell in cells)
        values = Counter({value: rows for value, rows in values.items() if not is_marker(value)})
        figures = sum(rows for value, rows in values.items() if is_figure(value))
        return cls(values, len(cells), holds_figures=figures > _USUALLY * values.total())

    @property
    def is_filled(self) -> bool:
        return self.values.total() > _USUALLY * self.rows

    @property
    def holds_labels(self) -> bool:
        return bool(self.values) and not self.holds_figures

    @property
    def has_fixed_labels(self) -> bool:
        seen_once = sum(rows == 1 for rows in self.values.values())
        total = self.values.total()
        return self.holds_labels and total >= _LEAST_LABELS and seen_once <= _MOST_SEEN_ONCE * total

    def accepts(self, cell: str) -> bool:
        """Whether the cell is plainly like the column's own."""
        return cell in self.values or (self.holds_figures and is_figure(cell))


class Profiles:
    """Each is worked out when it is first needed, since a clean file needs few."""

    def __init__(self, rows: Iterable[Sequence[str]], width: int) -> None:
        self.width = width
        self._unread = rows
        self._known: dict[int, Profile] = {}

    @cached_property
    def _rows(self) -> list[Sequence[str]]:
        return [row for row in self._unread if len(row) == self.width]

    def __getitem__(self, column: int) -> Profile:
        if column not in self._known:
            self._known[column] = Profile.of([row[column] for row in self._rows])
        return self._known[column]
