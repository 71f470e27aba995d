"""One explained term, as people read it."""

import math
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from interscan.messages import counted, printable
from interscan.report import subgroup_table
from interscan.report.cell_grid import CellGrid
from interscan.report.marks import all_marks, legend
from interscan.report.run_record import Run
from interscan.report.screen_table import subject
from interscan.report.term_grids import cells_grid, gap_text, starred
from interscan.report.terminal import grid_table, p_text, percent, table, text
from interscan.report.wording import number
from interscan.screening.cell import Cell, strongest_first
from interscan.screening.explanation import Explanation

# A table with more cells than the first shows only the second number of them.
_MOST_CELLS = 24
_STRONGEST_CELLS = 12
_MOST_ROWS = 30
_MOST_COLUMNS = 8
# The characters that the heat map's columns share, and the width of a residual with its sign and star.
_ROOM = 56
_NARROWEST = 5
# For a residual beyond each size, below and above expectation. Blue and orange stay apart for colour-blind readers,
# and the signs say the same without colour.
_SHADES = {3: ("white on #2166ac", "white on #b35806"), 2: ("black on #92c5de", "black on #fdb863")}


def conclusions(found: Explanation) -> Iterator[str]:
    if math.isfinite(found.rank_one_share) and found.term.df != 1:
        share = percent(found.rank_one_share)
        yield f"One score for each level (a rank-1 pattern) explains {share} of the interaction."
    if not found.term.significant or not found.links:
        return
    if gone := [f"{test.link} (p = {p_text(test.log10_p)})" for test in found.links if test.goes_away]:
        yield f"It goes away under another link: {', '.join(gone)}."
    else:
        yield f"It stays under the other usual links: {', '.join(test.link for test in found.links)}."


def readable(found: Explanation, run: Run) -> Iterator[RenderableType]:
    term, cells = found.term, found.cells
    yield text(f"{' x '.join(term.factors)} in {subject(run)}", "bold")
    if term.is_tested:
        share = "" if term.deviance_share is None else f", {percent(term.deviance_share)} of the null deviance"
        yield text(f"Deviance {number(term.deviance)} on {term.df:,} df{share}; p = {p_text(term.log10_p)}.")
    if run["options"]["adjust"]:
        yield text("The test and the expected means allow for the main effect of every factor.")
    yield from map(text, conclusions(found))
    yield from map(text, legend(run, all_marks(term)))
    if term.is_tested:
        yield from _heat_map(CellGrid.of(cells, term.factors, run, _MOST_ROWS, _MOST_COLUMNS))

    shown = cells if len(cells) <= _MOST_CELLS else strongest_first(cells)[:_STRONGEST_CELLS]
    yield from ("", grid_table(cells_grid(run, term.factors, shown, ("cell", "n"), found.scale)), "")
    more = f" Showing the strongest {len(shown)}; --format csv gives all." if len(shown) < len(cells) else ""
    count = sum(cell.influential for cell in cells)
    yield text(f"* {count:,} of {counted(len(cells), 'cell')} influential, after Holm's correction.{more}")
    yield text(gap_text(run, found.scale))
    yield from subgroup_table.readable(run, found.subgroups)


def _heat_map(grid: CellGrid) -> Iterator[RenderableType]:
    width = max(_NARROWEST, _ROOM // len(grid.columns) - 2)
    is_cut = any(len(printable(label)) > width for label in grid.columns)
    numbers = [f"[{at}]" for at in range(1, len(grid.columns) + 1)]
    body = table(grid.down.lstrip(">"), *(f">{label} " for label in (numbers if is_cut else grid.columns)))
    for row in grid.rows:
        body.add_row(text(row), *(_shaded(grid.cells.get((row, column))) for column in grid.columns))
    yield from ("", text(f"Adjusted residuals, by {grid.across}: above (+) or below (-) expectation", "bold"), body)
    if is_cut:
        yield text("  ".join(f"{short} {label}" for short, label in zip(numbers, grid.columns, strict=True)))
    if grid.omission:
        yield text(grid.omission.strip())


def _shaded(cell: Cell | None) -> Text:
    if cell is None or math.isnan(cell.residual):
        return Text(". ")
    size = abs(cell.residual)
    style = next((shades[cell.residual > 0] for limit, shades in _SHADES.items() if size > limit), "")
    decimals = 1 if round(size, 1) < 10 else 0
    return Text(starred(f"{cell.residual:+.{decimals}f}", cell.influential), style)
