"""The sections on the scores of an OSI or a trilinear model."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from interscan.arrays import Floats
from interscan.models.records import OsiFit, TrilinearFit
from interscan.models.records.common import LevelValue, Size
from interscan.models.records.osi import Projection, Quantification
from interscan.report.grid import Grid, Value, keyed
from interscan.report.html.model_plots import (
    MOST_DOTS,
    MOST_LABELS,
    Points,
    axes_plot,
    biplot,
    dot_plot,
    points_of,
    score_points,
)
from interscan.report.html.parts import Plot, Section
from interscan.report.models.dots import score_error
from interscan.report.models.osi_words import shrinkage_sentences
from interscan.report.models.tables import in_words, layer_sizes, margins, size_grid
from interscan.report.run_record import Run

_MOST_BIPLOTS = 6
_AXES_IN_A_ROW = 5
# A table of more scores than this can be sorted and filtered.
_FEW_SCORES = 30
# The plot of intervals has room for this many levels of a factor.
_MOST_INTERVALS = 24
# A second dimension below this share of the first is rounding, as where a factor has two levels: there is no plane.
_FLAT = 1e-4
_BIPLOT = "Two levels of different factors that point the same way raise the predictor; opposite ways, they lower it."


def _axes_plots(scores: Sequence[LevelValue], *, name: str, caption: str, what: str) -> Iterator[Plot]:
    points = score_points(scores)
    if any(len(levels) > MOST_LABELS for levels in points.values()):
        caption += " Of many levels, only the most extreme are named."
    if any(row.estimate.status == "not_identified" and row.estimate.value for row in scores):
        caption += " These scores are not identified: others fit just as well."
    factors = list(points)
    for start in range(0, len(factors), _AXES_IN_A_ROW):
        in_row = {factor: points[factor] for factor in factors[start : start + _AXES_IN_A_ROW]}
        yield Plot(name, caption, partial(axes_plot, in_row, what))


def _size_grids(sizes: Sequence[Size], what: str) -> list[Grid]:
    if not sizes:
        return []
    return [size_grid(sizes, what=what, times="×", suffix=" (std error)")]


def osi_sections(run: Run, fit: OsiFit) -> Iterator[Section]:
    yield _interaction_plots(fit)
    yield _scores_with_errors(fit)
    planes = _planes(fit)
    # Without scaling factors, one set of points serves all the pairs.
    joint = score_points(fit.quantifications) if fit.model == "bi-additive" and fit.dims > 1 else None
    if joint or planes:
        yield _biplots(joint, planes)
    if fit.projection and (fit.dims > 1 or run["options"].get("project")):
        yield _projection(fit.projection, [joint] if joint else list(planes.values()))


def _interaction_plots(fit: OsiFit) -> Section:
    scaled = ", times the pair's scaling factor," if fit.scaling_factors else ""
    plots: list[Plot] = []
    for dimension in range(1, fit.dims + 1):
        caption = f"Two levels add the product of their scores{scaled} to the predictor."
        if fit.dims > 1:
            caption = f"Dimension {dimension}. {caption}"
        scores = fit.quantifications_in(dimension)
        plots += _axes_plots(scores, name="interaction-plot", caption=caption, what="quantification")
    grids = _size_grids(fit.scaling_factors, "scaling factor")
    return Section("OSI interaction plot", paragraphs=shrinkage_sentences(fit), plots=plots, grids=grids)


def _scores_with_errors(fit: OsiFit) -> Section:
    plots = []
    for dimension in range(1, fit.dims + 1):
        scores = [row for row in fit.quantifications_in(dimension) if row.estimate.std_error is not None]
        if scores:
            plots.append(_interval_plot(scores, prefix=f"Dimension {dimension}. " if fit.dims > 1 else ""))
    dimension_heading = [">dimension"] if fit.dims > 1 else []
    grid = Grid(
        headings=["factor", "level", *dimension_heading, ">score", ">std error", ">rows"],
        rows=[_score_row(row, has_dimensions=fit.dims > 1) for row in fit.quantifications],
        interactive=len(fit.quantifications) > _FEW_SCORES,
    )
    footnotes = []
    if fit.scaling_factors:
        footnotes.append(
            "Scores are standardised, so they give the interaction's pattern and the scaling factors its size. A level "
            "that holds most of its factor's pattern has a short interval for that reason alone."
        )
    return Section("Scores", plots=plots, grids=[grid], footnotes=footnotes)


def _score_row(row: Quantification, *, has_dimensions: bool) -> list[Value | str]:
    estimate = row.estimate
    dimension = [str(row.dimension)] if has_dimensions else []
    score = "-" if estimate.value is None else f"{estimate.value:.3f}"
    error = score_error(estimate.std_error) if estimate.status == "ok" else in_words(estimate.status)
    numbers = [keyed(score, estimate.value), keyed(error, estimate.std_error), keyed(f"{row.rows:,}", row.rows)]
    return [row.factor, row.level, *dimension, *numbers]


def _interval_plot(scores: Sequence[Quantification], *, prefix: str) -> Plot:
    factors = list(dict.fromkeys(row.factor for row in scores))
    shown = []
    for factor in factors:
        levels = [row for row in scores if row.factor == factor]
        if len(levels) > _MOST_INTERVALS:
            levels.sort(key=lambda row: row.estimate.value or 0)
            del levels[_MOST_INTERVALS // 2 : -_MOST_INTERVALS // 2]
        shown += levels
    del shown[MOST_DOTS:]
    caption = f"{prefix}Each score with its 95% interval, and its level's number of rows."
    if len(shown) < len(scores):
        caption += " Of many levels, only the most extreme are drawn; the table has all."
    draw = partial(
        dot_plot,
        names=[f"{row.factor}: {row.level}" for row in shown],
        values=np.array([row.estimate.value for row in shown]),
        margins=margins(row.estimate for row in shown),
        groups=[factors.index(row.factor) for row in shown],
        what="score",
        counts=[row.rows for row in shown],
    )
    return Plot("score-intervals", caption, draw)


def _extent(points: Points) -> Floats:
    """How far the points reach in each dimension."""
    return np.abs([place for levels in points.values() for place in levels.values()]).max(axis=0)


def _planes(fit: OsiFit) -> dict[tuple[str, ...], Points]:
    """The points of the pairs that have something to show in a plane."""
    if fit.dims == 1:
        return {}
    planes = {}
    for pair in fit.biplots:
        points = points_of(pair.points)
        extent = _extent(points)
        if extent[1] > _FLAT * extent[0]:
            planes[pair.factors] = points
    return planes


def _biplots(joint: Points | None, planes: dict[tuple[str, ...], Points]) -> Section:
    plots = []
    if joint:
        plots.append(Plot("biplot", f"All the factors together. {_BIPLOT}", partial(biplot, joint)))
    strongest_first = sorted(planes, key=lambda pair: -_extent(planes[pair])[0])
    for pair in strongest_first[:_MOST_BIPLOTS]:
        plots.append(Plot(f"biplot-{'-'.join(pair)}", f"{' × '.join(pair)}. {_BIPLOT}", partial(biplot, planes[pair])))
    paragraphs = []
    if len(planes) > _MOST_BIPLOTS:
        paragraphs.append(f"Showing the strongest {_MOST_BIPLOTS} of {len(planes)} pairs.")
    return Section("Biplots", paragraphs=paragraphs, plots=plots)


def _projection(projection: Projection, biplots: Sequence[Points]) -> Section:
    """With the first of the `biplots` that holds the category, if one does."""
    category = f"{projection.factor} = {projection.level}"
    plots = []
    for points in biplots:
        onto = points.get(projection.factor, {}).get(projection.level)
        if onto is not None:
            caption = f"Each level dropped on the line through {category}."
            plots.append(Plot("biplot-projected", caption, partial(biplot, points, onto)))
            break
    largest = sorted(projection.interactions, key=lambda row: -abs(row.interaction))[:MOST_DOTS]
    shown = [row for row in projection.interactions if row in largest]
    factors = list(dict.fromkeys(row.factor for row in shown))
    draw = partial(
        dot_plot,
        names=[f"{row.factor}: {row.level}" for row in shown],
        values=np.array([row.interaction for row in shown]),
        margins=None,
        groups=[factors.index(row.factor) for row in shown],
        what="interaction",
    )
    plots.append(Plot("projection", f"What each level adds to the predictor, together with {category}.", draw))
    hint = "To choose another category, give --project COL=LEVEL."
    return Section(f"Projection on {category}", paragraphs=[hint], plots=plots)


def trilinear_sections(fit: TrilinearFit) -> Iterator[Section]:
    plots: list[Plot] = []
    for term in fit.terms_with_own_scores:
        title = " × ".join(term.factors)
        stem = "-".join(term.factors)
        for dimension in range(1, len(term.strengths) + 1):
            caption = (
                f"{title}, dimension {dimension}. The term is its strength times the product of the levels' scores."
            )
            plots += _axes_plots(term.scores_in(dimension), name=f"scores-{stem}", caption=caption, what="score")
        if len(term.strengths) > 1:
            caption = f"{title}: the scores in the first two dimensions."
            plots.append(Plot(f"plane-{stem}", caption, partial(biplot, score_points(term.scores))))
    if plots:
        grids = [*_size_grids(fit.strengths, "strength"), *_size_grids(layer_sizes(fit), "strength in the layer")]
        yield Section("Scores", plots=plots, grids=grids)
