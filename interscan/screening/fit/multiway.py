"""The reduced model of an m-way table (Shyr, Chu and Han, section 4): for each axis, an effect of all the others."""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.solving import conjugate_gradients, reciprocal
from interscan.screening.fit.marginal_mean_accumulation import SWEEP_TOLERANCE

# The most equations that are solved directly; decomposing this many takes several seconds.
MOST_DIRECT = 3500
# What `multiway_df` gives for a table that is too large to tell.
UNKNOWN_DF = -1
_MOST_SWEEPS = 40
# With no direct solve to fall back on, the sweeps must be given time to finish.
_MOST_SWEEPS_ALONE = 2000
# Means that are taken at once overlap, so a small gain says less about what is left than in a two-way sweep.
_TOLERANCE = 1e-3 * SWEEP_TOLERANCE
# An eigenvalue of a matrix whose diagonal is at most 1 counts as zero below this: well above rounding.
_NULL = 1e-11
# The effects overlap, so their equations are singular. This is added to a diagonal of at most 1, to choose a solution.
_RIDGE = 1e-12
# A lighter cell is left out of a direct solve, whose scaling would take it out of the range of a double.
_LIGHTEST = 1e-250


class _Scaled(NamedTuple):
    """`matrix` is diag(unit) S diag(unit), for the equations' own matrix S."""

    matrix: Floats
    unit: Floats


class Margins:
    """The normal equations of one table's reduced model, with its largest effect eliminated.

    The levels of that effect are the strata, with indicators Z. Those of the other effects are the columns, with
    indicators X. With the cells' weights W, the strata's totals are D = Z'WZ and their means of the columns are
    M = D^-1 Z'WX. What is left has the matrix S = X'WX - M'DM, of `size` equations. Only cells with weight take part.
    """

    def __init__(self, weight: Floats) -> None:
        self._shape = weight.shape
        self._cells = np.nonzero(weight)
        self._weight = weight[self._cells]
        shortest, *others = np.argsort(weight.shape, kind="stable")
        self._strata = self._lines_along(shortest)
        self._totals = np.bincount(self._strata, self._weight)
        # For each effect that is not eliminated, each cell's column.
        self._columns: list[Ints] = []
        self.size = 0
        for axis in others:
            lines = self._lines_along(axis)
            self._columns.append(lines + self.size)
            self.size += int(lines.max(initial=-1)) + 1

    def _lines_along(self, axis: int) -> Ints:
        """Number the combinations of the other axes that occur, and give each cell's number."""
        others = [at for at in range(len(self._shape)) if at != axis]
        codes = np.ravel_multi_index([self._cells[at] for at in others], [self._shape[at] for at in others])
        return np.unique(codes, return_inverse=True)[1]

    @cached_property
    def _means(self) -> Floats:
        """M: (strata, size)."""
        sums = np.zeros((len(self._totals), self.size))
        for index in self._columns:
            np.add.at(sums, (self._strata, index), self._weight)
        return sums / self._totals[:, None]

    def _scaled(self) -> _Scaled:
        gram = np.zeros((self.size, self.size))
        for one in self._columns:
            for other in self._columns:
                np.add.at(gram, (one, other), self._weight)
        unit = np.diag(gram) ** -0.5
        within_strata = gram - self._means.T @ (self._means * self._totals[:, None])
        return _Scaled(within_strata * unit * unit[:, None], unit)

    def rank(self) -> int:
        return len(self._totals) + _rank(self._scaled().matrix)

    def leverage(self) -> Floats:
        """The hat matrix's diagonal, as a table: w (1 / D_s + (x - M_s)' S^- (x - M_s)) for a cell x of stratum s."""
        matrix, unit = self._scaled()
        values, vectors = np.linalg.eigh(matrix)
        kept = values > _NULL
        root = vectors[:, kept] * unit[:, None] / np.sqrt(values[kept])
        inverse = root @ root.T  # S^-
        whitened_means = self._means @ root
        cross = whitened_means @ root.T  # M S^-
        variance = (1 / self._totals + np.einsum("ij,ij->i", whitened_means, whitened_means))[self._strata]
        for one in self._columns:
            variance += sum(inverse[one, other] for other in self._columns) - 2 * cross[self._strata, one]
        return self._table(np.minimum(self._weight * variance, 1))

    def step(self, score: Floats) -> Floats:
        """Z a + X b for the table of scores u, where S b = X'u - M'Z'u and a = D^-1 Z'u - M b."""
        score = score[self._cells]
        matrix, unit = self._scaled()
        stratum_score = np.bincount(self._strata, score)
        right = sum(np.bincount(index, score, self.size) for index in self._columns) - stratum_score @ self._means
        effects = unit * np.linalg.solve(matrix + _RIDGE * np.eye(self.size), unit * right)
        strata = stratum_score / self._totals - self._means @ effects
        return self._table(strata[self._strata] + sum(effects[index] for index in self._columns))

    def _table(self, values: Floats) -> Floats:
        table = np.zeros(self._shape)
        table[self._cells] = values
        return table


