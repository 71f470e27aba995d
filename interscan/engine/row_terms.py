"""What rows add to Newton's equations, with short ways for the two commonest models."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.cells.cache import Batch

_TINY = np.finfo(float).tiny


class RowTerms(NamedTuple):
    """For each row: a score for each predictor, and a weight for each pair of them in the order of
    `numpy.triu_indices`.

    They include the prior weight. `deviance` is that of all the rows, and `barrier` what a barrier adds to it.
    """

    scores: list[Floats]
    weights: list[Floats]
    deviance: float
    barrier: float = 0

    @property
    def pearson(self) -> Floats:
        """For one predictor, a row's squared Pearson residual is its squared score over its Fisher weight."""
        squares = self.weights[0] + _TINY
        np.divide(self.scores[0], squares, out=squares)
        squares *= self.scores[0]
        return squares


def dot(left: Floats, right: Floats) -> float:
    """Not BLAS, whose own threads would spin beside ours."""
    return float(np.einsum("i,i", left, right))


@dataclass(frozen=True)
class Targets:
    """A batch's target. What does not depend on the model is worked out once, for all the models that are tried."""

    batch: Batch

    def count_terms(self, eta: Floats) -> RowTerms:
        """For the Poisson variance and the log link. A row's deviance is 2 w (y log y - y - y eta + mu)."""
        expected = np.exp(eta)
        expected *= self.batch.weight
        deviance = 2 * (self.saturated - dot(self._weighted, eta) + float(expected.sum()))
        return RowTerms([self._weighted - expected], [expected], deviance)

    def binary_terms(self, eta: Floats) -> RowTerms:
        """For 0 and 1 under the logit link. A row's deviance is 2 w log(1 + the odds against what happened)."""
        odds = eta * self._against
        np.exp(odds, out=odds)
        deviance = 2 * dot(self.batch.weight, np.log1p(odds))
        chance = 1 / (1 + odds)
        miss = odds * chance
        miss *= self.batch.weight
        return RowTerms([-self._against * miss], [miss * chance], deviance)

    @cached_property
    def are_binary(self) -> bool:
        return not np.any(self.batch.y * (1 - self.batch.y))

    @cached_property
    def _weighted(self) -> Floats:
        return self.batch.weight * self.batch.y

    @cached_property
    def saturated(self) -> float:
        """The sum of w (y log y - y)."""
        events = np.flatnonzero(self.batch.y > 0)
        y = self.batch.y[events]
        return dot(self.batch.weight[events] * y, np.log(y) - 1)

    @cached_property
    def numbers(self) -> list[Floats]:
        """y, the weight and the offset, with a number stored for each row, as compiled code reads them."""
        return [np.ascontiguousarray(values) for values in (self.batch.y, self.batch.weight, self.batch.offset)]

    @cached_property
    def _against(self) -> Floats:
        return 1 - 2 * self.batch.y
