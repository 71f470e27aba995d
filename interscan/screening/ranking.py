"""From tests to the ranked table of results. p-values are ranked and corrected as logarithms."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.families import Family
from interscan.glm.tails import log_chi2_tail, log_f_tail
from interscan.options import ScreenOptions
from interscan.screening.pair_tests import Tests

FLAGS = ("sparse", "boundary", "overdispersed", "unequal_variance")


def rank(
    tests: Tests, terms: Ints, names: Sequence[str], family: Family, null_deviance: float, options: ScreenOptions
) -> pa.Table:
    """`terms` has a column of factor numbers for each test."""
    tested = np.isfinite(tests.deviance) & tests.converged
    deviance = np.where(tested, tests.deviance, np.nan)
    df, log_p = tests.df[tested].astype(float), np.full(len(tested), np.nan)
    if family.fixed_dispersion:
        statistic = deviance
        log_p[tested] = log_chi2_tail(statistic[tested], df)
    else:
        statistic = deviance / np.maximum(tests.df, 1) / tests.dispersion
        log_p[tested] = log_f_tail(statistic[tested], df, tests.df_residual[tested])
    log_q, log_holm = np.full((2, len(tested)), np.nan)
    log_q[tested], log_holm[tested] = corrected(log_p[tested])
    # NaN sorts last.
    order = np.lexsort((-deviance, log_p) if options.rank_by == "p" else (log_p, -deviance))

    def numbers(values: Floats) -> pa.Array:
        return pa.array(values[order], mask=np.isnan(values[order]))

    def words(choices: Sequence[str], index: Ints | int) -> pa.Array:
        return pa.array(choices, pa.string()).take(np.broadcast_to(index, len(order))[order])

    starts = np.arange(len(order) + 1, dtype=np.int32) * len(terms)
    return pa.table(
        {
            "rank": np.arange(1, len(order) + 1),
            "factors": pa.ListArray.from_arrays(starts, pa.array(names, pa.string()).take(terms.T[order].ravel())),
            "n": tests.n[order].round().astype(np.int64),
            "df": tests.df[order].astype(np.int64),
            "deviance": numbers(deviance),
            "dispersion": numbers(tests.dispersion),
            "test": words(["F", "chi2"], int(family.fixed_dispersion)),
            "statistic": numbers(statistic),
            "p_value": numbers(np.exp(log_p)),
            "log10_p": numbers(log_p / np.log(10)),
            "q_value": numbers(np.exp(log_q)),
            "p_holm": numbers(np.exp(log_holm)),
            "significant": (log_q <= np.log(options.alpha))[order],
            "deviance_share": numbers(deviance / null_deviance),
            "basis": words(["marginal"], 0),
            "status": words(["ok", "not_testable", "not_converged"], np.where(tests.converged, ~tested, 2)),
            "flags": _flag_lists(np.column_stack([getattr(tests, name) for name in FLAGS])[order]),
        }
    )


def corrected(log_p: Floats) -> tuple[Floats, Floats]:
    """Benjamini and Hochberg's q-values and Holm's p-values, as logarithms."""
    order, count = np.argsort(log_p), len(log_p)
    log_q, log_holm = np.empty((2, count))
    place = np.arange(1, count + 1)
    log_q[order] = np.minimum.accumulate((log_p[order] + np.log(count / place))[::-1])[::-1]
    log_holm[order] = np.maximum.accumulate(log_p[order] + np.log(count + 1 - place))
    return np.minimum(log_q, 0), np.minimum(log_holm, 0)


def _flag_lists(raised: Bools) -> pa.Array:
    starts = np.append(0, np.cumsum(raised.sum(axis=1))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.array(FLAGS).take(np.nonzero(raised)[1]))
