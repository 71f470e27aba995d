"""What the tables say of the factors before any term is tested: their own effects, leaks, and near copies."""

from collections.abc import Sequence
from dataclasses import replace
from math import isnan

from interscan.arrays import Ints
from interscan.encode.levels import Levels
from interscan.messages import Notices, counted, first_few, listed, quoted
from interscan.report.wording import condition
from interscan.screening.leaks import Leak, find_leaks
from interscan.screening.near_copies import CopyFinder, near_copies
from interscan.screening.one_way import OneWay, SingleFactor, single_factors
from interscan.screening.tables import Tables

_MOST_LEAKS_TOLD = 3
_MOST_NAMED = 4


def factors_alone(tables: Tables, notices: Notices) -> list[SingleFactor]:
    """Strongest first, with a warning of each leak. There are none where the rows are only counted."""
    if tables.likelihood is None:
        return []
    one_way = OneWay.of(tables)
    found = single_factors(one_way)
    leaks = find_leaks(one_way, found)
    target = tables.summary.origin.roles["target"]
    for at in list(leaks)[:_MOST_LEAKS_TOLD]:
        levels = tables.summary.factors[at]
        notices.warn(
            f"column {quoted(levels.name)} may leak the target: {_evidence(leaks[at], levels, target)}. "
            "If it is known only after the outcome, leave it out with --exclude."
        )
    if others := [found[at].factor for at in leaks][_MOST_LEAKS_TOLD:]:
        notices.warn(f"{listed(others)} may leak the target too.")
    found = [replace(alone, leaks=True) if at in leaks else alone for at, alone in enumerate(found)]
    return sorted(found, key=lambda alone: (0 if isnan(alone.excess_share) else -alone.excess_share, -alone.deviance))


def _evidence(leak: Leak, levels: Levels, target: str) -> str:
    if leak.kind == "determines":
        return f"it nearly determines {quoted(target)}"
    if len(leak.levels) == 1:
        place = f"where {condition(levels.name, leak.levels[0], is_bin=levels.kind == 'bins')}"
    else:
        place = f"of its levels {listed(leak.levels, _MOST_NAMED)}"
    value = "zero" if leak.kind == "zeros" else "the same"
    return f"{quoted(target)} is {value} in all {counted(leak.rows, 'row')} {place}"


def find_near_copies(tables: Tables, notices: Notices, pairs: Ints | None = None) -> list[list[str]]:
    """With one warning for all. Tiles have found the `pairs` already.

    Where the rows are only counted, such pairs are the very hits that are sought.
    """
    if tables.likelihood is None:
        return []
    if pairs is None:
        pairs = CopyFinder(tables.summary).in_tables(tables)
    groups = near_copies(tables.summary, pairs)
    if groups:
        named = first_few([_equation(group) for group in groups], _MOST_NAMED)
        notices.warn(f"near copies, whose hits repeat each other: {named}. Keep one of each with --exclude.")
    return groups


def _equation(group: Sequence[str]) -> str:
    more = ["..."] if len(group) > _MOST_NAMED else []
    return " ~ ".join([*map(quoted, group[:_MOST_NAMED]), *more])
