"""One explained term, as people read it."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from interscan.messages import counted, printable
from interscan.report import Record
from interscan.report.cell_grid import CellGrid, cell_name, size
from interscan.report.screen_table import legend, marks_of, subject
from interscan.report.terminal import apart, number, p_text, percent, table, text

_MOST_CELLS = 24
_MOST_ROWS, _MOST_COLUMNS = 30, 8
# Blue and orange, which stay apart for colour-blind readers. The signs say the same without colour.
_SHADES = ("black on #92c5de", "", "black on #fdb863"), ("white on #2166ac", "", "white on #b35806")


def conclusions(term: Record) -> Iterator[str]:
    if term["rank_one_share"] is not None and np.isfinite(term["rank_one_share"]) and term["df"] > 1:
        yield (
            f"One score for each level (a rank-1 pattern) explains {percent(term['rank_one_share'])} of the "
            "interaction."
        )
    if term["significant"] and term["links"]:
        each = ", ".join(f"{row['link']} (p = {p_text(row['log10_p'])})" for row in term["links"] if row["goes_away"])
        others = ", ".join(row["link"] for row in term["links"])
        yield (
            f"It goes away under another link: {each}." if each else f"It stays under the other usual links: {others}."
        )


def readable(term: Record, run: Record) -> Iterator[RenderableType]:
    yield text(f"{' x '.join(term['factors'])} in {subject(run)}", "bold")
    if term["status"] == "ok":
        share = (
            f", {percent(term['deviance_share'])} of the null deviance" if term["deviance_share"] is not None else ""
        )
        yield text(f"Deviance {number(term['deviance'])} on {term['df']:,} df{share}; p = {p_text(term['log10_p'])}.")
    yield from map(text, conclusions(term))
    yield from map(text, legend(run, marks_of(term)))
    cells = term["cells"]
    if term["status"] == "ok":
        yield from _heat_map(term, run)
    shown = cells if len(cells) <= _MOST_CELLS else sorted(cells, key=size, reverse=True)[: _MOST_CELLS // 2]
    body = table("cell", ">n", ">observed", ">expected", f">{term['scale']} (95%)", ">residual ")
    for cell in shown:
        interval = f" ({_short(cell['lower'])}, {_short(cell['upper'])})" if np.isfinite(cell["lower"]) else ""
        body.add_row(
            text(cell_name(cell), "bold" if cell["influential"] else ""),
            f"{cell['n']:,}",
            *apart(cell["observed"], cell["expected"]),
            _short(cell["effect"]) + interval,
            ("-" if np.isnan(cell["residual"]) else f"{cell['residual']:+.1f}") + "* "[not cell["influential"]],
        )
    yield from ("", body, "")
    more = f" Showing the strongest {len(shown)}; --format csv gives all." if len(shown) < len(cells) else ""
    count = sum(cell["influential"] for cell in cells)
    yield text(f"* {count:,} of {counted(len(cells), 'cell')} influential, after Holm's correction.{more}")


def _short(value: float) -> str:
    return "inf" if np.isinf(value) else number(value, 3)


def _heat_map(term: Record, run: Record) -> Iterator[RenderableType]:
    grid = CellGrid.of(term["cells"], term["factors"], run, _MOST_ROWS, _MOST_COLUMNS)
    is_cut = any(len(printable(label)) > max(5, 56 // len(grid.columns) - 2) for label in grid.columns)
    body = table(
        grid.down.lstrip(">"), *(f">[{at}] " if is_cut else f">{label} " for at, label in enumerate(grid.columns, 1))
    )
    for row in grid.rows:
        body.add_row(text(row), *(_shaded(grid.cells.get((row, column))) for column in grid.columns))
    yield from ("", text(f"Adjusted residuals, by {grid.across}: above (+) or below (-) expectation", "bold"), body)
    if is_cut:
        yield text("  ".join(f"[{at}] {label}" for at, label in enumerate(grid.columns, 1)))
    if grid.omission:
        yield text(grid.omission.strip())


def _shaded(cell: Record | None) -> Text:
    if cell is None or np.isnan(value := cell["residual"]):
        return Text(". ")
    style = _SHADES[abs(value) > 3][1 + int(np.sign(value)) * (abs(value) > 2)]
    return Text(f"{value:+.{1 if abs(value) < 9.95 else 0}f}{'* '[not cell['influential']]}", style)
