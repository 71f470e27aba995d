"""What `explain` finds out about one term."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from interscan.glm.families import Likelihood
from interscan.glm.links import link_named
from interscan.screening.cell import Cell
from interscan.screening.likelihood_ratio import Tests, stack_tests
from interscan.screening.ranking import RankedTerm, log_p_values
from interscan.screening.subgroups.records import Subgroups
from interscan.screening.term_table import TermTable

_LINKS_FOR_PROPORTIONS = ("logit", "probit", "cloglog", "log", "identity")
_LINKS_FOR_MEANS = ("identity", "log", "power:0.5", "inverse")


@dataclass(frozen=True, kw_only=True)
class LinkTest:
    """The term's test under another link. It `goes_away` if it is significant under its own, and not under this."""

    link: str
    deviance: float
    p_value: float
    log10_p: float
    goes_away: bool


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """`rank_one_share` is the part of the term's deviance that one score for each level explains, or NaN."""

    term: RankedTerm
    scale: str
    rank_one_share: float
    links: list[LinkTest]
    cells: list[Cell]
    subgroups: Sequence[Subgroups] = ()


def under_other_links(
    table: TermTable, alpha: float, retest: Callable[[TermTable], Tests] | None = None
) -> Iterator[LinkTest]:
    """Those of the family's usual links that can fit the table. `retest` gives a table its sandwich test."""
    family = table.likelihood.family
    occupied = table.stats.n > 0
    _, (own_log_p,) = log_p_values(table.test, family)
    for name in _LINKS_FOR_PROPORTIONS if family.is_proportion else _LINKS_FOR_MEANS:
        if name == table.likelihood.link.name:
            continue
        other = Likelihood(family, link_named(name))
        stats = table.stats
        if not other.linear:  # Only least squares is indifferent to the shift.
            stats = stats._replace(mean=stats.mean + occupied * table.shift)
        if family.is_gaussian and other.on_boundary(stats.mean[occupied]).any():
            continue
        test, expected = stack_tests(stats.take(np.newaxis), other)
        if retest:
            test = retest(replace(table, likelihood=other, stats=stats, expected=expected[0], test=test))
        _, (log_p,) = log_p_values(test, family)
        if not np.isnan(log_p):
            yield LinkTest(
                link=name,
                deviance=float(test.deviance[0]),
                p_value=float(np.exp(log_p)),
                log10_p=float(log_p / np.log(10)),
                goes_away=bool(own_log_p <= np.log(alpha) < log_p),
            )
