"""Bin edges with few digits, for tables that people read."""

from decimal import ROUND_CEILING, Decimal

import numpy as np

from interscan.arrays import Floats

# An edge of up to so many digits, such as 1299.99, is plain as it is.
_PLAIN_DIGITS = 6
_FEWEST_DIGITS = 3


def shortened(edges: Floats, values: Floats) -> Floats:
    """Each edge rounded up, but not as far as the next of the sorted `values`, which so stay in their bins."""
    following = np.append(values, np.inf)[np.searchsorted(values, edges, side="right")]
    return np.array([_shortened(*pair) for pair in zip(edges.tolist(), following.tolist(), strict=True)], float)


def _shortened(edge: float, following: float) -> float:
    """Only decimals are dropped, so that a year or a code stays what it is."""
    exact = Decimal(repr(edge))
    digits = len(exact.normalize().as_tuple().digits)
    if digits <= _PLAIN_DIGITS:
        return edge
    whole_digits = exact.adjusted() + 1
    for kept in range(max(_FEWEST_DIGITS, whole_digits), digits):
        short = float(exact.quantize(Decimal(10) ** (whole_digits - kept), ROUND_CEILING))
        # SQL takes an edge's nearest single for the edge itself, so the two must differ as singles too.
        with np.errstate(over="ignore"):
            if np.float32(short) < np.float32(following):
                return short
    return edge
