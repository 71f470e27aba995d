"""Corrections for the number of tests: Benjamini and Hochberg's (1995) q-values, and Holm's (1979) p-values.

All are logarithms, and NaN is no test. There may be many millions, so the arithmetic is done in place.
"""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints


class Corrected(NamedTuple):
    log_q: Floats
    log_holm: Floats


def corrected(log_p: Floats, rising: Ints | None = None) -> Corrected:
    """`rising` is the order of `log_p`, if that is known already."""
    if rising is None:
        rising = np.argsort(log_p)
    order = rising[: np.count_nonzero(~np.isnan(log_p))]
    values = log_p[order]
    log_q, log_holm = np.full((2, len(log_p)), np.nan)
    log_q[order] = _q_values(values)
    log_holm[order] = _holm_values(values, len(values))
    return Corrected(log_q, log_holm)


def corrected_among(log_p: Floats, every: Floats, alpha: float) -> tuple[Corrected, int]:
    """For only some tests. `every` test's log p is given rising, without NaN. Also counts the significant of those."""
    tested = np.flatnonzero(~np.isnan(log_p))
    places = np.searchsorted(every, log_p[tested])
    log_q, log_holm = np.full((2, len(log_p)), np.nan)
    log_holm[tested] = _holm_values(every[: places.max(initial=0) + 1], len(every))[places]
    every_q = _q_values(every)
    log_q[tested] = every_q[places]
    return Corrected(log_q, log_holm), int(np.searchsorted(every_q, np.log(alpha), "right"))


def p_cutoff(alpha: float, significant: int, tests: int) -> float:
    """The p-value up to which Benjamini and Hochberg's rule has called terms significant."""
    return alpha * significant / tests


def _q_values(rising: Floats) -> Floats:
    """Of m p-values, the i-th gets the least p_j m / j over j >= i."""
    values = np.arange(1.0, len(rising) + 1)
    np.divide(len(rising), values, out=values)
    np.log(values, out=values)
    values += rising
    np.minimum.accumulate(values[::-1], out=values[::-1])
    return np.minimum(values, 0, out=values)


def _holm_values(rising: Floats, tests: int) -> Floats:
    """The lowest of the p-values of m `tests`. The i-th gets the greatest p_j (m + 1 - j) over j <= i."""
    values = np.arange(tests, tests - len(rising), -1, dtype=float)
    np.log(values, out=values)
    values += rising
    np.maximum.accumulate(values, out=values)
    return np.minimum(values, 0, out=values)
