"""The parts of a factor's main effect, each with the shape of its Gaussian prior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from interscan.arrays import Floats
from interscan.engine.curves import choose_knots, hats
from interscan.engine.design import SparseArray
from interscan.selection.rulers import Ruler, mid_ranks

# A curve bends at up to this many places, and all the curves together at up to the second number.
_MOST_SEGMENTS = 48
_ALL_SEGMENTS = 1500
_FEWEST_SEGMENTS = 4


class MainPart(NamedTuple):
    """`basis` is (the factor's codes, coefficients). The coefficients' precision is `structure` over their variance."""

    factor: int
    basis: SparseArray
    structure: Floats


def usual_parts(rulers: Sequence[Ruler]) -> list[MainPart]:
    """A curve over each factor's ordered codes, and a ridge for its others."""
    curves = sum(ruler.ordered > 0 for ruler in rulers)
    segments = int(np.clip(_ALL_SEGMENTS // max(curves, 1), _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    parts = []
    for ruler in rulers:
        if ruler.ordered:
            parts.append(_curve(ruler, segments))
        if ruler.ordered < ruler.size:
            parts.append(_ridge(ruler, slice(ruler.ordered, None)))
    return parts


def rough_part(ruler: Ruler) -> MainPart:
    """An effect of each ordered code apart from its neighbours. Some tariffs really have spikes."""
    return _ridge(ruler, slice(ruler.ordered))


def _ridge(ruler: Ruler, codes: slice) -> MainPart:
    basis = sparse.eye_array(ruler.size, format="csr")[:, codes]
    return MainPart(ruler.factor, basis, np.eye(basis.shape[1]))


def _curve(ruler: Ruler, segments: int) -> MainPart:
    """A random walk over the knots, whose steps have the variance of their distance.

    Distance is the arcsine of the rank, which gives the tails room to move. The walk's level is tied to zero at the
    rows' average; the intercept takes that part.
    """
    rows = ruler.ordered_rows
    places = np.arccos(1 - 2 * mid_ranks(rows)) / np.pi
    knots = choose_knots(rows, segments)
    fine = ruler.scale.fine
    basis = hats(fine.centres if fine else places, knots, ruler.size)
    steps = np.diff(np.eye(len(knots)), axis=0)
    shares = basis[: ruler.ordered].T @ rows / rows.sum()
    structure = steps.T / np.diff(places[knots]) @ steps + np.outer(shares, shares)
    return MainPart(ruler.factor, basis, structure)
