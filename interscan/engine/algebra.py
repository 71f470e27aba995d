"""Newton's equations: their rank, their solution, and the elimination of one term's cells from them."""

import numpy as np
from scipy import linalg

from interscan.arrays import Floats, Ints
from interscan.engine.responses import square
from interscan.glm.solving import reciprocal

# A column is aliased if no more than this share of its squared length lies outside the span of the others.
_ALIASED = 1e-10
# Added to a unit diagonal, the first that allows a decomposition. The smallest only offsets rounding.
_RIDGES = (1e-13, 1e-10, 1e-6, 1e-2)
# A cell with less information than this has none, and is given 1 so that it can be inverted.
_NO_INFORMATION = 1e-290


def independent(gram: Floats, lengths: Floats) -> Ints:
    """A largest set of linearly independent columns. `lengths` are their squared lengths before any elimination."""
    unit = np.sqrt(reciprocal(lengths))
    scaled = gram * unit * unit[:, None]
    if not len(gram) or not np.diag(scaled).max() > _ALIASED:
        return np.zeros(0, int)
    _, pivots, rank, _ = linalg.lapack.dpstrf(scaled.T, tol=_ALIASED, overwrite_a=True)
    return np.sort(pivots[:rank] - 1)


def flattened(information: Floats, predictors: int) -> Floats:
    """From (a, b, pairs of predictors) to (a x predictors, b x predictors)."""
    return square(information, predictors).swapaxes(1, 2).reshape(len(information) * predictors, -1)


class Cholesky:
    """Of a positive semidefinite matrix, scaled to a unit diagonal. If it is not finite, every solution is NaN."""

    def __init__(self, matrix: Floats) -> None:
        self._unit = np.sqrt(reciprocal(np.diag(matrix).copy()))
        self._root: Floats | None = None
        if not len(matrix) or not np.isfinite(matrix).all():
            return
        for ridge in _RIDGES:
            scaled = matrix * self._unit
            scaled *= self._unit[:, None]
            scaled[np.diag_indices_from(scaled)] += ridge
            root, failure = linalg.lapack.dpotrf(scaled.T, overwrite_a=True)
            if not failure:
                self._root = root
                return

    def solve(self, right: Floats) -> Floats:
        """`right` is a vector."""
        if self._root is None:
            return np.full_like(right, np.nan)
        return self._unit * linalg.cho_solve((self._root, False), self._unit * right, check_finite=False)

    def inverse(self) -> Floats:
        assert self._root is not None
        upper, _ = linalg.lapack.dpotri(self._root)
        return (upper + np.triu(upper, 1).T) * self._unit * self._unit[:, None]


class Equations:
    """Solves for the step of the `free` coefficients, and of one term's cells if there is a `cross`:

        | H   C | |b|   |g|                           (H - C D^-1 C') b = g - C D^-1 s
        | C'  D | |c| = |s|,   by way of              c = D^-1 s - (C D^-1)' b.

    `information` is H, as (coefficients, coefficients, pairs of predictors), and `cross` is C, as (coefficients, cells,
    pairs of predictors). D has a small block for each cell, so there may be any number of cells. H - C D^-1 C' is the
    covariance of the coefficients' columns within the cells, which barely changes from step to step; so each step may
    bring a new D. `damping` is added to the whole diagonal.
    """

    def __init__(
        self,
        information: Floats,
        free: Ints,
        predictors: int,
        cross: Floats | None = None,
        damping: float = 0,
    ) -> None:
        self._damping = damping
        self._free = free
        self._predictors = predictors
        if len(free) < len(information):
            information = information[np.ix_(free, free)]
        size = len(free) * predictors
        matrix = flattened(information, predictors) if size else np.zeros((0, 0))
        if damping:
            matrix = matrix.copy()
            matrix[np.diag_indices(size)] += damping
        self._cell_means = np.zeros((size, 0))
        if cross is not None:
            by_cell = square(cross[free], predictors).swapaxes(1, 2).reshape(size, cross.shape[1], predictors)
            # The intercept's column sums each cell.
            means = np.einsum("lcq,cqr->lcr", by_cell, self._inverses(cross[0]))
            self._cell_means = means.reshape(size, cross.shape[1] * predictors)
            matrix = matrix - self._cell_means @ by_cell.reshape(self._cell_means.shape).T
        self.cholesky = Cholesky(matrix)

    def solve(self, score: Floats, cell_information: Floats) -> Floats:
        """`score` is (coefficients and then cells, predictors), and `cell_information` (cells, pairs of predictors)."""
        first_cell = len(score) - len(cell_information)
        cell_score = score[first_cell:]
        step = self.cholesky.solve(score[self._free].ravel() - self._cell_means @ cell_score.ravel())
        move = np.zeros_like(score)
        move[self._free] = step.reshape(-1, self._predictors)
        if len(cell_information):
            own = np.einsum("cqr,cr->cq", self._inverses(cell_information), cell_score)
            move[first_cell:] = own - (step @ self._cell_means).reshape(own.shape)
        return move

    def _inverses(self, cell_information: Floats) -> Floats:
        blocks = square(cell_information, self._predictors).copy()
        diagonal = np.einsum("cqq->cq", blocks)
        diagonal += _RIDGES[0] * diagonal + (diagonal < _NO_INFORMATION) + self._damping
        return 1 / blocks if self._predictors == 1 else np.linalg.inv(blocks)
