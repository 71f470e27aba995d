"""Which of an axis's groups a value belongs to. Predictions, SQL and the workbook all go by these rules."""

import re
from collections.abc import Sequence

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.encode.levels import MISSING, POOLED
from interscan.encode.target_columns import yes_no
from interscan.rating.model import Axis, RatingTable

# As an index, this finds the zeros that `padded_effects` adds.
NO_GROUP = -1
# How files and databases write the two values of a column that they take for boolean.
_FALSE = ("false", "False", "FALSE", "0", "0.0")
_TRUE = ("true", "True", "TRUE", "1", "1.0")


def other_group(axis: Axis) -> int:
    return len(axis.labels) if axis.has_other else NO_GROUP


def missing_group(axis: Axis) -> int:
    return axis.size - 1 if axis.has_missing else NO_GROUP


def padded_effects(table: RatingTable) -> Floats:
    """With one more place on each axis, which has no effect."""
    return np.pad(table.effects, [*[(0, 1)] * len(table.axes), (0, 0)])


def group_names(axis: Axis) -> list[str]:
    """The special groups get more brackets if a real label has their name."""
    names = list(axis.labels)
    for is_present, name in ((axis.has_other, POOLED), (axis.has_missing, MISSING)):
        while name in names:
            name = f"({name})"
        if is_present:
            names.append(name)
    return names


def spellings(axis: Axis) -> dict[str, int]:
    """The group of each label; and of the forms that the label takes when it is stored as a number or a boolean."""
    groups = {label: at for at, label in enumerate(axis.labels)}
    words = yes_no(set(axis.labels))
    for at, label in enumerate(axis.labels):
        if words:
            forms = _TRUE if label.casefold() == words.yes else _FALSE
            groups = dict.fromkeys(forms, at) | groups
        elif re.fullmatch("-?[0-9]+", label):
            groups.setdefault(f"{label}.0", at)
    return groups


def groups_of_numbers(axis: Axis, numbers: Floats) -> Ints:
    """For an axis of bins. A missing number is NaN."""
    bins = np.searchsorted(axis.edges or (), numbers)
    return np.where(np.isnan(numbers), missing_group(axis), bins)


def groups_of_labels(axis: Axis, labels: Sequence[str | None]) -> Ints:
    known = spellings(axis)
    other = other_group(axis)
    missing = missing_group(axis)
    return np.array([missing if label is None else known.get(label, other) for label in labels], np.int64)
