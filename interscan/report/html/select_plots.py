"""The figures of a selection, and of its rating tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.figure import Figure

from interscan.arrays import Floats, Ints
from interscan.rating.model import Axis, RatingModel, RatingTable
from interscan.rating.relativities import Scale, predictor_classes, scale_of
from interscan.report.html.drawing import COLOURS, GREY, WIDTH, label, legend, mark, new_figure
from interscan.report.html.screen_plots import heat_figure
from interscan.report.rating_words import shown_names
from interscan.report.wording import number
from interscan.selection.records import Band, Selected

_PALE = "#e3e5e8"
_SHADES = ("#08457e", "#6baed6", "white", "#f5a04c", "#9c3d00")
MOST_LABELS = 36
_MOST_TICKS = 16
_MOST_NUMBERED = 200
# In inches.
_ROOM_FOR_A_NUMBER = 0.4
# The bars of exposure take up this part of a figure's height.
_BAR_HEIGHT = 0.25


def _shown_groups(axis: Axis, exposure: Floats) -> Ints:
    """All bins; but of many labels, those with the most exposure. In their own order."""
    if axis.edges is not None:
        return np.arange(axis.size)
    return np.sort(np.argsort(-exposure, kind="stable")[:MOST_LABELS])


def path_plot(steps: Sequence[Selected]) -> Figure:
    """A waterfall: each step's bar starts where the last one ended."""
    figure, axes = new_figure(max(1.9, 0.3 * len(steps) + 0.9), 1.5 * WIDTH)
    gains = np.array([step.holdout_gain for step in steps], float)
    errors = np.array([step.holdout_gain_se for step in steps], float)
    ends = np.cumsum(gains)
    places = np.arange(len(steps))
    axes.barh(places, gains, 0.6, ends - gains, color=[COLOURS[step.loses] for step in steps])
    axes.errorbar(ends, places, xerr=errors, linestyle="", color="black", linewidth=1, capsize=2)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_yticks(places, [label(" × ".join(step.factors), 36) + " (loses)" * step.loses for step in steps])
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
    axes.set_xlabel("fall in deviance so far, on rows that played no part in the choice")
    axes.grid(axis="x", color=_PALE)
    axes.set_axisbelow(True)
    return figure


def _value_text(scale: Scale, effect: float) -> str:
    return f"{math.exp(effect):.2f}" if scale.multiplies else number(effect, 2)


def pair_map(model: RatingModel, table: RatingTable, predictor: int) -> Figure:
    """The longer axis runs down."""
    scale = scale_of(model)
    down, across = table.axes
    effects = np.where(table.rows > 0, table.effects[..., predictor], np.nan)
    exposure = table.exposure
    if across.size > down.size:
        down, across = across, down
        effects, exposure = effects.T, exposure.T
    rows = _shown_groups(down, exposure.sum(axis=1))
    columns = _shown_groups(across, exposure.sum(axis=0))
    effects = effects[np.ix_(rows, columns)]
    row_height = float(np.clip(3 / len(rows), 0.17, 0.45))
    figure, axes, cell_width = heat_figure(_names(down, rows), _names(across, columns), row_height)
    reach = np.nanmax(np.abs(effects), initial=0) or 1
    shades = colors.LinearSegmentedColormap.from_list("", _SHADES).with_extremes(bad=_PALE)
    image = axes.imshow(effects, shades, vmin=-reach, vmax=reach, aspect="auto", interpolation="none")
    if cell_width > _ROOM_FOR_A_NUMBER and effects.size <= _MOST_NUMBERED:
        for row, column in np.argwhere(np.isfinite(effects)):
            effect = effects[row, column]
            colour = "white" if abs(effect) > 0.7 * reach else "black"
            axes.text(column, row, _value_text(scale, effect), ha="center", va="center", size=8.5, color=colour)
    axes.set(xlabel=label(across.column, 50), ylabel=label(down.column, int(9 * figure.get_figheight())))
    bar = figure.colorbar(image, label=scale.cell, shrink=min(1, 2.6 / figure.get_figheight()), anchor=(0, 1))
    if scale.multiplies:
        ticks = np.linspace(-reach, reach, 5).tolist()
        bar.set_ticks(ticks, labels=[_value_text(scale, tick) for tick in ticks])
    return figure


def _names(axis: Axis, groups: Ints) -> list[str]:
    names = shown_names(axis)
    return [names[group] for group in groups]


def effect_plot(model: RatingModel, table: RatingTable) -> Figure:
    scale = scale_of(model)
    (axis,) = table.axes
    groups = _shown_groups(axis, table.exposure)
    interval = scale.interval(table.effects[groups], table.standard_errors[groups])
    figure, axes = new_figure(3.2)
    places = np.arange(len(groups))
    _exposure_bars(axes, places, table.exposure[groups])
    axes.axhline(scale.neutral, color=GREY, linewidth=1)
    bins = 0 if axis.edges is None else len(axis.labels)
    classes = predictor_classes(model)
    handles = []
    for at in range(len(classes)):
        style = mark(at)
        x = places + (at - (len(classes) - 1) / 2) * min(0.15, 0.6 / len(classes))
        axes.vlines(x, interval.lower[:, at], interval.upper[:, at], style["color"], linewidth=1, alpha=0.6)
        axes.plot(x[:bins], interval.value[:bins, at], color=style["color"], linewidth=1.2)
        handles += axes.plot(x, interval.value[:, at], linestyle="", markersize=3.5, **style)
    ticks = places
    if bins > _MOST_TICKS:  # Bins come in order, so some of their names will do.
        ticks = np.unique(np.linspace(0, len(groups) - 1, _MOST_TICKS).round().astype(int))
    texts = [label(name, 20) for name in _names(axis, groups[ticks])]
    axes.set_xticks(ticks, texts)
    if len(texts) * (max(map(len, texts)) + 2) > 56:
        for text in axes.get_xticklabels():
            text.set(rotation=90 if len(texts) > 20 else 40, ha="right", va="center", rotation_mode="anchor")
    axes.set(xlabel=label(axis.column, 50), ylabel=scale.cell)
    if classes != [None]:
        legend(figure, handles, list(map(str, classes)), f"against {model.classes[0]}")
    return figure


def _exposure_bars(axes: Any, places: Ints, exposure: Floats) -> None:
    heights = _BAR_HEIGHT * exposure / (exposure.max(initial=0) or 1)
    axes.bar(places, heights, color=_PALE, transform=axes.get_xaxis_transform(), zorder=0)
    axes.ignore_existing_data_limits = True
    axes.set_xlim(-0.6, len(places) - 0.4)
    axes.use_sticky_edges = False


def calibration_plot(bands: Sequence[Band], response: str, as_percent: bool) -> Figure:
    figure, axes = new_figure(4.2)
    classes = list(dict.fromkeys(band.class_label for band in bands))
    handles = []
    for at, class_label in enumerate(classes):
        own = [band for band in bands if band.class_label == class_label]
        predicted = [band.predicted for band in own]
        handles += axes.plot(predicted, [band.observed for band in own], linestyle="", markersize=5, **mark(at))
    ends = [min(band.predicted for band in bands), max(band.predicted for band in bands)]
    axes.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
    axes.set(xlabel=f"predicted {label(response, 44)}", ylabel="observed")
    if as_percent:
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.grid(color=_PALE)
    axes.set_axisbelow(True)
    if classes != [None]:
        legend(figure, handles, list(map(str, classes)))
    return figure
