"""Hits that are one finding, because their factors are near copies."""

from collections.abc import Callable, Iterable, Sequence

import pyarrow as pa

from interscan.report.run_record import Run
from interscan.screening.ranking import RankedTerm


def originals_of(near_copies: Sequence[Sequence[str]]) -> Callable[[Iterable[str]], tuple[str, ...]]:
    """A function of a term's factors, which is the same for terms that are one finding."""
    original = {name: group[0] for group in near_copies for name in group}
    return lambda factors: tuple(sorted(original.get(name, name) for name in factors))


def repeats(terms: Iterable[RankedTerm], near_copies: Sequence[Sequence[str]]) -> dict[int, int]:
    """By rank, for each hit that repeats a better one: the rank of that one."""
    originals = originals_of(near_copies)
    first_rank: dict[tuple[str, ...], int] = {}
    found = {}
    for term in terms:
        if term.stands and (first := first_rank.setdefault(originals(term.factors), term.rank)) != term.rank:
            found[term.rank] = first
    return found


def count_repeats(run: Run, ranking: pa.Table) -> int:
    """Among all the hits that stand. 0 if the `ranking` was cut short of some, so that they cannot be counted."""
    if not run["near_copies"]:
        return 0
    hits = ranking.filter(ranking["significant"])
    if hits.num_rows < run["significant"]:
        return 0
    return len(repeats(RankedTerm.top(hits, hits.num_rows), run["near_copies"]))


def count_standing(run: Run) -> int:
    """The hits that no check has brought down, with their repeats."""
    check = run["check"]
    return check["passed"] if check else run["significant"]
