"""Move a summary's cells onto other lists of levels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from interscan.arrays import Ints
from interscan.cells.summary import Summary, cell_table
from interscan.encode.levels import Factor, Levels


def restricted(summary: Summary, kept: Mapping[str, Collection[str]]) -> Summary:
    """Pool all but the `kept` labels of these factors. A kept label that has no rows stays listed, to say so."""
    factors = []
    for levels in summary.factors:
        if levels.name in kept:
            labels = tuple(x for x in kept[levels.name] if not levels.has_pooled or x in levels.labels)
            gone = len(set(levels.labels) - set(labels))
            levels = replace(
                levels, labels=labels, has_pooled=levels.has_pooled or gone > 0, untracked=levels.untracked + gone
            )
        factors.append(levels)
    result = moved(summary, factors, summary.classes, summary.folding.shift)
    return replace(result, table=cell_table(result.cells.merged()))


def listing(summary: Summary, known: Mapping[str, Sequence[str]]) -> Summary:
    """Also list these labels, in this order, before any others. None of them may have rows among the pooled ones."""
    factors = [
        replace(levels, labels=tuple(dict.fromkeys([*known.get(levels.name, ()), *levels.labels])))
        for levels in summary.factors
    ]
    return (
        summary
        if tuple(factors) == summary.factors
        else moved(summary, factors, summary.classes, summary.folding.shift)
    )


def in_declared_order(summary: Summary, factors: Sequence[Factor]) -> Summary:
    """List the ordered categories that have no rows here too, so that a merge knows their places."""
    pairs = zip(factors, summary.factors, strict=True)
    return listing(summary, {levels.name: factor.declared for factor, levels in pairs if not levels.has_pooled})


def occurring(summary: Summary) -> Summary:
    """Without the labels that have no rows."""
    if all(rows.all() for rows in summary.level_rows):
        return summary
    factors = [
        replace(levels, labels=tuple(label for label, count in zip(levels.labels, rows, strict=False) if count))
        for levels, rows in zip(summary.factors, summary.level_rows, strict=True)
    ]
    return moved(summary, factors, summary.classes, summary.folding.shift)


def _places(old: Levels, new: Levels) -> Ints:
    place, pooled = {label: at for at, label in enumerate(new.labels)}, len(new.labels)
    special = ([pooled] if old.has_pooled else []) + ([new.size - 1] if old.has_missing else [])
    return np.array([*(place.get(label, pooled) for label in old.labels), *special], int)


def moved(summary: Summary, factors: Sequence[Levels], classes: Sequence[str], shift: float) -> Summary:
    """Onto other lists of levels and classes, and another shift. Cells that become one are still listed apart."""
    places = [_places(old, new) for old, new in zip(summary.factors, factors, strict=True)]
    cells, gap = summary.cells.relabelled(places), summary.folding.shift - shift
    if summary.classes:
        cells = cells._replace(classes=np.array([classes.index(label) for label in summary.classes])[cells.classes])
    return replace(
        summary,
        table=cell_table(cells._replace(stats=cells.stats._replace(mean=cells.stats.mean + gap))),
        factors=tuple(factors),
        level_rows=tuple(
            np.bincount(at, rows, new.size)[: new.size]
            for at, rows, new in zip(places, summary.level_rows, factors, strict=True)
        ),
        classes=tuple(classes),
        folding=replace(summary.folding, shift=shift),
        totals=replace(summary.totals, mean=summary.totals.mean + gap),
    )
