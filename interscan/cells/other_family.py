"""Take a summary's cells under another family or link than the one that they were collected for."""

from dataclasses import replace

import numpy as np

from interscan.cells.summary import Summary
from interscan.encode.totals import OTHER_FAMILIES, Totals
from interscan.errors import DataError, OptionError
from interscan.glm.families import Family, Likelihood, describe, likelihood_for
from interscan.messages import plain
from interscan.options import TableOptions


def under_chosen_family(summary: Summary, name: str, options: TableOptions) -> Summary:
    """`name` is the summary's, for the errors."""
    old = summary.folding.likelihood
    is_open = old is None and options.family == "auto"
    may_name_event = bool(summary.classes) or (is_open and summary.totals.values is not None)
    if options.event is not None and not may_name_event:
        raise OptionError(f"the summary {name} took its target as numbers.", "Leave out --event, or collect with it.")
    if options.tabulate or is_open:
        return summary
    family_name = options.family
    if old and family_name == "auto":
        family_name = old.family.name
    new = likelihood_for(family_name, options.link, options.var_power)
    if reason := _why_not(summary, new):
        raise DataError(
            f"the summary {name} cannot be tested as {describe(new.family)} with the {new.link.name} link: {reason}.",
            "Choose another --family or --link, or collect it again with these.",
        )
    totals = summary.totals
    if not old or not _share_power(old.family, new.family):
        totals = replace(totals, deviance=_null_deviance(totals, new.family))
    return replace(summary, folding=replace(summary.folding, likelihood=new), totals=totals)


def _share_power(one: Family, other: Family) -> bool:
    """Whether the variance is the same power of the mean in both, or both are for proportions."""
    return one.power == other.power


def _null_deviance(totals: Totals, family: Family) -> float:
    """NaN if the pass did not keep it."""
    for other, deviance in zip(OTHER_FAMILIES, totals.other_deviances, strict=False):
        if _share_power(other, family):
            return deviance
    return np.nan


def _why_not(summary: Summary, new: Likelihood) -> str | None:
    old = summary.folding.likelihood
    family = new.family
    if old and summary.origin.has_offset:
        folds_alike = _share_power(old.family, family) and old.link.name == new.link.name
        if not folds_alike:
            return f"its offset is folded in for {describe(old.family)} with the {old.link.name} link"
    if summary.classes:
        return None if family.is_proportion else "its target was taken as labels"
    if family.is_multinomial:
        return "its target was taken as numbers"
    if "trials" in summary.origin.roles and not family.is_proportion:
        return "its target is a share of trials"
    totals = summary.totals
    if not family.accepts(np.array([totals.lowest, totals.highest])).all():
        return f"its target runs from {plain(totals.lowest)} to {plain(totals.highest)}, but {family.requirement}"
    return None
