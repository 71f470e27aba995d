"""A pair's table, whose prior is the Kronecker product of one for each of its sides."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.engine.design import Block, Product
from interscan.engine.layout import Layout, Side
from interscan.selection.rulers import Ruler, mid_ranks

# An ordered side has up to this many bins, and all of them together up to the second number.
_MOST_BINS = 32
_ALL_BINS = 2000
_FEWEST_BINS = 6
# A random walk's directions fall off as 1 / k^2 in variance, so these hold 94% of it.
_SMOOTH_DIRECTIONS = 10
# A pair has at most this many coefficients, since they are solved for with all the others.
MOST_PAIR_COEFFICIENTS = 1600
# A direction with less than this share of the prior's variance is rounding.
_NO_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Edge:
    """One side of a pair's table. `weight` is each bin's. The first `smooth` bins follow a random walk, and each of the
    others is on its own. `from_whole` gives the bin of each bin of the factor's whole side, if some were pooled.
    """

    side: Side
    weight: Floats
    smooth: int
    from_whole: Ints

    @cached_property
    def basis(self) -> Floats:
        """(bins, directions): B, for which B B' is the prior's covariance, less the weighted mean.

        The columns are orthogonal under the bins' weights, and the effects' mean square is 1.
        """
        share = self.weight / self.weight.sum()
        covariance = np.eye(self.side.size)
        if self.smooth:
            places = mid_ranks(self.weight[: self.smooth] + self.weight.mean() / self.smooth)
            # Scaled so that the walk varies as much as a label does.
            covariance[: self.smooth, : self.smooth] = -3 * np.abs(places - places[:, None]) + 1
        centring = np.eye(len(share)) - share
        covariance = centring @ covariance @ centring.T
        root = np.sqrt(share)
        variances, directions = np.linalg.eigh(covariance * root * root[:, None])
        kept = np.flatnonzero(variances > _NO_VARIANCE)[::-1]
        if self.smooth:
            kept = kept[: _SMOOTH_DIRECTIONS + self.side.size - self.smooth]
        basis = (covariance * root) @ directions[:, kept] / np.sqrt(variances[kept] * variances[kept].sum())
        basis[self.smooth :][share[self.smooth :] == 0] = 0
        return basis

    @property
    def width(self) -> int:
        return int(self.basis.shape[1])

    def pooled(self, bins: int) -> "Edge":
        """With the lightest labels in one bin, so that there are only so many."""
        if self.smooth or self.side.size <= bins:
            return self
        new_bin = np.full(self.side.size, bins - 1)
        new_bin[np.sort(np.argsort(-self.weight, kind="stable")[: bins - 1])] = np.arange(bins - 1)
        side = self.side._replace(bin_of=new_bin[self.side.bin_of], size=bins)
        return Edge(side, np.bincount(new_bin, self.weight), smooth=0, from_whole=new_bin)


def edges_of(rulers: Sequence[Ruler], n: float) -> list[Edge]:
    """Each factor as a side. Its ordered codes are put into bins of about equal rows."""
    ordered = sum(ruler.ordered > 0 for ruler in rulers)
    bins = int(np.clip(min(_ALL_BINS // max(ordered, 1), isqrt(int(n)) // 2), _FEWEST_BINS, _MOST_BINS))
    result = []
    for ruler in rulers:
        ordered_bin = _even_bins(ruler.ordered_rows, bins) if ruler.ordered else np.zeros(0, int)
        smooth = len(np.unique(ordered_bin))
        bin_of = np.append(ordered_bin, smooth + np.arange(ruler.size - ruler.ordered))
        side = Side(ruler.factor, bin_of, int(bin_of.max()) + 1)
        result.append(Edge(side, np.bincount(bin_of, ruler.weight), smooth, from_whole=np.arange(side.size)))
    return result


def _even_bins(rows: Floats, bins: int) -> Ints:
    if len(rows) <= bins:
        return np.arange(len(rows))
    return np.unique((mid_ranks(rows) * bins).astype(int), return_inverse=True)[1]


@dataclass(frozen=True)
class PairTerm:
    """Its coefficients are independent, with the `variance`. Its scores vary `inflation` times as much as the model's
    dispersion says, as where rows are clustered. A variance that `is_fixed` is not estimated again.
    """

    sides: tuple[Side, Side]
    basis: Product
    variance: float = 0
    inflation: float = 1
    is_fixed: bool = False

    @property
    def factors(self) -> tuple[int, int]:
        return self.sides[0].factor, self.sides[1].factor

    def block(self, layout: Layout) -> Block:
        return Block(layout.coding([self.sides]), self.basis)


def most_labels(one: Edge, other: Edge, predictors: int) -> int | None:
    """How many labels a side may keep apart, if the pair would otherwise have too many coefficients."""
    most = max(MOST_PAIR_COEFFICIENTS // predictors, _SMOOTH_DIRECTIONS**2)
    if one.width * other.width <= most:
        return None
    return most // min(one.width, other.width, isqrt(most))
