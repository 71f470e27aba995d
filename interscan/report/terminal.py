"""What all terminal output shares. Names from the data reach it only through `text`, so they are never markup."""

import io
import math
import shutil
from collections.abc import Iterable
from itertools import zip_longest
from typing import IO

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from interscan.messages import printable
from interscan.report.grid import Grid, Value

WIDTH = 80
# log10(10 / 9.95): from there on, 9.96e-8 rounds to 1.0e-7.
_ROUNDS_UP = 0.0022


def text(value: object, style: str = "") -> Text:
    return Text(printable(str(value)), style)


def table(*headings: str) -> Table:
    """A heading that starts with ">" marks a column of numbers, which is right-aligned and never wrapped."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        if heading.startswith(">"):
            result.add_column(text(heading[1:]), justify="right", no_wrap=True)
        else:
            result.add_column(text(heading), overflow="fold")
    return result


def grid_table(grid: Grid) -> Table:
    """A bold row has its words in bold, and not its numbers."""
    result = table(*grid.headings)
    for row, is_bold in zip_longest(grid.rows, grid.bold):
        texts = [item.text if isinstance(item, Value) else item for item in row]
        styles = ["bold" if is_bold and not heading.startswith(">") else "" for heading in grid.headings]
        result.add_row(*map(text, texts, styles))
    return result


def p_text(log10_p: float | None) -> str:
    """From the logarithm, so that it never shows as 0."""
    if log10_p is None:
        return "-"
    if log10_p > -2:
        return f"{10**log10_p:.3f}"
    if log10_p > -3:
        return f"{10**log10_p:.4f}"
    exponent = math.floor(log10_p + _ROUNDS_UP)
    if exponent <= -1000:
        return f"1e{round(log10_p)}"
    return f"{10 ** (log10_p - exponent):.1f}e{exponent}"


def percent(share: float | None) -> str:
    if share is None or math.isnan(share):
        return "-"
    if 0 < share < 0.00001:
        return "<.001%"
    if share < 0.001:
        return f"{share:.3%}"
    return f"{share:.2%}" if share < 0.1 else f"{share:.1%}"


def show(parts: Iterable[RenderableType], file: IO[str]) -> None:
    """Off a terminal the width is fixed, so that the same run prints the same text anywhere."""
    on_terminal = file.isatty()
    console = Console(
        file=file,
        width=shutil.get_terminal_size().columns if on_terminal else WIDTH,
        force_terminal=on_terminal,
        markup=False,
        emoji=False,
        highlight=False,
    )
    with console.capture() as capture:
        for part in parts:
            console.print(part)
    file.write("".join(line.rstrip(" ") + "\n" for line in capture.get().splitlines()))


def as_text(parts: Iterable[RenderableType]) -> str:
    show(parts, file := io.StringIO())
    return file.getvalue()
