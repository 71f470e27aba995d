"""The report of a screen."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.messages import counted, first_few
from interscan.report import Record
from interscan.report.cell_grid import labels_of, size
from interscan.report.html.model_findings import model_findings
from interscan.report.html.model_page import model_sections
from interscan.report.html.parts import Grid, Page, Plot, Section, Value
from interscan.report.html.screen_plots import qq_plot, strength_map
from interscan.report.html.term_page import cell_table, joined, keyed, term_plots, test_text, where
from interscan.report.model_table import fits_of
from interscan.report.screen_table import legend, marks_of, meanings, strongest_cell, subject
from interscan.report.terminal import number, p_text, percent
from interscan.screening.term_table import TermTable

_MOST_RANKED, _MOST_DRAWN, _MOST_TOLD, _MOST_MAPPED = 1000, 8, 4, 30


def screen_page(
    run: Record,
    ranking: pa.Table,
    tables: Mapping[int, TermTable],
    changes: Sequence[Record] | None,
    osi: Record | None,
) -> Page:
    options = run["options"]
    rows = ranking.slice(0, min(options["top"] or _MOST_RANKED, _MOST_RANKED)).to_pylist()
    drawn = [place for place in tables if place < len(rows)][:_MOST_DRAWN]
    cells = {place: tables[place].records(options["alpha"]) for place in drawn}
    sections = [_ranking(run, rows, drawn), Section("All the tests at a glance", plots=list(_overview(run, ranking)))]
    if changes is not None:
        sections.insert(0, _changes(changes, options["compare"]))
    for place in drawn:
        row, scale = rows[place], tables[place].scale
        paragraphs = [f"This term {test_text(row)}."]
        if run["baseline_model"] is not None:
            paragraphs.append(
                "That test is adjusted. The figures and cells show the pair on its own, against its two main effects."
            )
        strongest = cell_table(row["factors"], sorted(cells[place], key=size, reverse=True)[:4], scale)
        plots = term_plots(row["factors"], cells[place], scale, run)
        title = f"{row['rank']}. {' × '.join(row['factors'])}"
        sections.append(Section(title, paragraphs, plots, [strongest], legend(run, marks_of(row)), f"hit-{place + 1}"))
    findings = list(_findings(run, rows, cells, changes))
    for fit in fits_of(osi) if osi else ():
        findings += model_findings(fit)[:1]
        sections += model_sections(run, fit)
    title = "Associations" if run["target"] is None else f"Interactions in {run['target']}"
    return Page(title, f"A screen of {subject(run)}", run, findings, list(_doubts(run, ranking)), sections)


def _findings(
    run: Record, rows: Sequence[Record], cells: Mapping[int, Sequence[Record]], changes: Sequence[Record] | None
) -> Iterator[str]:
    kind, count = "pair" if len(rows[0]["factors"]) == 2 else "term", run["significant"]
    verb = ("are associated", "is associated") if run["target"] is None else ("interact", "interacts")
    adjusted = " beyond the main effects of all the factors" if run["options"]["adjust"] else ""
    rate = f"at a false discovery rate of {100 * run['options']['alpha']:g}%"
    yield f"{f'{count:,}' if count else 'None'} of {counted(run['tests'], kind)} {verb[count < 2]}{adjusted}, {rate}."
    hits = [(place, row) for place, row in enumerate(rows) if row["significant"]][:_MOST_TOLD]
    for place, row in hits:
        told = f"{' × '.join(row['factors'])} {test_text(row)}."
        if row["strongest_cell"] and row["strongest_observed"] is None:
            told += f" Its strongest cell is {strongest_cell(row)}."
        elif row["strongest_cell"] and place in cells:
            strongest = (cell for cell in cells[place] if labels_of(cell) == row["strongest_cell"])
            told += " " + where(row["factors"], next(strongest), run)
        yield told
    if not hits and rows[0]["log10_p"] is not None:
        yield (
            f"The nearest is {' × '.join(rows[0]['factors'])}, with p = {p_text(rows[0]['log10_p'])} before correction."
        )
    if hits and max(row["deviance_share"] or np.inf for row in rows if row["significant"]) < 1e-3:
        yield (
            "Each explains under 0.1% of the null deviance: real, but small. Judge them by their cells, "
            "not their p-values."
        )
    if run["explained_away"]:
        named = [" × ".join(row["factors"]) for row in rows if row["explained_away"]][:3]
        yield f"{counted(run['explained_away'], 'pair')} looked significant alone, but only echoed other factors" + (
            f", such as {joined(named)}." if named else "."
        )
    if changes is not None:
        counts = Counter(row["change"] for row in changes)
        yield (
            f"Since the earlier result: {counts['new']} new, "
            f"{counts['gone']} gone and {counts['changed']} changed in share."
        )


def _doubts(run: Record, ranking: pa.Table) -> Iterator[str]:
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


def _ranking(run: Record, rows: Sequence[Record], drawn: Sequence[int]) -> Section:
    is_adjusted = run["baseline_model"] is not None

    def line(place: int, row: Record) -> list[Value | str]:
        q = "-" if row["q_value"] is None else p_text(np.log10(row["q_value"])) if row["q_value"] else "<1e-300"
        return [
            keyed(str(row["rank"]), row["rank"]),
            Value(" × ".join(row["factors"]), link=f"hit-{place + 1}" if place in drawn else None),
            keyed(percent(row["deviance_share"]), row["deviance_share"]),
            keyed(p_text(row["log10_p"]), row["log10_p"]),
            keyed(q, row["q_value"]),
            *([keyed(p_text(row["marginal_log10_p"]), row["marginal_log10_p"]), row["basis"]] if is_adjusted else []),
            keyed(number(row["deviance"]), row["deviance"]),
            keyed("-" if row["df"] is None else f"{row['df']:,}", row["df"]),
            ", ".join(marks_of(row)),
        ]

    headings = [
        ">#",
        "factors",
        ">share",
        ">p-value",
        ">q-value",
        *([">p alone", "basis"] if is_adjusted else []),
        ">deviance",
        ">df",
        "flags",
    ]
    grid = Grid(headings, [line(*item) for item in enumerate(rows)], True, [row["significant"] for row in rows])
    cut = (
        [f"Showing the top {len(rows):,} of {run['tests']:,} tests; --output saves them all."]
        if len(rows) < run["tests"]
        else []
    )
    key = (
        "Bold: significant. Share: the part of the null deviance that the term explains. q-value: "
        "p corrected for the number of tests."
    )
    return Section(
        "Ranking",
        cut,
        grids=[grid],
        footnotes=[key, *legend(run, {mark for row in rows for mark in marks_of(row)})],
        anchor="ranking",
    )


def _overview(run: Record, ranking: pa.Table) -> Iterator[Plot]:
    every = [column["name"] for column in run["columns"] if column["role"] == "factor"]
    best = pc.unique(pc.list_flatten(ranking["factors"])).to_pylist()[:_MOST_MAPPED]
    names = [name for name in every if name in best]
    order = len(ranking["factors"][0])
    places = (
        pc.index_in(pc.list_flatten(ranking["factors"]), pa.array(names)).fill_null(-1).to_numpy().reshape(-1, order)
    )
    shares, significant = np.full((len(names),) * 2, np.nan), np.zeros((len(names),) * 2, bool)
    for one, other in permutations(places.T, 2):
        known = (one >= 0) & (other >= 0)
        np.fmax.at(shares, (one[known], other[known]), ranking["deviance_share"].to_numpy()[known])
        np.logical_or.at(significant, (one[known], other[known]), ranking["significant"].to_numpy()[known])
    caption = (
        f"The strength of {'each pair' if order == 2 else 'the strongest term that holds each pair'}. "
        "Dots mark the significant ones."
    )
    caption += (
        f" Shown: the {len(names)} of {len(every):,} factors that rank highest." if len(names) < len(every) else ""
    )
    yield Plot("strength", caption, partial(strength_map, names, shares, significant))
    if len(log10_p := ranking["log10_p"].drop_null().to_numpy()):
        caption = "Without interactions, the points would lie in the grey band. Triangles are off the top of the scale."
        yield Plot("qq", caption, partial(qq_plot, log10_p))


def _changes(changes: Sequence[Record], since: str) -> Section:
    rows = [
        [
            row["change"],
            " × ".join(row["factors"]),
            *(percent(row[key]) for key in ("deviance_share", "previous_deviance_share")),
            *(p_text(row[key]) for key in ("log10_p", "previous_log10_p")),
        ]
        for row in changes[:200]
    ]
    grids = [Grid(["change", "factors", ">share", ">was", ">p-value", ">was"], rows)] if rows else []
    cut = f" Showing the first {len(rows)}." if len(rows) < len(changes) else ""
    return Section("Changes", [f"{counted(len(changes), 'change')} since {since}.{cut}"], grids=grids)
