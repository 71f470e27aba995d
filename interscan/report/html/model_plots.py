"""The figures of the models, as their papers draw them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from interscan.arrays import Floats
from interscan.models.records.common import LevelPoint, LevelValue, ResidualSample
from interscan.report.html.drawing import COLOURS, GREY, WIDTH, label, legend, mark, new_figure

# For each factor, each level's place.
Points = Mapping[str, Mapping[str, Floats]]

MOST_LABELS = 22
MOST_DOTS = 100
# More lines than this, one to each point of a biplot, hide the points.
_MOST_RAYS = 40
# The height of a line of small text, in inches.
_LINE = 0.165
# A label's size in a biplot, whose axes run from -1 to 1 here.
_HALF_CHARACTER = 0.019
_LABEL_HEIGHT = 0.065
# Fitted means get a log axis if the largest is this many times the smallest. Beyond that, some are on their way to 0.
_LOG_AXIS_FROM = 50
_LOG_AXIS_TO = 1e9


def points_of(rows: Sequence[LevelPoint]) -> Points:
    points: dict[str, dict[str, Floats]] = defaultdict(dict)
    for row in rows:
        points[row.factor][row.level] = np.array(row.coordinates)
    return dict(points)


def score_points(scores: Sequence[LevelValue]) -> Points:
    """A level's scores in successive dimensions are its coordinates. Those with no value are left out."""
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in scores:
        if row.estimate.value is not None:
            found[row.factor][row.level].append(row.estimate.value)
    return {name: {level: np.array(place) for level, place in levels.items()} for name, levels in found.items()}


def _spread(places: Floats, gap: float) -> Floats:
    """The nearest places, in the same order, that are at least `gap` apart: by pooling adjacent violators."""
    gaps = gap * np.arange(len(places))
    blocks: list[list[float]] = []
    for value in places - gaps:
        blocks.append([value])
        while len(blocks) > 1 and np.mean(blocks[-2]) > np.mean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    return np.concatenate([np.full(len(block), np.mean(block)) for block in blocks]) + gaps


def axes_plot(points: Points, what: str) -> Figure:
    """One axis for each factor, all to one scale."""
    if len(points) > 3:
        inches_per_axis = 1.9
        label_length = 21
    else:
        inches_per_axis = 1.6
        label_length = 19
    most_labels = min(MOST_LABELS, max(map(len, points.values())))
    figure, axes = new_figure(max(3.6, 0.2 * most_labels + 1.2), max(WIDTH, 0.6 + inches_per_axis * len(points)))
    every = np.concatenate([np.ravel(list(levels.values())) for levels in points.values()])
    gap = (np.ptp(every) or 1) * _LINE / (figure.get_figheight() - 1)
    for at, levels in enumerate(points.values()):
        ordered = sorted((float(place[0]), name) for name, place in levels.items())
        axes.axvline(at, color=GREY, linewidth=1)
        axes.plot([at] * len(ordered), [value for value, _ in ordered], linestyle="", markersize=5, **mark(at))
        if len(ordered) > MOST_LABELS:
            del ordered[MOST_LABELS // 2 : -MOST_LABELS // 2]
        heights = _spread(np.array([value for value, _ in ordered]), gap)
        for (value, name), height in zip(ordered, heights, strict=True):
            axes.plot([at + 0.03, at + 0.1], [value, height], color=GREY, linewidth=0.5)
            axes.text(at + 0.115, height, label(name, label_length), va="center", size=9)
    axes.axhline(0, color=GREY, linewidth=0.5, linestyle=":")
    axes.set_xticks(range(len(points)), [label(name, 19) for name in points], ha="left", weight="bold")
    axes.set(xlim=(-0.15, len(points)), ylabel=what)
    axes.spines["bottom"].set_visible(False)
    return figure


def biplot(points: Points, onto: Floats | None = None) -> Figure:
    """The first two dimensions. With `onto`, every point is also dropped on the line through that one."""
    figure, axes = new_figure(5)
    every = np.array([place[:2] for levels in points.values() for place in levels.values()])
    reach = np.abs(every).max() * 1.25 or 1
    handles = []
    for at, levels in enumerate(points.values()):
        places = np.array(list(levels.values()))[:, :2]
        if len(every) <= _MOST_RAYS:
            _draw_rays(axes, places, onto, colour=mark(at)["color"])
        handles += axes.plot(*places.T, linestyle="", markersize=5, **mark(at))
    if onto is not None:
        axes.axline((0, 0), onto[:2] if onto[:2].any() else (1, 0), color="black", linewidth=0.9)
    _name_points(axes, every, [label(name, 18) for levels in points.values() for name in levels], reach)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="dimension 1", ylabel="dimension 2")
    legend(figure, handles, list(points))
    return figure


