"""The forest plot: a line for each subgroup's effect and its interval."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from interscan.report.html.drawing import COLOURS, GREY, label, new_figure
from interscan.screening.subgroups.records import Effect, Measure, is_ratio

# In inches.
_ROW_HEIGHT = 0.22
_AXIS_HEIGHT = 0.7
_MARGIN = 0.08
_MOST_TICKS = 7
# Ratios that span less than this multiple get evenly stepped ticks.
_NARROW = 8


class ForestRow(NamedTuple):
    """With no `effect`, a heading."""

    label: str
    effect: Effect | None = None
    is_overall: bool = False


def forest_plot(rows: Sequence[ForestRow], measure: Measure, name: str) -> Figure:
    """A ratio is drawn as its logarithm. An arrow ends an interval that runs off the plot."""
    figure, axes = new_figure(_ROW_HEIGHT * len(rows) + _AXIS_HEIGHT)
    y = np.array([at for at, row in enumerate(rows) if row.effect])
    values = np.array([(row.effect.estimate, row.effect.lower, row.effect.upper) for row in rows if row.effect]).T
    with np.errstate(all="ignore"):
        estimate, lower, upper = np.log10(values) if is_ratio(measure) else values
    left, right = _limits(estimate, lower, upper)
    colour = COLOURS[0]
    axes.axvline(0, color=GREY, linewidth=1, linestyle="--")
    axes.hlines(y, lower.clip(left, right), upper.clip(left, right), colour, linewidth=1.3)
    is_overall = np.array([row.is_overall for row in rows if row.effect])
    axes.plot(estimate[~is_overall], y[~is_overall], "s", color=colour, markersize=5)
    axes.plot(estimate[is_overall], y[is_overall], "D", color="black", markersize=6)
    for edge, is_beyond, arrow in ((left, lower < left, "<"), (right, upper > right, ">")):
        axes.plot(np.full(is_beyond.sum(), edge), y[is_beyond], arrow, color=colour, markersize=4, clip_on=False)

    axes.set_yticks(range(len(rows)), [label(row.label, 34) for row in rows])
    for row, shown in zip(rows, axes.get_yticklabels(), strict=True):
        shown.set_fontweight("normal" if row.effect and not row.is_overall else "bold")
    axes.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6), xlabel=name)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    if is_ratio(measure):
        _tick_ratios(axes, left, right)
    elif measure == "risk_difference":
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1, symbol=" pp"))
    return figure


def _limits(estimate: Any, lower: Any, upper: Any) -> tuple[float, float]:
    """No effect and all the estimates are inside. One tiny subgroup's interval must not squash the rest."""
    points = np.append(estimate[np.isfinite(estimate)], 0)
    widths = (upper - lower)[np.isfinite(upper - lower)]
    room = np.median(widths) if len(widths) else np.inf
    ends = np.concatenate([points, lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
    left = max(ends.min(), points.min() - room)
    right = min(ends.max(), points.max() + room)
    margin = _MARGIN * (right - left) or 1
    return left - margin, right + margin


def _tick_ratios(axes: Any, left: float, right: float) -> None:
    low, high = 10**left, 10**right
    locator: ticker.Locator = ticker.LogLocator(subs=(1, 2, 5), numticks=99)
    if high < _NARROW * low:
        locator = ticker.MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 5, 10])
    ratios = np.array([ratio for ratio in locator.tick_values(low, high) if low <= ratio <= high])
    if len(ratios) > _MOST_TICKS + 1:
        powers = ticker.MaxNLocator(_MOST_TICKS - 1, integer=True).tick_values(left, right)
        ratios = np.array([10**power for power in powers if left <= power <= right])
    axes.set_xticks(np.log10(ratios), [f"{ratio:g}" for ratio in ratios])
