"""A screen's ranking, and a dry run's plan, as people read them."""

from collections.abc import Collection, Iterator, Sequence

import pyarrow as pa
from rich.console import RenderableType

from interscan.messages import counted, size_text
from interscan.report import Record
from interscan.report.terminal import apart, number, p_text, percent, table, text
from interscan.screening.hits import TOP

_MOST_NAMED = 5


def meanings(run: Record) -> dict[str, str]:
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


def legend(run: Record, marks: Collection[str]) -> list[str]:
    return [f"{mark}: {meaning}" for mark, meaning in meanings(run).items() if mark in marks]


def marks_of(row: Record) -> list[str]:
    marks = row["flags"] if row["status"] == "ok" else [row["status"].replace("_", " ")]
    return marks + (["explained away"] if row.get("explained_away", False) else [])


def subject(run: Record) -> str:
    if run["target"] is None:
        return f"the counts of {counted(run['n'], 'row')}"
    return f"{run['target']}: {run['family']}, {run['link']} link, {counted(run['n'], 'row')}"


def strongest_cell(row: Record) -> str:
    side = "above" if row["strongest_residual"] > 0 else "below"
    means = f"{side} the baseline"
    if row["strongest_observed"] is not None:
        means = "{} against {} expected".format(*apart(row["strongest_observed"], row["strongest_expected"]))
    place = ", ".join(
        f"{name} = {label}" for name, label in zip([*row["factors"], "class"], row["strongest_cell"], strict=False)
    )
    return f"{place}: {means} (residual {row['strongest_residual']:+.1f})"


def ranking(run: Record, interactions: pa.Table) -> Iterator[RenderableType]:
    options, is_adjusted = run["options"], run["baseline_model"] is not None
    rows = interactions.slice(0, options["top"] or TOP).to_pylist()
    yield text(f"Interactions in {subject(run)}" + (", adjusted" if options["adjust"] else ""), "bold")
    yield ""
    has_alone = is_adjusted and any(row["marginal_log10_p"] is not None for row in rows)
    body = table(
        ">#", "factors", ">df", ">deviance", ">share", ">p-value ", *([">alone"] if has_alone else []), "flags"
    )
    seen: set[str] = set()
    for row in rows:
        seen.update(marks := marks_of(row))
        body.add_row(
            str(row["rank"]),
            text(" x ".join(row["factors"]), "bold" if row["significant"] else ""),
            "-" if row["df"] is None else f"{row['df']:,}",
            number(row["deviance"]),
            percent(row["deviance_share"]),
            ("~" if row["basis"] == "baseline" and row["status"] == "ok" else "")
            + p_text(row["log10_p"])
            + "* "[not row["significant"]],
            *([p_text(row["marginal_log10_p"])] if has_alone else []),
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
    if has_alone:
        yield text(
            f"alone: the pair's p-value without the other factors. {run['explained_away']:,} of those hits vanished."
        )
    if any(row["basis"] == "baseline" and row["status"] == "ok" for row in rows):
        yield text("~: tested against the fixed baseline, not refitted. See --refit.")
    yield from map(text, legend(run, seen))
    if named := [row for row in rows if row["strongest_cell"]][:_MOST_NAMED]:
        aside = ", after adjusting" if is_adjusted else " (interscan explain shows them all)"
        yield from ("", text(f"Strongest cells{aside}", "bold"))
        yield from (text(f"{row['rank']}  {strongest_cell(row)}") for row in named)


def changes(rows: Sequence[Record], since: str) -> Iterator[RenderableType]:
    yield from ("", text(f"Since {since}: {counted(len(rows), 'change')}", "bold"))
    body = table("change", "factors", ">share", ">was", ">p-value", ">was")
    for row in rows[: 2 * TOP]:
        shares = (percent(row[key]) for key in ("deviance_share", "previous_deviance_share"))
        body.add_row(
            row["change"],
            text(" x ".join(row["factors"])),
            *shares,
            p_text(row["log10_p"]),
            p_text(row["previous_log10_p"]),
        )
    yield from [body] if rows else ()


def plan(run: Record) -> Iterator[RenderableType]:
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
