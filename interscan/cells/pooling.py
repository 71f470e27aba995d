"""Pool rare levels, once the pass has shown which they are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.summary import Summary, cell_table
from interscan.encode.levels import MOST_COUNTED, POOLED, Levels
from interscan.messages import Notices, counted, quoted
from interscan.options import FactorOptions

# A level that came too late is worth a warning if it has over twice the rows of one that was kept, and some more.
_LATE_RATIO = 2
_LATE_MARGIN = 10


class Pooled(NamedTuple):
    """The new levels, their rows, and each old level's place among them."""

    levels: Levels
    rows: Floats
    places: Ints


def pool_levels(levels: Levels, rows: Floats, options: FactorOptions) -> Pooled:
    """Leave at most `max_levels`, counting the pooled and the missing level. Of equally rare levels, the last go."""
    keep = _labels_to_keep(levels, rows, options)
    if keep.all():
        return Pooled(levels, rows, places=np.arange(levels.size))
    labels = tuple(label for label, stays in zip(levels.labels, keep, strict=True) if stays)
    newly_pooled = len(levels.labels) - len(labels)
    pooled = replace(levels, labels=labels, has_pooled=True, untracked=levels.untracked + newly_pooled)
    # The pooled level follows the labels, and the missing one comes last.
    places = np.full(levels.size, len(labels))
    places[np.flatnonzero(keep)] = np.arange(len(labels))
    if levels.has_missing:
        places[-1] = pooled.size - 1
    return Pooled(pooled, np.bincount(places, rows), places)


def _labels_to_keep(levels: Levels, rows: Floats, options: FactorOptions) -> Bools:
    if levels.kind == "bins":
        return np.ones(len(levels.labels), bool)
    label_rows = rows[: len(levels.labels)]
    keep = label_rows >= options.min_count
    room = options.max_levels - levels.has_missing
    will_have_pooled = levels.has_pooled or not keep.all()
    if keep.sum() + will_have_pooled > room:
        commonest_first = np.argsort(-label_rows, kind="stable")
        room_beside_pooled = max(room - 1, 1)
        keep[commonest_first[room_beside_pooled:]] = False
    return keep


def pool(summary: Summary, options: FactorOptions) -> Summary:
    pooled = pool_each(summary.factors, summary.level_rows, options)
    if pooled is None:
        return summary
    cells = summary.cells.relabelled([factor.places for factor in pooled]).merged()
    return replace(
        summary,
        table=cell_table(cells),
        factors=tuple(factor.levels for factor in pooled),
        level_rows=tuple(factor.rows for factor in pooled),
    )


def pool_each(factors: Sequence[Levels], level_rows: Sequence[Floats], options: FactorOptions) -> list[Pooled] | None:
    """None if no factor has anything to pool."""
    pooled = [pool_levels(levels, rows, options) for levels, rows in zip(factors, level_rows, strict=True)]
    if all(new.levels is old for new, old in zip(pooled, factors, strict=True)):
        return None
    return pooled


def report_pooling(
    factors: Sequence[Levels], level_rows: Sequence[Floats], notices: Notices
) -> dict[str, dict[str, int]]:
    """Also gives a run's `pooled_levels`."""
    pairs = zip(factors, level_rows, strict=True)
    return {levels.name: _report(levels, rows, notices) for levels, rows in pairs if levels.has_pooled}


def _report(levels: Levels, rows: Floats, notices: Notices) -> dict[str, int]:
    label_rows = rows[: len(levels.labels)]
    pooled_rows = rows[len(levels.labels)]
    rare_levels = counted(levels.untracked, "rare level")
    if levels.untracked >= MOST_COUNTED:
        rare_levels = f"at least {rare_levels}"
    notices.note(
        f"column {quoted(levels.name)}: pooled {rare_levels} into {POOLED}, "
        f"{pooled_rows / rows.sum():.1%} of the rows. See --max-levels and --min-count."
    )
    if levels.labels and levels.untracked_rows > _LATE_RATIO * label_rows.min() + _LATE_MARGIN:
        notices.warn(
            f"column {quoted(levels.name)}: a level with {counted(levels.untracked_rows, 'row')} came too late to be "
            "kept apart, and was pooled while rarer ones were not. Raise --max-levels."
        )
    return {"levels": levels.untracked, "rows": int(pooled_rows)}
