"""A normal prior with mean 0 on every effect that an OSI model implies, as a penalty on the deviance."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.design import PenaltySlopes
from interscan.models.osi.design import OsiDesign


class _Side(NamedTuple):
    """One factor of a pair: where each dimension's scores lie in theta, and their values, levels x dimensions."""

    blocks: list[slice]
    scores: Floats


@dataclass(frozen=True)
class EffectPrior:
    """The penalty is `strength` times the sum of squares of each pair's effects, those of empty cells too.

    So it pulls like one more observation in each cell, with this weight, that shows no interaction. With the scores A
    and B and the scaling factors w, a pair's effects are T = A diag(w) B', and |T|^2 = w' (A'A * B'B) w.
    """

    osi: OsiDesign
    strength: float

    def value(self, theta: Floats) -> float:
        squares = 0.0
        for one, other, places in self._pairs(theta):
            scaling = theta[places]
            squares += scaling @ (_gram(one) * _gram(other)) @ scaling
        return self.strength * squares

    def slopes(self, theta: Floats, bent: bool) -> PenaltySlopes:
        count = self.osi.design.count
        gradient = np.zeros(count)
        half = np.zeros((count, count))  # The Hessian is this plus its transpose.
        for one, other, places in self._pairs(theta):
            _add_side(gradient, half, one, other, places, theta[places], bent)
            _add_side(gradient, half, other, one, places, theta[places], bent)
            both = _gram(one) * _gram(other)
            np.add.at(gradient, places, both @ theta[places])
            np.add.at(half, np.ix_(places, places), both / 2)
            _add_between(half, one, other, theta[places], bent)
        matrix = self.strength * (half + half.T)
        # No second derivative of an effect lies on the diagonal, so this is Gauss-Newton's, whether bent or not.
        return PenaltySlopes(score=-self.strength * gradient, matrix=matrix, scale=np.diag(matrix))

    def _pairs(self, theta: Floats) -> Iterator[tuple[_Side, _Side, list[int]]]:
        """Each pair's factors, and the places of its scaling factors."""
        sides = {
            factor: _Side([effect.block for effect in self.osi.score_effects[factor]], scores)
            for factor, scores in self.osi.read(theta).quantifications.items()
        }
        for (one, other), places in zip(self.osi.pairs, self.osi.scaling_places.tolist(), strict=True):
            yield sides[one], sides[other], places


def _gram(side: _Side) -> Floats:
    return side.scores.T @ side.scores


def _add_side(
    gradient: Floats, half: Floats, side: _Side, partner: _Side, places: list[int], scaling: Floats, bent: bool
) -> None:
    """The derivatives of |T|^2 / 2 in one factor's scores: alone, with each other, and with the scaling factors."""
    gram = _gram(partner)
    pulls = side.scores * scaling @ gram  # TB
    for p, block in enumerate(side.blocks):
        gradient[block] += scaling[p] * pulls[:, p]
        for q, other_block in enumerate(side.blocks):
            np.einsum("ii->i", half[block, other_block])[...] += scaling[p] * scaling[q] * gram[p, q] / 2
            half[block, places[q]] += scaling[p] * gram[p, q] * side.scores[:, q]
        if bent:
            half[block, places[p]] += pulls[:, p]


def _add_between(half: Floats, one: _Side, other: _Side, scaling: Floats, bent: bool) -> None:
    """The second derivatives of |T|^2 / 2 in a score of each factor."""
    for p, q in product(range(len(scaling)), repeat=2):
        half[one.blocks[p], other.blocks[q]] += scaling[p] * scaling[q] * np.outer(one.scores[:, q], other.scores[:, p])
    if bent:
        effects = one.scores * scaling @ other.scores.T
        for p, size in enumerate(scaling):
            half[one.blocks[p], other.blocks[p]] += size * effects
