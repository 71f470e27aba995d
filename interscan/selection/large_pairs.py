"""A pair of labels with too many cells for each to have a coefficient that is solved for with all the others.

Its evidence takes every cell on its own. Its table then gives one effect to labels whose cells look alike.
"""

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy

from interscan.arrays import Bools, Floats, Ints
from interscan.engine.design import Product
from interscan.engine.layout import Side
from interscan.engine.responses import square
from interscan.engine.tables import Sums
from interscan.engine.visit import Lane
from interscan.selection.evidence import Directions, Evidence, Noise, cell_variances
from interscan.selection.pair_terms import Edge, PairTerm


class CellEvidence:
    """As `PairEvidence`. The fit has left the scores nearly free of main effects, so none are taken out."""

    bucket_lanes = (Lane.SCORE,)

    def __init__(self, table: Sums, noise: Noise) -> None:
        self._noise = noise
        basis = noise.class_basis
        self._scores = table[Lane.SCORE] @ basis
        self._information = np.einsum("qa,...qr,ra->...a", basis, square(table[Lane.INFORMATION], len(basis)), basis)
        self._occupied = (self._information > 0).all(axis=-1)
        self._cells = {lane: values[self._occupied] for lane, values in table.items()}
        self._root = np.sqrt(self._information[self._occupied])
        self._directions = Directions(
            (self._scores[self._occupied] / self._root).ravel(), self._root.ravel() ** 2, noise, noise.widest**2
        )

    def of_rows(self) -> Evidence:
        if Lane.SCORE_SQUARED not in self._cells:
            return self._directions.plain()
        spread = sparse.diags_array(np.sqrt(cell_variances(self._cells, self._noise)), format="csr")
        return self._directions.allowing_for(spread, are_clusters=False)

    def of_clusters(self, buckets: Sums) -> Evidence:
        spread = buckets[Lane.SCORE][:, self._occupied] @ self._noise.class_basis / self._root
        return self._directions.allowing_for(spread.reshape(len(spread), -1), are_clusters=True)

    def term(self, edges: tuple[Edge, Edge], groups: int, evidence: Evidence) -> PairTerm:
        """With at most so many groups on each side. A block of cells has the prior of their mean.

        The groups were chosen to fit, so a variance that was estimated from them would be too large. It stays fixed.
        """
        strength = self._noise.dispersion * evidence.inflation / evidence.variance
        effects = self._scores / (self._information + strength)
        sides = []
        bases = []
        for axis, edge in enumerate(edges):
            group_of = _alike(np.moveaxis(effects, axis, 0).reshape(edge.side.size, -1), edge.weight > 0, groups)
            share = np.bincount(group_of, edge.weight) / edge.weight.sum()
            basis = (np.eye(len(share)) - share) / np.sqrt(np.bincount(group_of))
            sides.append(Side(edge.side.factor, group_of[edge.side.bin_of], len(share)))
            bases.append(basis * (share > 0)[:, None])
        return PairTerm((sides[0], sides[1]), Product(*bases), evidence.variance, evidence.inflation, is_fixed=True)


def _alike(rows: Floats, is_seen: Bools, groups: int) -> Ints:
    """Each row's group, by Ward's method. The strongest patterns count most, since the weak ones are mostly noise.

    Rows that were not seen are a group apart.
    """
    if len(rows) <= groups:
        return np.arange(len(rows))
    left, strengths, _ = np.linalg.svd(rows[is_seen], full_matrices=False)
    found = np.zeros(len(rows), int)
    found[is_seen] = hierarchy.fcluster(hierarchy.linkage(left * strengths**2, "ward"), groups, "maxclust")
    return np.unique(found, return_inverse=True)[1]
