"""What a row adds to Newton's equations. A row has one predictor, or one for each class but the first."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.cells.cache import Batch
from interscan.glm.families import Likelihood
from interscan.glm.solving import LONGEST_STEP


class RowTerms(NamedTuple):
    """A score for each predictor, and a Fisher weight for each pair of them in the order of `numpy.triu_indices`."""

    scores: list[Floats]
    weights: list[Floats]
    deviance: float


@dataclass(frozen=True)
class Scalar:
    likelihood: Likelihood
    predictors = 1

    def terms(self, batch: Batch, eta: Floats) -> RowTerms:
        score, fisher, deviance = self.likelihood.working(batch.y, eta[0])
        return RowTerms(
            [batch.weight * score], [batch.weight * fisher], float(np.einsum("i,i", batch.weight, deviance))
        )

    def responses(self, batch: Batch) -> list[Floats]:
        return [batch.y]

    def bounded(self, move: Floats) -> Floats:
        return move.clip(-LONGEST_STEP, LONGEST_STEP) if self.likelihood.can_strand else move

    def link(self, means: Floats, overall: Floats, rows: Floats) -> Floats:
        """The predictors of some means, drawn towards the overall one by a row's worth so that they are finite."""
        if self.likelihood.linear:
            return means
        return self.likelihood.link.predictor((np.maximum(means, 0) * rows + overall) / (rows + 1))

    def limits(self, means: Floats, overall: Floats) -> Floats:
        """For a mean that is reached only at infinity, a predictor that is as good. NaN for the others."""
        likelihood = self.likelihood
        is_limit = likelihood.on_boundary(means) & ~likelihood.at_wall(means) & (likelihood.link.power in (0, None))
        near = np.where(means > 0, 1 - 1e-15, 1e-15 * overall)
        if (power := likelihood.family.power) is not None and 1 < power < 2:  # The deviance falls as mu^(2 - p).
            near = overall * max(1e-15 ** (1 / (2 - power)), 1e-99) + 0 * means
        with np.errstate(all="ignore"):
            return np.where(is_limit, likelihood.link.predictor(near), np.nan)


@dataclass(frozen=True)
class Multinomial:
    predictors: int

    def terms(self, batch: Batch, eta: Floats) -> RowTerms:
        logs = special.log_softmax(np.vstack([np.zeros(eta.shape[1]), eta]), axis=0)
        shares, own = np.exp(logs[1:]), logs[batch.y.astype(int), np.arange(eta.shape[1])]
        scores = [batch.weight * (y - share) for y, share in zip(self.responses(batch), shares, strict=True)]
        pairs = zip(*np.triu_indices(self.predictors), strict=True)
        weights = [batch.weight * shares[one] * ((one == other) - shares[other]) for one, other in pairs]
        return RowTerms(scores, weights, -2 * float(np.einsum("i,i", batch.weight, own)))

    def responses(self, batch: Batch) -> list[Floats]:
        return [batch.y == at + 1 for at in range(self.predictors)]

    def bounded(self, move: Floats) -> Floats:
        return move.clip(-LONGEST_STEP, LONGEST_STEP)

    def link(self, means: Floats, overall: Floats, rows: Floats) -> Floats:
        shares = (means * rows + overall) / (rows + 1)
        return np.log(shares / (1 - shares.sum(axis=-1, keepdims=True)))

    def limits(self, means: Floats, overall: Floats) -> Floats:
        return np.where(means <= 0, -35.0, np.nan)


Response = Scalar | Multinomial


def square(lanes: Floats, predictors: int) -> Floats:
    """The last axis, which lists the upper triangle, as a symmetric matrix."""
    place = np.zeros((predictors, predictors), int)
    place[np.triu_indices(predictors)] = np.arange(lanes.shape[-1])
    return lanes[..., np.maximum(place, place.T)]
