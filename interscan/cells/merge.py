"""Join summaries, so that the result is that of one pass over all their rows."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from interscan.arrays import Ints
from interscan.cells.stats import Cells
from interscan.cells.summary import Summary, cell_table
from interscan.encode.levels import Factor, Levels, natural_key
from interscan.encode.plan import Encoding
from interscan.encode.response import MAX_CLASSES
from interscan.errors import DataError
from interscan.glm.families import describe
from interscan.messages import Notices, counted, listed, plain, quoted
from interscan.read.column import Column
from interscan.read.inference import FEW_VALUES

_LIKE = "Collect one of them again, with --like the other or with the same options."


def check_mergeable(summaries: Sequence[Summary], names: Sequence[str]) -> None:
    seen: dict[tuple[str, str], str] = {}
    for summary, name in zip(summaries, names, strict=True):
        for item in summary.origin.inputs:
            # A file that has since changed has another digest, but still has rows in common with what it was.
            for identity in ((item.digest, item.partition), (item.name, "path"))[: 1 if item.size is None else 2]:
                if identity in seen and summary.rows_used:
                    raise DataError(
                        f"{seen[identity]} and {name} both hold the input {item.name}, whose rows would count twice.\n"
                        "Leave one of them out. If they are from different machines, give the files different names."
                    )
        for item in summary.origin.inputs if summary.rows_used else ():
            seen |= {(item.digest, item.partition): name, (item.name, "path"): name}
    full = [(summary, name) for summary, name in zip(summaries, names, strict=True) if summary.rows_used]
    # One of each encoding is kept to compare with, since a column that is empty in the first agrees with anything.
    unlike: list[tuple[Summary, str]] = []
    for other, name in full:
        for earlier, earlier_name in unlike:
            if difference := _difference(earlier, other):
                raise DataError(f"{earlier_name} and {name} cannot be merged: {difference}.\n{_LIKE}")
        if all(other.origin.encodings != earlier.origin.encodings for earlier, _ in unlike):
            unlike.append((other, name))


def _difference(one: Summary, other: Summary) -> str | None:
    def differ(what: str, ours: object, theirs: object) -> str:
        return f"their {what} differ ({ours or 'none'} against {theirs or 'none'})"

    for role in {**one.origin.roles, **other.origin.roles}:
        ours, theirs = (summary.origin.roles.get(role, "") for summary in (one, other))
        if ours.casefold() != theirs.casefold():
            return differ(f"--{role} columns", ours and quoted(ours), theirs and quoted(theirs))
    if bool(one.classes) != bool(other.classes):
        return "one has a target of labels, and the other of numbers"
    models = [_model(summary) for summary in (one, other)]
    if models[0] != models[1]:
        return differ("families", *models)
    if lone := sorted(set(one.names) ^ set(other.names)):
        return f"only one of them has the factor {listed(lone)}"
    anchors = [sorted(summary.names[at] for at in summary.terms.anchors) for summary in (one, other)]
    if one.terms.order != other.terms.order or anchors[0] != anchors[1]:
        return "they differ in --order or --with"
    if one.origin.options.get("fold_case") != other.origin.options.get("fold_case"):
        return "they differ in --fold-case"
    for name in one.names:
        encodings = [summary.origin.encodings[name] for summary in (one, other)]
        if "empty" in (kinds := {encoding.kind for encoding in encodings}):
            continue
        if encodings[0].edges != encodings[1].edges:
            return differ(f"bin edges for column {quoted(name)}", *(_edges_text(name, item) for item in encodings))
        labels = [set(summary.factors[summary.names.index(name)].labels) for summary in (one, other)]
        if len(kinds) > 1 and (kinds & {"date", "time"} or _has_two_spellings(*labels)):
            return differ(f"types for column {quoted(name)}", *(encoding.kind for encoding in encodings))
    return None


def _has_two_spellings(one: set[str], other: set[str]) -> bool:
    """Whether a label such as 1.50 may be the level that the other side, taking it as a number, calls 1.5."""
    for label in one | other:
        with suppress(ValueError):
            if (number := plain(float(label))) != label and number in (other if label in one else one):
                return True
    return False


def _model(summary: Summary) -> str:
    """Only an offset ties the cells to a link."""
    if not (likelihood := summary.folding.likelihood):
        return "auto"
    return describe(likelihood.family) + (f" with the {likelihood.link.name} link" if summary.origin.has_offset else "")


def _edges_text(name: str, encoding: Encoding) -> str:
    texts = [Column(name, encoding.kind).text(edge) for edge in encoding.edges or ()]
    return ", ".join(texts[:5]) + (", ..." if len(texts) > 5 else "")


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
            f"together the targets have over {MAX_CLASSES} classes, which is the limit.\nMerge some classes."
        )
    shift, options = _common_shift(full), dict(first.origin.options)
    parts = [_moved(item, factors, classes, shift) for item in full]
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
    moved = _moved(summary, factors, summary.classes, summary.folding.shift)
    return replace(moved, table=cell_table(moved.cells.merged()))


def listing(summary: Summary, known: Mapping[str, Sequence[str]]) -> Summary:
    """Also list these labels, in this order, before any others. None of them may have rows among the pooled ones."""
    factors = [
        replace(levels, labels=tuple(dict.fromkeys([*known.get(levels.name, ()), *levels.labels])))
        for levels in summary.factors
    ]
    return (
        summary
        if tuple(factors) == summary.factors
        else _moved(summary, factors, summary.classes, summary.folding.shift)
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
    return _moved(summary, factors, summary.classes, summary.folding.shift)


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


def _places(old: Levels, new: Levels) -> Ints:
    place, pooled = {label: at for at, label in enumerate(new.labels)}, len(new.labels)
    special = ([pooled] if old.has_pooled else []) + ([new.size - 1] if old.has_missing else [])
    return np.array([*(place.get(label, pooled) for label in old.labels), *special], int)


def _moved(summary: Summary, factors: Sequence[Levels], classes: Sequence[str], shift: float) -> Summary:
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
