"""Use a stored summary: in place of the data, or as the pattern for reading more."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from interscan.cells.mergeable import check_mergeable
from interscan.cells.merging import merge
from interscan.cells.pooling import pool_levels
from interscan.cells.relabel import occurring
from interscan.cells.storage import is_summary, load
from interscan.cells.summary import Summary
from interscan.encode.plan import require_factors
from interscan.encode.totals import OTHER_FAMILIES
from interscan.errors import DataError, OptionError
from interscan.glm.families import Likelihood, describe, likelihood_for
from interscan.messages import Notices, listed, plain, quoted, suggestion
from interscan.options import EVENT_FAMILIES, ROLES, ReadOptions, TableOptions
from interscan.options.declare import flag, key
from interscan.options.parsers import several
from interscan.read.header import NameIndex
from interscan.read.sources.locate import file_names
from interscan.stages.context import Context

T = TypeVar("T", bound=TableOptions)
# What a summary records of its options: those that fix its cells, and those that only say how it is to be tested.
FIXED = (*ROLES, "tabulate", "categorical", "bins", "cuts", "fold_case", "order")
FREE = ("family", "link", "var_power", "event", "missing", "max_levels", "min_count")
READING = tuple(name for name, _, _ in ReadOptions.declared())


def recorded(options: TableOptions) -> dict[str, Any]:
    return {name: value for name, value in options.to_dict().items() if name in (*FIXED, *FREE, *READING)}


def summary_names(data: Any) -> list[str]:
    """The files, if the data are summaries."""
    items = several(data)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        return []
    names = [name for item in items for name in file_names(os.fspath(item), Notices(silent=True))]
    return names if all(map(is_summary, names)) else []


def load_all(names: list[str], context: Context) -> Summary:
    context.reads(names, names, list(map(Path, names)))
    summaries = list(map(load, names))
    if len(summaries) == 1:
        return summaries[0]
    check_mergeable(summaries, names)
    return merge(summaries, context.notices)


def adopted(summary: Summary, name: str, options: T, fixed: tuple[str, ...], inherited: tuple[str, ...]) -> T:
    """The options, with the summary's own for those that were not stated. Those that are `fixed` must agree."""
    stored, ours = summary.origin.options, options.to_dict()
    for option in options.stated & set(fixed):
        old, new = stored.get(option), ours[key(option)]
        if old != new and not (option in ROLES and old and NameIndex([old]).find(new)):
            was = f"with {flag(option)} {quoted(old)}" if old not in (None, [], False) else f"without {flag(option)}"
            raise OptionError(
                f"the summary {name} was collected {was}, and that cannot be changed now.",
                f"Leave out {flag(option)}, or collect a new summary from the rows.",
            )
    own = {"link", "var_power"} if options.family != stored.get("family") and "family" in options.stated else set()
    if own and options.family not in EVENT_FAMILIES:
        own.add("event")
    taken = {option: stored[option] for option in (*fixed, *inherited) if option in stored}
    return replace(options, **{item: value for item, value in taken.items() if item not in options.stated | own})


def pattern(
    summary: Summary, name: str, options: T, also_fixed: tuple[str, ...] = (), inherited: tuple[str, ...] = ()
) -> T:
    """The options that count other rows just as the summary's were counted."""
    index, stated = NameIndex(summary.names), options.stated
    settled = adopted(summary, name, options, (*FIXED, *also_fixed), (*FREE, *inherited))
    anchors = [summary.names[at] for at in summary.terms.anchors]
    for option, own in (("factors", summary.names), ("with_", anchors)):
        if option in stated and {index.find(item) for item in getattr(options, option)} - set(own):
            raise OptionError(
                f"the summary {name} has {flag(option)} {listed(own) or 'none'}.", f"Leave out {flag(option)}."
            )
    changes: dict[str, Any] = {
        "factors": summary.names,
        "with_": anchors,
        "exclude": (),
        "categorical": (),
        "cuts": None,
    }
    if (likelihood := summary.folding.likelihood) and settled.family == "auto" and not settled.tabulate:
        changes["family"] = likelihood.family.name
    return replace(settled, **changes)


