"""A target as the engine sees it. A row has one predictor, or one for each class but the first."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.cells.cache import Batch
from interscan.engine.row_terms import RowTerms, Targets, dot
from interscan.glm.families import Likelihood

# A mean this close to its limit, relative to the overall one, leaves no deviance that a test could see.
_AT_LIMIT = 1e-15
# Under a variance power near 2 that would take a mean which underflows.
_SMALLEST_MEAN = 1e-99
# Where the observed information is not positive, this share of Fisher's stands in.
_LEAST_OBSERVED = 1e-8


@dataclass(frozen=True)
class Scalar:
    """With a `barrier`, each row adds -2 barrier log(distance) to the deviance for each of the link's walls.

    That keeps the fit inside them, and its maximum nears the true one as the barrier falls (Fiacco and McCormick).
    """

    likelihood: Likelihood
    barrier: float = 0
    predictors = 1

    @property
    def can_strand(self) -> bool:
        return self.likelihood.can_strand

    @property
    def is_log_linear(self) -> bool:
        return self.likelihood.family.is_count and self.likelihood.link.is_log

    @property
    def is_logistic(self) -> bool:
        return self.likelihood.link.name == "logit"

    @property
    def walls(self) -> list[float]:
        """The finite predictors at which the mean leaves its range."""
        bounds = np.array([0.0, 1.0] if self.likelihood.family.is_proportion else [0.0])
        return self.likelihood.link.predictor(bounds[self.likelihood.at_wall(bounds)]).tolist()

    def terms(self, targets: Targets, eta: Floats) -> RowTerms:
        """`eta` is (predictors, rows)."""
        batch = targets.batch
        if self.barrier:
            return self._terms_within_walls(batch, eta[0])
        if self.is_log_linear:
            return targets.count_terms(eta[0])
        if self.is_logistic and targets.are_binary:
            return targets.binary_terms(eta[0])
        slopes = self.likelihood.slopes(batch.y, eta[0])
        deviance = partial(self._deviance, batch, eta[0])
        return RowTerms([batch.weight * slopes.score], [batch.weight * slopes.fisher], deviance)

    def _deviance(self, batch: Batch, eta: Floats) -> float:
        return dot(batch.weight, self.likelihood.deviance(batch.y, eta))

    def unit_deviances(self, batch: Batch, eta: Floats) -> Floats:
        return self.likelihood.deviance(batch.y, eta[0])

    def _terms_within_walls(self, batch: Batch, eta: Floats) -> RowTerms:
        """With the observed information: Fisher's grows without bound at a wall, and would hold a row there."""
        slopes = self.likelihood.slopes(batch.y, eta)
        score = batch.weight * slopes.score
        is_concave = slopes.observed >= 0
        weight = batch.weight * np.where(is_concave, slopes.observed, slopes.fisher)
        weight += _LEAST_OBSERVED * self.barrier * batch.freq
        strength = self.barrier * batch.freq
        family = self.likelihood.family
        if self.likelihood.link.is_identity and not family.is_proportion and family.exponent >= 2:
            # The deviance is a barrier itself, and rises so slowly with the mean that another would expel light rows.
            strength = np.zeros_like(strength)
        barrier = 0.0
        for wall in self.walls:
            distance = eta - wall
            slope = np.ones_like(eta)
            if self.likelihood.link.is_log:
                # In the mean, since a level with no events would gain without end as its predictor left the wall.
                slope = np.exp(distance)
                distance = np.expm1(distance)
            score += strength * slope / distance
            weight += strength * slope / distance**2
            barrier -= 2 * float((strength * np.log(np.abs(distance))).sum())
        return RowTerms([score], [weight], partial(self._deviance, batch, eta), barrier)

    def observed(self, batch: Batch) -> list[Floats]:
        return [batch.y]

    def means(self, eta: Floats) -> list[Floats]:
        return [self.likelihood.link.mean(eta[0])]

    def variance(self, eta: Floats) -> Floats:
        return self.likelihood.family.variance(self.likelihood.link.mean(eta[0]))

    def link(self, means: Floats, overall: Floats, rows: Floats) -> Floats:
        """The predictors of some means, drawn towards the overall one by a row's worth so that they are finite."""
        if self.likelihood.linear:
            return means
        return self.likelihood.link.predictor((np.maximum(means, 0) * rows + overall) / (rows + 1))

    def limits(self, means: Floats, overall: Floats) -> Floats:
        """For a mean that is reached only at infinity, a predictor that is as good. NaN for the others."""
        likelihood = self.likelihood
        link, family = likelihood.link, likelihood.family
        is_limit = likelihood.on_boundary(means) & ~likelihood.at_wall(means)
        is_limit &= link.is_log or link.is_for_probabilities
        near_zero = _AT_LIMIT
        if not family.is_proportion and 1 < family.exponent < 2:  # The deviance falls as mu^(2 - p).
            near_zero = max(_AT_LIMIT ** (1 / (2 - family.exponent)), _SMALLEST_MEAN)
        near = np.where(means > 0, 1 - _AT_LIMIT, near_zero * overall)
        with np.errstate(all="ignore"):
            return np.where(is_limit, link.predictor(near), np.nan)


@dataclass(frozen=True)
class Multinomial:
    """The target is the class's number. Each predictor is the log odds of a class against the first."""

    predictors: int
    can_strand = True

    @property
    def walls(self) -> list[float]:
        return []

    def terms(self, targets: Targets, eta: Floats) -> RowTerms:
        batch = targets.batch
        logs = _log_shares(eta)
        shares = np.exp(logs[1:])
        scores = [batch.weight * (y - share) for y, share in zip(self.observed(batch), shares, strict=True)]
        pairs = zip(*np.triu_indices(self.predictors), strict=True)
        weights = [batch.weight * shares[one] * ((one == other) - shares[other]) for one, other in pairs]
        return RowTerms(scores, weights, lambda: -2 * dot(batch.weight, _of_own_class(logs, batch)))

    def unit_deviances(self, batch: Batch, eta: Floats) -> Floats:
        return -2 * _of_own_class(_log_shares(eta), batch)

    def observed(self, batch: Batch) -> list[Floats]:
        return [batch.y == at + 1 for at in range(self.predictors)]

    def means(self, eta: Floats) -> list[Floats]:
        return list(np.exp(_log_shares(eta)[1:]))

    def variance(self, eta: Floats) -> Floats:
        """Of the first class against the rest."""
        share = np.exp(_log_shares(eta)[0])
        return share * (1 - share)

    def link(self, means: Floats, overall: Floats, rows: Floats) -> Floats:
        shares = (means * rows + overall) / (rows + 1)
        return np.log(shares / (1 - shares.sum(axis=-1, keepdims=True)))

    def limits(self, means: Floats, overall: Floats) -> Floats:
        return np.where(means <= 0, np.log(_AT_LIMIT), np.nan)


Response = Scalar | Multinomial


def _log_shares(eta: Floats) -> Floats:
    return special.log_softmax(np.vstack([np.zeros(eta.shape[1]), eta]), axis=0)


def _of_own_class(values: Floats, batch: Batch) -> Floats:
    return values[batch.y.astype(int), np.arange(batch.rows)]


def square(triangle: Floats, predictors: int) -> Floats:
    """The last axis, which lists the upper triangle, as a symmetric matrix on two axes."""
    if predictors == 1:
        return triangle[..., None]
    place = np.zeros((predictors, predictors), int)
    place[np.triu_indices(predictors)] = np.arange(triangle.shape[-1])
    return triangle[..., np.maximum(place, place.T)]
