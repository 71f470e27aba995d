"""A screen's ranking, and a dry run's plan, as people read them."""

import math
from collections.abc import Iterator, Sequence

import pyarrow as pa
from rich.cells import cell_len
from rich.console import RenderableType
from rich.table import Column, Table

from interscan.messages import counted, first_few, size_text
from interscan.report.design_words import rows_phrase
from interscan.report.grid import Grid, Value
from interscan.report.marks import legend, marks_that_matter
from interscan.report.repeats import count_repeats, count_standing, repeats
from interscan.report.run_record import ColumnRecord, Run
from interscan.report.sentences import CHANGES_CAUTION, cell_line, is_against_main_effects, shown_labels
from interscan.report.term_grids import changes_grid, is_quick, ranking_grid
from interscan.report.terminal import WIDTH, as_text, grid_table, percent, text
from interscan.screening.changes import Change
from interscan.screening.hits import FALLEN, Hit
from interscan.screening.one_way import SingleFactor
from interscan.screening.ranking import RankedTerm

# Of a terminal's 24 lines, one is for the prompt, and one for a note that follows the warnings.
_LINES = 22
_MOST_ROWS = 10
_FEWEST_ROWS = 5
# Enough terms to fill those rows when many are repeats.
_MOST_SEARCHED = 200
_MOST_NAMED = 3
_MOST_CHANGES = 40
_MOST_EXAMPLES = 5
_LONGEST_EXAMPLE = 24


def subject(run: Run) -> str:
    if run["target"] is None:
        return f"the counts of {rows_phrase(run)}"
    return f"{run['target']}: {run['family']}, {run['link']} link, {rows_phrase(run)}"


def ranking(
    run: Run, interactions: pa.Table, hits: Sequence[Hit], alone: Sequence[SingleFactor]
) -> list[RenderableType]:
    """Without --top: no repeats, and as many rows as leave the warnings on a small screen."""
    top = run["options"]["top"]
    terms = RankedTerm.top(interactions, top or _MOST_SEARCHED)
    repeated = repeats(terms, run["near_copies"])
    hits = [hit for hit in hits if hit.term.rank not in repeated]
    repeat_count = count_repeats(run, interactions)
    if top:
        return list(_ranking(run, terms, hits, alone, repeat_count))
    terms = [term for term in terms if term.rank not in repeated]
    room = _LINES - sum(math.ceil(len(f"warning: {warning}") / WIDTH) for warning in run["warnings"])
    rows = min(_MOST_ROWS, len(terms))
    while True:
        parts = list(_ranking(run, _best(terms, rows), hits, alone, repeat_count))
        excess = as_text(parts).count("\n") - room
        if excess <= 0 or (rows <= _FEWEST_ROWS and len(hits) <= 1):
            return parts
        if rows <= _FEWEST_ROWS:
            hits = hits[: min(len(hits), _MOST_NAMED) - 1]
            continue
        rows = max(_FEWEST_ROWS, rows - math.ceil(excess / 2))


def _best(terms: Sequence[RankedTerm], rows: int) -> list[RankedTerm]:
    """In the order of the ranking. Echoes give way to hits that stand."""
    chosen = sorted(terms, key=lambda term: not term.stands)[:rows]
    return sorted(chosen, key=lambda term: term.rank)


def _ranking(
    run: Run, terms: Sequence[RankedTerm], hits: Sequence[Hit], alone: Sequence[SingleFactor], repeat_count: int
) -> Iterator[RenderableType]:
    yield text(f"Interactions in {subject(run)}" + (", adjusted" if run["options"]["adjust"] else ""), "bold")
    if leaks := [factor.factor for factor in alone if factor.leaks]:
        yield text(f"Check first: {first_few(leaks, _MOST_NAMED)} may leak the target.", "yellow")
    yield from map(text, _legend(run, terms, repeat_count))
    yield _table(run, terms)
    if run["check"]:
        yield from map(text, _fallen_shares(terms, hits))
    shown = {term.rank for term in terms}
    named = [(hit.term, hit.strongest) for hit in hits if hit.strongest and hit.term.rank in shown]
    if named:
        if is_against_main_effects(run):
            yield text("Strongest cells, against all main effects (explain --adjust shows more)", "bold")
        else:
            yield text("Strongest cells (interscan explain shows them all)", "bold")
        lines = Table.grid(Column(justify="right"), Column(overflow="fold"), padding=(0, 2))
        for term, cell in sorted(named[:_MOST_NAMED], key=lambda told: told[0].rank):
            lines.add_row(str(term.rank), text(cell_line(run, term.factors, cell)))
        yield lines
    is_for_a_model = run["target"] is not None and run["options"]["order"] == 2 and not run["options"]["with"]
    if count_standing(run) and is_for_a_model:
        yield text("Next: interscan select keeps the few pairs worth having, and gives a model.")


