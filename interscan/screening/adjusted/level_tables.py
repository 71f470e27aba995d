"""The tables of all pairs of factors against a model, and the baseline's X'X and X'WX where such tables hold them."""

from collections.abc import Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.cells.summary import Summary
from interscan.engine.design import Design, Model
from interscan.engine.layout import Side
from interscan.engine.passes import Work
from interscan.engine.rows import CodedRows
from interscan.engine.tables import PairTables, gram, pair_tables
from interscan.engine.visit import Lane
from interscan.screening.adjusted.quick_tests import LANES


class LevelTables:
    """If a design has only an intercept and a coefficient for each level, its X'WX is made of the tables of all pairs.

    The quick tests need those anyway, and the first pass has already counted their rows.
    """

    def __init__(self, rows: CodedRows, sides: Sequence[Side], summary: Summary) -> None:
        self._rows = rows
        self._sides = sides
        self._summary = summary
        self._latest: tuple[Model, PairTables] | None = None

    def against(self, model: Model) -> Work[PairTables]:
        if self._latest is None or self._latest[0] is not model:
            rows = self._rows
            self._latest = model, (yield from pair_tables(rows.recoding.layout, rows.count, self._sides, model, LANES))
        return self._latest[1]

    def gram(self, design: Design, model: Model, lane: Lane) -> Work[Floats]:
        """For a design of `baseline_of`."""
        if design.width == 1 + sum(side.size for side in self._sides):
            if lane is Lane.INFORMATION:
                return self._with_intercept((yield from self.against(model)).sums[lane])
            if lane is Lane.ROWS and (counted := self._counted_rows()) is not None:
                return self._with_intercept(counted[..., None])
        return (yield from gram(design, model, lane))

    def _counted_rows(self) -> Floats | None:
        """(levels, levels). None unless the first pass counted every pair, and each row once."""
        summary = self._summary
        factors = len(self._sides)
        if summary.terms.listed.shape != (2, factors * (factors - 1) // 2) or "freq" in summary.origin.roles:
            return None
        cells = summary.cells
        starts = np.cumsum([0, *(side.size for side in self._sides)])
        counted = np.zeros((starts[-1], starts[-1]))
        np.add.at(counted, tuple(starts[cells.factors] + cells.levels), cells.stats.n)
        return counted + counted.T + np.diag(np.concatenate(summary.level_rows))

    def _with_intercept(self, tables: Floats) -> Floats:
        """The intercept's column is the sum of the first factor's."""
        first = self._sides[0].size
        tables = np.concatenate([tables[:first].sum(axis=0, keepdims=True), tables])
        return np.concatenate([tables[:, :first].sum(axis=1, keepdims=True), tables], axis=1)
