"""Use a stored summary: in place of the data, or as the pattern for reading more."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from interscan.cells.mergeable import check_mergeable
from interscan.cells.merging import merge
from interscan.cells.other_family import under_chosen_family
from interscan.cells.pooling import pool_levels
from interscan.cells.relabel import occurring
from interscan.cells.storage import is_summary, load
from interscan.cells.summary import StoredOptions, Summary
from interscan.encode.plan import require_factors
from interscan.errors import OptionError
from interscan.messages import Notices, listed, quoted, suggestion
from interscan.options import EVENT_FAMILIES, ROLES, ExplainOptions, ReadOptions, TableOptions
from interscan.options.declare import flag, key
from interscan.options.parsers import several
from interscan.read.header import NameIndex
from interscan.read.sources.listing import file_names, without_markers
from interscan.stages.context import Context

T = TypeVar("T", bound=TableOptions)
# What a summary records of its options: those that fix its cells, and those that only say how it is to be tested.
FIXED = (*ROLES, "tabulate", "categorical", "bins", "cuts", "fold_case", "order")
FREE = ("family", "link", "var_power", "event", "missing", "max_levels", "min_count")
READING = tuple(name for name, _, _ in ReadOptions.declared())


def recorded(options: TableOptions) -> StoredOptions:
    return {name: value for name, value in options.to_dict().items() if name in (*FIXED, *FREE, *READING)}


def named_files(data: Any, notices: Notices) -> list[str] | None:
    """The files that the data name, or None if they are anything but names and globs."""
    items = several(data)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        return None
    return [name for item in without_markers(items) for name in file_names(os.fspath(item), notices)]


def summary_names(data: Any) -> list[str]:
    """The files, if the data are summaries."""
    names = named_files(data, Notices(silent=True))
    if names and all(map(is_summary, names)):
        return names
    return []


def load_all(names: list[str], context: Context) -> Summary:
    context.reads(names, names, list(map(Path, names)))
    summaries = list(map(load, names))
    if len(summaries) == 1:
        return summaries[0]
    check_mergeable(summaries, names)
    return merge(summaries, context.notices)


def adopted(summary: Summary, name: str, options: T, fixed: tuple[str, ...], inherited: tuple[str, ...]) -> T:
    """The options, with the summary's own for those that were not stated. Those that are `fixed` must agree."""
    stored = summary.origin.options
    _check_unchanged(stored, name, options, fixed)
    ours = set(options.stated)
    # What qualified the summary's family does not carry over to another.
    if "family" in options.stated and options.family != stored.get("family"):
        ours |= {"link", "var_power"}
        if options.family not in EVENT_FAMILIES:
            ours.add("event")
    taken = {option: stored[option] for option in (*fixed, *inherited) if option in stored and option not in ours}
    return replace(options, **taken)


def _check_unchanged(stored: StoredOptions, name: str, options: TableOptions, fixed: tuple[str, ...]) -> None:
    given = options.to_dict()
    for option in options.stated & set(fixed):
        old = stored.get(option)
        new = given[key(option)]
        if old == new:
            continue
        is_same_column = option in ROLES and old and NameIndex([old]).find(new)
        if is_same_column:
            continue
        was = f"without {flag(option)}" if old in (None, [], False) else f"with {flag(option)} {quoted(old)}"
        raise OptionError(
            f"the summary {name} was collected {was}, and that cannot be changed now.",
            f"Leave out {flag(option)}, or collect a new summary from the rows.",
        )


def pattern(
    summary: Summary, name: str, options: T, also_fixed: tuple[str, ...] = (), inherited: tuple[str, ...] = ()
) -> T:
    """The options that count other rows just as the summary's were counted."""
    settled = adopted(summary, name, options, fixed=(*FIXED, *also_fixed), inherited=(*FREE, *inherited))
    index = NameIndex(summary.names)
    for option, own in (("factors", summary.names), ("with_", summary.anchor_names)):
        if option in options.stated and any(index.find(item) not in own for item in getattr(options, option)):
            raise OptionError(
                f"the summary {name} has {flag(option)} {listed(own) or 'none'}.", f"Leave out {flag(option)}."
            )
    family = settled.family
    if summary.folding.likelihood and family == "auto" and not settled.tabulate:
        family = summary.folding.likelihood.family.name
    # The summary's encodings stand in for the options that chose and cut the factors.
    return replace(
        settled,
        factors=tuple(summary.names),
        with_=tuple(summary.anchor_names),
        exclude=(),
        categorical=(),
        cuts=None,
        family=family,
    )


def pooling_of(summary: Summary, options: TableOptions) -> dict[str, tuple[str, ...]]:
    """The labels that stay apart, for each factor that has pooled ones."""
    # A label that is listed without rows, only for its place in an order, is no cause for pooling.
    used = occurring(summary)
    kept = {}
    for at, levels in enumerate(summary.factors):
        source = summary if levels.has_pooled else used
        pooled = pool_levels(source.factors[at], source.level_rows[at], options).levels
        if pooled.has_pooled:
            kept[pooled.name] = pooled.labels
    return kept


def for_testing(summary: Summary, name: str, options: T) -> tuple[Summary, T]:
    """Narrowed to the factors that the options name, under the family and link that they ask for."""
    settled = adopted(summary, name, options, fixed=(*FIXED, *READING), inherited=FREE)
    narrowed = occurring(_narrowed(summary, name, options))
    return under_chosen_family(narrowed, name, settled), settled


def _narrowed(summary: Summary, name: str, options: TableOptions) -> Summary:
    names = summary.names
    index = NameIndex(names)

    def find(item: str, option: str) -> int:
        found = index.find(item)
        if found is None:
            raise OptionError(
                f"the summary {name} has no factor {quoted(item)} (given in {option}).", suggestion(item, names)
            )
        return names.index(found)

    anchors = [find(item, "--with") for item in options.with_]
    if isinstance(options, ExplainOptions):  # Its one term is chosen by its factors alone.
        anchors = []
    # It is no error to exclude a column that never became a factor.
    other_columns = NameIndex([*summary.origin.skipped, *summary.origin.unused, *summary.origin.roles.values()])
    excluded = {find(item, "--exclude") for item in options.exclude if item in names or not other_columns.find(item)}
    every_factor = list(range(len(names)))
    wanted = [find(item, "--factors") for item in options.factors] or every_factor
    chosen = [at for at in dict.fromkeys([*wanted, *anchors]) if at not in excluded]

    stored_anchors = set(summary.terms.anchors)
    if stored_anchors and (not stored_anchors.issuperset(anchors) or stored_anchors.isdisjoint(chosen)):
        raise OptionError(
            f"the summary {name} has only the terms that hold {listed(names[at] for at in stored_anchors)}.",
            "Choose among those.",
        )
    require_factors([names[at] for at in chosen], skipped={}, title=name, least=summary.terms.order)
    if not anchors and chosen == every_factor:
        return summary
    return summary.select(chosen, anchors)
