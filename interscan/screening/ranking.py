"""From tests to the ranked table of results. p-values are ranked and corrected as logarithms.

There may be millions of terms, so the ranking is an Arrow table, and only its top becomes `RankedTerm`s.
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
from interscan.screening.corrections import Corrected, corrected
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
    statistic = _statistics(tests, family)
    tested = np.isfinite(tests.deviance) & tests.converged
    df = tests.df[tested].astype(float)
    log_p = np.full(len(tested), np.nan)
    if family.fixed_dispersion:
        log_p[tested] = log_chi2_tail(statistic[tested], df)
    else:
        log_p[tested] = log_f_tail(statistic[tested], df, tests.df_residual[tested])
    return statistic, log_p


def _statistics(tests: Tests, family: Family) -> Floats:
    if isinstance(tests, SandwichTests):
        return tests.statistic
    drop = np.where(np.isfinite(tests.deviance) & tests.converged, tests.deviance, np.nan)
    return drop if family.fixed_dispersion else drop / (np.maximum(tests.df, 1) * tests.dispersion)


def excess_deviance(tests: Tests) -> Floats:
    """Chance alone gives a drop of df x dispersion. What is left, over the null deviance, is Kelley's epsilon^2."""
    return np.maximum(tests.deviance - tests.df * tests.dispersion, 0)


def best_first(tests: Tests, log_p: Floats, rank_by: str) -> Ints:
    """The order of the ranking."""
    tested = ~np.isnan(log_p)
    if rank_by == "p":
        return _rising(log_p, np.where(tested, -tests.deviance, np.nan))
    return _rising(np.where(tested, -excess_deviance(tests), np.nan), log_p)


class Ranking:
    """Makes any run of the table's rows. `terms` has a column of factor numbers for each test.

    If the tests are only the best of more, their `corrections` must be given.
    """

    def __init__(
        self,
        tests: Tests,
        terms: Ints,
        names: Sequence[str],
        family: Family,
        null_deviance: float,
        options: ScreenOptions,
        log_p: Floats,
        corrections: Corrected | None = None,
    ) -> None:
        self._tests = tests
        self._terms = terms
        self._names = pa.array(names, pa.string())
        self._family = family
        self._null_deviance = null_deviance
        self._log_p = log_p
        self.order = best_first(tests, log_p, options.rank_by)
        self._corrections = corrections or corrected(log_p, self.order if options.rank_by == "p" else None)
        self.significant = self._corrections.log_q <= np.log(options.alpha)

    def terms(self, most: int) -> Ints:
        """The factors of the best terms."""
        return self._terms[:, self.order[:most]]

    def set_flags(self, places: Ints, tests: Tests) -> None:
        """Give the terms at these places of the ranking the flags of those `tests`."""
        for name in FLAGS:
            getattr(self._tests, name)[self.order[places]] = getattr(tests, name)

    def rows(self, start: int, stop: int, exact: Bools | None = None) -> pa.Table:
        """Adjusted tests come with which are `exact`."""
        order = self.order[start:stop]
        tests = self._tests.take(order)
        log_p = self._log_p[order]
        tested = ~np.isnan(log_p)
        deviance = np.where(tested, tests.deviance, np.nan)
        excess = np.where(tested, excess_deviance(tests), np.nan)
        basis = pa.repeat("marginal", len(order))
        if exact is not None:
            basis = _first_true({"exact": exact[order]}, "baseline")
        failures = {"skipped": tests.skipped, "not_converged": ~tests.converged, "not_testable": ~tested}
        test = "chi2" if self._family.fixed_dispersion else "F"
        flags: Sequence[str] = FLAGS
        if isinstance(tests, SandwichTests):
            test = "score"
            flags = _SANDWICH_FLAGS
        columns = {
            "rank": np.arange(start + 1, start + len(order) + 1),
            "factors": _factor_lists(self._terms.take(order, axis=1), self._names),
            "n": tests.n.round().astype(np.int64),
            "df": pa.array(tests.df.astype(np.int64), mask=tests.skipped),
            "deviance": _numbers(deviance),
            "dispersion": _numbers(tests.dispersion),
            "test": pa.repeat(test, len(order)),
            "statistic": _numbers(_statistics(tests, self._family)),
            "p_value": _numbers(np.exp(log_p)),
            "log10_p": _numbers(log_p / np.log(10)),
            "q_value": _numbers(np.exp(self._corrections.log_q[order])),
            "p_holm": _numbers(np.exp(self._corrections.log_holm[order])),
            "significant": self.significant[order],
            "deviance_share": _numbers(deviance / self._null_deviance),
            "excess_share": _numbers(excess / self._null_deviance),
            "basis": basis,
            "status": _first_true(failures, "ok"),
            "flags": _flag_lists(np.column_stack([getattr(tests, name) for name in flags]), flags),
        }
        return pa.table(columns)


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
    """All of a `Ranking`. Adjusted tests come with the `marginal` ones, unless an offset ruled those out."""
    _, log_p = log_p_values(tests, family)
    ranking = Ranking(tests, terms, names, family, null_deviance, options, log_p)
    table = ranking.rows(0, len(log_p), exact)
    if exact is not None:
        has_fallen = ~ranking.significant & tests.converged & ~tests.skipped
        for name, column in _marginal_columns(marginal, family, has_fallen, options.alpha, ranking.order).items():
            table = table.append_column(name, column)
    return table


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
        "marginal_deviance": _numbers(deviance[order]),
        "marginal_p_value": _numbers(np.exp(log_p[order])),
        "marginal_log10_p": _numbers(log_p[order] / np.log(10)),
        "marginal_q_value": _numbers(np.exp(log_q[order])),
        "explained_away": pa.array((was_significant & has_fallen)[order]),
    }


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


def _numbers(values: Floats) -> pa.Array:
    """With null for NaN."""
    absent = np.isnan(values)
    return pa.array(values, mask=absent if absent.any() else None)


def _first_true(conditions: dict[str, Bools], otherwise: str) -> pa.Array:
    """For each term, the name of the first condition that holds."""
    index = np.select(list(conditions.values()), list(range(len(conditions))), len(conditions))
    return pa.array([*conditions, otherwise], pa.string()).take(index.astype(np.int8))


def _factor_lists(terms: Ints, names: pa.Array) -> pa.Array:
    size, count = terms.shape
    starts = np.arange(count + 1, dtype=np.int32) * size
    return pa.ListArray.from_arrays(starts, names.take(terms.T.ravel()))


def _flag_lists(raised: Bools, names: Sequence[str]) -> pa.Array:
    """`raised` is (terms, flags)."""
    rows, flags = np.divmod(np.flatnonzero(raised), len(names))
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=len(raised)))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.array(names).take(flags))
