"""A table of plain text, which the terminal and the HTML report each draw in their own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Value(NamedTuple):
    """A table's cell. In the report it sorts by `key` if it has one, and may link to a section."""

    text: str
    key: float | None = None
    link: str | None = None


@dataclass(frozen=True)
class Grid:
    """A heading that starts with ">" marks a column of numbers. An `interactive` table can be sorted and filtered."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Value | str]]
    interactive: bool = False
    bold: Sequence[bool] = ()
    # In the report, it stays hidden until this title is opened.
    folded_under: str | None = None


def keyed(text: str, key: float | None) -> Value:
    if key is None or not math.isfinite(key):
        return Value(text)
    return Value(text, float(f"{key:.10g}"))  # More digits would only make the page longer.
