"""The deviance of class shares, in a form that keeps its digits when a cell stands for 1e15 rows."""

import numpy as np

from interscan.arrays import Floats


def share_deviance(share: Floats, log_fitted: Floats) -> Floats:
    """2 (y log(y / mu) - y + mu), which sums over a cell's classes to its unit deviance. Callers silence warnings."""
    gap = log_fitted - np.log(share)
    half = share * (np.expm1(gap) - gap)
    seen = share > 0
    if not seen.all():  # At y = 0 the limit is mu.
        half = np.where(seen, half, np.exp(log_fitted))
    return 2 * half
