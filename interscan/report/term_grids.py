"""The tables of a screen and of a term, each built once for the terminal and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from interscan.report.grid import Grid, Value, keyed
from interscan.report.marks import marks_that_matter
from interscan.report.repeats import repeats
from interscan.report.run_record import Run
from interscan.report.sentences import are_shares, shown_labels
from interscan.report.terminal import p_text, percent
from interscan.report.wording import number, two_means
from interscan.screening.cell import Cell
from interscan.screening.changes import Change
from interscan.screening.ranking import RankedTerm

# By a term's scale. A bare "difference" or "ratio" would be quoted as a factor's effect.
_GAPS = {"difference": "obs - exp", "ratio": "obs / exp"}


def is_quick(term: RankedTerm) -> bool:
    """Whether it was tested against the fixed baseline, and not refitted."""
    return term.basis == "baseline" and term.is_tested


def starred(text: str, is_starred: bool) -> str:
    """With a space in place of the star, so that the digits line up."""
    return text + ("*" if is_starred else " ")


def ranking_grid(
    run: Run, terms: Sequence[RankedTerm], headings: Sequence[str], times: str, links: Mapping[int, str]
) -> Grid:
    """`headings` choose the columns. `times` stands between the factors, and `links` are by rank."""
    repeated = repeats(terms, run["near_copies"])
    rows = []
    for term in terms:
        marks = [f"repeats {repeated[term.rank]}"] if term.rank in repeated else marks_that_matter(term, run)
        p_value = ("~" if is_quick(term) else "") + p_text(term.log10_p)
        values: dict[str, Value | str] = {
            "#": keyed(str(term.rank), term.rank),
            "factors": Value(times.join(term.factors), link=links.get(term.rank)),
            "df": keyed("-" if term.df is None else f"{term.df:,}", term.df),
            "deviance": keyed(number(term.deviance), term.deviance),
            "share": keyed(percent(term.excess_share), term.excess_share),
            "p-value": keyed(starred(p_value, term.stands), term.log10_p),
            "q-value": keyed(_q_text(term.q_value), term.q_value),
            "alone": keyed(p_text(term.marginal_log10_p), term.marginal_log10_p),
            "flags": " ".join(marks),
        }
        rows.append([values[heading.strip("> ")] for heading in headings])
    return Grid(headings, rows, interactive=True, bold=[term.stands for term in terms])


def _q_text(q_value: float | None) -> str:
    if q_value is None:
        return "-"
    return p_text(math.log10(q_value)) if q_value else "<1e-300"


def _change_text(change: Change) -> str:
    """With the reason, where the p-values do not show it."""
    if change.is_echo:
        return f"{change.change}, now an echo"
    return f"{change.change}, was an echo" if change.was_echo else change.change


def changes_grid(changes: Sequence[Change], times: str) -> Grid:
    rows = [
        [
            _change_text(change),
            times.join(change.factors),
            percent(change.deviance_share),
            percent(change.previous_deviance_share),
            p_text(change.log10_p),
            p_text(change.previous_log10_p),
        ]
        for change in changes
    ]
    return Grid(["change", "factors", ">raw share", ">was", ">p-value", ">was"], rows)


def cells_grid(run: Run, factors: Sequence[str], cells: Sequence[Cell], headings: tuple[str, str], scale: str) -> Grid:
    """`headings` are those of the cells' names and of their numbers of rows."""
    names, count = headings
    shown = [shown_labels(run, name) for name in factors]
    rows = []
    for cell in cells:
        levels = [labels[level] for labels, level in zip(shown, cell.levels, strict=True)]
        rows.append(_cell_row(replace(cell, levels=levels), are_shares(run)))
    columns = [names.lstrip(">"), f">{count}", ">observed", ">expected", f">{_GAPS[scale]} (95%)", ">residual "]
    return Grid(columns, rows, bold=[cell.influential for cell in cells])


def gap_text(run: Run, scale: str) -> str:
    told = f"{_GAPS[scale]}: a cell against the fit without the interaction."
    if run["target"] is None:
        return told
    hint = "" if run["options"]["with"] else " For that, name the factor in --with."
    return f"{told} It is not the effect of a factor.{hint}"


def _cell_row(cell: Cell, as_percent: bool) -> list[Value | str]:
    observed, expected = two_means(cell.observed, cell.expected, as_percent, digits=3 if as_percent else 4)
    effect = number(cell.effect, 3)
    if math.isfinite(cell.lower):
        effect += f" ({number(cell.lower, 3)}, {number(cell.upper, 3)})"
    residual = "-" if math.isnan(cell.residual) else f"{cell.residual:+.1f}"
    return [
        " / ".join(cell.labels),
        keyed(f"{cell.n:,}", cell.n),
        keyed(observed, cell.observed),
        keyed(expected, cell.expected),
        keyed(effect, cell.effect),
        keyed(starred(residual, cell.influential), cell.residual),
    ]
