"""One term in a report: the page of `explain`, and each top hit of a screen."""

from collections.abc import Sequence
from functools import partial

from interscan.messages import counted
from interscan.report.cell_grid import CellGrid
from interscan.report.explain_table import conclusions
from interscan.report.grid import Grid
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.html.screen_plots import cell_map, profile_plot
from interscan.report.run_record import Run
from interscan.report.screen_table import legend, subject
from interscan.report.term_grids import cells_grid, marks_of
from interscan.report.terminal import apart, p_text, percent
from interscan.screening.cell import Cell, strongest_first
from interscan.screening.explanation import Explanation
from interscan.screening.ranking import RankedTerm

_MOST_TOLD = 3
# So few levels are joined by lines, ordered or not.
_FEW_LEVELS = 6
_MOST_LISTED = 500


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def response_of(run: Run) -> str:
    """What a cell's mean is, in words."""
    options, target = run["options"], run["target"]
    if target is None:
        return "count of rows"
    if run["classes"]:
        return f"share of each {target}"
    if options["baseline"] or options["offset"]:
        return (
            f"{target} {'less' if run['link'] == 'identity' else 'over'} its "
            f"{'baseline' if options['baseline'] else 'offset'}"
        )
    if per := options["exposure"] or options["trials"]:
        return f"{target} per unit of {per}" if options["exposure"] else f"{target} as a share of {per}"
    return f"share with {target} = {run['event']}" if run["event"] else f"mean {target}"


def place_of(factors: Sequence[str], levels: Sequence[str]) -> str:
    return joined([f"{name} is {level}" for name, level in zip(factors, levels, strict=True)])


def where(factors: Sequence[str], cell: Cell, run: Run) -> str:
    """A sentence on one cell."""
    place = place_of(factors, cell.levels)
    what = response_of(run) if cell.class_label is None else f"share with {run['target']} = {cell.class_label}"
    observed, expected = apart(cell.observed, cell.expected)
    rows = f" ({counted(cell.n, 'row')})" if run["target"] is not None else ""
    return f"Where {place}, the {what} is {observed}, against {expected} expected without the interaction{rows}."


def term_plots(factors: Sequence[str], cells: Sequence[Cell], scale: str, run: Run) -> list[Plot]:
    name = "-".join(factors)
    whole = CellGrid.of(cells, factors, run, most_rows=100, most_columns=30)
    part = CellGrid.of(cells, factors, run, most_rows=10, most_columns=4)
    is_ordered = part.is_trend or part.full_shape[0] <= _FEW_LEVELS
    heat = (
        "Orange cells lie above the fit without the interaction, and blue ones below; "
        "grey ones are empty or fitted exactly."
    )
    profile = "Filled: observed, with a 95% interval for its gap from the fit. Hollow: the fit without the interaction."
    return [
        Plot(f"cells-{name}", f"{heat} * marks an influential cell.{whole.omission}", partial(cell_map, whole)),
        Plot(
            f"profile-{name}", profile + part.omission, partial(profile_plot, part, scale, response_of(run), is_ordered)
        ),
    ]


def cell_table(factors: Sequence[str], cells: Sequence[Cell], scale: str, interactive: bool = False) -> Grid:
    names = factors if cells[0].class_label is None else [*factors, "class"]
    return cells_grid(cells, (" / ".join(names), "rows"), scale, interactive)


def test_text(term: RankedTerm) -> str:
    """The rest of a sentence whose subject is the term."""
    share = term.deviance_share
    verb = "has" if share is None else f"explains {percent(share)} of the null deviance, with"
    return f"{verb} p = {p_text(term.log10_p)} on {term.df:,} df"


def explain_page(run: Run, found: Explanation) -> Page:
    term, cells = found.term, found.cells
    sections = []
    if term.is_tested:
        sections.append(Section("Where it lies", plots=term_plots(term.factors, cells, found.scale, run)))
    listed = cells
    cut = []
    if len(cells) > _MOST_LISTED:
        listed = strongest_first(cells)[:_MOST_LISTED]
        cut = [f"Showing the strongest {len(listed):,} of {len(cells):,} cells."]
    sections.append(Section("The cells", cut, grids=[cell_table(term.factors, listed, found.scale, interactive=True)]))
    doubts = [
        *legend(run, marks_of(term)),
        "This test ignores all other columns, so it may only echo one of them. Check with screen --adjust.",
    ]
    return Page(" × ".join(term.factors), f"In {subject(run)}", run, _findings(run, found), doubts, sections)


def _findings(run: Run, found: Explanation) -> list[str]:
    term = found.term
    if not term.is_tested:
        return [f"The interaction of {joined(term.factors)} cannot be tested."]
    strongest = strongest_first(found.cells)
    influential = [cell for cell in strongest if cell.influential]
    told = influential[:_MOST_TOLD]
    if term.significant and not told:
        told = strongest[:1]
    verdict = "interact" if term.significant else "show no clear interaction"
    return [
        f"The factors {joined(term.factors)} {verdict}: the term {test_text(term)}.",
        f"{len(influential):,} of its {counted(len(strongest), 'cell')} stand out, after allowing for their number.",
        *(where(term.factors, cell, run) for cell in told),
        *conclusions(found),
    ]
