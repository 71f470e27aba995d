"""From tests to the ranked table of results. p-values are ranked and corrected as logarithms."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.families import Family
from interscan.glm.tails import log_chi2_tail, log_f_tail
from interscan.options import ScreenOptions
from interscan.screening.likelihood_ratio import Tests

FLAGS = ("sparse", "boundary", "overdispersed", "unequal_variance")
STATUSES = ("ok", "not_testable", "not_converged", "skipped")


def log_p_values(tests: Tests, family: Family) -> tuple[Floats, Floats]:
    """The statistics and their log p-values; NaN where there is no test."""
    tested = np.isfinite(tests.deviance) & tests.converged
    statistic = np.where(tested, tests.deviance, np.nan)
    df, log_p = tests.df[tested].astype(float), np.full(len(tested), np.nan)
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
    order = by_p if options.rank_by == "p" else _rising(-deviance, log_p)

    def numbers(values: Floats) -> pa.Array:
        values = values[order]
        return pa.array(values, mask=absent if (absent := np.isnan(values)).any() else None)

    def words(choices: Sequence[str], index: Ints | int) -> pa.Array:
        if isinstance(index, int):
            return pa.repeat(choices[index], len(order))
        return pa.array(choices, pa.string()).take(index.astype(np.int8)[order])

    beside = {}
    if exact is not None:
        before = log_p_values(marginal, family)[1] if marginal else np.full(len(order), np.nan)
        before_q = corrected(before)[0]
        beside = {
            "marginal_deviance": numbers((marginal.deviance if marginal else 0) + 0 * before),
            "marginal_p_value": numbers(np.exp(before)),
            "marginal_log10_p": numbers(before / np.log(10)),
            "marginal_q_value": numbers(np.exp(before_q)),
            "explained_away": ((before_q <= np.log(options.alpha)) & ~significant & tests.converged & (tests.df >= 0))[
                order
            ],
        }
    starts = np.arange(len(order) + 1, dtype=np.int32) * len(terms)
    return pa.table(
        {
            "rank": np.arange(1, len(order) + 1),
            "factors": pa.ListArray.from_arrays(
                starts, pa.array(names, pa.string()).take(terms.take(order, axis=1).T.ravel())
            ),
            "n": tests.n[order].round().astype(np.int64),
            "df": pa.array(tests.df[order].astype(np.int64), mask=tests.df[order] < 0),
            "deviance": numbers(deviance),
            "dispersion": numbers(tests.dispersion),
            "test": words(["F", "chi2"], int(family.fixed_dispersion)),
            "statistic": numbers(statistic),
            "p_value": numbers(np.exp(log_p)),
            "log10_p": numbers(log_p / np.log(10)),
            "q_value": numbers(np.exp(log_q)),
            "p_holm": numbers(np.exp(log_holm)),
            "significant": significant[order],
            "deviance_share": numbers(deviance / null_deviance),
            "basis": words(["marginal", "baseline", "exact"], 0 if exact is None else 1 + exact),
            "status": words(STATUSES, np.select([tests.df < 0, ~tests.converged], [3, 2], ~tested)),
            "flags": _flag_lists(np.column_stack([getattr(tests, name)[order] for name in FLAGS])),
            **beside,
        }
    )


def _rising(first: Floats, second: Floats) -> Ints:
    """The order by `first`, then `second`, then position, with NaN last. Only the ties need the slower, stable sort."""
    order = np.argsort(first)
    values = first[order]
    same = (values[1:] == values[:-1]) | np.isnan(values[:-1])
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same)) if same.any() else order[:0]
    among = order[tied]
    order[tied] = among[np.lexsort((among, second[among], first[among]))]
    return order


def corrected(log_p: Floats, rising: Ints | None = None) -> tuple[Floats, Floats]:
    """Benjamini and Hochberg's q-values and Holm's p-values, as logarithms. NaN is no test."""
    count = np.count_nonzero(~np.isnan(log_p))
    order = (np.argsort(log_p) if rising is None else rising)[:count]
    log_q, log_holm = np.full((2, len(log_p)), np.nan)
    values, place = log_p[order], np.arange(1, count + 1)
    log_q[order] = np.minimum.accumulate((values + np.log(count / place))[::-1])[::-1]
    log_holm[order] = np.maximum.accumulate(values + np.log(count + 1 - place))
    return np.minimum(log_q, 0), np.minimum(log_holm, 0)


def _flag_lists(raised: Bools) -> pa.Array:
    rows, flags = np.divmod(np.flatnonzero(raised), len(FLAGS))
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=len(raised)))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.array(FLAGS).take(flags))
