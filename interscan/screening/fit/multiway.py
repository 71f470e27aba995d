"""The reduced model of an m-way table (Shyr, Chu and Han, section 4): for each axis, an effect of all the others."""

from functools import cached_property, reduce

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.screening.fit.marginal_mean_accumulation import SWEEP_TOLERANCE, reciprocal

# The most equations that are solved directly; decomposing this many takes several seconds.
MOST_DIRECT = 3500
_MOST_SWEEPS = 40
_NULL = 1e-11


class Margins:
    """The normal equations of one table's reduced model, with its largest effect eliminated.

    Only cells with weight take part. `size` is the number of equations that are left.
    """

    def __init__(self, weight: Floats) -> None:
        self._shape, self._cells = weight.shape, np.nonzero(weight)
        self._weight = weight[self._cells]
        indices = []
        for axis in np.argsort(weight.shape, kind="stable"):
            others = [at for at in range(weight.ndim) if at != axis]
            codes = np.ravel_multi_index([self._cells[at] for at in others], [weight.shape[at] for at in others])
            indices.append(np.unique(codes, return_inverse=True)[1])
        self._strata, *rest = indices
        starts = np.cumsum([0, *(index.max(initial=-1) + 1 for index in rest)])
        self._columns, self.size = [index + start for index, start in zip(rest, starts, strict=False)], int(starts[-1])
        self._totals = np.bincount(self._strata, self._weight)

    @cached_property
    def _means(self) -> Floats:
        """Of each column, within each stratum."""
        means = np.zeros((len(self._totals), self.size))
        for index in self._columns:
            np.add.at(means, (self._strata, index), self._weight)
        return means / self._totals[:, None]

    def _scaled(self) -> tuple[Floats, Floats]:
        gram = np.zeros((self.size, self.size))
        for one in self._columns:
            for other in self._columns:
                np.add.at(gram, (one, other), self._weight)
        unit = np.diag(gram) ** -0.5
        return (gram - self._means.T @ (self._means * self._totals[:, None])) * unit * unit[:, None], unit

    def rank(self) -> int:
        return len(self._totals) + int(np.count_nonzero(np.linalg.eigvalsh(self._scaled()[0]) > _NULL))

    def leverage(self) -> Floats:
        matrix, unit = self._scaled()
        values, vectors = np.linalg.eigh(matrix)
        root = vectors[:, values > _NULL] * unit[:, None] / np.sqrt(values[values > _NULL])
        inverse, mixed = root @ root.T, self._means @ root
        cross = mixed @ root.T
        spread = (1 / self._totals + np.einsum("ij,ij->i", mixed, mixed))[self._strata]
        for one in self._columns:
            spread += sum(inverse[one, other] for other in self._columns) - 2 * cross[self._strata, one]
        return self._table(np.minimum(self._weight * spread, 1))

    def step(self, score: Floats) -> Floats:
        score, (matrix, unit) = score[self._cells], self._scaled()
        stratum_score = np.bincount(self._strata, score)
        right = sum(np.bincount(index, score, self.size) for index in self._columns) - stratum_score @ self._means
        effects = unit * np.linalg.solve(matrix + 1e-12 * np.eye(self.size), unit * right)
        strata = stratum_score / self._totals - self._means @ effects
        return self._table(strata[self._strata] + sum(effects[index] for index in self._columns))

    def _table(self, values: Floats) -> Floats:
        table = np.zeros(self._shape)
        table[self._cells] = values
        return table


def multiway_step(weight: Floats, score: Floats, negligible: Floats) -> Floats:
    """Like `additive_step`, for any number of axes after the tables'.

    The marginal means of all axes are taken at once, and conjugate gradients choose how far to follow them.
    """
    axes = range(1, weight.ndim)
    inverses = [reciprocal(weight.sum(axis=axis, keepdims=True)) for axis in axes]

    def dot(left: Floats, right: Floats) -> Floats:
        return (left * right).sum(axis=tuple(axes), keepdims=True)

    def means(values: Floats) -> Floats:
        each = (values.sum(axis=axis, keepdims=True) * inverse for axis, inverse in zip(axes, inverses, strict=True))
        return reduce(np.add, each)

    step, left = np.zeros_like(score), score.copy()
    direction = means(left)
    gain = dot(direction, left)
    enough = 1e-3 * SWEEP_TOLERANCE * (gain + negligible.reshape(gain.shape))
    is_solvable = weight[0].size * sum(1 / size for size in sorted(weight.shape[1:])[1:]) <= MOST_DIRECT
    for _ in range(_MOST_SWEEPS if is_solvable else 50 * _MOST_SWEEPS):
        if not (slow := gain > enough).any():
            break
        image = weight * direction
        length = slow * gain * reciprocal(dot(direction, image))
        step += length * direction
        left -= length * image
        new = means(left)
        gain, before = dot(new, left), gain
        direction = new + slow * gain * reciprocal(before) * direction
    for table in np.flatnonzero(gain > enough) if is_solvable else ():
        step[table] = Margins(weight[table] * (weight[table] > 1e-250)).step(score[table])
    return step


def multiway_df(occupied: Bools) -> Ints:
    """Occupied cells less the rank of the reduced design; -1 where a table is too large to tell."""
    axes = range(1, occupied.ndim)
    core = occupied.copy()
    # A cell that is alone in a line has an effect to itself, and takes no part.
    while (alone := core & reduce(np.logical_or, (core.sum(axis, keepdims=True) == 1 for axis in axes))).any():
        core &= ~alone
    present = [np.any(core, axis=tuple(other for other in axes if other != axis)) for axis in axes]
    sizes = np.array([levels.sum(axis=1) for levels in present])
    df = np.prod(np.maximum(sizes - 1, 0), axis=0)
    for table in np.flatnonzero(core.sum(axis=tuple(axes)) < np.prod(sizes, axis=0)):
        cells = core[table][np.ix_(*(levels[table] for levels in present))]
        margins, empty = Margins(cells.astype(float)), np.nonzero(~cells)
        if min(margins.size, len(empty[0])) > MOST_DIRECT:
            df[table] = -1
        elif margins.size < len(empty[0]):
            df[table] = cells.sum() - margins.rank()
        else:
            # Of the complete table's interaction contrasts, those are left that are zero in every empty cell.
            gram = np.ones((len(empty[0]),) * 2)
            for levels, size in zip(empty, cells.shape, strict=True):
                gram *= (levels == levels[:, None]) - 1 / size
            df[table] -= np.count_nonzero(np.linalg.eigvalsh(gram) > _NULL)
    return df


def empty_lines(occupied: Bools, lowest: Bools, highest: Bools) -> Bools:
    """The cells of lines that are all `lowest` or all `highest`, which their own effect fits exactly."""
    left, before = occupied.copy(), -1
    while before != (before := int(np.count_nonzero(left))):
        for side in (lowest, highest):
            for axis in range(1, occupied.ndim):
                left &= (left & ~side).any(axis=axis, keepdims=True)
    return occupied & ~left
