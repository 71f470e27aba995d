"""A rating table's groups and effects as phrases that a reader without statistics can follow."""

import math

from interscan.encode.levels import MISSING
from interscan.rating.groups import group_names, other_group
from interscan.rating.model import Axis, RatingModel, RatingTable
from interscan.rating.patches import Patch, strongest_patches
from interscan.rating.relativities import is_flat, predictor_classes, scale_of
from interscan.report.wording import condition, number, rounded_bins

# From this ratio on, "2.5 times" reads better than "150% above".
_TIMES_FROM = 2


def shown_names(axis: Axis) -> list[str]:
    """With shorter edges."""
    names = group_names(axis)
    if axis.edges is None:
        return names
    rounded = rounded_bins(axis.labels)
    return [rounded.get(name, name) for name in names]


def pair_sentences(model: RatingModel, table: RatingTable) -> list[str]:
    """The strongest departure from the main effects first."""
    if is_flat(table):
        return []
    return [_sentence(model, table, patch) for patch in strongest_patches(table)]


def _sentence(model: RatingModel, table: RatingTable, patch: Patch) -> str:
    place = " and ".join(map(_condition, table.axes, patch.groups))
    share = f"{patch.share:.0%}" if patch.share >= 0.02 else f"{100 * patch.share:.2g}%"
    whole = "exposure" if "exposure" in model.roles else "data"
    subject = _subject(model, predictor_classes(model)[patch.predictor])
    departure = _departure(model, patch.effect)
    return f"Where {place} ({share} of the {whole}), {subject} {departure} what the two factors give separately."


def _condition(axis: Axis, groups: range) -> str:
    names = shown_names(axis)
    if groups.start == other_group(axis):
        return f"{axis.column} has a rare level"
    if groups.start >= len(axis.labels):
        return condition(axis.column, MISSING, is_bin=False)
    if axis.edges == ():
        return f"{axis.column} has a value"
    if len(groups) == 1:
        return condition(axis.column, names[groups.start], is_bin=axis.edges is not None)
    # A bin's name is "<= a", "(a, b]" or "> b".
    low = names[groups.start][1:].partition(", ")[0]
    high = names[groups[-1]][:-1].partition(", ")[2]
    if groups.start == 0:
        return f"{axis.column} <= {high}"
    if groups.stop == len(axis.labels):
        return f"{axis.column} > {low}"
    return f"{low} < {axis.column} <= {high}"


def _subject(model: RatingModel, class_label: str | None) -> str:
    """With its verb."""
    target = model.roles["target"]
    link = model.likelihood.link
    if class_label is not None:
        return f"the odds of {target} = {class_label}, against {model.classes[0]}, are"
    event = f"{target} = {model.event}" if model.event else target
    if link.is_logit:
        return f"the odds of {event} are"
    if link.name == "cloglog":
        return f"the hazard of {event} is"
    if "exposure" in model.roles or model.likelihood.family.is_proportion:
        return f"the rate of {event} is"
    return f"the average {target} is"


def _departure(model: RatingModel, effect: float) -> str:
    link = model.likelihood.link
    raises_mean = (effect > 0) != ((link.power or 0) < 0)
    side = "above" if raises_mean else "below"
    if link.is_identity:
        return f"about {number(abs(effect), 2)} {side}"
    if not scale_of(model).multiplies:
        return side
    ratio = math.exp(effect)
    if ratio >= _TIMES_FROM:
        return f"about {number(ratio, 2)} times"
    return f"about {number(100 * abs(ratio - 1), 2)}% {side}"
