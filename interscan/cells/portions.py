"""A joint table's cells, split by stratum and cluster: all that a sandwich needs of the rows, from the same pass."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from interscan.arrays import Floats
from interscan.cells.joint_cells import RESERVED, JointCells, cell_bytes
from interscan.encode.rows import Rows

# Clusters that do not fit in memory are hashed into so many buckets, or into a quarter of that, and so on.
_MOST_BUCKETS = 2**20
_COARSENING = 4
# With fewer, chance alone would move a standard error by over 4%.
_FEWEST_BUCKETS = 256
# A portion's last two numbers.
_STRATUM = -2
_CLUSTER = -1


@dataclass(frozen=True)
class Portions:
    """`totals` has the rows that share a cell, a stratum and a cluster. The keys of those two follow its numbers.

    Where each row is its own cluster, the rows are not split by cluster, and `squares` has the same portions under the
    squares of the rows' weights. If the clusters are hashed into `buckets`, the strata are left out.
    """

    totals: JointCells
    squares: JointCells | None
    buckets: int | None = None

    @classmethod
    def of_rows(cls, cells: JointCells, rows: Rows) -> Self:
        """There is one of the `cells` for each row."""
        keys = [np.zeros(cells.size) if own is None else own for own in (rows.stratum, rows.cluster)]
        totals = cells._replace(numbers=np.vstack([cells.numbers, *keys]))
        if rows.cluster is not None:
            return cls(totals, squares=None)
        # A row with a frequency stands for so many independent rows.
        squared = cells.stats._replace(weight=cells.stats.weight**2 / cells.stats.n)
        return cls(totals, squares=totals._replace(stats=squared))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        squares = [part.squares for part in parts if part.squares]
        return cls(
            totals=JointCells.joined([part.totals for part in parts]),
            squares=JointCells.joined(squares) if squares else None,
            buckets=parts[0].buckets,
        )

    @property
    def are_clustered(self) -> bool:
        return self.squares is None

    @property
    def size(self) -> int:
        return self.totals.size * (2 if self.squares else 1)

    @property
    def strata(self) -> Floats:
        return self.totals.numbers[_STRATUM]

    @property
    def clusters(self) -> Floats:
        return self.totals.numbers[_CLUSTER]

    @property
    def cells(self) -> JointCells:
        """The totals without their keys."""
        return self.totals._replace(numbers=self.totals.numbers[:_STRATUM])

    def changed(self, change: Callable[[JointCells], JointCells]) -> Self:
        return replace(self, totals=change(self.totals), squares=self.squares and change(self.squares))

    def hashed(self, buckets: int | None) -> Self:
        """Keys are as good as random, so their last digits choose a bucket. The result is still to be merged."""
        if buckets is None:
            return self
        numbers = self.totals.numbers.copy()
        numbers[_STRATUM] = 0
        numbers[_CLUSTER] %= buckets
        return replace(self, totals=self.totals._replace(numbers=numbers), buckets=buckets)

    def within(self, memory: int) -> Self:
        """In the most buckets that leave half of the memory to the cells. That does not depend on the rows' order."""
        most = (memory - RESERVED) / 2 / cell_bytes(self.totals.variables)
        found = self
        while found.size > most and found.are_clustered and found.buckets != _FEWEST_BUCKETS:
            buckets = found.buckets // _COARSENING if found.buckets else _MOST_BUCKETS
            if found.buckets is None and len(np.unique(found.clusters)) <= _FEWEST_BUCKETS:
                break
            found = found.hashed(buckets).changed(JointCells.merged)
        return found


class PortionCollector:
    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._parts: list[Portions] = []

    @property
    def size(self) -> int:
        """Of what has been merged so far."""
        return self._parts[0].size

    def add(self, cells: JointCells, rows: Rows) -> None:
        buckets = self._parts[0].buckets if self._parts else None
        self._parts.append(Portions.of_rows(cells, rows).hashed(buckets).changed(JointCells.merged))
        # Merging only when the newcomers outnumber the rest keeps the cost linear.
        if len(self._parts) == 1 or sum(part.size for part in self._parts[1:]) > self.size:
            self.merged()

    def merged(self) -> Portions:
        self._parts = [Portions.joined(self._parts).within(self._memory)]
        return self._parts[0]
