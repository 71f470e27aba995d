"""The report of a screen."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.messages import counted, first_few
from interscan.models.records import FollowUp
from interscan.report.html.model_findings import model_findings
from interscan.report.html.model_page import model_sections
from interscan.report.html.parts import Page, Plot, Section
from interscan.report.html.screen_plots import qq_plot, strength_map
from interscan.report.html.term_page import cell_table, joined, term_plots, test_text, where
from interscan.report.run_record import Run
from interscan.report.screen_table import legend, meanings, strongest_cell, subject
from interscan.report.term_grids import changes_grid, is_quick, marks_of, ranking_grid
from interscan.report.terminal import p_text
from interscan.screening.cell import strongest_first
from interscan.screening.changes import Change
from interscan.screening.hits import Hit
from interscan.screening.ranking import RankedTerm
from interscan.screening.term_table import TermTable

_MOST_RANKED = 1000
_MOST_DRAWN = 8
_MOST_TOLD = 4
_MOST_MAPPED = 30
_MOST_CHANGES = 200
_CELLS_OF_A_HIT = 4
_SMALL_SHARE = 0.001


def screen_page(
    run: Run, ranking: pa.Table, hits: Sequence[Hit], changes: Sequence[Change] | None, osi: FollowUp | None
) -> Page:
    options = run["options"]
    terms = RankedTerm.top(ranking, min(options["top"] or _MOST_RANKED, _MOST_RANKED))
    hits = [hit for hit in hits if hit.term.rank <= len(terms)]
    drawn = [(hit.term, hit.table) for hit in hits if hit.table][:_MOST_DRAWN]
    sections = [] if changes is None else [_changes(changes, options["compare"])]
    sections.append(_ranking(run, terms, {term.rank: _anchor(term) for term, _ in drawn}))
    sections.append(Section("All the tests at a glance", plots=list(_overview(run, ranking))))
    sections += [_hit(run, term, table) for term, table in drawn]
    findings = list(_findings(run, terms, hits, changes))
    if osi:
        for fit in osi.fits:
            findings += model_findings(fit)[:1]
            sections += model_sections(run, fit)
    title = "Associations" if run["target"] is None else f"Interactions in {run['target']}"
    return Page(title, f"A screen of {subject(run)}", run, findings, list(_doubts(run, ranking)), sections)


def _anchor(term: RankedTerm) -> str:
    return f"hit-{term.rank}"


def _hit(run: Run, term: RankedTerm, table: TermTable) -> Section:
    cells = table.cells(run["options"]["alpha"])
    paragraphs = [f"This term {test_text(term)}."]
    if run["baseline_model"] is not None:
        paragraphs.append(
            "That test is adjusted. The figures and cells show the pair on its own, against its two main effects."
        )
    return Section(
        heading=f"{term.rank}. {' × '.join(term.factors)}",
        paragraphs=paragraphs,
        plots=term_plots(term.factors, cells, table.scale, run),
        grids=[cell_table(term.factors, strongest_first(cells)[:_CELLS_OF_A_HIT], table.scale)],
        footnotes=legend(run, marks_of(term)),
        anchor=_anchor(term),
    )


def _findings(
    run: Run, terms: Sequence[RankedTerm], hits: Sequence[Hit], changes: Sequence[Change] | None
) -> Iterator[str]:
    best = terms[0]
    kind = "pair" if len(best.factors) == 2 else "term"
    count = run["significant"]
    verb = ("are associated", "is associated") if run["target"] is None else ("interact", "interacts")
    adjusted = " beyond the main effects of all the factors" if run["options"]["adjust"] else ""
    rate = f"at a false discovery rate of {100 * run['options']['alpha']:g}%"
    yield f"{f'{count:,}' if count else 'None'} of {counted(run['tests'], kind)} {verb[count < 2]}{adjusted}, {rate}."
    for hit in hits[:_MOST_TOLD]:
        told = f"{' × '.join(hit.term.factors)} {test_text(hit.term)}."
        if hit.strongest and hit.strongest.observed is None:
            told += f" Its strongest cell is {strongest_cell(hit.term.factors, hit.strongest)}."
        elif hit.strongest and hit.table:
            told += " " + where(hit.term.factors, hit.table.strongest_cell(), run)
        yield told
    if not hits and best.is_tested:
        yield f"The nearest is {' × '.join(best.factors)}, with p = {p_text(best.log10_p)} before correction."
    if hits and all((term.deviance_share or np.inf) < _SMALL_SHARE for term in terms if term.significant):
        yield (
            f"Each explains under {_SMALL_SHARE:.1%} of the null deviance: real, but small. Judge them by their cells, "
            "not their p-values."
        )
    if run["explained_away"]:
        named = [" × ".join(term.factors) for term in terms if term.explained_away][:3]
        yield f"{counted(run['explained_away'], 'pair')} looked significant alone, but only echoed other factors" + (
            f", such as {joined(named)}." if named else "."
        )
    if changes is not None:
        counts = Counter(change.change for change in changes)
        yield (
            f"Since the earlier result: {counts['new']} new, "
            f"{counts['gone']} gone and {counts['changed']} changed in share."
        )


def _doubts(run: Run, ranking: pa.Table) -> Iterator[str]:
    hits = ranking.filter(ranking["significant"])
    if hits.num_rows and not run["options"]["adjust"]:
        check = " --adjust checks that." if run["target"] is not None and run["options"]["order"] == 2 else ""
        yield f"The tests are unadjusted: each ignores the other factors, so a hit may only echo one of them.{check}"
    elif quick := pc.sum(pc.equal(hits["basis"], "baseline")).as_py():
        yield f"{quick:,} of the hits were tested against the fixed baseline, and not refitted exactly."
    for flag, count in Counter(pc.list_flatten(hits["flags"]).to_pylist()).items():
        yield (
            f"{count:,} of the {counted(hits.num_rows, 'hit')} {'is' if count == 1 else 'are'} flagged {flag}: "
            f"{meanings(run)[flag]}"
        )
    if untested := ranking["log10_p"].null_count:
        yield f"{counted(untested, 'term')} could not be tested."
    if binned := list(run["bin_edges"]):
        yield f"Cut into bins: {first_few(binned)}. An interaction finer than the bins would be missed."


def _ranking(run: Run, terms: Sequence[RankedTerm], links: Mapping[int, str]) -> Section:
    alone = [">alone"] if run["baseline_model"] else []
    headings = [">#", "factors", ">share", ">p-value", ">q-value", *alone, ">deviance", ">df", "flags"]
    cut = []
    if len(terms) < run["tests"]:
        cut = [f"Showing the top {len(terms):,} of {run['tests']:,} tests; --output saves them all."]
    key = (
        "*: significant. Share: the part of the null deviance that the term explains. q-value: "
        "p corrected for the number of tests."
    )
    if alone:
        key += " Alone: the pair's p-value without the other factors."
    if any(map(is_quick, terms)):
        key += " ~: tested against the fixed baseline, not refitted."
    return Section(
        heading="Ranking",
        paragraphs=cut,
        grids=[ranking_grid(terms, headings, " × ", links)],
        footnotes=[key, *legend(run, {mark for term in terms for mark in marks_of(term)})],
        anchor="ranking",
    )


def _overview(run: Run, ranking: pa.Table) -> Iterator[Plot]:
    yield _strength(run, ranking)
    if len(log10_p := ranking["log10_p"].drop_null().to_numpy()):
        caption = "Without interactions, the points would lie in the grey band. Triangles are off the top of the scale."
        yield Plot("qq", caption, partial(qq_plot, log10_p))


def _strength(run: Run, ranking: pa.Table) -> Plot:
    every = [column["name"] for column in run["columns"] if column["role"] == "factor"]
    factors = pc.list_flatten(ranking["factors"])
    best = pc.unique(factors).to_pylist()[:_MOST_MAPPED]
    names = [name for name in every if name in best]
    # (order, terms), with -1 for a factor that is not on the map.
    places = pc.index_in(factors, pa.array(names)).fill_null(-1).to_numpy().reshape(ranking.num_rows, -1).T
    shares = np.full((len(names), len(names)), np.nan)
    significant = np.zeros(shares.shape, bool)
    for one, other in permutations(places, 2):
        known = (one >= 0) & (other >= 0)
        np.fmax.at(shares, (one[known], other[known]), ranking["deviance_share"].to_numpy()[known])
        np.logical_or.at(significant, (one[known], other[known]), ranking["significant"].to_numpy()[known])
    what = "each pair" if len(places) == 2 else "the strongest term that holds each pair"
    caption = f"The strength of {what}. Dots mark the significant ones."
    if len(names) < len(every):
        caption += f" Shown: the {len(names)} of {len(every):,} factors that rank highest."
    return Plot("strength", caption, partial(strength_map, names, shares, significant))


def _changes(changes: Sequence[Change], since: str) -> Section:
    told = f"{counted(len(changes), 'change')} since {since}."
    if len(changes) > _MOST_CHANGES:
        told += f" Showing the first {_MOST_CHANGES}."
    return Section("Changes", [told], grids=[changes_grid(changes[:_MOST_CHANGES], " × ")] if changes else [])
