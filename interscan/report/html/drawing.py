"""What all figures share: their style, their labels, and their encoding."""

import io
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import accumulate
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from interscan.messages import logger, printable

# Two figures of this many inches stand side by side on a desk, and one still reads on a phone.
WIDTH = 5.4
# Okabe and Ito's colours, which colour-blind readers can tell apart. The markers say the same on paper.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
GREY = "#6b737c"
_INCHES_PER_CHARACTER = 0.085
_WIDE_FONTS = ("Noto Sans CJK", "Source Han Sans", "Microsoft YaHei", "Hiragino Sans", "WenQuanYi", "Arial Unicode")


@cache
def _style() -> dict[str, Any]:
    installed = sorted({font.name for font in font_manager.fontManager.ttflist if font.name.startswith(_WIDE_FONTS)})
    return {
        **{key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")},
        "font.family": ["DejaVu Sans", *installed[:2], "sans-serif"],
        "font.size": 9.5,
        # A name such as $x$ is no formula, and the browser's own fonts draw scripts that ours lack.
        "text.parse_math": False,
        "svg.fonttype": "none",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": GREY,
        "axes.formatter.limits": (-4, 7),
        "legend.frameon": False,
    }


@contextmanager
def drawn(draw: Callable[[], Figure], salt: str) -> Iterator[Figure]:
    """`salt` keeps the names of one figure's shapes apart from another's on the same page."""
    with matplotlib.rc_context(_style() | {"svg.hashsalt": salt}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore")
        yield draw()


def encoded(figure: Figure, format: str) -> bytes:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type") if format == "svg" else ("Software",))
        figure.savefig(file := io.BytesIO(), format=format, dpi=170, metadata=blank)
    if format == "png" and any("missing from" in str(warning.message) for warning in caught):
        logger.warning("no installed font has every character of the labels; SVG leaves them to the viewer.")
    return file.getvalue()


def new_figure(height: float = 3.6, width: float = WIDTH) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.add_subplot()


def label(text: str, most: int = 24) -> str:
    """Cut in the middle to this many columns, since long names often differ only at their ends."""
    text = printable(text).replace("\ufffe", "").replace("\uffff", "")
    widths = [1 + (unicodedata.east_asian_width(character) in "WF") for character in text]
    if sum(widths) <= most:
        return text
    head = sum(total <= 0.6 * most for total in accumulate(widths))
    tail = sum(total <= 0.4 * most - 1 for total in accumulate(reversed(widths)))
    return f"{text[:head]}…{text[len(text) - tail :]}"


def mark(at: int) -> dict[str, str]:
    return {"color": COLOURS[at % len(COLOURS)], "marker": MARKERS[at % len(MARKERS)]}


def set_columns(axes: Any, labels: list[str], inches: float) -> None:
    """Name the places along the x axis, slanted if they would collide in this much room."""
    texts = [label(text, 20) for text in labels]
    is_tight = max(map(len, texts)) * _INCHES_PER_CHARACTER > inches / len(texts)
    slant = {
        "rotation": 90 if inches / len(texts) < 0.24 else 40,
        "ha": "right",
        "va": "center",
        "rotation_mode": "anchor",
    }
    axes.set_xticks(range(len(texts)), texts, **(slant if is_tight else {}))


def legend(figure: Figure, handles: list[Any], labels: list[str], title: str | None = None) -> None:
    texts = [label(text, 26) for text in labels]
    columns = max(1, min(len(texts), int(62 / (max(map(len, texts)) + 8))))
    found = figure.legend(
        handles, ["x"] * len(texts), title=title and label(title, 50), loc="outside upper center", ncols=columns
    )
    for shown, text in zip(found.get_texts(), texts, strict=True):  # Set afterwards, or a leading _ would hide it.
        shown.set_text(text)
