"""The independent units behind a model's cells: clusters, or else single rows, within strata."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.portions import Portions
from interscan.cells.stats import Stats


@dataclass(frozen=True, kw_only=True)
class Units:
    """Each array has an item for each portion: the rows that share a `cell`, a `stratum` and a `cluster`.

    Portions are in the order of their clusters. The means in `totals` and `squares` are less that of the cell.
    Without clusters, `cluster` is the stratum, and there are `squares`: the same sums under squared weights.
    If the rows `are_counted`, each adds its weight to the count that is its cell's response.
    """

    cell: Ints
    stratum: Ints
    cluster: Ints
    totals: Stats
    squares: Stats | None
    are_counted: bool = False

    @classmethod
    def of(cls, portions: Portions, cell: Ints, means: Floats, scale: float, are_counted: bool = False) -> Self:
        """`cell` is each portion's, `means` are the cells', and the `scale` multiplies every row's weight."""
        _, stratum = np.unique(portions.strata, return_inverse=True)
        cluster = stratum
        if portions.are_clustered:
            _, cluster = np.unique(portions.clusters, return_inverse=True)
        order = np.argsort(cluster, kind="stable")

        def prepared(stats: Stats, factor: float) -> Stats:
            return stats._replace(mean=stats.mean - means[cell]).scaled(factor).take(order)

        return cls(
            cell=cell[order],
            stratum=stratum[order],
            cluster=cluster[order],
            totals=prepared(portions.totals.stats, scale),
            squares=portions.squares and prepared(portions.squares.stats, scale**2),
            are_counted=are_counted,
        )

    @cached_property
    def stratum_of_cluster(self) -> Ints:
        return self.stratum[np.flatnonzero(np.diff(self.cluster, prepend=-1))]

    @cached_property
    def per_stratum(self) -> Floats:
        """How many units each stratum has."""
        if self.squares:
            return np.bincount(self.stratum, self.totals.n)
        return np.bincount(self.stratum_of_cluster).astype(float)

    @property
    def count(self) -> int:
        return round(self.per_stratum.sum())

    @property
    def df(self) -> int:
        """The design's degrees of freedom: units less strata."""
        return self.count - len(self.per_stratum)
