"""The sections on a formula's contrasts, residual SVD and coefficients."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from interscan.report import Record
from interscan.report.grid import Grid, Value, keyed
from interscan.report.html.model_plots import MOST_DOTS, biplot, dot_plot, points_of
from interscan.report.html.parts import Plot, Section
from interscan.report.terminal import number, p_text, percent

_MOST_COEFFICIENTS = 1000


def formula_sections(model: Record) -> Iterator[Section]:
    plots = []
    for term, group in groupby(model["contrasts"], lambda row: row["term"]):
        known = [row for row in group if row["estimable"]]
        if rows := known[:MOST_DOTS]:
            is_quasi = all(np.isfinite(row["quasi_std_error"]) for row in rows)
            values, errors = (
                np.array([row[key] for row in rows])
                for key in ("estimate", "quasi_std_error" if is_quasi else "std_error")
            )
            caption = f"{term}, with 95% intervals " + (
                "from quasi standard errors, so any two levels can be compared."
                if is_quasi
                else "against the first level."
            )
            caption += f" Shown: the first {len(rows)} of {len(known):,} levels." if len(rows) < len(known) else ""
            plots.append(
                Plot(
                    "contrasts",
                    caption,
                    partial(
                        dot_plot,
                        [row["level"] for row in rows],
                        values,
                        errors,
                        [0] * len(rows),
                        "difference from the first level",
                    ),
                )
            )
    if plots:
        yield Section("Contrasts", plots=plots)
    if svd := model["residual_svd"]:
        caption = f"The first two dimensions hold {percent(sum(svd['shares'][:2]))} of the residuals' weighted squares."
        if len(svd["shares"]) > 1:
            yield Section(
                "Residual SVD", plots=[Plot("residual-svd", caption, partial(biplot, points_of(svd["scores"])))]
            )

    def line(row: Record) -> list[Value | str]:
        log10_p = (
            np.log10(max(row["p_value"], 1e-300)) if row["status"] == "ok" and np.isfinite(row["p_value"]) else None
        )
        estimates = (keyed(number(row[key]), row[key]) for key in ("estimate", "std_error"))
        return [
            row["name"],
            *estimates,
            keyed(("<" if log10_p == -300 else "") + p_text(log10_p), log10_p),
            row["status"].replace("_", " ").replace("ok", ""),
        ]

    rows = model["coefficients"][:_MOST_COEFFICIENTS]
    cut = (
        [f"Showing the first {len(rows):,} of {len(model['coefficients']):,}."]
        if len(rows) < len(model["coefficients"])
        else []
    )
    notes = (
        ["Not identified: the value is one of many that fit alike."]
        if any(row["status"] == "not_identified" for row in rows)
        else []
    )
    yield Section(
        "Coefficients",
        cut,
        grids=[Grid(["coefficient", ">estimate", ">std error", ">p-value", "status"], list(map(line, rows)), True)],
        footnotes=notes,
    )
