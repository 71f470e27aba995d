"""Scores for some contrasts once every coefficient of a fit is allowed for: u - C' A^-1 g.

A is the fit's information, g its score, and C its information with a pair's cells, whose score is u.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats
from interscan.engine.algebra import Cholesky, flattened
from interscan.engine.design import Block
from interscan.engine.fitting import Fit
from interscan.engine.passes import Work, both
from interscan.engine.responses import square
from interscan.engine.tables import Sums, across, by_coefficient, gram
from interscan.engine.visit import Lane
from interscan.glm.solving import reciprocal
from interscan.screening.flags import ratio
from interscan.screening.sandwich.clustered import MOST_RAISED
from interscan.screening.sandwich.moments import Moments
from interscan.screening.sandwich.sampled_rows import SampledRows
from interscan.screening.sandwich.sign_flips import cumulants

# A contrast of cells is held by the fit if less than this share of its information is left.
_HELD = 1e-7
# A cluster with a leverage this near to 1 has a coefficient of its own, and no residual to raise.
_ABSORBED = 1e-6


def _inverse_roots(matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    roots = np.sqrt(reciprocal(np.where(values > _HELD * values[..., -1:], values, 0)))
    return vectors * roots[..., None, :] @ vectors.swapaxes(-1, -2)


class OfBuckets(NamedTuple):
    """`scores` is g, as (buckets, coefficients). A bucket's mean is a direction in the rows, scaled by its `units`,
    (buckets, predictors, predictors), to an information of 1. `means` is its information with the coefficients,
    (buckets, coefficients, predictors), and `residuals` its score, (buckets, predictors).
    """

    scores: Floats
    means: Floats
    residuals: Floats
    units: Floats
    rows: Floats


class OwnEffects(NamedTuple):
    """What only a pair's own table shows: by how much more its main effects call for each cluster's square to be
    `raised`, or that of all independent rows; and for those, `RowScores.random_share`.
    """

    raised: Floats
    random_share: float = 1


@dataclass(frozen=True)
class Nuisance:
    """A fit's own scores: by bucket if there are any, and as the sum of the rows' `squares` if they are independent."""

    sampled: SampledRows
    fit: Fit
    buckets: OfBuckets | None
    squares: Floats | None

    @classmethod
    def of(cls, sampled: SampledRows, fit: Fit) -> Work[Self]:
        predictors = fit.response.predictors
        buckets = squares = None
        if not sampled.are_clustered:
            whole = yield from gram(fit.design, fit.model, Lane.SCORE_PRODUCTS)
            squares = flattened(whole[np.ix_(fit.free, fit.free)], predictors)
        if sampled.buckets:
            block = Block.of_cells(sampled.rows.recoding.layout.bucket_coding())
            (scores, cross), counted = yield from both(
                both(*(across(fit.design, block, fit.model, lane) for lane in (Lane.SCORE, Lane.INFORMATION))),
                by_coefficient(block, fit.model, [Lane.FREQ]),
            )
            count = sampled.buckets.count
            units = _inverse_roots(square(cross[0], predictors))  # The intercept's row sums each bucket.
            buckets = OfBuckets(
                scores=scores[fit.free].swapaxes(0, 1).reshape(count, -1),
                means=square(cross[fit.free], predictors).swapaxes(0, 1).reshape(count, -1, predictors) @ units,
                residuals=np.einsum("kij,kj->ki", units, scores[0]),
                units=units,
                rows=counted[Lane.FREQ][:, 0],
            )
        return cls(sampled, fit, buckets, squares)

    @cached_property
    def inverse(self) -> Floats:
        fit = self.fit
        information = fit.information.matrix if fit.penalty is None else fit.information.matrix + fit.penalty
        return Cholesky(flattened(information[np.ix_(fit.free, fit.free)], fit.response.predictors)).inverse()

    @cached_property
    def leverage(self) -> Floats:
        """(buckets,): of each one's mean."""
        assert self.buckets is not None
        means = self.buckets.means
        return (self.inverse @ means * means).sum(axis=1).mean(axis=1)

    @cached_property
    def _raised(self) -> Floats:
        """The root of what makes the square of a bucket's mean residual unbiased."""
        left = 1 - self.leverage
        return np.where(left > _ABSORBED, np.maximum(left, 1 / MOST_RAISED) ** -0.5, 1)

    @property
    def raised_rows(self) -> float:
        """The same for the square of an average row's residual."""
        n = self.fit.overall.n
        return n / max(n - len(self.fit.free), n / MOST_RAISED)

    def _raise(self, scores: Floats, means: Floats) -> Floats:
        """Only the part of each bucket's `scores` that comes from its mean residual."""
        assert self.buckets is not None
        return scores + (self._raised - 1)[:, None] * np.einsum("kdj,kj->kd", means, self.buckets.residuals)

    def _covariance(self, squares: Floats, of_strata: Floats | None) -> Floats:
        """Of independent rows' scores, from the sum of their `squares` and their sums in each stratum."""
        if of_strata is None or self.buckets is None:
            return squares * self.raised_rows
        rows = self.buckets.rows
        within = squares - of_strata.T @ (of_strata / rows[:, None])
        return within * self.raised_rows * rows.sum() / (rows - 1).sum()

    def contrast_variances(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """Of some combinations of the free coefficients, (contrasts, coefficients); and their df."""
        directions = self.inverse @ contrasts.T
        scores = None if self.buckets is None else self.buckets.scores @ directions
        if self.squares is not None:
            variances = np.diag(self._covariance(directions.T @ self.squares @ directions, scores)).copy()
            return variances, np.full(len(variances), max(self.fit.overall.n - len(self.fit.free), 1))
        assert self.buckets is not None
        assert scores is not None
        strata = self.sampled.strata
        squares = strata.centred(self._raise(scores, directions.T @ self.buckets.means)) ** 2
        # Satterthwaite's df. Each square is noisy, and for normal scores its own square is three times too large.
        df = ratio(squares.sum(axis=0) ** 2, (squares**2).sum(axis=0) / 3) - 2
        most = max((len(squares) - 1) * strata.kept_share - (self.leverage.sum() - 1), 1)
        return squares.sum(axis=0), df.clip(1, most)

    def moments(self, cells: Block, sums: Sums, quick: Moments, own: OwnEffects) -> Work[Moments]:
        """Of the score test for adding the `cells`, whose `sums` are (buckets, cells, lanes)."""
        fit = self.fit
        predictors = fit.response.predictors

        def with_coefficients(lane: Lane) -> Work[Floats]:
            return flattened((yield from across(fit.design, cells, fit.model, lane))[fit.free], predictors)

        def by_cell(lane: Lane) -> Floats:
            return flattened(np.eye(cells.basis.width)[..., None] * sums[lane].sum(axis=0), predictors)

        cross = yield from with_coefficients(Lane.INFORMATION)
        information = by_cell(Lane.INFORMATION)
        unit = np.sqrt(reciprocal(np.diag(information).copy()))
        values, vectors = np.linalg.eigh((information - cross.T @ self.inverse @ cross) * unit * unit[:, None])
        if not (is_free := values > _HELD).any():
            return Moments.untestable()
        contrasts = unit[:, None] * vectors[:, is_free] / np.sqrt(values[is_free])
        fitted = self.inverse @ cross @ contrasts

        scores = sums[Lane.SCORE].reshape(len(sums[Lane.SCORE]), -1) @ contrasts
        if self.buckets:
            scores -= self.buckets.scores @ fitted
        statistic = np.array([(scores.sum(axis=0) ** 2).sum()])
        if self.squares is None:
            mean, variance, third = self._of_clusters(scores, contrasts, fitted, sums[Lane.INFORMATION], own.raised)
        else:
            mixed = fitted.T @ (yield from with_coefficients(Lane.SCORE_PRODUCTS)) @ contrasts
            squares = contrasts.T @ by_cell(Lane.SCORE_PRODUCTS) @ contrasts
            covariance = self._covariance(squares - mixed - mixed.T + fitted.T @ self.squares @ fitted, scores)
            mean = np.trace(covariance) * own.raised[0]
            covariance *= own.raised[0] * np.sqrt(own.random_share)
            variance = 2 * float(np.vdot(covariance, covariance))
            third = 8 * float(np.vdot(covariance @ covariance, covariance))
        return quick._replace(
            statistic=statistic, mean=np.array([mean]), variance=np.array([variance]), third=np.array([third])
        )

    def _of_clusters(
        self, scores: Floats, contrasts: Floats, fitted: Floats, information: Floats, more: Floats
    ) -> tuple[float, float, float]:
        """As in `ClusterScores`, with the fit taken to pull on each cluster through its mean alone."""
        buckets = self.buckets
        assert buckets is not None
        predictors = self.fit.response.predictors
        with_cells = square(information, predictors).reshape(len(scores), -1, predictors) @ buckets.units
        means = contrasts.T @ with_cells - fitted.T @ buckets.means
        root = np.sqrt(more)[:, None]
        raised = self._raise(scores, means) * root
        strata = self.sampled.strata
        centred = strata.centred(raised)
        mean = float(np.vdot(centred, centred))
        if strata.of_cluster is not None:
            return mean, *cumulants(strata.products(centred, raised))
        means = means * (self._raised[:, None] * root)[..., None]
        # (k, j, l): how far cluster l's scores move the fit to the mean of cluster k.
        pulls = buckets.means.swapaxes(1, 2) @ (self._raise(buckets.scores, buckets.means) @ self.inverse).T
        moved = np.einsum("kj,kjl->kl", np.einsum("kd,kdj->kj", raised, means), pulls)
        overlap = pulls.reshape(-1, len(scores)).T @ (means.swapaxes(1, 2) @ means @ pulls).reshape(-1, len(scores))
        return mean, *cumulants(raised @ raised.T + moved + moved.T - overlap)
