"""Corrections for the number of tests: Benjamini and Hochberg's (1995) q-values, and Holm's (1979) p-values.

All are logarithms, and NaN is no test.
"""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import slices

# Many millions of p-values are gone through so many at a time, which stay in the cache.
_BLOCK = 2**15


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
    log_q[order] = _q_values(values, len(values))
    log_holm[order] = _holm_values(values, len(values))
    return Corrected(log_q, log_holm)


def corrected_among(log_p: Floats, every: Floats, alpha: float) -> tuple[Corrected, int]:
    """For only some tests. `every` test's log p is given rising, without NaN. Also counts the significant of those."""
    tested = np.flatnonzero(~np.isnan(log_p))
    places = np.searchsorted(every, log_p[tested])
    head = every[: places.max(initial=0) + 1]
    least_beyond = 0.0
    significant = 0
    for block in slices(len(every), _BLOCK):
        bounds = _step_up_bounds(every[block], block.start, len(every))
        least_beyond = bounds[max(len(head) - block.start, 0) :].min(initial=least_beyond)
        if len(passing := np.flatnonzero(np.minimum(bounds, 0) <= np.log(alpha))):
            significant = block.start + int(passing[-1]) + 1
    log_q, log_holm = np.full((2, len(log_p)), np.nan)
    log_q[tested] = np.minimum(_q_values(head, len(every))[places], least_beyond)
    log_holm[tested] = _holm_values(head, len(every))[places]
    return Corrected(log_q, log_holm), significant


def p_cutoff(alpha: float, significant: int, tests: int) -> float:
    """The p-value up to which Benjamini and Hochberg's rule has called terms significant."""
    return alpha * significant / tests


def _step_up_bounds(rising: Floats, below: int, tests: int) -> Floats:
    """p_j m / j, for a run of the p-values of m `tests` that has so many `below` it."""
    return rising + np.log(tests / np.arange(below + 1.0, below + len(rising) + 1))


def _q_values(rising: Floats, tests: int) -> Floats:
    """The i-th gets the least bound over the j >= i that are given."""
    return np.minimum(np.minimum.accumulate(_step_up_bounds(rising, 0, tests)[::-1])[::-1], 0)


def _holm_values(rising: Floats, tests: int) -> Floats:
    """The lowest of the p-values of m `tests`. The i-th gets the greatest p_j (m + 1 - j) over j <= i."""
    return np.minimum(np.maximum.accumulate(rising + np.log(tests - np.arange(len(rising)))), 0)
