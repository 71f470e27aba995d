"""What rows add to Newton's equations, with short ways for the two commonest models."""

from collections.abc import Callable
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

    They include the prior weight. `deviance` works out that of all the rows, which few passes want, and `barrier` is
    what a barrier adds to it.
    """

    scores: list[Floats]
    weights: list[Floats]
    deviance: Callable[[], float]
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


@dataclass
class Known:
    """What `Targets` found out about a batch. It is small enough to keep from one reading to the next."""

    are_binary: bool | None = None
    saturated: float | None = None


@dataclass(frozen=True)
class Targets:
    """A batch's target. What does not depend on the model is worked out once, for all the models that are tried."""

    batch: Batch
    known: Known

    def count_terms(self, eta: Floats) -> RowTerms:
        """For the Poisson variance and the log link. A row's deviance is 2 w (y log y - y - y eta + mu)."""
        expected = np.exp(eta)
        expected *= self.batch.weight

        def deviance() -> float:
            return 2 * (self.saturated - dot(self._weighted, eta) + float(expected.sum()))

        return RowTerms([self._weighted - expected], [expected], deviance)

    def binary_terms(self, eta: Floats) -> RowTerms:
        """For 0 and 1 under the logit link. A row's deviance is 2 w log(1 + the odds against what happened)."""
        odds = eta * self._against
        np.exp(odds, out=odds)
        chance = 1 / (1 + odds)
        miss = odds * chance
        miss *= self.batch.weight
        return RowTerms([-self._against * miss], [miss * chance], lambda: 2 * dot(self.batch.weight, np.log1p(odds)))

    @property
    def are_binary(self) -> bool:
        if self.known.are_binary is None:
            self.known.are_binary = not np.any(self.batch.y * (1 - self.batch.y))
        return self.known.are_binary

    @cached_property
    def _weighted(self) -> Floats:
        return self.batch.weight * self.batch.y

    @property
    def saturated(self) -> float:
        """The sum of w (y log y - y)."""
        if self.known.saturated is None:
            events = np.flatnonzero(self.batch.y > 0)
            y = self.batch.y[events]
            self.known.saturated = dot(self.batch.weight[events] * y, np.log(y) - 1)
        return self.known.saturated

    @cached_property
    def numbers(self) -> list[Floats]:
        """y, the weight and the offset, with a number stored for each row, as compiled code reads them."""
        return [np.ascontiguousarray(values) for values in (self.batch.y, self.batch.weight, self.batch.offset)]

    @cached_property
    def _against(self) -> Floats:
        return 1 - 2 * self.batch.y
