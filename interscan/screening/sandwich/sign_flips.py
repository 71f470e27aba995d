"""The moments of a score statistic when each cluster's scores are given a random sign.

With the clusters' whitened scores v_k for the interaction, Q = |sum v_k|^2 and m = sum |v_k|^2. Under random signs e,
Q - m is e'Ae for a matrix A with no diagonal, and so has the cumulants 0, 2 tr(A^2) and 8 tr(A^3).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.screening.sandwich.moments import NORMAL_DF

# In a stratum of so many, the products of centred scores have a common part that can be told from their scatter.
_FEWEST_RECENTRED = 4


@dataclass(frozen=True)
class Strata:
    """`of_cluster` numbers each cluster's stratum, in rising order. It is None if there are no strata."""

    of_cluster: Ints | None

    @cached_property
    def _starts(self) -> Ints:
        assert self.of_cluster is not None
        return np.flatnonzero(np.diff(self.of_cluster, prepend=-1))

    @cached_property
    def _sizes(self) -> Ints:
        assert self.of_cluster is not None
        return np.diff(self._starts, append=len(self.of_cluster))

    def _means(self, values: Floats) -> tuple[Floats, Floats]:
        """For each cluster, the mean and the size of its stratum."""
        sizes = self._sizes.reshape(-1, *[1] * (values.ndim - 1))
        means = np.add.reduceat(values, self._starts) / sizes
        return means.repeat(self._sizes, axis=0), sizes.repeat(self._sizes, axis=0).astype(float)

    def centred(self, values: Floats) -> Floats:
        """(clusters, ...), less their strata's means, and scaled so that their squares add up to the variance."""
        if self.of_cluster is None:
            return values
        means, sizes = self._means(values)
        return (values - means) * np.sqrt(sizes / (sizes - 1))

    def centred_variances(self, variances: Floats) -> Floats:
        """Of independent values with these `variances`, once they are `centred`."""
        if self.of_cluster is None:
            return variances
        means, sizes = self._means(variances)
        return ((sizes - 2) * variances + means) / (sizes - 1)

    def df(self, squares: Floats) -> float:
        """Satterthwaite's, for the sum of the clusters' centred `squares`."""
        if self.of_cluster is None:
            return NORMAL_DF
        totals = np.add.reduceat(squares, self._starts)
        noise = (totals**2 / (self._sizes - 1)).sum()
        return float(totals.sum() ** 2 / noise) if noise else 1

    @property
    def kept_share(self) -> float:
        """Of the df of the clusters about their mean, the share that is left within strata."""
        if self.of_cluster is None:
            return 1
        return (len(self.of_cluster) - len(self._sizes)) / (len(self.of_cluster) - 1)

    def products(self, centred: Floats, uncentred: Floats) -> Floats:
        """A, from the scores in both forms.

        Within a stratum, centring ties the scores together, and not centring leaves the stratum's mean in them. Both
        overstate the variance, so the one that gives less is taken.
        """
        products = centred @ centred.T
        for start, size in zip(self._starts.tolist(), self._sizes.tolist(), strict=True):
            own = slice(start, start + size)
            apart = 1 - np.eye(size)
            tied = products[own, own] * apart
            if size >= _FEWEST_RECENTRED:
                tied -= apart * tied.sum() / apart.sum()
            loose = uncentred[own] @ uncentred[own].T * apart * size / (size - 1)
            products[own, own] = min(tied, loose, key=np.linalg.norm)
        return products


def cumulants(products: Floats) -> tuple[float, float]:
    """The second and the third of e'Ae. The diagonal of `products` is cleared."""
    np.fill_diagonal(products, 0)
    return 2 * float(np.vdot(products, products)), 8 * float(np.vdot(products @ products.T, products))


def cumulants_of_scores(scores: Floats) -> tuple[float, float]:
    """`cumulants(scores @ scores.T)`, by way of the cells' products G = V'V, for when there are fewer cells.

    With the diagonal d that is cleared, tr(A^2) = tr(G^2) - sum d^2 and tr(A^3) = tr(G^3) - 3 sum d v'Gv + 2 sum d^3.
    """
    by_cell = scores.T @ scores
    cleared = np.einsum("kc,kc->k", scores, scores)
    through_cells = np.einsum("kc,kc->k", scores @ by_cell, scores)
    second = np.vdot(by_cell, by_cell) - cleared @ cleared
    third = np.vdot(by_cell @ by_cell, by_cell) - 3 * cleared @ through_cells + 2 * (cleared**3).sum()
    return 2 * float(second), 8 * float(third)
