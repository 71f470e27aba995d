"""How the rows vary within the cells of a stack of tables. Not every test asks, so nothing is worked out before."""

from functools import cached_property

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.cells.stats import Stats
from interscan.glm.families import Family
from interscan.screening.flags import per_table

# Rows that are all equal within their cells leave at most this share of their squares: (1e-14)^2, from rounding.
_ROUNDING_IN_SQUARES = 1e-28
# Rows of 0 and 1 have exactly n p (1 - p) for their squares, but for the rounding of a long sum.
_BINARY_SLACK = 1e-9


class WithinCells:
    """`beyond` are squares that even the full model leaves, beside the cells' own."""

    def __init__(self, stats: Stats, family: Family, occupied: Bools, beyond: Floats | None) -> None:
        self._stats = stats
        self._family = family
        self._occupied = occupied
        self._squares = stats.sum_squares if beyond is None else stats.sum_squares + beyond

    @cached_property
    def can_vary(self) -> Bools:
        if self._family.is_gaussian:
            return self._occupied
        return self._occupied & ~self._family.on_boundary(self._stats.mean)

    @cached_property
    def variance(self) -> Floats:
        """Infinite for a cell that cannot vary."""
        return np.where(self.can_vary, self._family.variance(self._stats.mean), np.inf)

    @cached_property
    def pearson(self) -> Floats:
        return self._squares / self.variance

    def dispersion(self, df_residual: Floats) -> Floats:
        """Pearson's estimate in the full model (McCullagh and Nelder, 1989, 9.2). NaN if no cell's rows vary."""
        total = per_table(self.pearson)
        rounding = _ROUNDING_IN_SQUARES * per_table(self._stats.weight * self._stats.mean**2 / self.variance)
        varies = (df_residual > 0) & (total > rounding)
        return np.where(varies, total / np.maximum(df_residual, 1), np.nan)

    @property
    def are_binary(self) -> bool:
        """Whether every row is a plain 0 or 1, which cannot be overdispersed."""
        stats = self._stats
        if not self._family.is_proportion or not np.array_equal(stats.n, stats.weight):
            return False
        return bool((stats.sum_squares <= (1 + _BINARY_SLACK) * stats.n * np.minimum(self.variance, 1)).all())
