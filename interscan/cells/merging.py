"""Join summaries, so that the result is that of one pass over all their rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from interscan.cells.relabel import moved
from interscan.cells.stats import Cells
from interscan.cells.summary import Summary, cell_table
from interscan.encode.levels import Factor, Levels, natural_key
from interscan.encode.plan import Encoding
from interscan.encode.target_columns import MAX_CLASSES
from interscan.errors import DataError
from interscan.messages import Notices, counted, listed, quoted
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES


def merge(summaries: Sequence[Summary], notices: Notices) -> Summary:
    """Call `check_mergeable` first, unless one plan made them all."""
    dropped = sum((Counter(summary.dropped) for summary in summaries), Counter[str]())
    inputs = tuple(item for summary in summaries for item in summary.origin.inputs)
    full = [summary for summary in summaries if summary.rows_used] or [summaries[0]]
    first = full[0]
    full = [
        item if item.names == first.names else item.select(list(map(item.names.index, first.names))) for item in full
    ]
    encodings = {name: _common_encoding([item.origin.encodings[name] for item in full]) for name in first.names}
    factors = tuple(
        _common_levels([item.factors[at] for item in full], encodings[name], notices)
        for at, name in enumerate(first.names)
    )
    classes = _common_classes([item.classes for item in full])
    if len(classes) > MAX_CLASSES:
        raise DataError(
            f"together the targets have over {MAX_CLASSES} classes, which is the limit.", "Merge some classes."
        )
    shift, options = _common_shift(full), dict(first.origin.options)
    parts = [moved(item, factors, classes, shift) for item in full]
    totals = reduce(
        lambda total, more: total.merge(more, first.folding.tracked, shift), (item.totals for item in parts)
    )
    if len(conditions := dict.fromkeys(item.origin.options.get("where") for item in full)) > 1:
        notices.warn(f"the summaries were collected with different --where: {listed(x or 'none' for x in conditions)}.")
        options["where"] = None
    return replace(
        parts[0],
        table=cell_table(Cells.concatenate([item.cells for item in parts]).merged()),
        level_rows=tuple(np.sum(rows, axis=0) for rows in zip(*(item.level_rows for item in parts), strict=True)),
        totals=totals,
        rows_used=sum(item.rows_used for item in parts),
        dropped=dict(dropped),
        origin=replace(first.origin, encodings=encodings, options=options, inputs=inputs),
    )


def _common_shift(summaries: Sequence[Summary]) -> float:
    """That of most of the rows. But where zero is a boundary that occurs, it must stay exactly zero."""
    folding = max(summaries, key=lambda item: item.rows_used).folding
    is_linear = folding.likelihood and folding.likelihood.linear
    return 0 if min(item.totals.lowest for item in summaries) == 0 and not is_linear else folding.shift


def _common_classes(each: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """In their natural order, unless the source has given them another."""
    if all(list(classes) == sorted(classes, key=natural_key) for classes in each):
        return tuple(sorted({label for classes in each for label in classes}, key=natural_key))
    return tuple(_interleaved(each))


def _common_encoding(encodings: Sequence[Encoding]) -> Encoding:
    """Levels that are numbers in one input and words in another are all labels."""
    known = {encoding for encoding in encodings if encoding.kind != "empty"}
    return known.pop() if len(known) == 1 else Encoding("text" if known else "empty")


def _common_levels(each: Sequence[Levels], encoding: Encoding, notices: Notices) -> Levels:
    """A label stays apart only if no summary may have put some of its rows among the pooled ones."""
    name, every = each[0].name, {label for levels in each for label in levels.labels}
    labels = every.intersection(*(levels.labels for levels in each if levels.has_pooled))
    is_ordered = any(levels.ordered for levels in each)
    factor = Factor(name, Column(name, encoding.kind), None if encoding.edges is None else np.array(encoding.edges))
    if encoding.edges is not None:
        ordered = [label for label in factor.labels(range(len(encoding.edges) + 1)) if label in labels]
    elif is_ordered:
        ordered = [label for label in _interleaved([item.labels for item in each if item.ordered]) if label in labels]
        ordered += sorted(labels - set(ordered), key=natural_key)
    else:
        ordered = sorted(labels, key=float if encoding.kind == "number" else natural_key)
    if factor.kind == "numbers" and len(labels) > FEW_VALUES >= len(each[0].labels):
        notices.warn(
            f"column {quoted(name)} now has {len(labels):,} values, and each is a level, since the first part had "
            "too few for bins. To bin it, collect again with --cuts."
        )
    if lost := every - labels:
        notices.warn(
            f"column {quoted(name)}: {counted(len(lost), 'level')} ({listed(sorted(lost), 3)}) had to be pooled, "
            "since a part of the input had pooled some. To keep more apart, collect with a higher --max-levels."
        )
    return Levels(
        name,
        factor.kind,
        tuple(ordered),
        has_pooled=any(levels.has_pooled for levels in each),
        has_missing=any(levels.has_missing for levels in each),
        untracked=max(len(lost), *(levels.untracked + len(lost.intersection(levels.labels)) for levels in each)),
        untracked_rows=max(levels.untracked_rows for levels in each),
        ordered=is_ordered,
    )


def _interleaved(orders: Sequence[Sequence[str]]) -> list[str]:
    """The longest order, with each label that it lacks put after the one that it follows elsewhere."""
    longest = max(orders, key=len)
    result = list(longest)
    for order in orders:
        at = 0 if set(order) & set(result) else len(result)
        for label in order:
            if label not in result:
                result.insert(at, label)
            at = result.index(label) + 1
    return result
