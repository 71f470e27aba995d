"""What a page is made of. Every string here is plain text, which the template escapes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.figure import Figure

from interscan.report.grid import Grid
from interscan.report.run_record import Run


class Plot(NamedTuple):
    """`name` goes into its file's name."""

    name: str
    caption: str
    draw: Callable[[], Figure]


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
    run: Run
    findings: Sequence[str]
    doubts: Sequence[str]
    sections: Sequence[Section]
