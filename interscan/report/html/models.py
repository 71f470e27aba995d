"""The report of a model."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from interscan.messages import counted
from interscan.models.doubts import FAILURES
from interscan.report.html.model_plots import MOST_LABELS, Points, axes_plot, biplot, dot_plot, residual_plot
from interscan.report.html.parts import Grid, Page, Plot, Record, Section, Value
from interscan.report.html.terms import keyed, place_of
from interscan.report.model_table import decimals, title, with_error
from interscan.report.terminal import number, p_text, percent

_MOST_COEFFICIENTS, _MOST_BIPLOTS, _MOST_DOTS, _AXES_IN_A_ROW = 1000, 6, 100, 5
_BIPLOT = "Two levels of different factors that point the same way raise the predictor; opposite ways, they lower it."


def model_page(run: Record, model: Record) -> Page:
    heading, _, likelihood = title(model, run).rpartition(": ")
    doubts = []
    if model["converged"] and run["family"] in ("poisson", "binomial") and model["df_residual"] > 0:
        ratio = model["pearson_chi2"] / model["df_residual"]
        if ratio > 1 + 3 * np.sqrt(2 / model["df_residual"]) and ratio > 1.1:
            doubts.append(
                f"The Pearson statistic is {ratio:.1f} times its df, so the model misses something or the rows are "
                "overdispersed. Either way, the standard errors are too small."
            )
    subtitle = f"{likelihood}, {counted(run['n'], 'row')}"
    return Page(heading, subtitle, run, model_findings(model), doubts, model_sections(run, model))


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
        row for row in model.get("comparison", ()) if np.isfinite(row["aic"]) and row["status"] in ("ok", "boundary")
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
    points = _points([row for row in model.get("quantifications", ()) if row["dimension"] == size["dimension"]])
    if not all(name in points for name in size["factors"]):
        return ""
    one, other = (points[name] for name in size["factors"])
    table = size["estimate"] * np.outer(list(one.values()), list(other.values()))
    row, column = np.unravel_index(np.argmax(np.abs(table)), table.shape)
    place = place_of(size["factors"], [list(one)[row], list(other)[column]])
    return f" It matters most where {place}: there it adds {number(table[row, column], 3)} to the predictor."


def _points(rows: Sequence[Record]) -> Points:
    """From records of scores, or of coordinates."""
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if "coordinates" in row or row["estimate"] is not None:
            found[row["factor"]][row["level"]] += row.get("coordinates") or [row["estimate"]]
    return {name: {level: np.array(place) for level, place in levels.items()} for name, levels in found.items()}


def model_sections(run: Record, model: Record) -> list[Section]:
    sections: list[Section] = []
    if model["converged"]:
        sections += (
            _formula(model)
            if model["model"] == "formula"
            else _trilinear(model)
            if model["model"] == "trilinear"
            else _osi(run, model)
        )
    if rows := model.get("comparison"):
        lines = [
            [
                row["model"] + (" (no fit)" if row["status"] in FAILURES else ""),
                f"{row['df_residual']:,}",
                *(decimals(row[key]) for key in ("deviance", "log_likelihood", "aic")),
            ]
            for row in rows
        ]
        note = (
            "There are no p-values: without an interaction the scores are not identified, so a drop is not chi-square."
        )
        sections.append(
            Section(
                "Comparison",
                grids=[Grid(["model", ">residual df", ">deviance", ">log-likelihood", ">AIC"], lines)],
                footnotes=[note],
            )
        )
    if rows := model.get("anova"):
        lines = [
            [
                row["formula"],
                f"{row['df_residual']:,}",
                decimals(row["deviance"]),
                decimals(row["aic"]),
                decimals(row["deviance_drop"]),
                p_text(row["log10_p"]),
            ]
            for row in rows
        ]
        sections.append(
            Section(
                "Analysis of deviance",
                grids=[Grid(["model", ">residual df", ">deviance", ">AIC", ">drop", ">p-value"], lines)],
            )
        )
    if model["converged"]:
        caption = (
            "One point for each combination of the predictors, or a sample with the worst. "
            "About 95% should lie between the dotted lines."
        )
        sections.append(
            Section("Residuals", plots=[Plot("residuals", caption, partial(residual_plot, model["residuals"]))])
        )
    return sections


def _axes_plots(name: str, rows: Sequence[Record], caption: str, what: str) -> Iterator[Plot]:
    points = _points(rows)
    caption += (
        " Of many levels, only the most extreme are named."
        if any(len(levels) > MOST_LABELS for levels in points.values())
        else ""
    )
    caption += (
        " These scores are not identified: others fit just as well."
        if any(row["status"] == "not_identified" and row["estimate"] for row in rows)
        else ""
    )
    for start in range(0, len(points), _AXES_IN_A_ROW):
        yield Plot(name, caption, partial(axes_plot, dict(list(points.items())[start : start + _AXES_IN_A_ROW]), what))


def _sizes(rows: Sequence[Record], what: str) -> list[Grid]:
    dims = max((row["dimension"] for row in rows), default=0)
    headings = [f">dimension {dim + 1} (std error)" if dims > 1 else f">{what} (std error)" for dim in range(dims)]
    lines = [
        [" × ".join(factors), *map(with_error, found)] for factors, found in groupby(rows, lambda row: row["factors"])
    ]
    return [Grid(["factors", *headings], lines)] if rows else []


def _osi(run: Record, model: Record) -> Iterator[Section]:
    scaled = ", times the pair's scaling factor," if model["scaling_factors"] else ""
    caption = f"Two levels add the product of their scores{scaled} to the predictor."
    plots = [
        found
        for dim in range(1, model["dims"] + 1)
        for found in _axes_plots(
            "interaction-plot",
            [row for row in model["quantifications"] if row["dimension"] == dim],
            (f"Dimension {dim}. " if model["dims"] > 1 else "") + caption,
            "quantification",
        )
    ]
    yield Section("OSI interaction plot", plots=plots, grids=_sizes(model["scaling_factors"], "scaling factor"))
    pairs = {
        tuple(factors): _points(list(rows)) for factors, rows in groupby(model["biplots"], lambda row: row["factors"])
    }
    joint = _points(model["quantifications"]) if model["model"] == "bi-additive" and model["dims"] > 1 else None
    # A pair with a factor of two levels has one dimension, and nothing to show in a plane.
    extents = {
        pair: np.abs([x for levels in found.values() for x in levels.values()]).max(axis=0)
        for pair, found in pairs.items()
    }
    planar = [pair for pair, extent in extents.items() if model["dims"] > 1 and extent[1] > 1e-4 * extent[0]]
    plots = [Plot("biplot", f"All the factors together. {_BIPLOT}", partial(biplot, joint))] if joint else []
    for pair in sorted(planar, key=lambda pair: -extents[pair][0])[:_MOST_BIPLOTS]:
        plots.append(Plot(f"biplot-{'-'.join(pair)}", f"{' × '.join(pair)}. {_BIPLOT}", partial(biplot, pairs[pair])))
    if plots:
        yield Section(
            "Biplots",
            ([f"Showing the strongest {_MOST_BIPLOTS} of {len(planar)} pairs."] if len(planar) > _MOST_BIPLOTS else []),
            plots,
        )
    if model["dims"] > 1 or run["options"].get("project"):
        yield _projection(model["projection"], [joint] if joint else [pairs[pair] for pair in planar])


def _projection(projection: Record, biplots: Sequence[Points]) -> Section:
    factor, level = projection["factor"], projection["level"]
    rows = sorted(projection["interactions"], key=lambda row: -abs(row["interaction"]))[:_MOST_DOTS]
    rows = [row for row in projection["interactions"] if row in rows]
    factors = list(dict.fromkeys(row["factor"] for row in rows))
    names, values = [f"{row['factor']}: {row['level']}" for row in rows], np.array([row["interaction"] for row in rows])
    caption = f"What each level adds to the predictor, together with {factor} = {level}."
    plots = [
        Plot(
            "projection",
            caption,
            partial(dot_plot, names, values, None, [factors.index(row["factor"]) for row in rows], "interaction"),
        )
    ]
    if points := next((found for found in biplots if level in found.get(factor, ())), None):
        caption = f"Each level dropped on the line through {factor} = {level}."
        plots.insert(0, Plot("biplot-projected", caption, partial(biplot, points, points[factor][level])))
    return Section(
        f"Projection on {factor} = {level}", ["To choose another category, give --project COL=LEVEL."], plots
    )


def _trilinear(model: Record) -> Iterator[Section]:
    plots: list[Plot] = []
    for factors, group in groupby(model["scores"], lambda row: row["factors"]):
        rows, name = list(group), " × ".join(factors)
        if model["layer_strengths"] and factors == model["factors"][1:]:
            continue  # The three-way term has the same scores.
        dims = max(row["dimension"] for row in rows)
        for dim in range(1, dims + 1):
            caption = f"{name}, dimension {dim}. The term is its strength times the product of the levels' scores."
            plots += _axes_plots(
                f"scores-{'-'.join(factors)}", [row for row in rows if row["dimension"] == dim], caption, "score"
            )
        if dims > 1:
            plots.append(
                Plot(
                    f"plane-{'-'.join(factors)}",
                    f"{name}: the scores in the first two dimensions.",
                    partial(biplot, _points(rows)),
                )
            )
    layers = [{**row, "factors": [f"{row['factor']} = {row['level']}"]} for row in model["layer_strengths"]]
    layers.sort(key=lambda row: [other["level"] for other in model["layer_strengths"]].index(row["level"]))
    if plots:
        yield Section(
            "Scores",
            plots=plots,
            grids=[*_sizes(model["strengths"], "strength"), *_sizes(layers, "strength in the layer")],
        )


def _formula(model: Record) -> Iterator[Section]:
    plots = []
    for term, group in groupby(model["contrasts"], lambda row: row["term"]):
        known = [row for row in group if row["estimable"]]
        if rows := known[:_MOST_DOTS]:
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
                "Residual SVD", plots=[Plot("residual-svd", caption, partial(biplot, _points(svd["scores"])))]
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
