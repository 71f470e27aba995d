"""What one pass leaves: enough to test every pair without the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.cells.stats import Cells, Stats
from interscan.encode.levels import Levels
from interscan.encode.target import Folding, Totals


@dataclass(frozen=True)
class Summary:
    """`table` has a row for each occupied cell of each pair; its codes index `factors`, their levels and `classes`.

    `classes` is empty for a numeric target. `level_rows` counts the rows at each level, and `rows_used` the rows of
    the input, of which one may stand for many.
    """

    table: pa.Table
    factors: tuple[Levels, ...]
    level_rows: tuple[Floats, ...]
    classes: tuple[str, ...]
    folding: Folding
    totals: Totals
    rows_used: int
    dropped: Mapping[str, int]

    @property
    def cells(self) -> Cells:
        def column(name: str) -> np.ndarray:
            return self.table[name].to_numpy()

        factors, levels = (np.stack([column(f"{kind}_{at}") for at in (1, 2)]) for kind in ("factor", "level"))
        return Cells(factors, levels, column("class"), Stats(*map(column, Stats._fields)))

    def select(self, chosen: Sequence[int]) -> Self:
        """Only these factors, which keep their order."""
        places = np.full(len(self.factors), -1, np.int32)
        places[list(chosen)] = np.arange(len(chosen))
        cells = self.cells
        cells = cells._replace(factors=places[cells.factors])
        return replace(
            self,
            table=cell_table(cells.take((cells.factors >= 0).all(axis=0))),
            factors=tuple(self.factors[at] for at in chosen),
            level_rows=tuple(self.level_rows[at] for at in chosen),
        )


def cell_table(cells: Cells) -> pa.Table:
    columns: dict[str, np.ndarray] = {}
    for at, (factors, levels) in enumerate(zip(cells.factors, cells.levels, strict=True), 1):
        columns |= {f"factor_{at}": factors, f"level_{at}": levels}
    return pa.table({**columns, "class": cells.classes, **cells.stats._asdict()})