def pooling_of(summary: Summary, options: TableOptions) -> dict[str, tuple[str, ...]]:
    """The labels that stay apart, for each factor that has pooled ones."""
    # A label that is listed without rows, only for its place in an order, is no cause for pooling.
    used = occurring(summary)
    sources = (summary if levels.has_pooled else used for levels in summary.factors)
    pooled = (pool_levels(item.factors[at], item.level_rows[at], options).levels for at, item in enumerate(sources))
    return {levels.name: levels.labels for levels in pooled if levels.has_pooled}


def for_testing(summary: Summary, name: str, options: T) -> tuple[Summary, T]:
    """Narrowed to the factors that the options name, under the family and link that they ask for."""
    settled = adopted(summary, name, options, (*FIXED, *READING), FREE)
    index, names = NameIndex(summary.names), summary.names

    def find(item: str, option: str) -> int:
        if (found := index.find(item)) is None:
            raise OptionError(
                f"the summary {name} has no factor {quoted(item)} (given in {option}).", f"{suggestion(item, names)}"
            )
        return names.index(found)

    anchors = [find(item, "--with") for item in options.with_]
    others = NameIndex([*summary.origin.skipped, *summary.origin.unused, *summary.origin.roles.values()])
    excluded = {find(item, "--exclude") for item in options.exclude if item in names or not others.find(item)}
    chosen = [find(item, "--factors") for item in options.factors] or range(len(names))
    chosen = [at for at in dict.fromkeys([*chosen, *anchors]) if at not in excluded]
    if (held := set(summary.terms.anchors)) and not (set(anchors) <= held and held & set(chosen)):
        raise OptionError(
            f"the summary {name} has only the terms that hold {listed(names[at] for at in held)}.",
            "Choose among those.",
        )
    require_factors([names[at] for at in chosen], {}, name, summary.terms.order)
    if anchors or chosen != list(range(len(names))):
        summary = summary.select(chosen, anchors)
    return _under(occurring(summary), name, settled), settled


def _under(summary: Summary, name: str, options: TableOptions) -> Summary:
    old, totals = summary.folding.likelihood, summary.totals
    if options.event is not None and not summary.classes and (old or totals.values is None or options.family != "auto"):
        raise OptionError(f"the summary {name} took its target as numbers.", "Leave out --event, or collect with it.")
    if options.tabulate or (options.family == "auto" and old is None):
        return summary
    family = old.family.name if old and options.family == "auto" else options.family
    new = likelihood_for(family, options.link, options.var_power)
    if reason := _why_not(summary, new):
        raise DataError(
            f"the summary {name} cannot be tested as {describe(new.family)} with the {new.link.name} link: {reason}.",
            "Choose another --family or --link, or collect it again with these.",
        )
    if not old or old.family.power != new.family.power:
        known = dict(zip((other.power for other in OTHER_FAMILIES), totals.other_deviances, strict=False))
        totals = replace(totals, deviance=known.get(new.family.power, np.nan))
    return replace(summary, folding=replace(summary.folding, likelihood=new), totals=totals)


def _why_not(summary: Summary, new: Likelihood) -> str | None:
    old, family, totals = summary.folding.likelihood, new.family, summary.totals
    if old and summary.origin.has_offset and (old.family.power, old.link.name) != (family.power, new.link.name):
        return f"its offset is folded in for {describe(old.family)} with the {old.link.name} link"
    if summary.classes:
        return None if family.is_proportion else "its target was taken as labels"
    if family.is_multinomial:
        return "its target was taken as numbers"
    if "trials" in summary.origin.roles and not family.is_proportion:
        return "its target is a share of trials"
    if not family.accepts(np.array([totals.lowest, totals.highest])).all():
        return f"its target runs from {plain(totals.lowest)} to {plain(totals.highest)}, but {family.requirement}"
    return None
