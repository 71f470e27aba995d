"""Split a table's whitened scores into what the lower-order effects can fit, H z, and the interaction, P z."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Self

import numpy as np
from scipy import sparse

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.solving import reciprocal

# The effects overlap, so their equations are singular. Added to a unit diagonal, this leaves H right to seven digits.
_RIDGE = 1e-9
# A cell whose leverage is this near to 1 is fitted exactly.
_FITTED_EXACTLY = 1e-6


def effects_in(shape: tuple[int, ...]) -> int:
    """The columns of X for a table of this shape."""
    return sum(prod(shape) // size for size in shape)


@dataclass(frozen=True)
class Projection:
    """H = W^1/2 X (X'WX)^- X' W^1/2 and P = I - H, for a stack of tables of one shape.

    X has an effect for each combination of all the axes but one. `columns` is (axes, cells): each cell's columns of X.
    `information` is W, as (tables, cells).
    """

    columns: Ints
    information: Floats

    @classmethod
    def of(cls, shape: tuple[int, ...], information: Floats) -> Self:
        columns = []
        start = 0
        for axis, size in enumerate(shape):
            count = prod(shape) // size
            numbers = start + np.arange(count).reshape(*shape[:axis], 1, *shape[axis + 1 :])
            columns.append(np.broadcast_to(numbers, shape).ravel())
            start += count
        return cls(np.array(columns), information)

    def only(self, cells: Bools) -> "Projection":
        columns = self.columns[:, cells]
        return Projection(np.unique(columns, return_inverse=True)[1].reshape(columns.shape), self.information[:, cells])

    @cached_property
    def freedom(self) -> Floats:
        """The diagonal of P: (tables, cells). It is zero where there is no information."""
        free = 1 - self.diagonal(self._inverse)
        return np.where((self.information > 0) & (free > _FITTED_EXACTLY), free, 0)

    def fitted_square(self, variances: Floats) -> Floats:
        """(X'WX)^- X' W R X, for the diagonal R of `variances`. Its powers have the traces of those of H R."""
        return self._inverse @ self._gram(self.information * variances)

    def interaction_variances(self, variances: Floats) -> Floats:
        """The diagonal of P R P."""
        through_others = self.diagonal(self.fitted_square(variances) @ self._inverse)
        return np.maximum(variances * (2 * self.freedom - 1) + through_others, 0) * (self.freedom > 0)

    def diagonal(self, middle: Floats) -> Floats:
        """Of W^1/2 X M X' W^1/2."""
        return self.information * sum(middle[:, one, other] for one in self.columns for other in self.columns)

    def fitted_total(self, scores: Floats) -> Floats:
        """H z, for one z of each table: (tables, cells)."""
        root = np.sqrt(self.information)
        effects = (self._inverse @ (root * scores @ self._design)[..., None])[..., 0]
        return root * effects[:, self.columns].sum(axis=1)

    def fitted(self, scores: Floats) -> Floats:
        """H z, for many z of the first table: (any, cells)."""
        root = np.sqrt(self.information[0])
        effects = self._inverse[0] @ (self._design.T @ (root * scores).T)
        return root * (self._design @ effects).T

    @cached_property
    def _width(self) -> int:
        return int(self.columns.max()) + 1

    @cached_property
    def _design(self) -> sparse.csr_array:
        axes, cells = self.columns.shape
        entries = np.ones(axes * cells), self.columns.T.ravel(), axes * np.arange(cells + 1)
        return sparse.csr_array(entries, (cells, self._width))

    def _gram(self, weights: Floats) -> Floats:
        """X' diag(weights) X: (tables, columns, columns)."""
        width = self._width
        origins = width**2 * np.arange(len(weights))[:, None]
        gram = np.zeros(len(weights) * width**2)
        for one in self.columns:
            for other in self.columns:
                gram += np.bincount((origins + one * width + other).ravel(), weights.ravel(), len(gram))
        return gram.reshape(-1, width, width)

    @cached_property
    def _inverse(self) -> Floats:
        gram = self._gram(self.information)
        unit = np.sqrt(reciprocal(np.einsum("tii->ti", gram).copy()))
        scale = unit[:, None] * unit[..., None]
        return np.linalg.inv(gram * scale + _RIDGE * np.eye(self._width)) * scale
