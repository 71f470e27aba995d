"""The sections on the scores of an OSI or a trilinear model."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from interscan.report import Record
from interscan.report.grid import Grid
from interscan.report.html.model_plots import MOST_DOTS, MOST_LABELS, Points, axes_plot, biplot, dot_plot, points_of
from interscan.report.html.parts import Plot, Section
from interscan.report.model_table import layers_of, with_error

_MOST_BIPLOTS, _AXES_IN_A_ROW = 6, 5
_BIPLOT = "Two levels of different factors that point the same way raise the predictor; opposite ways, they lower it."


def _axes_plots(name: str, rows: Sequence[Record], caption: str, what: str) -> Iterator[Plot]:
    points = points_of(rows)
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


def osi_sections(run: Record, model: Record) -> Iterator[Section]:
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
        tuple(factors): points_of(list(rows)) for factors, rows in groupby(model["biplots"], lambda row: row["factors"])
    }
    joint = points_of(model["quantifications"]) if model["model"] == "bi-additive" and model["dims"] > 1 else None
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
    rows = sorted(projection["interactions"], key=lambda row: -abs(row["interaction"]))[:MOST_DOTS]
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


def trilinear_sections(model: Record) -> Iterator[Section]:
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
                    partial(biplot, points_of(rows)),
                )
            )
    if plots:
        yield Section(
            "Scores",
            plots=plots,
            grids=[*_sizes(model["strengths"], "strength"), *_sizes(layers_of(model), "strength in the layer")],
        )
