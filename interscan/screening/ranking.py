"""From tests to the ranked table of results. p-values are ranked and corrected as logarithms.

There may be half a million terms, so the ranking is an Arrow table, and only its top becomes `RankedTerm`s.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.families import Family
from interscan.glm.tails import log_chi2_tail, log_f_tail
from interscan.options import ScreenOptions
from interscan.screening.likelihood_ratio import SandwichTests, Tests
from interscan.screening.tested import TermTest

FLAGS = ("sparse", "boundary", "overdispersed", "unequal_variance")
_SANDWICH_FLAGS = ("boundary", "few_clusters")
# The flag of a hit that does not survive the other factors' main effects.
ECHO = "echo"


@dataclass(frozen=True, kw_only=True)
class RankedTerm(TermTest):
    """A row of the ranking, as far as people are shown it."""

    rank: int
    q_value: float | None
    basis: str
    marginal_log10_p: float | None = None
    explained_away: bool = False

    @classmethod
    def top(cls, ranking: pa.Table, count: int) -> list[Self]:
        names = [item.name for item in fields(cls) if item.name in ranking.column_names]
        return [cls(**row) for row in ranking.slice(0, count).select(names).to_pylist()]

    @property
    def stands(self) -> bool:
        """Whether it is a hit that no check has brought down."""
        return self.significant and ECHO not in self.flags

    @property
    def is_tested(self) -> bool:
        return self.status == "ok"

    def flagged(self, flag: str) -> Self:
        return replace(self, flags=[*self.flags, flag])


def log_p_values(tests: Tests, family: Family) -> tuple[Floats, Floats]:
    """The statistics and their log p-values, each (terms,); NaN where there is no test.

    With a known dispersion the drop in deviance is chi-square; otherwise drop / (df x dispersion) is F.
    """
    if isinstance(tests, SandwichTests):
        return tests.statistic, tests.log_p
    tested = np.isfinite(tests.deviance) & tests.converged
    statistic = np.where(tested, tests.deviance, np.nan)
    df = tests.df[tested].astype(float)
    log_p = np.full(len(tested), np.nan)
    if family.fixed_dispersion:
        log_p[tested] = log_chi2_tail(statistic[tested], df)
    else:
        statistic /= np.maximum(tests.df, 1) * tests.dispersion
        log_p[tested] = log_f_tail(statistic[tested], df, tests.df_residual[tested])
    return statistic, log_p


def rank(
    tests: Tests,
    terms: Ints,
    names: Sequence[str],
    family: Family,
    null_deviance: float,
    options: ScreenOptions,
    exact: Bools | None = None,
    marginal: Tests | None = None,
) -> pa.Table:
    """`terms` has a column of factor numbers for each test.

    Adjusted tests come with which are `exact`, and with the `marginal` ones, unless an offset ruled those out.
    """
    statistic, log_p = log_p_values(tests, family)
    tested = ~np.isnan(log_p)
    deviance = np.where(tested, tests.deviance, np.nan)
    by_p = _rising(log_p, -deviance)
    log_q, log_holm = corrected(log_p, by_p)
    significant = log_q <= np.log(options.alpha)
    # Chance alone gives a drop of df x dispersion. What is left, over the null deviance, is Kelley's (1935) epsilon^2.
    excess = np.maximum(deviance - tests.df * tests.dispersion, 0)
    order = by_p if options.rank_by == "p" else _rising(-excess, log_p)

    basis = pa.repeat("marginal", len(order))
    if exact is not None:
        basis = _first_true({"exact": exact}, "baseline", order)
    failures = {"skipped": tests.skipped, "not_converged": ~tests.converged, "not_testable": ~tested}
    test = "chi2" if family.fixed_dispersion else "F"
    flags: Sequence[str] = FLAGS
    if isinstance(tests, SandwichTests):
        test = "score"
        flags = _SANDWICH_FLAGS
    columns = {
        "rank": np.arange(1, len(order) + 1),
        "factors": _factor_lists(terms.take(order, axis=1), names),
        "n": tests.n[order].round().astype(np.int64),
        "df": pa.array(tests.df[order].astype(np.int64), mask=tests.skipped[order]),
        "deviance": _numbers(deviance, order),
        "dispersion": _numbers(tests.dispersion, order),
        "test": pa.repeat(test, len(order)),
        "statistic": _numbers(statistic, order),
        "p_value": _numbers(np.exp(log_p), order),
        "log10_p": _numbers(log_p / np.log(10), order),
        "q_value": _numbers(np.exp(log_q), order),
        "p_holm": _numbers(np.exp(log_holm), order),
        "significant": significant[order],
        "deviance_share": _numbers(deviance / null_deviance, order),
        "excess_share": _numbers(excess / null_deviance, order),
        "basis": basis,
        "status": _first_true(failures, "ok", order),
        "flags": _flag_lists(np.column_stack([getattr(tests, name)[order] for name in flags]), flags),
    }
    if exact is not None:
        has_fallen = ~significant & tests.converged & ~tests.skipped
        columns |= _marginal_columns(marginal, family, has_fallen, options.alpha, order)
    return pa.table(columns)


def _marginal_columns(
    marginal: Tests | None, family: Family, has_fallen: Bools, alpha: float, order: Ints
) -> dict[str, pa.Array]:
    """Each pair's test on its own, to set beside the adjusted one."""
    log_p = deviance = np.full(len(order), np.nan)
    if marginal:
        _, log_p = log_p_values(marginal, family)
        deviance = np.where(np.isnan(log_p), np.nan, marginal.deviance)
    log_q, _ = corrected(log_p)
    was_significant = log_q <= np.log(alpha)
    return {
        "marginal_deviance": _numbers(deviance, order),
        "marginal_p_value": _numbers(np.exp(log_p), order),
        "marginal_log10_p": _numbers(log_p / np.log(10), order),
        "marginal_q_value": _numbers(np.exp(log_q), order),
        "explained_away": pa.array((was_significant & has_fallen)[order]),
    }