def _legend(run: Run, terms: Sequence[RankedTerm], repeat_count: int) -> Iterator[str]:
    more = "; --top shows more" if len(terms) < run["tests"] else ""
    rate = f"{100 * run['options']['alpha']:g}%"
    if check := run["check"]:
        counts = f"{check['passed']:,} of {run['tests']:,}"
        yield f"* {counts} significant beside all main effects (false discovery rate {rate})."
        share = f"share: of variation, each pair alone. {_echoes(check['echoes'])}{more}."
    else:
        yield f"* {run['significant']:,} of {run['tests']:,} significant at a false discovery rate of {rate}{more}."
        share = "share: of the variation, beyond chance."
    if repeat_count:
        distinct = counted(count_standing(run) - repeat_count, "distinct hit")
        yield f"That is {distinct}, and {counted(repeat_count, 'repeat')} through near copies."
    yield share
    if _has_alone(terms):
        yield f"alone: p without the other factors. {run['explained_away']:,} of those hits vanished."
    if any(map(is_quick, terms)):
        yield "~: tested against the fixed baseline, not refitted. See --refit."
    yield from legend(run, {mark for term in terms for mark in marks_that_matter(term, run)}, brief=True)


def _fallen_shares(terms: Sequence[RankedTerm], hits: Sequence[Hit]) -> Iterator[str]:
    """A hit can pass the check, and yet owe most of its share to other factors."""
    checked = {hit.term.rank: hit.term.excess_share for hit in hits}
    fallen = [
        f"{percent(share)} for #{term.rank}"
        for term in terms
        if (share := checked.get(term.rank)) is not None and share < FALLEN * (term.excess_share or 0)
    ]
    if fallen:
        yield f"Share beside all main effects: only {', '.join(fallen[:_MOST_NAMED])}."


def _echoes(count: int) -> str:
    if count == 1:
        return "1 hit was an echo"
    return f"{count:,} hits were echoes" if count else "No echoes"


def _has_alone(terms: Sequence[RankedTerm]) -> bool:
    return any(term.marginal_log10_p is not None for term in terms)


def _table(run: Run, terms: Sequence[RankedTerm]) -> RenderableType:
    """Where names are long, the deviance and then the df make room for them."""
    headings = [">#", "factors", ">df", ">deviance", ">share", ">p-value "]
    if _has_alone(terms):
        headings.append(">alone")
    has_marks = any(row[0] for row in ranking_grid(run, terms, ["flags"], "", {}).rows)
    if has_marks:
        headings.append("flags")
    grid = ranking_grid(run, terms, headings, " x ", links={})
    for spare in (">deviance", ">df"):
        if _width(grid) > WIDTH:
            headings.remove(spare)
            grid = ranking_grid(run, terms, headings, " x ", links={})
    body = grid_table(grid)
    if has_marks:
        body.columns[-1].style = "yellow"
        body.columns[-1].min_width = max(len(word) for row in grid.rows for word in f"flags {row[-1]}".split())
    return body


def _width(grid: Grid) -> int:
    """With two spaces between columns."""
    rows = [[item.text if isinstance(item, Value) else item for item in row] for row in grid.rows]
    columns = zip([heading.lstrip(">") for heading in grid.headings], *rows, strict=True)
    return sum(max(map(cell_len, column)) + 2 for column in columns) - 2


def changes(found: Sequence[Change], since: str) -> Iterator[RenderableType]:
    yield from ("", text(f"Since {since}: {counted(len(found), 'change')}", "bold"))
    if found:
        yield grid_table(changes_grid(found[:_MOST_CHANGES], " x "))
        yield text(CHANGES_CAUTION)


def plan(run: Run) -> Iterator[RenderableType]:
    rows_of_plan = [_planned(run, column) for column in run["columns"]]
    yield grid_table(Grid(["column", "role", ">levels", "details"], rows_of_plan))
    yield ""
    hedge = {"spread": "about ", "head": "at least "}.get(run["sample"] or "", "")
    rows = counted(run["rows_estimated"], "row")
    yield text(f"{counted(run['tests'], 'test')} on {hedge}{rows}: {run['family']}, {run['link']} link.")
    yield text(
        f"Memory needed: about {size_text(run['memory_needed'])} of the {size_text(run['memory_limit'])} allowed."
    )
    if run["disk_needed"]:
        yield text(f"Temporary disk needed: up to {size_text(run['disk_needed'])}.")


def _planned(run: Run, column: ColumnRecord) -> list[str]:
    labels = column["labels"] or []
    if column["kind"] == "bins":
        labels = list(shown_labels(run, column["name"]).values())
    if len(labels) > _MOST_EXAMPLES:
        labels = [*labels[: _MOST_EXAMPLES - 2], "...", labels[-1]]
    examples = "; ".join(map(_shortened, labels))
    levels = f"{column['levels']:,}" if labels else ""
    return [column["name"], column["role"], levels, ": ".join(filter(None, [column["kind"], examples]))]


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_EXAMPLE else label[:_LONGEST_EXAMPLE] + "..."
