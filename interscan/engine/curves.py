"""Piecewise-linear curves over a number's fine bins."""

import numpy as np
from scipy import sparse

from interscan.arrays import Floats, Ints
from interscan.encode.fine_bins import tail_quantiles
from interscan.engine.design import SparseArray

# No bin with less than this share of the rows is taken to stand apart from its neighbours.
_HEAVY = 0.05


def choose_knots(rows: Floats, segments: int) -> Ints:
    """The bins at which a curve may bend: both ends, and quantiles of the bins' `rows` between them.

    A bin with more rows than a segment, such as a zero that means "none", is free to differ from its neighbours.
    """
    last = len(rows) - 1
    if segments >= last:
        return np.arange(last + 1)
    heavy = np.flatnonzero(rows > rows.sum() * max(2 / segments, _HEAVY))
    found = np.concatenate([[0, last], tail_quantiles(rows, segments), heavy - 1, heavy, heavy + 1])
    return np.unique(found.clip(0, last))


def hats(positions: Floats, knots: Ints, codes: int) -> SparseArray:
    """(codes, knots): the value at each bin's position of the curve that is 1 at that knot and 0 at the others.

    The codes after the bins, such as that of the missing level, get zeros.
    """
    bins = np.arange(len(positions))
    if len(knots) == 1:
        return sparse.csr_array((np.ones(len(bins)), (bins, np.zeros_like(bins))), (codes, 1))
    left = np.minimum(np.searchsorted(knots, bins, side="right") - 1, len(knots) - 2)
    low = positions[knots[left]] / 2  # Halved, so that no difference overflows.
    high = positions[knots[left + 1]] / 2
    along = (positions / 2 - low) / (high - low)
    places = np.tile(bins, 2), np.concatenate([left, left + 1])
    result = sparse.csr_array((np.concatenate([1 - along, along]), places), (codes, len(knots)))
    result.eliminate_zeros()
    return result
