"""One term in a report: the page of `explain`, and each top hit of a screen."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from interscan.messages import counted
from interscan.report.cell_grid import CellGrid
from interscan.report.explain_table import conclusions
from interscan.report.grid import Grid
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.html.screen_findings import strength_text
from interscan.report.html.screen_plots import cell_map, profile_plot
from interscan.report.html.subgroup_page import subgroup_findings, subgroup_sections
from interscan.report.marks import all_marks, legend
from interscan.report.run_record import Run
from interscan.report.screen_table import subject
from interscan.report.sentences import are_shares, cell_sentence, is_against_main_effects, response_of
from interscan.report.term_grids import cells_grid, gap_text
from interscan.report.terminal import p_text
from interscan.report.wording import joined, number
from interscan.screening.cell import Cell, strongest_first
from interscan.screening.explanation import Explanation
from interscan.screening.hits import StrongestCell
from interscan.screening.ranking import RankedTerm

_MOST_TOLD = 3
# So few levels are joined by lines, ordered or not.
_FEW_LEVELS = 6
_MOST_LISTED = 500


def place_of(factors: Sequence[str], levels: Sequence[str]) -> str:
    return joined([f"{name} is {level}" for name, level in zip(factors, levels, strict=True)])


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
            f"profile-{name}",
            profile + part.omission,
            partial(profile_plot, part, scale, response_of(run), are_shares(run), is_ordered),
        ),
    ]


def cell_table(run: Run, factors: Sequence[str], cells: Sequence[Cell], scale: str) -> Grid:
    names = factors if cells[0].class_label is None else [*factors, "class"]
    return cells_grid(run, factors, cells, (" / ".join(names), "rows"), scale)


def test_text(term: RankedTerm) -> str:
    return f"The test: a deviance of {number(term.deviance)} on {term.df:,} df, with p = {p_text(term.log10_p)}."


def explain_page(run: Run, found: Explanation) -> Page:
    term, cells = found.term, found.cells
    sections = list(subgroup_sections(run, found.subgroups))
    if term.is_tested:
        sections.append(Section("Where it lies", [test_text(term)], term_plots(term.factors, cells, found.scale, run)))
    listed = cells
    cut = []
    if len(cells) > _MOST_LISTED:
        listed = strongest_first(cells)[:_MOST_LISTED]
        cut = [f"Showing the strongest {len(listed):,} of {len(cells):,} cells."]
    grid = replace(cell_table(run, term.factors, listed, found.scale), interactive=True)
    sections.append(Section("The cells", cut, grids=[grid], footnotes=[gap_text(run, found.scale)]))
    doubts = legend(run, all_marks(term))
    if not is_against_main_effects(run):
        doubts.append("This test ignores all other columns, so it may only echo one of them. Check with --adjust.")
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
    strength = strength_text(run, term) if term.significant else ""
    if is_against_main_effects(run):
        verdict += ", after allowing for the effect of every single factor"
    return [
        f"The factors {joined(term.factors)} {verdict}. {strength}".strip(),
        f"{len(influential):,} of its {counted(len(strongest), 'cell')} stand out, after allowing for their number.",
        *subgroup_findings(run, found.subgroups),
        *(cell_sentence(run, term.factors, StrongestCell.of(cell)) for cell in told),
        *conclusions(found),
    ]
