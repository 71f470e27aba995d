"""Further header rows: a survey's questions and answer choices, units, or a rule."""

import json
import re
from collections import Counter
from collections.abc import Sequence

from interscan.read.text.profile import Profiles, is_figure
from interscan.read.values.markers import is_marker

Row = Sequence[str]

_MOST_SUBHEADERS = 3
# With fewer rows below it, a row cannot be shown to be unlike them.
_LEAST_DATA_ROWS = 4
_RULE = re.compile(r"[-=+:| ]*(---|===)[-=+:| ]*")
# What SurveyMonkey writes under a question that takes one answer.
_ANSWER_KINDS = ("Response", "Open-Ended Response")


def count_subheaders(header: Row, body: Sequence[Row]) -> int:
    """How many of the first rows of `body` belong to the header."""
    top = [[cell.strip() for cell in row] for row in body[:_MOST_SUBHEADERS]]
    for at, row in enumerate(top):
        if 2 * sum(map(_is_import_id, row)) > sum(map(bool, row)):
            return at + 1
    below = body[len(top) :]
    profiles = Profiles(below, len(header))
    count = 0
    for row in top:
        is_rule = bool(_RULE.fullmatch("".join(row)))
        if not is_rule and (len(below) < _LEAST_DATA_ROWS or not _is_subheader(row, header, profiles)):
            break
        count += 1
    return count


def _is_import_id(cell: str) -> bool:
    """Qualtrics ends its header with a row of these."""
    try:
        return cell.startswith("{") and "ImportId" in json.loads(cell)
    except (ValueError, RecursionError):
        return False


def _is_subheader(row: Row, header: Row, profiles: Profiles) -> bool:
    """No cell is like the data below it, and at least two are out of place there."""
    if len(row) != len(header) or list(row) == list(header):
        return False
    said = {at: cell for at, cell in enumerate(row) if not is_marker(cell)}
    # A cell that is merged over both rows repeats the name.
    if any(cell == header[at] and not is_figure(cell) and cell not in profiles[at].values for at, cell in said.items()):
        return not any(cell in profiles[at].values for at, cell in said.items() if not is_figure(cell))
    # Someone may have added a column since, and filled it all the way up.
    answer_kinds = sum(cell in _ANSWER_KINDS and cell not in profiles[at].values for at, cell in said.items())
    if answer_kinds > 1:
        return True
    # The column of a tick box holds its own heading, or nothing.
    if any(profiles[at].accepts(cell) and (is_figure(cell) or profiles[at].is_filled) for at, cell in said.items()):
        return False
    if answer_kinds:
        return True
    if any(cell in profiles[at].values and len(profiles[at].values) > 1 for at, cell in said.items()):
        return False
    over_figures = sum(profiles[at].holds_figures and not re.match(r"\W?\d", cell) for at, cell in said.items())
    over_labels = sum(profiles[at].has_fixed_labels and cell not in profiles[at].values for at, cell in said.items())
    if not over_figures:
        asks = any(cell.endswith("?") and cell not in profiles[at].values for at, cell in said.items())
        return over_labels == len(row) > 2 or (asks and over_labels > 1)
    gaps = sum(not cell and profiles[at].is_filled for at, cell in enumerate(row))
    return over_figures + over_labels + gaps >= 2


def completed_names(names: Sequence[str], subheader: Row) -> list[str]:
    """A question that spans several columns is named over the first only, or over each. Its choices tell them apart."""
    times = Counter(names)
    completed = []
    question = ""
    for name, cell in zip(names, subheader, strict=False):
        question = name or question
        choice = cell.strip()
        if (name and times[name] == 1) or not choice or _RULE.fullmatch(choice) or _is_import_id(choice):
            completed.append(name)
        else:
            completed.append(f"{question} - {choice}" if question else choice)
    return [*completed, *names[len(completed) :]]
