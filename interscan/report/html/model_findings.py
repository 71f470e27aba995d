"""What a model shows, in a few sentences."""

from itertools import groupby

import numpy as np

from interscan.messages import counted
from interscan.models.doubts import FAILURES
from interscan.report import Record
from interscan.report.html.model_plots import points_of
from interscan.report.html.term_page import place_of
from interscan.report.model_table import decimals, with_error
from interscan.report.terminal import number, p_text, percent


def model_findings(model: Record) -> list[str]:
    if not model["converged"]:
        return [
            f"There is no fit: {FAILURES[model['status']]}.",
            f"The deviance had reached {decimals(model['deviance'])}.",
        ]
    fit = (
        f"deviance of {decimals(model['deviance'])} on {model['df_residual']:,} df, "
        f"with {counted(model['n_parameters'], 'parameter')}"
    )
    found = [f"The model leaves a {fit}."]
    if model.get("interaction_explained") is not None:
        scores = "one score" if model["dims"] == 1 else f"{model['dims']} scores"
        found.insert(
            0,
            f"With {scores} for each level, the OSI model explains {percent(model['interaction_explained'])} "
            "of the interaction.",
        )
    if comparison := [
        row for row in model.get("comparison", ()) if np.isfinite(row["aic"]) and row["status"] not in FAILURES
    ]:
        found.append(f"The lowest AIC of the models compared: {min(comparison, key=lambda row: row['aic'])['model']}.")
    sizes = [row for row in model.get("scaling_factors") or model.get("strengths") or () if row["status"] == "ok"]
    for row in sorted(sizes, key=lambda row: -abs(row["estimate"]))[:3]:
        dimension = f" in dimension {row['dimension']}" if any(other["dimension"] > 1 for other in sizes) else ""
        size = f"{number(row['estimate'])} (standard error {number(row['std_error'], 2)})"
        found.append(f"{' × '.join(row['factors'])} has a strength of {size}{dimension}.{_highest(model, row)}")
    for before, row in zip(model.get("anova", ()), model.get("anova", ())[1:], strict=False):
        test = (
            f"p = {p_text(row['log10_p'])}"
            if row["no_test"] is None
            else f"there is no p-value, since {row['no_test']}"
        )
        change = (
            f"{'lowers' if row['deviance_drop'] >= 0 else 'raises'} the deviance by "
            f"{decimals(abs(row['deviance_drop']))}"
        )
        found.append(
            f"Against {before['formula']}, the model {row['formula']} {change} on {abs(row['df'])} df; {test}."
        )
    for term, group in groupby(model.get("contrasts", ()), lambda row: row["term"]):
        if rows := sorted((row for row in group if row["estimable"]), key=lambda row: row["estimate"]):
            gap = number(rows[-1]["estimate"] - rows[0]["estimate"])
            found.append(f"In {term}, level {rows[-1]['level']} is highest, {gap} above level {rows[0]['level']}.")
    for row in model.get("dref_weights", ())[:4]:
        found.append(
            f"The weight of {row['factor']} is {with_error(row)}" + (f" where {row['where']}." if row["where"] else ".")
        )
    if model["model"] == "formula":
        tested = [
            row
            for row in model["coefficients"]
            if row["status"] == "ok" and row["std_error"] and row["name"] != "(Intercept)"
        ]
        if clearest := sorted(tested, key=lambda row: -abs(row["statistic"]))[:3]:
            found.append(
                "The clearest coefficients, with standard errors: "
                + "; ".join(f"{row['name']} = {with_error(row)}" for row in clearest)
                + "."
            )
    return found


def _highest(model: Record, size: Record) -> str:
    """Where one pair's interaction is largest."""
    points = points_of([row for row in model.get("quantifications", ()) if row["dimension"] == size["dimension"]])
    if not all(name in points for name in size["factors"]):
        return ""
    one, other = (points[name] for name in size["factors"])
    table = size["estimate"] * np.outer(list(one.values()), list(other.values()))
    # Two levels of equal weight tie, and rounding must not choose between them.
    row, column = np.unravel_index(np.argmax(np.abs(table) >= (1 - 1e-6) * np.abs(table).max()), table.shape)
    place = place_of(size["factors"], [list(one)[row], list(other)[column]])
    return f" It matters most where {place}: there it adds {number(table[row, column], 3)} to the predictor."
