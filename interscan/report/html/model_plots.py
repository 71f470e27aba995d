"""The figures of the models, as their papers draw them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from interscan.arrays import Floats
from interscan.report import Record
from interscan.report.html.drawing import COLOURS, GREY, WIDTH, label, legend, mark, new_figure

# For each factor, each level's place.
Points = Mapping[str, Mapping[str, Floats]]
MOST_LABELS, MOST_DOTS = 22, 100


def points_of(rows: Sequence[Record]) -> Points:
    """From records of scores, or of coordinates."""
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if "coordinates" in row or row["estimate"] is not None:
            found[row["factor"]][row["level"]] += row.get("coordinates") or [row["estimate"]]
    return {name: {level: np.array(place) for level, place in levels.items()} for name, levels in found.items()}


def _spread(places: Floats, gap: float) -> Floats:
    """The nearest places, in the same order, that are at least `gap` apart."""
    blocks: list[list[float]] = []
    for value in places - gap * np.arange(len(places)):
        blocks.append([value])
        while len(blocks) > 1 and np.mean(blocks[-2]) > np.mean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    return np.concatenate([np.full(len(block), np.mean(block)) for block in blocks]) + gap * np.arange(len(places))


def axes_plot(points: Points, what: str) -> Figure:
    """One axis for each factor, all to one scale."""
    most = min(MOST_LABELS, max(map(len, points.values())))
    figure, axes = new_figure(
        max(3.6, 0.2 * most + 1.2), max(WIDTH, 0.6 + (1.9 if len(points) > 3 else 1.6) * len(points))
    )
    every = np.concatenate([np.ravel(list(levels.values())) for levels in points.values()])
    gap = (np.ptp(every) or 1) * 0.165 / (figure.get_figheight() - 1)
    for at, levels in enumerate(points.values()):
        ordered = sorted((float(place[0]), name) for name, place in levels.items())
        axes.axvline(at, color=GREY, linewidth=1)
        axes.plot([at] * len(ordered), [value for value, _ in ordered], linestyle="", markersize=5, **mark(at))
        if len(ordered) > MOST_LABELS:
            del ordered[MOST_LABELS // 2 : -MOST_LABELS // 2]
        for (value, name), height in zip(ordered, _spread(np.array([value for value, _ in ordered]), gap), strict=True):
            axes.plot([at + 0.03, at + 0.1], [value, height], color=GREY, linewidth=0.5)
            axes.text(at + 0.115, height, label(name, 21 if len(points) > 3 else 19), va="center", size=9)
    axes.axhline(0, color=GREY, linewidth=0.5, linestyle=":")
    axes.set_xticks(range(len(points)), [label(name, 19) for name in points], ha="left", weight="bold")
    axes.set(xlim=(-0.15, len(points)), ylabel=what)
    axes.spines["bottom"].set_visible(False)
    return figure


def biplot(points: Points, onto: Floats | None = None) -> Figure:
    """The first two dimensions. With `onto`, every point is also dropped on the line through that one."""
    figure, axes = new_figure(5)
    every = np.array([place[:2] for levels in points.values() for place in levels.values()])
    reach, handles = np.abs(every).max() * 1.25 or 1, []
    for at, levels in enumerate(points.values()):
        places = np.array(list(levels.values()))[:, :2]
        for place in places if len(every) <= 40 else ():
            ends = (0 * place if onto is None else onto[:2] * (place @ onto[:2]) / (onto[:2] @ onto[:2] or 1), place)
            axes.plot(
                *np.transpose(ends), color=mark(at)["color"], linewidth=0.6, linestyle="-" if onto is None else ":"
            )
        handles += axes.plot(*places.T, linestyle="", markersize=5, **mark(at))
    if onto is not None:
        axes.axline((0, 0), onto[:2] if onto[:2].any() else (1, 0), color="black", linewidth=0.9)
    # The farthest points are named first, each on the first side where it has room.
    taken: list[tuple[float, float, float]] = []
    names = [label(name, 18) for levels in points.values() for name in levels]
    for at in np.argsort(-np.linalg.norm(every, axis=1))[: 2 * MOST_LABELS]:
        (x, y), half = every[at] / reach, 0.019 * len(names[at])
        for dx, dy in ((0, 0.055), (0, -0.055), (half + 0.04, 0), (-half - 0.04, 0))[:: 1 if y >= 0 else -1]:
            centre = np.clip(x + dx, half - 1, 1 - half), y + dy
            if all(abs(centre[0] - a) > half + other or abs(centre[1] - b) > 0.065 for a, b, other in taken):
                taken.append((*centre, half))
                axes.text(centre[0] * reach, centre[1] * reach, names[at], ha="center", va="center", size=8.5)
                break
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="dimension 1", ylabel="dimension 2")
    legend(figure, handles, list(points))
    return figure


def dot_plot(names: Sequence[str], values: Floats, errors: Floats | None, groups: Sequence[int], what: str) -> Figure:
    """With intervals of 1.96 `errors`, or else stems from zero."""
    figure, axes = new_figure(max(2, (0.165 if len(names) > 20 else 0.27) * len(names) + 0.8))
    rows = np.arange(len(names))
    ends = (0 * values, values) if errors is None else (values - 1.96 * errors, values + 1.96 * errors)
    for at in dict.fromkeys(groups):
        chosen = np.equal(groups, at)
        axes.hlines(rows[chosen], ends[0][chosen], ends[1][chosen], mark(at)["color"], linewidth=1.2)
        axes.plot(values[chosen], rows[chosen], linestyle="", markersize=5, **mark(at))
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.set_yticks(rows, [label(name, 28) for name in names])
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=label(what, 44))
    return figure


def residual_plot(residuals: Record) -> Figure:
    figure, axes = new_figure()
    fitted = np.array(residuals["fitted"])
    axes.axhline(0, color=GREY, linewidth=0.7)
    for level in (-2, 2):
        axes.axhline(level, color=GREY, linewidth=0.7, linestyle=":")
    axes.plot(
        fitted,
        residuals["residual"],
        "o",
        color=COLOURS[0],
        markersize=4,
        alpha=0.9 if len(fitted) < 300 else 0.4,
        markeredgewidth=0,
    )
    if fitted.min() > 0 and 50 < fitted.max() / fitted.min() < 1e9:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    axes.set(xlabel="fitted mean", ylabel="Pearson residual")
    return figure
