"""One term in a report: the page of `explain`, and each top hit of a screen."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from interscan.messages import counted
from interscan.report import Record
from interscan.report.cell_grid import CellGrid, cell_name, size
from interscan.report.explain_table import conclusions
from interscan.report.html.parts import Grid, Page, Plot, Section, Value
from interscan.report.html.screen_plots import cell_map, profile_plot
from interscan.report.screen_table import legend, marks_of, subject
from interscan.report.terminal import apart, number, p_text, percent

_MOST_LISTED = 500


def keyed(text: str, key: float | None) -> Value:
    return Value(text, None if key is None or not np.isfinite(key) else float(f"{key:.10g}"))


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def response_of(run: Record) -> str:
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


def where(factors: Sequence[str], cell: Record, run: Record) -> str:
    """A sentence on one cell."""
    place = place_of(factors, cell["levels"])
    what = f"share with {run['target']} = {cell['class']}" if "class" in cell else response_of(run)
    observed, expected = apart(cell["observed"], cell["expected"])
    rows = f" ({counted(cell['n'], 'row')})" if run["target"] is not None else ""
    return f"Where {place}, the {what} is {observed}, against {expected} expected without the interaction{rows}."


def term_plots(factors: Sequence[str], cells: Sequence[Record], scale: str, run: Record) -> list[Plot]:
    name = "-".join(factors)
    whole, part = CellGrid.of(cells, factors, run, 100, 30), CellGrid.of(cells, factors, run, 10, 4)
    is_ordered = part.is_trend or part.full_shape[0] <= 6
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


def cell_table(factors: Sequence[str], cells: Sequence[Record], scale: str, interactive: bool = False) -> Grid:
    def row(cell: Record) -> list[Value | str]:
        means = zip(apart(cell["observed"], cell["expected"]), (cell["observed"], cell["expected"]), strict=True)
        interval = f" ({number(cell['lower'], 3)} to {number(cell['upper'], 3)})" if np.isfinite(cell["lower"]) else ""
        residual = (
            "-" if np.isnan(cell["residual"]) else f"{cell['residual']:+.1f}" + ("*" if cell["influential"] else "")
        )
        return [
            cell_name(cell),
            keyed(f"{cell['n']:,}", cell["n"]),
            *(keyed(*mean) for mean in means),
            keyed(number(cell["effect"], 3) + interval, cell["effect"]),
            keyed(residual, cell["residual"]),
        ]

    headings = [
        " / ".join(factors).lstrip(">") + (" / class" if "class" in cells[0] else ""),
        ">rows",
        ">observed",
        ">expected",
        f">{scale} (95%)",
        ">residual",
    ]
    return Grid(headings, list(map(row, cells)), interactive, [cell["influential"] for cell in cells])


def test_text(row: Record) -> str:
    """The rest of a sentence whose subject is the term."""
    share = row["deviance_share"]
    verb = "has" if share is None else f"explains {percent(share)} of the null deviance, with"
    return f"{verb} p = {p_text(row['log10_p'])} on {row['df']:,} df"


def explain_page(run: Record, term: Record) -> Page:
    factors, cells = term["factors"], term["cells"]
    strongest = sorted(cells, key=size, reverse=True)
    findings = [f"The interaction of {joined(factors)} cannot be tested."]
    if term["status"] == "ok":
        verdict = "interact" if term["significant"] else "show no clear interaction"
        influential = [cell for cell in strongest if cell["influential"]]
        findings = [
            f"The factors {joined(factors)} {verdict}: the term {test_text(term)}.",
            f"{len(influential):,} of its {counted(len(cells), 'cell')} stand out, after allowing for their number.",
            *(where(factors, cell, run) for cell in influential[:3] or strongest[: term["significant"]]),
            *conclusions(term),
        ]
    doubts = [
        *legend(run, marks_of(term)),
        "This test ignores all other columns, so it may only echo one of them. Check with screen --adjust.",
    ]
    listed = cells if len(cells) <= _MOST_LISTED else strongest[:_MOST_LISTED]
    cut = [f"Showing the strongest {len(listed):,} of {len(cells):,} cells."] if len(listed) < len(cells) else []
    sections = [Section("The cells", cut, grids=[cell_table(factors, listed, term["scale"], interactive=True)])]
    if term["status"] == "ok":
        sections.insert(0, Section("Where it lies", plots=term_plots(factors, cells, term["scale"], run)))
    return Page(" × ".join(factors), f"In {subject(run)}", run, findings, doubts, sections)
