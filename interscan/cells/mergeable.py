"""Refuse to merge summaries that share rows, or that were counted in different ways."""

from collections.abc import Sequence
from contextlib import suppress

from interscan.cells.summary import Summary
from interscan.encode.plan import Encoding
from interscan.errors import DataError
from interscan.glm.families import describe
from interscan.messages import listed, plain, quoted
from interscan.read.values.column import Column

_LIKE = "Collect one of them again, with --like the other or with the same options."


def check_mergeable(summaries: Sequence[Summary], names: Sequence[str]) -> None:
    seen: dict[tuple[str, str], str] = {}
    for summary, name in zip(summaries, names, strict=True):
        for item in summary.origin.inputs:
            # A file that has since changed has another digest, but still has rows in common with what it was.
            for identity in ((item.digest, item.partition), (item.name, "path"))[: 1 if item.size is None else 2]:
                if identity in seen and summary.rows_used:
                    raise DataError(
                        f"{seen[identity]} and {name} both hold the input {item.name}, whose rows would count twice.",
                        "Leave one of them out. If they are from different machines, give the files different names.",
                    )
        for item in summary.origin.inputs if summary.rows_used else ():
            seen |= {(item.digest, item.partition): name, (item.name, "path"): name}
    full = [(summary, name) for summary, name in zip(summaries, names, strict=True) if summary.rows_used]
    # One of each encoding is kept to compare with, since a column that is empty in the first agrees with anything.
    unlike: list[tuple[Summary, str]] = []
    for other, name in full:
        for earlier, earlier_name in unlike:
            if difference := _difference(earlier, other):
                raise DataError(f"{earlier_name} and {name} cannot be merged: {difference}.", _LIKE)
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
