"""Pool rare levels, once the pass has shown which they are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.summary import Summary, cell_table
from interscan.encode.levels import MOST_COUNTED, POOLED, Levels
from interscan.messages import Notices, counted, quoted
from interscan.options import FactorOptions


class Pooled(NamedTuple):
    """The new levels, their rows, and each old level's place among them."""

    levels: Levels
    rows: Floats
    places: Ints


def pool_levels(levels: Levels, rows: Floats, options: FactorOptions) -> Pooled:
    """Leave at most `max_levels`, counting the pooled and the missing level. Of equally rare levels, the last go."""
    count = len(levels.labels)
    keep = np.ones(count, bool) if levels.kind == "bins" else rows[:count] >= options.min_count
    room = options.max_levels - levels.has_missing
    if levels.kind != "bins" and keep.sum() + (levels.has_pooled or not keep.all()) > room:
        keep[np.argsort(-rows[:count], kind="stable")[max(room - 1, 1) :]] = False
    if keep.all():
        return Pooled(levels, rows, np.arange(levels.size))
    kept = int(keep.sum())
    places = np.append(
        np.where(keep, np.cumsum(keep) - 1, kept),
        ([kept] if levels.has_pooled else []) + ([kept + 1] if levels.has_missing else []),
    )
    labels = tuple(label for label, stays in zip(levels.labels, keep, strict=True) if stays)
    pooled = replace(levels, labels=labels, has_pooled=True, untracked=levels.untracked + count - kept)
    return Pooled(pooled, np.bincount(places.astype(int), rows), places.astype(int))


def pool(summary: Summary, options: FactorOptions) -> Summary:
    pooled = [pool_levels(*item, options) for item in zip(summary.factors, summary.level_rows, strict=True)]
    if all(new.levels is old for new, old in zip(pooled, summary.factors, strict=True)):
        return summary
    levels, rows, places = zip(*pooled, strict=True)
    return replace(
        summary, table=cell_table(summary.cells.relabelled(places).merged()), factors=levels, level_rows=rows
    )


def report_pooling(factors: Sequence[Levels], level_rows: Sequence[Floats], notices: Notices) -> dict[str, Any]:
    """Also gives a run's `pooled_levels`."""
    pairs = zip(factors, level_rows, strict=True)
    return {levels.name: _report(levels, rows, notices) for levels, rows in pairs if levels.has_pooled}


def _report(levels: Levels, rows: Floats, notices: Notices) -> dict[str, Any]:
    pooled = rows[len(levels.labels)]
    at_least = "at least " if levels.untracked >= MOST_COUNTED else ""
    notices.note(
        f"column {quoted(levels.name)}: pooled {at_least}{counted(levels.untracked, 'rare level')} into {POOLED}, "
        f"{pooled / rows.sum():.1%} of the rows. See --max-levels and --min-count."
    )
    if levels.labels and levels.untracked_rows > 2 * rows[: len(levels.labels)].min() + 10:
        notices.warn(
            f"column {quoted(levels.name)}: a level with {counted(levels.untracked_rows, 'row')} came too late to be "
            "kept apart, and was pooled while rarer ones were not. Raise --max-levels."
        )
    return {"levels": levels.untracked, "rows": int(pooled)}
