"""What has changed between two rankings."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.screening.ranking import ECHO

# A term that stands both times has changed if its share is this many times larger or smaller.
CHANGE = 1.5
Kind = Literal["new", "gone", "changed"]
_KINDS = ("new", "gone", "changed")


class Standing(NamedTuple):
    """A term in one ranking."""

    factors: list[str]
    significant: bool = False
    deviance_share: float | None = None
    log10_p: float | None = None
    flags: list[str] | None = None

    @property
    def stands(self) -> bool:
        return self.significant and ECHO not in (self.flags or ())


@dataclass(frozen=True, kw_only=True)
class Change:
    """A term's values are None for a ranking that lacks it."""

    factors: list[str]
    change: Kind
    deviance_share: float | None
    log10_p: float | None
    previous_deviance_share: float | None
    previous_log10_p: float | None
    flags: list[str] | None
    previous_flags: list[str] | None

    @property
    def is_echo(self) -> bool:
        return ECHO in (self.flags or ())

    @property
    def was_echo(self) -> bool:
        return ECHO in (self.previous_flags or ())


def changes_since(
    previous: dict[frozenset[str], Standing], is_complete: bool, ranking: Iterable[pa.Table]
) -> list[Change]:
    """Unless the `previous` ranking `is_complete`, a term that it lacks cannot be called new."""
    former_hits = {factors: before for factors, before in previous.items() if before.significant}
    found = []
    names = {name for factors in former_hits for name in factors}
    for row in (row for part in ranking for row in _concerned(part, names).to_pylist()):
        now = Standing(**row)
        factors = frozenset(now.factors)
        before = previous.get(factors, Standing(now.factors))
        former_hits.pop(factors, None)
        if before.stands and not now.stands:
            found.append(_change("gone", now, before))
        elif before.stands and _share_differs(now, before):
            found.append(_change("changed", now, before))
        elif now.stands and not before.stands and (is_complete or factors in previous):
            found.append(_change("new", now, before))
    found += [_change("gone", Standing(before.factors), before) for before in former_hits.values() if before.stands]
    return sorted(found, key=lambda change: _KINDS.index(change.change))


def _concerned(ranking: pa.Table, names: set[str]) -> pa.Table:
    """The terms that are significant, or may have been: those that hold only factors with these names."""
    is_named = pc.is_in(pc.list_flatten(ranking["factors"]), pa.array(names, pa.string())).to_numpy()
    all_named = is_named.reshape(ranking.num_rows, -1).all(axis=1)
    return ranking.select(Standing._fields).filter(np.logical_or(all_named, ranking["significant"]))


def _share_differs(now: Standing, before: Standing) -> bool:
    smaller, larger = sorted(item.deviance_share or 0 for item in (now, before))
    return larger > CHANGE * smaller > 0


def _change(kind: Kind, now: Standing, before: Standing) -> Change:
    return Change(
        factors=now.factors,
        change=kind,
        deviance_share=now.deviance_share,
        log10_p=now.log10_p,
        previous_deviance_share=before.deviance_share,
        previous_log10_p=before.log10_p,
        flags=now.flags,
        previous_flags=before.flags,
    )
