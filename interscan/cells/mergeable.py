"""Refuse to merge summaries that share rows, or that were counted in different ways."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from interscan.cells.summary import Summary
from interscan.encode.plan import Encoding
from interscan.errors import DataError
from interscan.glm.families import describe
from interscan.messages import listed, plain, quoted
from interscan.read.values.column import Column

_LIKE = "Collect one of them again, with --like the other or with the same options."
_EDGES_SHOWN = 5


class _Named(NamedTuple):
    summary: Summary
    name: str


def check_mergeable(summaries: Sequence[Summary], names: Sequence[str]) -> None:
    """A summary without rows merges with anything."""
    with_rows = [_Named(summary, name) for summary, name in zip(summaries, names, strict=True) if summary.rows_used]
    _check_no_input_twice(with_rows)
    _check_counted_alike(with_rows)


def _check_no_input_twice(summaries: Sequence[_Named]) -> None:
    """A file that has since changed has another digest, but still has rows in common with what it was."""
    holder_of_content: dict[tuple[str, str], str] = {}
    holder_of_path: dict[str, str] = {}
    for summary, name in summaries:
        for item in summary.origin.inputs:
            holder = holder_of_content.get((item.digest, item.partition))
            is_file = item.size is not None
            if holder is None and is_file:
                holder = holder_of_path.get(item.name)
            if holder is not None:
                raise DataError(
                    f"{holder} and {name} both hold the input {item.name}, whose rows would count twice.",
                    "Leave one of them out. If they are from different machines, give the files different names.",
                )
        for item in summary.origin.inputs:
            holder_of_content[item.digest, item.partition] = name
            holder_of_path[item.name] = name


def _check_counted_alike(summaries: Sequence[_Named]) -> None:
    """One of each encoding is kept to compare with, since a column that is empty in the first agrees with anything."""
    patterns: list[_Named] = []
    for new in summaries:
        for earlier in patterns:
            if difference := _difference(earlier.summary, new.summary):
                raise DataError(f"{earlier.name} and {new.name} cannot be merged: {difference}.", _LIKE)
        if all(new.summary.origin.encodings != earlier.summary.origin.encodings for earlier in patterns):
            patterns.append(new)


def _difference(one: Summary, other: Summary) -> str | None:
    for role in {**one.origin.roles, **other.origin.roles}:
        ours = one.origin.roles.get(role, "")
        theirs = other.origin.roles.get(role, "")
        if ours.casefold() != theirs.casefold():
            return _differ(f"--{role} columns", ours and quoted(ours), theirs and quoted(theirs))
    if bool(one.classes) != bool(other.classes):
        return "one has a target of labels, and the other of numbers"
    if _model(one) != _model(other):
        return _differ("families", _model(one), _model(other))
    if lone := sorted(set(one.names) ^ set(other.names)):
        return f"only one of them has the factor {listed(lone)}"
    if one.terms.order != other.terms.order or sorted(one.anchor_names) != sorted(other.anchor_names):
        return "they differ in --order or --with"
    if one.origin.options.get("fold_case") != other.origin.options.get("fold_case"):
        return "they differ in --fold-case"
    for name in one.names:
        if difference := _factor_difference(name, one, other):
            return difference
    return None


def _factor_difference(name: str, one: Summary, other: Summary) -> str | None:
    """Numbers can merge with labels, as long as no level is then split in two."""
    ours = one.origin.encodings[name]
    theirs = other.origin.encodings[name]
    kinds = {ours.kind, theirs.kind}
    if "empty" in kinds:
        return None
    if ours.edges != theirs.edges:
        return _differ(f"bin edges for column {quoted(name)}", _edges_text(name, ours), _edges_text(name, theirs))
    if ours.kind == theirs.kind:
        return None
    if kinds & {"date", "time"} or _has_two_spellings(_labels(one, name), _labels(other, name)):
        return _differ(f"types for column {quoted(name)}", ours.kind, theirs.kind)
    return None


def _differ(what: str, ours: str, theirs: str) -> str:
    return f"their {what} differ ({ours or 'none'} against {theirs or 'none'})"


def _labels(summary: Summary, name: str) -> set[str]:
    return set(summary.factors[summary.names.index(name)].labels)


def _has_two_spellings(one: set[str], other: set[str]) -> bool:
    """Whether a label such as 1.50 may be the level that the other side, taking it as a number, calls 1.5."""
    for label in one | other:
        other_side = other if label in one else one
        with suppress(ValueError):
            as_number = plain(float(label))
            if as_number != label and as_number in other_side:
                return True
    return False


def _model(summary: Summary) -> str:
    """Only an offset ties the cells to a link."""
    likelihood = summary.folding.likelihood
    if likelihood is None:
        return "auto"
    if summary.origin.has_offset:
        return f"{describe(likelihood.family)} with the {likelihood.link.name} link"
    return describe(likelihood.family)


def _edges_text(name: str, encoding: Encoding) -> str:
    column = Column(name, encoding.kind)
    texts = [column.text(edge) for edge in encoding.edges or ()]
    if len(texts) > _EDGES_SHOWN:
        texts[_EDGES_SHOWN:] = ["..."]
    return ", ".join(texts)