def _draw_rays(axes: Axes, places: Floats, onto: Floats | None, colour: str) -> None:
    """To each place from the origin, or from its foot on the line through `onto`."""
    for place in places:
        if onto is None:
            foot = np.zeros(2)
            style = "-"
        else:
            line = onto[:2]
            foot = line * (place @ line) / (line @ line or 1)
            style = ":"
        axes.plot(*np.transpose([foot, place]), color=colour, linewidth=0.6, linestyle=style)


class _Label(NamedTuple):
    x: float
    y: float
    half_width: float

    def is_clear_of(self, other: "_Label") -> bool:
        return abs(self.x - other.x) > self.half_width + other.half_width or abs(self.y - other.y) > _LABEL_HEIGHT


def _name_points(axes: Axes, places: Floats, names: Sequence[str], reach: float) -> None:
    """The farthest points are named first, each on the first side where it has room."""
    taken: list[_Label] = []
    for at in np.argsort(-np.linalg.norm(places, axis=1))[: 2 * MOST_LABELS]:
        x, y = places[at] / reach
        half = _HALF_CHARACTER * len(names[at])
        sides = [(0, 0.055), (0, -0.055), (half + 0.04, 0), (-half - 0.04, 0)]
        if y < 0:
            sides.reverse()
        for dx, dy in sides:
            tried = _Label(x=np.clip(x + dx, half - 1, 1 - half), y=y + dy, half_width=half)
            if all(tried.is_clear_of(other) for other in taken):
                taken.append(tried)
                axes.text(tried.x * reach, tried.y * reach, names[at], ha="center", va="center", size=8.5)
                break


def dot_plot(
    *,
    names: Sequence[str],
    values: Floats,
    margins: Floats | None,
    groups: Sequence[int],
    what: str,
    counts: Sequence[int] = (),
) -> Figure:
    """With 95% intervals of these `margins`, or else stems from zero. `counts` follow the names."""
    row_height = _LINE if len(names) > 20 else 0.27
    figure, axes = new_figure(max(2, row_height * len(names) + 0.8))
    rows = np.arange(len(names))
    if margins is None:
        starts = np.zeros_like(values)
        ends = values
    else:
        starts = values - margins
        ends = values + margins
    for at in dict.fromkeys(groups):
        chosen = np.equal(groups, at)
        axes.hlines(rows[chosen], starts[chosen], ends[chosen], mark(at)["color"], linewidth=1.2)
        axes.plot(values[chosen], rows[chosen], linestyle="", markersize=5, **mark(at))
    axes.axvline(0, color=GREY, linewidth=0.7)
    ticks = [label(name, 28) for name in names]
    if counts:
        ticks = [f"{tick}, n = {count:,}" for tick, count in zip(ticks, counts, strict=True)]
    axes.set_yticks(rows, ticks)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=label(what, 44))
    return figure


def residual_plot(residuals: ResidualSample) -> Figure:
    figure, axes = new_figure()
    fitted = np.array(residuals.fitted)
    axes.axhline(0, color=GREY, linewidth=0.7)
    for level in (-2, 2):
        axes.axhline(level, color=GREY, linewidth=0.7, linestyle=":")
    opacity = 0.9 if len(fitted) < 300 else 0.4
    axes.plot(fitted, residuals.pearson, "o", color=COLOURS[0], markersize=4, alpha=opacity, markeredgewidth=0)
    if fitted.min() > 0 and _LOG_AXIS_FROM < fitted.max() / fitted.min() < _LOG_AXIS_TO:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    axes.set(xlabel="fitted mean", ylabel="Pearson residual")
    return figure
