"""A screen's ranking, and a dry run's plan, as people read them."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
from rich.console import RenderableType

from interscan.messages import counted, size_text
from interscan.report.terminal import number, p_text, percent, table, text

TOP = 20


def meanings(family: str, weighted: bool = False) -> dict[str, str]:
    counts = " If the weights count rows, give them as --freq instead." if weighted else ""
    return {
        "sparse": "cells hold too little for the p-value to be exact. Pool levels with --min-count, or lower --bins.",
        "boundary": "some cell has no events, or only events. The test stands, but that cell's effect is infinite.",
        "overdispersed": f"rows vary more than {family} allows, so p is too small. Use --family quasi{family}."
        + counts,
        "unequal_variance": "some cells vary more than others, so p may be off either way. Look for outliers. If the "
        "spread follows the mean, try another --family; if it follows a factor, give --weights of 1 / variance.",
        "not testable": "no degrees of freedom are left (as when one factor is nested in the other), or no variation.",
        "not converged": "the main-effects fit did not settle, so no p-value is given. Try another --link.",
    }


def ranking(run: Mapping[str, Any], interactions: pa.Table) -> Iterator[RenderableType]:
    options = run["options"]
    rows = interactions.slice(0, options["top"] or TOP).to_pylist()
    yield text(
        f"Interactions in {options['target']}: {run['family']}, {run['link']} link, {counted(run['n'], 'row')}", "bold"
    )
    yield ""
    body = table(">#", "factors", ">df", ">deviance", ">share", ">p-value ", "flags")
    seen: set[str] = set()
    for row in rows:
        marks = row["flags"] if row["status"] == "ok" else [row["status"].replace("_", " ")]
        seen.update(marks)
        body.add_row(
            str(row["rank"]),
            text(" x ".join(row["factors"]), "bold" if row["significant"] else ""),
            f"{row['df']:,}",
            number(row["deviance"]),
            percent(row["deviance_share"]),
            p_text(row["log10_p"]) + ("*" if row["significant"] else " "),
            text(" ".join(marks), "yellow"),
        )
    body.columns[-1].width = max(map(len, {"flags", *seen}))
    yield body
    yield ""
    shown = f" Showing the top {len(rows):,}; --top shows more." if len(rows) < run["tests"] else ""
    yield text(
        f"* {run['significant']:,} of {counted(run['tests'], 'test')} significant at a false discovery rate of "
        f"{100 * options['alpha']:g}%.{shown}"
    )
    yield text("share: the part of the null deviance that the interaction explains.")
    legend = meanings(run["family"], weighted=options["weights"] is not None)
    yield from (text(f"{mark}: {meaning}") for mark, meaning in legend.items() if mark in seen)


def plan(run: Mapping[str, Any]) -> Iterator[RenderableType]:
    body = table("column", "role", ">levels", "details")
    for column in run["columns"]:
        labels = column["labels"] or []
        examples = "; ".join(label[:24] for label in (labels if len(labels) <= 5 else [*labels[:3], "...", labels[-1]]))
        body.add_row(
            text(column["name"]),
            column["role"],
            f"{column['levels']:,}" if labels else "",
            text(": ".join(filter(None, [column["kind"], examples]))),
        )
    yield body
    yield ""
    rows = {"whole": "", "spread": "about ", "head": "at least "}[run["sample"]] + counted(run["rows_estimated"], "row")
    yield text(f"{counted(run['tests'], 'test')} on {rows}: {run['family']}, {run['link']} link.")
    yield text(
        f"Memory needed: about {size_text(run['memory_needed'])} of the {size_text(run['memory_limit'])} allowed."
    )