def corrected(log_p: Floats, rising: Ints | None = None) -> tuple[Floats, Floats]:
    """Benjamini and Hochberg's (1995) q-values and Holm's (1979) p-values, as logarithms. NaN is no test.

    `rising` is the order of `log_p`, if that is known already.
    """
    if rising is None:
        rising = np.argsort(log_p)
    count = np.count_nonzero(~np.isnan(log_p))
    order = rising[:count]
    values = log_p[order]
    place = np.arange(1, count + 1)
    log_q, log_holm = np.full((2, len(log_p)), np.nan)
    log_q[order] = np.minimum.accumulate((values + np.log(count / place))[::-1])[::-1]
    log_holm[order] = np.maximum.accumulate(values + np.log(count + 1 - place))
    return np.minimum(log_q, 0), np.minimum(log_holm, 0)


def p_cutoff(alpha: float, significant: int, tests: int) -> float:
    """The p-value up to which Benjamini and Hochberg's rule has called terms significant."""
    return alpha * significant / tests


def _rising(first: Floats, second: Floats) -> Ints:
    """The order by `first`, then `second`, then position, with NaN last. Only the ties need the slower, stable sort."""
    order = np.argsort(first)
    values = first[order]
    equals_next = (values[1:] == values[:-1]) | np.isnan(values[:-1])
    if equals_next.any():
        tied = np.flatnonzero(np.append(equals_next, False) | np.append(False, equals_next))
        among = order[tied]
        order[tied] = among[np.lexsort((among, second[among], first[among]))]
    return order


def _numbers(values: Floats, order: Ints) -> pa.Array:
    """With null for NaN."""
    values = values[order]
    absent = np.isnan(values)
    return pa.array(values, mask=absent if absent.any() else None)


def _first_true(conditions: dict[str, Bools], otherwise: str, order: Ints) -> pa.Array:
    """For each term, the name of the first condition that holds."""
    index = np.select(list(conditions.values()), list(range(len(conditions))), len(conditions))
    return pa.array([*conditions, otherwise], pa.string()).take(index.astype(np.int8)[order])


def _factor_lists(terms: Ints, names: Sequence[str]) -> pa.Array:
    size, count = terms.shape
    starts = np.arange(count + 1, dtype=np.int32) * size
    return pa.ListArray.from_arrays(starts, pa.array(names, pa.string()).take(terms.T.ravel()))


def _flag_lists(raised: Bools, names: Sequence[str]) -> pa.Array:
    """`raised` is (terms, flags)."""
    rows, flags = np.divmod(np.flatnonzero(raised), len(names))
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=len(raised)))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.array(names).take(flags))
