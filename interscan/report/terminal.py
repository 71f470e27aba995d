"""What all terminal output shares. Names from the data reach it only through `text`, so they are never markup."""

import io
import math
import shutil
from collections.abc import Iterable
from typing import IO

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from interscan.messages import printable

WIDTH = 80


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


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "-"
    if 10 ** max(digits - 1, 3) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa.rstrip(".")


def apart(observed: float, expected: float) -> list[str]:
    """With enough digits to show their difference."""
    gap = abs(observed - expected)
    digits = max(4, int(math.log10(abs(expected) / gap)) + 2) if gap > 1e-11 * abs(expected) > 0 else 4
    return [number(observed, digits), number(expected, digits)]


def p_text(log10_p: float | None) -> str:
    """From the logarithm, so that it never shows as 0."""
    if log10_p is None:
        return "-"
    if log10_p > -3:
        return f"{10**log10_p:.{3 if log10_p > -2 else 4}f}"
    exponent = math.floor(log10_p + 0.0022)  # 9.96e-8 rounds to 1.0e-7.
    return f"{10 ** (log10_p - exponent):.1f}e{exponent}" if exponent > -1000 else f"1e{round(log10_p)}"


def percent(share: float | None) -> str:
    if share is None or math.isnan(share):
        return "-"
    return "<.001%" if 0 < share < 1e-5 else f"{share:.{3 if share < 1e-3 else 2 if share < 0.1 else 1}%}"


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
