"""A selection as people read it in a terminal."""

import math
import shlex
from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import RenderableType

from interscan.messages import counted
from interscan.report.grid import Grid
from interscan.report.run_record import Run
from interscan.report.screen_table import subject
from interscan.report.select_words import gain_text, held_out_rows, nothing_to_add, stop_text, total_text
from interscan.report.terminal import WIDTH, as_text, grid_table, text
from interscan.selection.records import Selected, Selection

# Of a terminal's 24 lines, one is for the prompt.
_LINES = 23
_FEWEST_ROWS = 8
_GAP = 2


def readable(run: Run, selection: Selection) -> list[RenderableType]:
    """With as many steps as leave the warnings on a small screen."""
    room = _LINES - sum(math.ceil(len(f"warning: {warning}") / WIDTH) for warning in run["warnings"])
    rows = len(selection.selected)
    while True:
        parts = list(_parts(run, selection, rows))
        if rows <= _FEWEST_ROWS or as_text(parts).count("\n") <= room:
            return parts
        rows -= 1


def _parts(run: Run, selection: Selection, rows: int) -> Iterator[RenderableType]:
    yield text(f"Selection for {subject(run)}", "bold")
    if selection.selected:
        yield from _steps(selection, rows)
    else:
        yield text(f"{nothing_to_add(selection)}.", "bold")
    yield text(stop_text(selection, " x "))
    yield text(total_text(selection))
    yield text(_way_on(run))


def _steps(selection: Selection, rows: int) -> Iterator[RenderableType]:
    shown = selection.selected[:rows]
    legend = "evidence: log Bayes factor."
    if selection.holdout:
        legend += f" gain: fall in deviance on {held_out_rows(selection.holdout)}."
    yield text(legend)
    yield grid_table(_grid(shown, is_measured=selection.holdout is not None))
    if rest := selection.selected[rows:]:
        losing = sum(step.loses for step in rest)
        marked = f" ({losing} marked !)" if losing else ""
        yield text(f"... and {len(rest)} more{marked}; --format csv or --report lists them all.")
    if any(step.loses for step in selection.selected):
        yield text("! loses on those rows. Judge that by its s.e.; --never A:B leaves a pair out.", "yellow")


def _grid(steps: Sequence[Selected], is_measured: bool) -> Grid:
    headings = [">#", "factors", ">evidence", ">df"]
    rows = [
        [str(step.step), " x ".join(step.factors), f"{step.evidence:,.1f}", f"{step.effective_df:.0f}"]
        for step in steps
    ]
    if is_measured:
        headings += [">gain", ">s.e."]
        for row, step in zip(rows, steps, strict=True):
            row += [("! " if step.loses else "") + gain_text(step.holdout_gain), gain_text(step.holdout_gain_se)]
    if any(step.stands_for for step in steps):
        columns = zip([heading.lstrip(">") for heading in headings], *rows, strict=True)
        room = WIDTH - sum(max(map(cell_len, column)) + _GAP for column in columns)
        headings.append("stands for")
        for row, step in zip(rows, steps, strict=True):
            row.append(_stands_for(step.stands_for, room))
    return Grid(headings, rows)


def _stands_for(pairs: Sequence[Sequence[str]], room: int) -> str:
    """As many as fit on the line, and the number of the rest."""
    names = [" x ".join(pair) for pair in pairs]
    for count in range(len(names), 0, -1):
        listing = ", ".join(names[:count]) + (f" +{len(names) - count}" if count < len(names) else "")
        if cell_len(listing) <= room:
            return listing
    return counted(len(names), "pair") if names else ""


def _way_on(run: Run) -> str:
    if saved := run["options"]["save"]:
        return f"For new rows: interscan predict {shlex.quote(saved)} DATA --output FILE"
    if run["options"]["tables"] or run["options"]["sql"]:
        return "To use the model with interscan predict too, add --save MODEL.json."
    return "Take the model away with --tables FILE.xlsx, --sql FILE or --save MODEL.json."
