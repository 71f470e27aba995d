"""Tell the user what became of each column."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.encode.levels import Levels
from interscan.encode.plan import Encoding, Plan
from interscan.messages import Notices, counted, listed, quoted
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES
from interscan.report.run_record import ColumnRecord

# Bins are lopsided if more than this share of the rows would have to move to fill them as the sample did.
_MOST_MISPLACED = 0.2
_MOST_BINNED_NAMED = 4


def column_records(
    roles: Mapping[str, str], factors: Sequence[Levels], skipped: Mapping[str, str], unused: Sequence[str]
) -> list[ColumnRecord]:
    def record(name: str, role: str, kind: str | None = None, labels: Sequence[str] = ()) -> ColumnRecord:
        return {"name": name, "role": role, "kind": kind, "levels": len(labels) or None, "labels": list(labels) or None}

    return [
        *(record(name, role) for role, name in roles.items()),
        *(
            record(levels.name, "factor", "ordered" if levels.ordered else levels.kind, levels.all_labels)
            for levels in factors
        ),
        *(record(name, "skipped", reason) for name, reason in skipped.items()),
        *(record(name, "unused") for name in unused),
    ]


def bin_edges(encodings: Mapping[str, Encoding]) -> dict[str, list[float | str]]:
    """In the form that --cuts takes."""
    return {
        name: [edge if kind == "number" else Column(name, kind).text(edge) for edge in edges]
        for name, (kind, edges) in encodings.items()
        if edges is not None
    }


def report_binned(plan: Plan, notices: Notices) -> None:
    if binned := [factor.name for factor in plan.factors if factor.edges is not None and factor.name not in plan.cut]:
        notices.note(
            f"cut {listed(binned, _MOST_BINNED_NAMED)} into quantile bins. See --bins, --cuts and --categorical."
        )


def report_possible_codes(factors: Sequence[Levels], notices: Notices) -> None:
    """For select, which smooths and merges neighbouring numbers. With only two values, their order changes nothing."""
    names = [
        levels.name
        for levels in factors
        if levels.kind == "numbers" and len(levels.labels) > 2 and all(map(str.isdigit, levels.labels))
    ]
    if names:
        notices.note(
            f"took {listed(names, _MOST_BINNED_NAMED)} as quantities, so neighbouring values get like effects. "
            "Name any that are codes in --categorical."
        )


def check_levels(levels: Levels, notices: Notices) -> None:
    if levels.kind == "labels":
        warn_of_case(levels.name, levels.labels, notices)
        _warn_of_near_twins(levels, notices)
    elif levels.kind == "numbers" and len(levels.labels) > FEW_VALUES:
        notices.warn(
            f"column {quoted(levels.name)} had few values in the sample, but has "
            f"{counted(len(levels.labels) + levels.untracked, 'value')}; each was taken as a level. "
            "To bin it, give its edges with --cuts."
        )


def warn_of_case(name: str, labels: Sequence[str], notices: Notices) -> None:
    if twins := _twins(labels, str.casefold):
        notices.warn(
            f"column {quoted(name)} has levels that differ only in case, such as {listed(twins, 3)}. "
            "They were kept apart; --fold-case merges them."
        )


def _warn_of_near_twins(levels: Levels, notices: Notices) -> None:
    def bare(label: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", label).split()).removesuffix(".") or label

    if twins := _twins(levels.labels, bare):
        notices.warn(
            f"column {quoted(levels.name)} has levels that look alike, such as {listed(twins, 3)}. "
            "They were kept apart; if they are one level, spell it one way."
        )


def _twins(labels: Sequence[str], key: Callable[[str], str]) -> list[str] | None:
    """The first group of labels that share a key."""
    spellings = defaultdict(list)
    for label in labels:
        spellings[key(label)].append(label)
    return next((group for group in spellings.values() if len(group) > 1), None)


def check_bins(plan: Plan, factors: Sequence[Levels], level_rows: Sequence[Floats], notices: Notices) -> None:
    """Warn where the bins filled quite unlike the sample's, as when a sorted stream is sampled at its head."""
    for factor, sampled, levels, rows in zip(plan.factors, plan.sampled, factors, level_rows, strict=True):
        if factor.column.kind == "empty" and len(levels.labels) > FEW_VALUES:
            notices.warn(
                f"column {quoted(factor.name)} had no values in the sample, so each value was taken as a label. "
                "If it holds numbers or dates, read an uncompressed file, or select its rows with --where."
            )
        if factor.edges is None or factor.name in plan.cut or not levels.labels:
            continue
        keys = [key for key in sampled if key is not None]
        expected = dict(zip(factor.labels(keys), (sampled[key] for key in keys), strict=True))
        shares = rows[: len(levels.labels)] / rows[: len(levels.labels)].sum()
        planned = np.array([expected.get(label, 0) for label in levels.labels]) / sum(expected.values())
        if np.maximum(shares - planned, 0).sum() > _MOST_MISPLACED:
            cause = "only the start of the input could be sampled" if plan.coverage == "head" else "the sample misled"
            notices.warn(
                f"the bins of column {quoted(factor.name)} came out lopsided, with {shares.max():.0%} of the rows in "
                f"one: {cause}. Give the edges with --cuts, or read an uncompressed file."
            )
