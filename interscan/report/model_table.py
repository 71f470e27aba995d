"""A model, as people read it."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from rich.console import RenderableType

from interscan.messages import counted
from interscan.models.doubts import FAILURES
from interscan.report import Record
from interscan.report.terminal import number, p_text, percent, table, text

_MOST_LEVELS = 16
_MOST_COEFFICIENTS = 200
_AXIS = 37


def title(model: Record, run: Record) -> str:
    subject = "the counts of rows" if run["target"] is None else run["target"]
    name = {"formula": model.get("formula"), "trilinear": f"Trilinear model of {subject}"}.get(model["model"])
    kind = "" if model["model"] == "general" else f" ({model['model']})"
    return f"{name or f'OSI model{kind} of {subject}'}: {run['family']}, {run['link']} link"


def fits_of(model: Record) -> Sequence[Record]:
    """The model itself or, where `screen --osi` fitted each pair on its own, those fits."""
    return model.get("fits") or [model]


def readable(model: Record, run: Record) -> Iterator[RenderableType]:
    for fit in fits_of(model):
        yield text(title(fit, run) + (f", for {' x '.join(fit['pairs'][0])} alone" if "fits" in model else ""), "bold")
        yield from _one(fit)
        if fit is not model and fit is not model["fits"][-1]:
            yield ""


def _one(model: Record) -> Iterator[RenderableType]:
    if not model["converged"]:
        yield text(
            f"NO FIT ({model['status'].replace('_', ' ')}). The deviance had reached {number(model['deviance'], 6)}.",
            "red",
        )
    else:
        yield from _measures(model)
    if model.get("comparison"):
        yield from _comparison(model)
    if model.get("anova"):
        yield from _anova(model["anova"])
    if not model["converged"]:
        return
    if model["model"] == "formula":
        yield from _formula(model)
    elif model["model"] == "trilinear":
        yield from _trilinear(model)
    else:
        if model["scaling_factors"]:
            yield from _by_dimension("Scaling factors (standard errors)", model["scaling_factors"])
        for dim in range(1, model["dims"] + 1):
            heading = "Quantifications" + (f", dimension {dim}" if model["dims"] > 1 else "")
            yield from _dots(heading, [row for row in model["quantifications"] if row["dimension"] == dim])
        yield text("Two levels add scaling factor x score x score to the predictor.")
        if any(row["status"] == "not_identified" for row in model["scaling_factors"] + model["quantifications"]):
            yield text("Each pair's biplot, in --format json and --report, does not depend on the unidentified values.")


def _measures(model: Record) -> Iterator[RenderableType]:
    facts = [
        f"deviance {number(model['deviance'], 6)} on {model['df_residual']:,} df",
        f"Pearson chi-squared {number(model['pearson_chi2'], 6)}",
        counted(model["n_parameters"], "parameter"),
    ]
    if model["dispersion"] != 1:
        facts.append(f"dispersion {number(model['dispersion'])}")
    if np.isfinite(model["aic"]):
        facts.append(f"AIC {model['aic']:,.2f}")
    agreed = f" {model['starts_agreed']} of {model['starts']} starts reached this fit." if model["starts"] > 1 else ""
    yield text(f"The fit has {', '.join(facts)}.{agreed}")


def decimals(value: float | None) -> str:
    return (
        "-" if value is None or not np.isfinite(value) else f"{value:,.2f}" if 1 <= abs(value) < 1e9 else number(value)
    )


def _comparison(model: Record) -> Iterator[RenderableType]:
    body = table("model", ">residual df", ">deviance", ">log-likelihood", ">AIC", "")
    for row in model["comparison"]:
        values = [f"{row['df_residual']:,}", *(decimals(row[key]) for key in ("deviance", "log_likelihood", "aic"))]
        body.add_row(row["model"], *values, "no fit" if row["status"] in FAILURES else "")
    yield from ("", body)
    if model["interaction_explained"] is not None:
        yield text(f"OSI explains {percent(model['interaction_explained'])} of the two-way interaction deviance.")
    yield text("No p-values: without an interaction the scores are not identified.")


def _anova(rows: Sequence[Record]) -> Iterator[RenderableType]:
    yield from ("", text("Analysis of deviance", "bold"))
    yield from (text(f"{at}: {row['formula']}") for at, row in enumerate(rows, 1))
    body = table(">model", ">residual df", ">deviance", ">AIC", ">df", ">drop", ">p-value")
    for at, row in enumerate(rows, 1):
        step = (
            ["", "", ""]
            if row["df"] is None
            else [f"{row['df']:,}", decimals(row["deviance_drop"]), p_text(row["log10_p"])]
        )
        body.add_row(str(at), f"{row['df_residual']:,}", decimals(row["deviance"]), decimals(row["aic"]), *step)
    yield body
    yield from (text(f"{at}: no p-value, since {row['no_test']}.") for at, row in enumerate(rows, 1) if row["no_test"])


def with_error(row: Record) -> str:
    if row["status"] != "ok":
        return row["status"].replace("_", " ")
    return f"{number(row['estimate'])} ({number(row['std_error'], 3)})"


def _by_dimension(heading: str, rows: Sequence[Record]) -> Iterator[RenderableType]:
    dims = max(row["dimension"] for row in rows)
    body = table("factors", *(f">dimension {dim + 1}" if dims > 1 else ">estimate" for dim in range(dims)))
    for factors, found in groupby(rows, lambda row: row["factors"]):
        body.add_row(text(" x ".join(factors)), *map(with_error, found))
    yield from ("", text(heading, "bold"), body)


def _dots(heading: str, rows: Sequence[Record]) -> Iterator[RenderableType]:
    """The paper's interaction plot, on its side: each factor's levels along one common axis."""
    reach = max((abs(row["estimate"]) for row in rows if row["status"] == "ok"), default=0) or 1
    edge = number(reach, 2)
    body = table("factor", "level", ">score", f">{'-' + edge:<{_AXIS // 2}}0{edge:>{_AXIS // 2}}")
    for factor, found in groupby(rows, lambda row: row["factor"]):
        levels: list[Record | None] = list(found)
        if len(levels) > _MOST_LEVELS:
            levels.sort(key=lambda row: (row or {}).get("estimate") or 0)
            levels[_MOST_LEVELS // 2 : -_MOST_LEVELS // 2] = [None]
        for at, row in enumerate(levels):
            axis, name = list(f"{'|':^{_AXIS}}"), text("" if at else factor)
            if row is None:
                body.add_row(name, "...", "", "".join(axis))
            elif row["status"] != "ok":
                body.add_row(name, text(row["level"]), "-", with_error(row).center(_AXIS))
            else:
                place = round((row["estimate"] / reach + 1) * (_AXIS // 2))
                low, high = sorted((place, _AXIS // 2))
                axis[low + 1 : high] = "-" * (high - low - 1)
                axis[place] = "o"
                body.add_row(name, text(row["level"]), f"{row['estimate']:.3f}", "".join(axis))
    body.columns[-1].justify = "left"
    yield from ("", text(heading, "bold"), body)


def layers_of(model: Record) -> list[Record]:
    """The strengths of a trilinear model's shared scores, layer by layer, each named as if it were a term."""
    rows = model["layer_strengths"]
    order = list(dict.fromkeys(row["level"] for row in rows))
    in_order = sorted(rows, key=lambda row: order.index(row["level"]))
    return [{**row, "factors": [f"{row['factor']} = {row['level']}"]} for row in in_order]


