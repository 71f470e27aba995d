"""The marks beside a term: which are worth showing, and what they mean."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from scipy import special

from interscan.report.run_record import Run
from interscan.screening.corrections import p_cutoff
from interscan.screening.ranking import ECHO, RankedTerm

# By what multiple a flagged statistic is taken to be off, at worst. Thin cells inflate a deviance by up to
# 2 log 2, or 1.39, and also make an F test's dispersion noisy. Overdispersion has no such bound.
_MOST_INFLATED = {("sparse", "chi2"): 1.5, ("sparse", "F"): 2, ("unequal_variance", "F"): 10}


class Meaning(NamedTuple):
    """`brief` fits one line of a terminal, with its mark."""

    brief: str
    full: str


def meanings(run: Run) -> dict[str, Meaning]:
    family = run["family"]
    counts = "" if run["options"]["weights"] is None else " If the weights count rows, give them as --freq instead."
    alone = ", or no cell has two clusters" if run["options"].get("cluster_by") else ""
    return {
        "sparse": Meaning(
            "cells too thin to trust p. Try --min-count, or fewer --bins.",
            "cells hold too little for the p-value to be exact. Pool levels with --min-count, lower --bins or, "
            "with --adjust, --exclude some factors.",
        ),
        "boundary": Meaning(
            "some cell has no events, or only events.",
            "some cell has no events, or only events. The test stands, but that cell's effect is infinite.",
        ),
        "overdispersed": Meaning(
            f"p is too small. Use --family quasi{family}.{counts}",
            f"rows vary more than {family} allows, so p is too small. Use --family quasi{family}.{counts}",
        ),
        "unequal_variance": Meaning(
            "some cells vary more, so p may be off. Use --robust.",
            "some cells vary more than others, so p may be off either way. Use --robust, which allows for that. "
            "Also look for outliers; and if the spread follows the mean, try another --family.",
        ),
        "few_rows": Meaning(
            "the hit rests on a handful of rows. Look at them.",
            "without a handful of rows, this would be no hit. Look at them: they may be errors.",
        ),
        "few_clusters": Meaning(
            "cells hold few clusters, so p is rough and the test weak.",
            "most cells hold only one cluster, or a few clusters carry the test, so it is weak and p is rough. "
            "Pool levels with --min-count, or lower --bins.",
        ),
        "echo": Meaning(
            "no hit once every factor's own effect is allowed for.",
            "significant on its own, but not once the main effect of every factor is allowed for.",
        ),
        "explained away": Meaning(
            "a hit on its own, but not beside the other main effects.",
            "significant on its own, but not beside the other factors' main effects.",
        ),
        "not testable": Meaning(
            f"one factor is nested in the other{alone or ', or nothing varies'}.",
            f"no degrees of freedom are left (as when one factor is nested in the other), or no variation{alone}.",
        ),
        "not converged": Meaning(
            "the fit did not settle. Try another --link.",
            "the model without the interaction did not settle, so there is no p-value. Try another --link.",
        ),
        "skipped": Meaning(
            "in --given, or with too many empty cells.",
            "the term is in --given, or has too many empty cells for its degrees of freedom to be counted.",
        ),
    }


def legend(run: Run, marks: Collection[str], brief: bool = False) -> list[str]:
    shown = {mark: meaning for mark, meaning in meanings(run).items() if mark in marks}
    return [f"{mark}: {meaning.brief if brief else meaning.full}" for mark, meaning in shown.items()]


def all_marks(term: RankedTerm) -> list[str]:
    return _with_status(term, term.flags)


def marks_that_matter(term: RankedTerm, run: Run) -> list[str]:
    """For a screen's table: without the flags that could not change the verdict."""
    if ECHO in term.flags:
        return [ECHO]
    return _with_status(term, (flag for flag in term.flags if _could_change_verdict(flag, term, run)))


def _with_status(term: RankedTerm, flags: Iterable[str]) -> list[str]:
    marks = list(flags) if term.is_tested else [term.status.replace("_", " ")]
    return [*marks, "explained away"] if term.explained_away else marks


def _could_change_verdict(flag: str, term: RankedTerm, run: Run) -> bool:
    alpha = run["options"]["alpha"]
    if flag == "boundary" or term.deviance is None or term.p_value is None:
        return False
    if flag == "few_clusters":  # It casts doubt on a hit, and on the lack of one.
        return True
    if (flag, term.test) not in _MOST_INFLATED:
        return term.significant
    if flag == "sparse" and not term.significant:  # Thin cells can also make p too large, but seldom by much.
        return term.p_value <= alpha
    statistic = term.deviance / (term.dispersion or 1)
    inflation = _MOST_INFLATED[flag, term.test]
    least_p, most_p = special.chdtrc(term.df, [statistic * inflation, statistic / inflation])
    cutoff = p_cutoff(alpha, max(run["significant"], 1), run["tests"])
    return bool(most_p > cutoff if term.significant else least_p <= cutoff)
