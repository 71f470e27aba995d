"""Hits that are one finding, because their factors are near copies."""

from collections.abc import Iterable, Sequence

from interscan.screening.ranking import RankedTerm


def repeats(terms: Iterable[RankedTerm], near_copies: Sequence[Sequence[str]]) -> dict[int, int]:
    """By rank, for each hit that repeats a better one: the rank of that one."""
    original = {name: group[0] for group in near_copies for name in group}
    first_rank: dict[tuple[str, ...], int] = {}
    found = {}
    for term in terms:
        if term.stands:
            originals = tuple(sorted(original.get(name, name) for name in term.factors))
            if first_rank.setdefault(originals, term.rank) != term.rank:
                found[term.rank] = first_rank[originals]
    return found
