"""What a page is made of. Every string here is plain text, which the template escapes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.figure import Figure

from interscan.report import Record


class Plot(NamedTuple):
    """`name` goes into its file's name."""

    name: str
    caption: str
    draw: Callable[[], Figure]


class Value(NamedTuple):
    """A table's cell, which sorts by `key` if it has one, and may link to a section."""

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


@dataclass(frozen=True)
class Section:
    heading: str
    paragraphs: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    grids: Sequence[Grid] = ()
    footnotes: Sequence[str] = ()
    anchor: str | None = None


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    run: Record
    findings: Sequence[str]
    doubts: Sequence[str]
    sections: Sequence[Section]