def _trilinear(model: Record) -> Iterator[RenderableType]:
    if model["strengths"]:
        yield from _by_dimension("Strengths (standard errors)", model["strengths"])
    if layers := layers_of(model):
        yield from _by_dimension("Strength of the shared scores in each layer", layers)
    for strength in model["strengths"]:
        term, dim = strength["factors"], strength["dimension"]
        if not layers or term != model["factors"][1:]:
            rows = [row for row in model["scores"] if row["factors"] == term and row["dimension"] == dim]
            yield from _dots(f"Scores in {' x '.join(term)}, dimension {dim}", rows)


def _wald(heading: str, names: Sequence[str], rows: Sequence[Record]) -> RenderableType:
    body = table(heading, ">estimate", ">std error", ">p-value")
    for name, row in zip(names, rows, strict=True):
        status, p = row.get("status", "ok" if row.get("estimable") else "not_estimable"), row.get("p_value")
        error = number(row["std_error"]) if status == "ok" else status.replace("not_identified", "-").replace("_", " ")
        shown = "" if p is None or np.isnan(p) else p_text(np.log10(p)) if p else "<1e-300"
        body.add_row(text(name), number(row["estimate"]), error, shown)
    return body


def _formula(model: Record) -> Iterator[RenderableType]:
    rows = model["coefficients"][:_MOST_COEFFICIENTS]
    yield from ("", _wald("coefficient", [row["name"] for row in rows], rows))
    if more := len(model["coefficients"]) - len(rows):
        yield text(f"... and {more:,} more; --format csv gives them all.")
    if any(row["status"] == "not_identified" for row in rows):
        yield text("-: not identified, so the value is one of many that fit alike. See --contrasts and --constrain.")
    if model["eliminated"]:
        yield text(f"{counted(model['eliminated'], 'eliminated effect')} not shown.")
    for term, found in groupby(model["dref_weights"], lambda row: row["term"]):
        body = table("where", "factor", ">weight (std error)")
        for row in found:
            body.add_row(text(row["where"] or "everywhere"), text(row["factor"]), with_error(row))
        yield from ("", text(f"Weights of {term}", "bold"), body)
    for term, group in groupby(model["contrasts"], lambda row: row["term"]):
        body, levels = table("level", ">estimate", ">std error", ">quasi std error"), list(group)
        for row in levels:
            body.add_row(
                text(row["level"]), *(number(row[key]) for key in ("estimate", "std_error", "quasi_std_error"))
            )
        yield from ("", text(f"Contrasts of {term}", "bold"), body)
        if np.isfinite(worst := levels[0]["worst_error"]):
            yield text(f"The quasi standard errors give that of any difference to within {worst:.1%}.")
    if estimates := model["estimates"]:
        yield from ("", _wald("expression", [row["expression"] for row in estimates], estimates))
    if svd := model["residual_svd"]:
        shares = ", ".join(map(percent, svd["shares"][:3]))
        first = [{**row, "estimate": row["coordinates"][0], "status": "ok"} for row in svd["scores"]]
        yield from _dots(f"Residual SVD, dimension 1 (the first dimensions hold {shares})", first)
