"""A screen's ranking, and a dry run's plan, as people read them."""

from collections.abc import Collection, Iterator, Sequence

import pyarrow as pa
from rich.console import RenderableType

from interscan.messages import counted, size_text
from interscan.report.grid import Grid
from interscan.report.run_record import ColumnRecord, Run
from interscan.report.term_grids import changes_grid, is_quick, marks_of, ranking_grid
from interscan.report.terminal import apart, grid_table, text
from interscan.screening.changes import Change
from interscan.screening.hits import TOP, Hit, StrongestCell
from interscan.screening.ranking import RankedTerm

_MOST_NAMED = 5
_MOST_CHANGES = 40
_MOST_EXAMPLES = 5
_LONGEST_EXAMPLE = 24


def meanings(run: Run) -> dict[str, str]:
    family = run["family"]
    counts = "" if run["options"]["weights"] is None else " If the weights count rows, give them as --freq instead."
    return {
        "sparse": (
            "cells hold too little for the p-value to be exact. Pool levels with --min-count, lower --bins or, "
            "with --adjust, --exclude some factors."
        ),
        "boundary": "some cell has no events, or only events. The test stands, but that cell's effect is infinite.",
        "overdispersed": f"rows vary more than {family} allows, so p is too small. Use --family quasi{family}."
        + counts,
        "unequal_variance": "some cells vary more than others, so p may be off either way. Look for outliers. If the "
        "spread follows the mean, try another --family; if it follows a factor, give --weights of 1 / variance.",
        "explained away": "significant on its own, but not beside the other factors' main effects.",
        "not testable": "no degrees of freedom are left (as when one factor is nested in the other), or no variation.",
        "not converged": (
            "the model without the interaction did not settle, so there is no p-value. Try another --link."
        ),
        "skipped": "the term is in --given, or has too many empty cells for its degrees of freedom to be counted.",
    }


def legend(run: Run, marks: Collection[str]) -> list[str]:
    return [f"{mark}: {meaning}" for mark, meaning in meanings(run).items() if mark in marks]


def subject(run: Run) -> str:
    if run["target"] is None:
        return f"the counts of {counted(run['n'], 'row')}"
    return f"{run['target']}: {run['family']}, {run['link']} link, {counted(run['n'], 'row')}"


def strongest_cell(factors: Sequence[str], cell: StrongestCell) -> str:
    if cell.observed is None or cell.expected is None:
        means = "above the baseline" if cell.residual > 0 else "below the baseline"
    else:
        observed, expected = apart(cell.observed, cell.expected)
        means = f"{observed} against {expected} expected"
    place = ", ".join(f"{name} = {label}" for name, label in zip([*factors, "class"], cell.labels, strict=False))
    return f"{place}: {means} (residual {cell.residual:+.1f})"


def ranking(run: Run, interactions: pa.Table, hits: Sequence[Hit]) -> Iterator[RenderableType]:
    options = run["options"]
    terms = RankedTerm.top(interactions, options["top"] or TOP)
    has_alone = any(term.marginal_log10_p is not None for term in terms)
    marks = {mark for term in terms for mark in marks_of(term)}
    headings = [">#", "factors", ">df", ">deviance", ">share", ">p-value ", *[">alone"] * has_alone, "flags"]
    body = grid_table(ranking_grid(terms, headings, " x ", links={}))
    body.columns[-1].width = max(len(mark) for mark in {"flags", *marks})
    body.columns[-1].style = "yellow"
    yield text(f"Interactions in {subject(run)}" + (", adjusted" if options["adjust"] else ""), "bold")
    yield from ("", body, "")

    shown = f" Showing the top {len(terms):,}; --top shows more." if len(terms) < run["tests"] else ""
    yield text(
        f"* {run['significant']:,} of {counted(run['tests'], 'test')} significant at a false discovery rate of "
        f"{100 * options['alpha']:g}%.{shown}"
    )
    yield text("share: the part of the null deviance that the interaction explains.")
    if has_alone:
        yield text(
            f"alone: the pair's p-value without the other factors. {run['explained_away']:,} of those hits vanished."
        )
    if any(map(is_quick, terms)):
        yield text("~: tested against the fixed baseline, not refitted. See --refit.")
    yield from map(text, legend(run, marks))

    named = [(hit.term, hit.strongest) for hit in hits if hit.strongest and hit.term.rank <= len(terms)]
    if named:
        aside = ", after adjusting" if run["baseline_model"] else " (interscan explain shows them all)"
        yield from ("", text(f"Strongest cells{aside}", "bold"))
        for term, cell in named[:_MOST_NAMED]:
            yield text(f"{term.rank}  {strongest_cell(term.factors, cell)}")


def changes(found: Sequence[Change], since: str) -> Iterator[RenderableType]:
    yield from ("", text(f"Since {since}: {counted(len(found), 'change')}", "bold"))
    if found:
        yield grid_table(changes_grid(found[:_MOST_CHANGES], " x "))


def plan(run: Run) -> Iterator[RenderableType]:
    yield grid_table(Grid(["column", "role", ">levels", "details"], [_planned(column) for column in run["columns"]]))
    yield ""
    hedge = {"spread": "about ", "head": "at least "}.get(run["sample"] or "", "")
    rows = counted(run["rows_estimated"], "row")
    yield text(f"{counted(run['tests'], 'test')} on {hedge}{rows}: {run['family']}, {run['link']} link.")
    yield text(
        f"Memory needed: about {size_text(run['memory_needed'])} of the {size_text(run['memory_limit'])} allowed."
    )


def _planned(column: ColumnRecord) -> list[str]:
    labels = column["labels"] or []
    if len(labels) > _MOST_EXAMPLES:
        labels = [*labels[: _MOST_EXAMPLES - 2], "...", labels[-1]]
    examples = "; ".join(label[:_LONGEST_EXAMPLE] for label in labels)
    levels = f"{column['levels']:,}" if labels else ""
    return [column["name"], column["role"], levels, ": ".join(filter(None, [column["kind"], examples]))]
