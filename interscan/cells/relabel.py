"""Move a summary's cells onto other lists of levels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from interscan.arrays import Ints
from interscan.cells.summary import Summary, cell_table
from interscan.encode.levels import Factor, Levels


def restricted(summary: Summary, kept: Mapping[str, Collection[str]]) -> Summary:
    """Pool all but the `kept` labels of these factors. A kept label that has no rows stays listed, to say so."""
    factors = list(summary.factors)
    for at, levels in enumerate(summary.factors):
        if levels.name in kept:
            factors[at] = _restricted_levels(levels, kept[levels.name])
    result = _onto(summary, factors)
    return replace(result, table=cell_table(result.cells.merged()))


def _restricted_levels(levels: Levels, kept: Collection[str]) -> Levels:
    labels = tuple(kept)
    if levels.has_pooled:  # A label that is not listed may have rows among the pooled ones.
        labels = tuple(label for label in kept if label in levels.labels)
    gone = len(set(levels.labels) - set(labels))
    return replace(levels, labels=labels, has_pooled=levels.has_pooled or gone > 0, untracked=levels.untracked + gone)


def listing(summary: Summary, known: Mapping[str, Sequence[str]]) -> Summary:
    """Also list these labels, in this order, before any others. None of them may have rows among the pooled ones."""
    factors = [
        replace(levels, labels=tuple(dict.fromkeys([*known.get(levels.name, ()), *levels.labels])))
        for levels in summary.factors
    ]
    if tuple(factors) == summary.factors:
        return summary
    return _onto(summary, factors)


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
    return _onto(summary, factors)


def _onto(summary: Summary, factors: Sequence[Levels]) -> Summary:
    return moved(summary, factors, classes=summary.classes, shift=summary.folding.shift)


def _places(old: Levels, new: Levels) -> Ints:
    """Of each old level among the new ones. A label that they lack goes to the pooled level."""
    place_of = {label: at for at, label in enumerate(new.labels)}
    pooled = len(new.labels)
    places = [place_of.get(label, pooled) for label in old.labels]
    if old.has_pooled:
        places.append(pooled)
    if old.has_missing:
        places.append(new.size - 1)
    return np.array(places, int)


def moved(summary: Summary, factors: Sequence[Levels], classes: Sequence[str], shift: float) -> Summary:
    """Onto other lists of levels and classes, and another shift. Cells that become one are still listed apart."""
    places = [_places(old, new) for old, new in zip(summary.factors, factors, strict=True)]
    cells = summary.cells.relabelled(places)
    if summary.classes:
        class_places = np.array([classes.index(label) for label in summary.classes])
        cells = cells._replace(classes=class_places[cells.classes])
    gap = summary.folding.shift - shift
    cells = cells._replace(stats=cells.stats._replace(mean=cells.stats.mean + gap))
    level_rows = tuple(
        np.bincount(own_places, rows, new.size)[: new.size]
        for own_places, rows, new in zip(places, summary.level_rows, factors, strict=True)
    )
    return replace(
        summary,
        table=cell_table(cells),
        factors=tuple(factors),
        level_rows=level_rows,
        classes=tuple(classes),
        folding=replace(summary.folding, shift=shift),
        totals=replace(summary.totals, mean=summary.totals.mean + gap),
    )