def _rank(symmetric: Floats) -> int:
    return int(np.count_nonzero(np.linalg.eigvalsh(symmetric) > _NULL))


def multiway_step(weight: Floats, score: Floats, negligible: Floats) -> Floats:
    """Like `additive_step`, for any number of axes after the tables' (section 4, step d).

    The marginal means of all axes are taken at once, and conjugate gradients choose how far to follow them.
    """
    axes = tuple(range(1, weight.ndim))
    per_line = {axis: reciprocal(weight.sum(axis=axis, keepdims=True)) for axis in axes}

    def marginal_means(totals: Floats) -> Floats:
        return reduce(np.add, (totals.sum(axis=axis, keepdims=True) * per_line[axis] for axis in axes))

    # The effect of all axes but one has a level for each line along that one, and the largest is eliminated.
    equations = weight[0].size * sum(1 / size for size in sorted(weight.shape[1:])[1:])
    is_solvable = equations <= MOST_DIRECT
    step, unfinished = conjugate_gradients(
        score,
        times=lambda direction: weight * direction,
        precondition=marginal_means,
        dot=lambda one, other: (one * other).sum(axis=axes),
        divide=lambda top, bottom: top * reciprocal(bottom),
        tolerance=_TOLERANCE,
        negligible=negligible,
        most_steps=_MOST_SWEEPS if is_solvable else _MOST_SWEEPS_ALONE,
    )
    if is_solvable:
        for table in np.flatnonzero(unfinished):
            step[table] = Margins(weight[table] * (weight[table] > _LIGHTEST)).step(score[table])
    return step


def multiway_df(occupied: Bools) -> Ints:
    """Occupied cells less the rank of the reduced design, for each table of a stack; or `UNKNOWN_DF`.

    A complete table has the product of (levels - 1) over its axes.
    """
    axes = tuple(range(1, occupied.ndim))
    core = _without_lone_cells(occupied)
    present = [np.any(core, axis=tuple(other for other in axes if other != axis)) for axis in axes]
    sizes = np.array([levels.sum(axis=1) for levels in present])  # (axes, tables)
    df = np.prod(np.maximum(sizes - 1, 0), axis=0)
    has_holes = core.sum(axis=axes) < np.prod(sizes, axis=0)
    for table in np.flatnonzero(has_holes):
        cells = core[table][np.ix_(*(levels[table] for levels in present))]
        margins = Margins(cells.astype(float))
        holes = int(np.count_nonzero(~cells))
        if min(margins.size, holes) > MOST_DIRECT:
            df[table] = UNKNOWN_DF
        elif margins.size < holes:
            df[table] = cells.sum() - margins.rank()
        else:
            df[table] -= _contrasts_lost(cells)
    return df


def _without_lone_cells(occupied: Bools) -> Bools:
    """A cell that is alone in a line has an effect to itself, and takes no part."""
    core = occupied.copy()
    while True:
        in_lone_line = reduce(np.logical_or, (core.sum(axis, keepdims=True) == 1 for axis in range(1, core.ndim)))
        alone = core & in_lone_line
        if not alone.any():
            return core
        core &= ~alone


def _contrasts_lost(occupied: Bools) -> int:
    """Of one complete table's interaction contrasts, those are left that are zero in every empty cell.

    The projection on the contrasts is the Kronecker product of I - 1 / levels over the axes. As many are lost as the
    rank of its part for the empty cells.
    """
    empty = np.nonzero(~occupied)
    count = len(empty[0])
    projection = np.ones((count, count))
    for levels, size in zip(empty, occupied.shape, strict=True):
        projection *= (levels == levels[:, None]) - 1 / size
    return _rank(projection)


def empty_lines(occupied: Bools, lowest: Bools, highest: Bools) -> Bools:
    """The cells of lines that are all `lowest` or all `highest`, which their own effect fits exactly."""
    left = occupied.copy()
    while True:
        before = np.count_nonzero(left)
        for side in (lowest, highest):
            for axis in range(1, occupied.ndim):
                left &= (left & ~side).any(axis=axis, keepdims=True)
        if np.count_nonzero(left) == before:
            return occupied & ~left
