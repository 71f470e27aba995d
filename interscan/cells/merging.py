"""Join summaries, so that the result is that of one pass over all their rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from interscan.cells.relabel import moved
from interscan.cells.respelling import spelt_alike
from interscan.cells.stats import Cells
from interscan.cells.summary import StoredOptions, Summary, cell_table
from interscan.encode.levels import Factor, Levels, natural_key
from interscan.encode.plan import Encoding
from interscan.encode.target_columns import MAX_CLASSES
from interscan.errors import DataError
from interscan.messages import Notices, counted, listed, quoted
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES


def merge(summaries: Sequence[Summary], notices: Notices) -> Summary:
    """Call `check_mergeable` first, unless one plan made them all."""
    with_rows = [summary for summary in summaries if summary.rows_used] or [summaries[0]]
    first = with_rows[0]
    with_rows = spelt_alike([_in_order_of(first.names, summary) for summary in with_rows])
    encodings = {name: _common_encoding([item.origin.encodings[name] for item in with_rows]) for name in first.names}
    factors = tuple(
        _common_levels([item.factors[at] for item in with_rows], encodings[name], notices)
        for at, name in enumerate(first.names)
    )
    classes = _common_classes([item.classes for item in with_rows])
    if len(classes) > MAX_CLASSES:
        raise DataError(
            f"together the targets have over {MAX_CLASSES} classes, which is the limit.", "Merge some classes."
        )
    shift = _common_shift(with_rows)
    parts = [moved(item, factors, classes, shift) for item in with_rows]
    totals = parts[0].totals
    for part in parts[1:]:
        totals = totals.merge(part.totals, first.folding.tracked, shift)
    # A summary without rows still tells which inputs were read, and what was dropped from them.
    inputs = tuple(item for summary in summaries for item in summary.origin.inputs)
    dropped = sum((Counter(summary.dropped) for summary in summaries), Counter[str]())
    return replace(
        parts[0],
        table=cell_table(Cells.concatenate([part.cells for part in parts]).merged()),
        level_rows=tuple(np.sum([part.level_rows[at] for part in parts], axis=0) for at in range(len(factors))),
        totals=totals,
        rows_used=sum(part.rows_used for part in parts),
        dropped=dict(dropped),
        origin=replace(first.origin, encodings=encodings, options=_common_options(with_rows, notices), inputs=inputs),
    )


def _in_order_of(names: list[str], summary: Summary) -> Summary:
    if summary.names == names:
        return summary
    return summary.select([summary.names.index(name) for name in names])


def _common_options(summaries: Sequence[Summary], notices: Notices) -> StoredOptions:
    """Those of the first, with no --where unless all have the same."""
    options = dict(summaries[0].origin.options)
    conditions = dict.fromkeys(summary.origin.options.get("where") for summary in summaries)
    if len(conditions) > 1:
        shown = listed(condition or "none" for condition in conditions)
        notices.warn(f"the summaries were collected with different --where: {shown}.")
        options["where"] = None
    return options


def _common_shift(summaries: Sequence[Summary]) -> float:
    """That of most of the rows. But where zero is a boundary that occurs, it must stay exactly zero."""
    folding = max(summaries, key=lambda item: item.rows_used).folding
    lowest = min(item.totals.lowest for item in summaries)
    if lowest == 0 and not folding.is_linear:
        return 0
    return folding.shift


def _common_classes(each: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """In their natural order, unless the source has given them another."""
    if all(list(classes) == sorted(classes, key=natural_key) for classes in each):
        return tuple(sorted({label for classes in each for label in classes}, key=natural_key))
    return tuple(_interleaved(each))


def _common_encoding(encodings: Sequence[Encoding]) -> Encoding:
    """Levels that are numbers in one input and words in another are all labels."""
    known = {encoding for encoding in encodings if encoding.kind != "empty"}
    if not known:
        return Encoding("empty")
    if len(known) > 1:
        return Encoding("text")
    return known.pop()


def _common_levels(each: Sequence[Levels], encoding: Encoding, notices: Notices) -> Levels:
    """A label stays apart only if no summary may have put some of its rows among the pooled ones."""
    name = each[0].name
    every = {label for levels in each for label in levels.labels}
    labels = every.intersection(*(levels.labels for levels in each if levels.has_pooled))
    lost = every - labels
    factor = encoding.factor(name, Column(name, encoding.kind))
    ordered = _in_common_order(labels, each, factor)
    if factor.kind == "numbers" and len(labels) > FEW_VALUES >= len(each[0].labels):
        notices.warn(
            f"column {quoted(name)} now has {len(labels):,} values, and each is a level, since the first part had "
            "too few for bins. To bin it, collect again with --cuts."
        )
    if lost:
        notices.warn(
            f"column {quoted(name)}: {counted(len(lost), 'level')} ({listed(sorted(lost), 3)}) had to be pooled, "
            "since a part of the input had pooled some. To keep more apart, collect with a higher --max-levels."
        )
    # The summaries' pooled levels have no names and may be the same ones, so only a lower bound is known.
    pooled_in_each = [levels.untracked + len(lost.intersection(levels.labels)) for levels in each]
    return Levels(
        name=name,
        kind=factor.kind,
        labels=tuple(ordered),
        has_pooled=any(levels.has_pooled for levels in each),
        has_missing=any(levels.has_missing for levels in each),
        untracked=max(len(lost), *pooled_in_each),
        untracked_rows=max(levels.untracked_rows for levels in each),
        ordered=any(levels.ordered for levels in each),
    )


def _in_common_order(labels: set[str], each: Sequence[Levels], factor: Factor) -> list[str]:
    if factor.edges is not None:
        bins = factor.labels(range(len(factor.edges) + 1))
        return [label for label in bins if label in labels]
    declared_orders = [levels.labels for levels in each if levels.ordered]
    if declared_orders:
        declared = [label for label in _interleaved(declared_orders) if label in labels]
        return declared + sorted(labels - set(declared), key=natural_key)
    if factor.column.kind == "number":
        return sorted(labels, key=float)
    return sorted(labels, key=natural_key)


def _interleaved(orders: Sequence[Sequence[str]]) -> list[str]:
    """The longest order, with each label that it lacks put after the one that it follows elsewhere."""
    longest = max(orders, key=len)
    result = list(longest)
    for order in orders:
        # An order that has nothing in common with the rest goes after it.
        at = len(result) if set(order).isdisjoint(result) else 0
        for label in order:
            if label not in result:
                result.insert(at, label)
            at = result.index(label) + 1
    return result
