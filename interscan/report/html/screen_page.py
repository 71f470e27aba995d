"""The report of a screen."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Floats
from interscan.messages import counted
from interscan.models.records import FollowUp
from interscan.report.grid import Grid, Value, keyed
from interscan.report.html.model_findings import model_findings
from interscan.report.html.model_page import model_sections
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.html.screen_findings import changes_text, doubts, findings
from interscan.report.html.screen_plots import qq_plot, strength_map
from interscan.report.html.subgroup_page import subgroup_findings, subgroup_sections
from interscan.report.html.term_page import cell_table, term_plots, test_text
from interscan.report.marks import legend, marks_that_matter
from interscan.report.repeats import count_repeats, repeats
from interscan.report.run_record import Run
from interscan.report.screen_table import subject
from interscan.report.sentences import (
    CHANGES_CAUTION,
    are_shares,
    cell_sentence,
    is_against_main_effects,
    response_of,
    shown_labels,
)
from interscan.report.term_grids import changes_grid, is_quick, ranking_grid
from interscan.report.terminal import percent
from interscan.report.wording import mean_text
from interscan.screening.cell import strongest_first
from interscan.screening.changes import Change
from interscan.screening.hits import Hit
from interscan.screening.one_way import SingleFactor
from interscan.screening.ranking import ECHO, RankedTerm
from interscan.screening.subgroups.records import Subgroups

_MOST_RANKED = 1000
_MOST_DRAWN = 8
_MOST_ALONE = 10
_MOST_MAPPED = 30
_MOST_CHANGES = 200
_CELLS_OF_A_HIT = 4


def screen_page(
    run: Run,
    ranking: pa.Table,
    log10_p: Floats,
    hits: Sequence[Hit],
    alone: Sequence[SingleFactor],
    changes: Sequence[Change] | None,
    osi: FollowUp | None,
    subgroups: Sequence[Subgroups],
) -> Page:
    """A very long `ranking` may lack its last rows, but `log10_p` is of every term that has a test."""
    options = run["options"]
    terms = RankedTerm.top(ranking, min(options["top"] or _MOST_RANKED, _MOST_RANKED))
    repeated = repeats(terms, run["near_copies"])
    hits = [hit for hit in hits if hit.term.rank <= len(terms) and hit.term.rank not in repeated]
    drawn = hits[:_MOST_DRAWN]
    told = list(findings(run, terms, hits, alone, count_repeats(run, ranking)))
    told[1:1] = subgroup_findings(run, subgroups)
    sections = []
    if changes is not None:
        told.append(changes_text(changes))
        sections.append(_changes(run, changes, terms))
    sections.append(_ranking(run, terms, {hit.term.rank: _anchor(hit.term) for hit in drawn}))
    sections += subgroup_sections(run, subgroups)
    if alone:
        sections.append(_single_factors(run, alone))
    sections.append(Section("All the tests at a glance", plots=list(_overview(run, ranking, terms, log10_p))))
    sections += [_hit(run, hit) for hit in drawn]
    if osi:
        for fit in osi.fits:
            told += model_findings(fit)[:1]
            sections += model_sections(run, fit)
    title = "Associations" if run["target"] is None else f"Interactions in {run['target']}"
    return Page(
        title, f"A screen of {subject(run)}", run, told, list(doubts(run, ranking, terms, len(log10_p))), sections
    )


def _anchor(term: RankedTerm) -> str:
    return f"hit-{term.rank}"


def _hit(run: Run, hit: Hit) -> Section:
    term = hit.term
    table = hit.table
    cells = table.cells(run["options"]["alpha"])
    paragraphs = [cell_sentence(run, term.factors, hit.strongest)] if hit.strongest else []
    paragraphs.append(test_text(term))
    if is_against_main_effects(run):
        paragraphs.append("The test, the figures and the cells all allow for the main effect of every factor.")
    return Section(
        heading=f"{term.rank}. {' × '.join(term.factors)}",
        paragraphs=paragraphs,
        plots=term_plots(term.factors, cells, table.scale, run),
        grids=[cell_table(run, term.factors, strongest_first(cells)[:_CELLS_OF_A_HIT], table.scale)],
        footnotes=legend(run, marks_that_matter(term, run)),
        anchor=_anchor(term),
    )


def _single_factors(run: Run, alone: Sequence[SingleFactor]) -> Section:
    def extreme(name: str, level: str | None, mean: float | None) -> list[Value | str]:
        if level is None or mean is None:
            return ["", ""]
        return [shown_labels(run, name)[level], keyed(mean_text(mean, are_shares(run), digits=3), mean)]

    headings = ["factor", ">share"]
    if not run["classes"]:
        headings += ["lowest at", ">lowest", "highest at", ">highest"]
    rows = []
    for factor in alone[:_MOST_ALONE]:
        row: list[Value | str] = [factor.factor, keyed(percent(factor.excess_share), factor.excess_share)]
        if not run["classes"]:
            row += extreme(factor.factor, factor.lowest_level, factor.lowest_mean)
            row += extreme(factor.factor, factor.highest_level, factor.highest_mean)
        rows.append(row)
    told = f"How far the {response_of(run)} moves with each factor on its own."
    told += " Related factors overlap, so the shares do not add up."
    if len(rows) < len(alone):
        told += f" Showing the top {len(rows)} of {len(alone):,}."
    return Section("Single factors", [told], grids=[Grid(headings, rows)], anchor="single-factors")


def _ranking(run: Run, terms: Sequence[RankedTerm], links: Mapping[int, str]) -> Section:
    alone = [">alone"] if run["baseline_model"] else []
    headings = [">#", "factors", ">share", ">p-value", ">q-value", *alone, ">deviance", ">df", "flags"]
    cut = []
    if len(terms) < run["tests"]:
        cut = [f"Showing the top {len(terms):,} of {run['tests']:,} tests; --output saves them all."]
    key = (
        "*: significant. Share: the part of the variation (the null deviance) that the term explains, beyond chance. "
        "q-value: p corrected for the number of tests. A flag is shown only where it could change the verdict."
    )
    if run["check"]:
        key += " The numbers here are each pair's on its own; only hits that passed the check for echoes are starred."
    if repeats(terms, run["near_copies"]):
        key += " Repeats: the same finding as that row's, with a near copy of a factor."
    if alone:
        key += " Alone: the pair's p-value without the other factors."
    if any(map(is_quick, terms)):
        key += " ~: tested against the fixed baseline, not refitted."
    return Section(
        heading="Ranking",
        paragraphs=cut,
        grids=[ranking_grid(run, terms, headings, " × ", links)],
        footnotes=[key, *legend(run, {mark for term in terms for mark in marks_that_matter(term, run)})],
        anchor="ranking",
    )


def _overview(run: Run, ranking: pa.Table, terms: Sequence[RankedTerm], log10_p: Floats) -> Iterator[Plot]:
    yield _strength(run, ranking, terms)
    if len(log10_p):
        caption = "Without interactions, the points would lie in the grey band. Triangles are off the top of the scale."
        if run["check"] and run["check"]["echoes"]:
            caption += " Each pair is on its own here, so echoes leave the band too."
        yield Plot("qq", caption, partial(qq_plot, log10_p))


def _strength(run: Run, ranking: pa.Table, terms: Sequence[RankedTerm]) -> Plot:
    every = [column["name"] for column in run["columns"] if column["role"] == "factor"]
    factors = pc.list_flatten(ranking["factors"])
    best = pc.unique(factors).to_pylist()[:_MOST_MAPPED]
    names = [name for name in every if name in best]
    # (order, terms), with -1 for a factor that is not on the map.
    places = pc.index_in(factors, pa.array(names)).fill_null(-1).to_numpy().reshape(ranking.num_rows, -1).T
    shares = np.full((len(names), len(names)), np.nan)
    significant, solid = np.zeros((2, *shares.shape), bool)
    is_echo = np.zeros(ranking.num_rows, bool)
    flags = ranking["flags"]
    is_echo[pc.list_parent_indices(flags).filter(pc.equal(pc.list_flatten(flags), ECHO)).to_numpy()] = True
    is_significant = ranking["significant"].to_numpy() & ~is_echo
    excess = np.where(is_echo, 0, ranking["excess_share"].to_numpy())
    is_solid = is_significant.copy()
    is_solid[[term.rank - 1 for term in terms if marks_that_matter(term, run)]] = False
    for one, other in permutations(places, 2):
        known = (one >= 0) & (other >= 0)
        np.fmax.at(shares, (one[known], other[known]), excess[known])
        np.logical_or.at(significant, (one[known], other[known]), is_significant[known])
        np.logical_or.at(solid, (one[known], other[known]), is_solid[known])
    doubtful = significant & ~solid
    what = "each pair" if len(places) == 2 else "the strongest term that holds each pair"
    caption = f"The strength of {what}. Dots mark the significant ones."
    if is_echo.any():
        caption += " Echoes are left blank."
    if doubtful.any():
        caption += " Crosses mark those whose flag puts that in doubt, and whose share may be too large."
    if len(names) < len(every):
        caption += f" Shown: the {len(names)} of {len(every):,} factors that rank highest."
    if ranking.num_rows < run["tests"]:
        caption += f" Pairs that are not among the best {ranking.num_rows:,} are left blank."
    return Plot("strength", caption, partial(strength_map, names, shares, solid, doubtful))


def _changes(run: Run, changes: Sequence[Change], terms: Sequence[RankedTerm]) -> Section:
    told = f"{counted(len(changes), 'change')} since {run['options']['compare']}."
    if len(changes) > _MOST_CHANGES:
        told += f" Showing the first {_MOST_CHANGES}."
    if not changes:
        return Section("Changes", [told])
    shown = changes[:_MOST_CHANGES]
    grid = changes_grid(shown, " × ")
    marks_of = {frozenset(term.factors): marks_that_matter(term, run) for term in terms}
    marks = [marks_of.get(frozenset(change.factors), []) for change in shown]
    if any(marks):
        rows = [[*row, " ".join(own)] for row, own in zip(grid.rows, marks, strict=True)]
        grid = Grid([*grid.headings, "flags"], rows)
    footnotes = legend(run, {mark for own in marks for mark in own})
    return Section("Changes", [told, CHANGES_CAUTION], grids=[grid], footnotes=footnotes)
