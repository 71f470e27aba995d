"""The figures of a screen, and of one term."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.figure import Figure
from scipy import special

from interscan.arrays import Bools, Floats
from interscan.report.cell_grid import CellGrid
from interscan.report.html.drawing import COLOURS, GREY, WIDTH, label, legend, mark, new_figure, set_columns

_EMPTY = "#e3e5e8"
# In inches.
_COLOUR_BAR = 0.9
_NARROWEST_CELL = 0.17
_ROOM_FOR_A_NUMBER = 0.45
# The colours reach at least to this residual, so that noise looks pale.
_LEAST_REACH = 4
# Up to so many cells, all show their residuals; up to so many, those beyond 2.
_ALL_NUMBERED = 100
_SOME_NUMBERED = 320


def heat_figure(rows: Sequence[str], columns: Sequence[str], row_height: float) -> tuple[Figure, Any, float]:
    """Also gives the width of a cell. All lengths are in inches."""
    names = [label(text, 28) for text in rows]
    left = 0.08 * max(map(len, names)) + 0.5
    below = min(1.5, 0.06 * max(map(len, columns)))
    width = max(WIDTH, left + _COLOUR_BAR + _NARROWEST_CELL * len(columns))
    height = max(2.4, row_height * len(rows) + 0.8 + below)
    room = width - left - _COLOUR_BAR
    figure, axes = new_figure(height, width)
    axes.set_yticks(range(len(rows)), names)
    set_columns(axes, list(columns), room)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure, axes, room / len(columns)


def strength_map(names: Sequence[str], shares: Floats, significant: Bools, doubtful: Bools) -> Figure:
    figure, axes, _ = heat_figure(names, names, max(_NARROWEST_CELL, 3 / len(names)))
    scale = colors.PowerNorm(0.5, 0, np.nanmax(shares, initial=0) or 1)
    image = axes.imshow(
        shares, colormaps["Blues"].with_extremes(bad=_EMPTY), scale, aspect="auto", interpolation="none"
    )
    rows, columns = np.nonzero(significant)
    axes.scatter(columns, rows, 14, "white", edgecolors="black", linewidths=0.7)
    rows, columns = np.nonzero(doubtful)
    axes.scatter(columns, rows, 22, "black", marker="X", edgecolors="white", linewidths=0.4)
    percents = ticker.FuncFormatter(lambda share, _: f"{100 * share:.3g}%")
    figure.colorbar(image, label="share beyond chance", format=percents, shrink=min(1, 3 / figure.get_figheight()))
    return figure


def qq_plot(log10_p: Floats) -> Figure:
    figure, axes = new_figure(3.9)
    count = len(log10_p)
    # The best are all drawn, and the rest thinned. The k-th of n uniform p-values is Beta(k, n + 1 - k).
    ranks = np.union1d(np.arange(1, min(count, 300) + 1), np.geomspace(1, count, 400).round().astype(int))
    expected = -np.log10(ranks / (count + 1))
    observed = -np.sort(log10_p)[ranks - 1]
    band = (-np.log10(special.betaincinv(ranks, count + 1 - ranks, level)) for level in (0.025, 0.975))
    axes.fill_between(expected, *band, color=_EMPTY, linewidth=0)
    axes.plot(expected, expected, color=GREY, linewidth=1)
    # A few vast values would flatten the rest.
    ceiling = max(12, 3 * expected[0], 1.5 * np.median(-log10_p))
    is_above = observed > ceiling
    axes.plot(expected[~is_above], observed[~is_above], "o", color=COLOURS[0], markersize=4)
    axes.plot(expected[is_above], np.full(is_above.sum(), ceiling), "^", color=COLOURS[1], markersize=5)
    axes.set(
        xlabel="−log10 p expected without interactions", ylabel="−log10 p observed", xlim=(0, None), ylim=(0, None)
    )
    return figure


def _row_height(rows: int) -> float:
    if rows > 14:
        return 0.165
    return 0.3 if rows > 7 else 0.45


def cell_map(grid: CellGrid) -> Figure:
    values = grid.values("residual")
    figure, axes, cell_width = heat_figure(grid.rows, grid.columns, _row_height(len(grid.rows)))
    reach = max(_LEAST_REACH, np.nanmax(np.abs(values), initial=0))
    shades = colors.LinearSegmentedColormap.from_list("", ["#08457e", "#6baed6", "white", "#f5a04c", "#9c3d00"])
    image = axes.imshow(
        values, shades.with_extremes(bad=_EMPTY), vmin=-reach, vmax=reach, aspect="auto", interpolation="none"
    )
    is_roomy = cell_width > _ROOM_FOR_A_NUMBER and values.size <= _SOME_NUMBERED
    influential = grid.values("influential") == 1
    for (row, column), value in np.ndenumerate(values):
        text = "*" if influential[row, column] else ""
        if is_roomy and (text or values.size <= _ALL_NUMBERED or abs(value) >= 2):
            text = f"{value:+.1f}{text}"
        if text and np.isfinite(value):
            colour = "white" if abs(value) > 0.7 * reach else "black"
            axes.text(column, row, text, ha="center", va="center", size=8.5, color=colour)
    axes.set(xlabel=label(grid.across, 50), ylabel=label(grid.down, int(9 * figure.get_figheight())))
    if len(grid.rows) > 30:
        axes.tick_params(labeltop=True)
        for text in (tick.label2 for tick in axes.xaxis.get_major_ticks()):
            text.set(ha="left" if text.get_rotation() else "center", rotation_mode="anchor")
    figure.colorbar(image, label="adjusted residual", shrink=min(1, 2.6 / figure.get_figheight()), anchor=(0, 1))
    return figure


def profile_plot(grid: CellGrid, scale: str, response: str, as_percent: bool, is_ordered: bool) -> Figure:
    figure, axes = new_figure(4.2 if len(grid.columns) > 3 else 3.9)
    observed = grid.values("observed")
    expected = grid.values("expected")
    combine = np.add if scale == "difference" else np.multiply
    low = combine(expected, grid.values("lower"))
    high = combine(expected, grid.values("upper"))
    high = np.where(np.isinf(high), observed, high)
    lines = len(grid.columns)
    dodge = min(0.12, 0.55 / lines)
    handles = []
    for at in range(lines):
        x = np.arange(len(grid.rows)) + (at - (lines - 1) / 2) * dodge
        style = mark(at)
        if is_ordered:
            axes.plot(x, expected[:, at], "--", color=style["color"], linewidth=1, alpha=0.8)
        axes.plot(x, expected[:, at], linestyle="", markerfacecolor="white", markersize=5, markeredgewidth=0.8, **style)
        axes.vlines(x, low[:, at], high[:, at], style["color"], linewidth=1)
        handles += axes.plot(
            x, observed[:, at], linestyle="-" if is_ordered else "", linewidth=1.4, markersize=5, **style
        )
    if np.isfinite(expected).any():  # One tiny cell's interval must not squash the rest.
        bottom, top = np.nanmin([observed, expected]), np.nanmax([observed, expected])
        limits = axes.get_ylim()
        axes.set_ylim(max(limits[0], bottom - (top - bottom) / 2), min(limits[1], top + (top - bottom) / 2))
    set_columns(axes, grid.rows, WIDTH - 0.8)
    axes.set(xlabel=label(grid.down, 50), ylabel=label(response, 34), xlim=(-0.5, len(grid.rows) - 0.5))
    if as_percent:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.grid(axis="y", color=_EMPTY)
    axes.set_axisbelow(True)
    legend(figure, handles, grid.columns, grid.across)
    return figure
