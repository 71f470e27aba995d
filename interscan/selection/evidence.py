"""A term's evidence: the log Bayes factor of its Gaussian prior against no effect, at the prior's best variance.

In directions j that are independent under both the prior and the data, with scores z and information d,

    log BF = 1/2 sum_j [ s_j z_j^2 / (phi d_j) + log(1 - s_j) ],   s_j = v d_j / (phi + v d_j),

for the prior variance v and the dispersion phi. The s_j are the shares of each direction that the fit keeps, and add up
to its effective degrees of freedom. The second term charges a large table for its size.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.engine.design import SparseArray
from interscan.engine.responses import square
from interscan.engine.tables import Sums
from interscan.engine.visit import Lane
from interscan.glm.solving import reciprocal

# The prior variances that are tried, as multiples of the variance with which all the rows estimate one effect.
VARIANCES = np.geomspace(0.1, 1e11, 97)
# Information below this share of the largest is rounding.
_NO_INFORMATION = 1e-11
# From this many buckets of clusters, their spread is taken about their mean. With fewer, that would be too bold.
_MANY_BUCKETS = 200
# The leverage of a cluster that is fitted almost exactly is cut to this, since its residual says nothing.
_MOST_LEVERAGE = 0.9
# A typical cell with this many rows can tell its own noise.
_MANY_ROWS = 10


class Evidence(NamedTuple):
    """`inflation` is how many times as much as the dispersion says the scores were found to vary."""

    log_bayes_factor: float
    variance: float
    effective_df: float
    inflation: float = 1


def best_variance(
    scores: Floats, information: Floats, dispersion: float, total: float, most: float = np.inf
) -> tuple[Evidence, Floats]:
    """Also gives the shares that are kept. `total` is the information of all the rows. No variance is above `most`."""
    variances = np.minimum(VARIANCES * dispersion / total, most)
    ratios = np.outer(variances / dispersion, information)
    kept = ratios / (1 + ratios)
    log_factors = (kept @ (scores**2 * reciprocal(information)) / dispersion - np.log1p(ratios).sum(axis=1)) / 2
    best = int(np.argmax(log_factors))
    return Evidence(float(log_factors[best]), float(variances[best]), float(kept[best].sum())), kept[best]


@dataclass(frozen=True)
class Noise:
    """`dispersion` is that of a typical score, and `total` the information of all the rows.

    `classes` is the prior's precision among the predictors: that of the data, scaled, so that it favours no class.
    `widest` is the largest standard deviation that the prior may give any one cell.
    """

    dispersion: float
    total: float
    classes: Floats
    widest: float = np.inf

    def most_variance(self, rows_basis: Floats, columns_basis: Floats) -> float:
        reach = (rows_basis**2).sum(axis=1).max() * (columns_basis**2).sum(axis=1).max()
        return self.widest**2 / reach if reach else np.inf

    @property
    def class_basis(self) -> Floats:
        """R, for which R R' is the prior's covariance among the predictors."""
        return np.linalg.inv(np.linalg.cholesky(self.classes)).T


@dataclass(frozen=True)
class Directions:
    """Independent under both the prior and the data. Each of the `scores` has the dispersion for its variance."""

    scores: Floats
    information: Floats
    noise: Noise
    most_variance: float

    def plain(self) -> Evidence:
        return self._best(inflation=1)[0]

    def _best(self, inflation: float) -> tuple[Evidence, Floats]:
        scores = self.scores * np.sqrt(self.information)
        return best_variance(
            scores, self.information, self.noise.dispersion * inflation, self.noise.total, self.most_variance
        )

    def allowing_for(self, spread: Floats | SparseArray, are_clusters: bool) -> Evidence:
        """`spread` is Y, for which Y'Y is the covariance of the scores.

        The sum of s z^2 has the mean tr(S Y'Y) and the variance 2 |S^1/2 Y'Y S^1/2|^2. The first sets the dispersion.
        If a few directions hold most of it, the second is too large for that, and the evidence is cut in proportion, as
        by Satterthwaite's approximation.
        """
        inflation = 1.0
        evidence, kept = self._best(inflation)
        if not len(kept):
            return evidence
        for _ in range(2):  # The shares that are kept depend on the dispersion, but little.
            variance = float((spread**2).sum(axis=0) @ kept / kept.sum())
            inflation = max(variance / self.noise.dispersion, 1)
            evidence, kept = self._best(inflation)
        weighted = spread * np.sqrt(kept)
        gram = weighted @ weighted.T if weighted.shape[0] < weighted.shape[1] else weighted.T @ weighted
        squares = float((gram**2).sum())
        if are_clusters:  # A cluster's product with itself does not vary with its sign.
            squares -= float(((weighted**2).sum(axis=1) ** 2).sum())
        widening = max(squares / (inflation * self.noise.dispersion) ** 2 / (kept @ kept), 1)
        return evidence._replace(log_bayes_factor=evidence.log_bayes_factor / widening, inflation=inflation)


def cell_variances(cells: Sums, noise: Noise) -> Floats:
    """The dispersion that each cell's rows show. So a score that comes from one wild row is no evidence.

    Where rows are themselves totals, a cell has so few that an interaction would count as their noise. Then it is taken
    about the cell's mean, and the model's dispersion stands in for the degree of freedom that this costs.
    """
    lanes = (Lane.FREQ, Lane.INFORMATION, Lane.SCORE, Lane.SCORE_SQUARED)
    n, information, score, squares = (cells[lane][:, 0] for lane in lanes)
    if np.average(1 / n, weights=information) < 1 / _MANY_ROWS:
        return squares / information
    return np.maximum(squares - score**2 / n, 0) / information + noise.dispersion / n


class PairEvidence:
    """The evidence for a pair beside its own two main effects, from its `table`, whose axes are the two sides.

    Each cell's score and design row are scaled by the root of its information, which leaves least squares.
    """

    bucket_lanes = (Lane.SCORE, Lane.INFORMATION)

    def __init__(self, table: Sums, rows_basis: Floats, columns_basis: Floats, noise: Noise) -> None:
        self._noise = noise
        self._occupied = occupied = table[Lane.INFORMATION][..., 0] > 0
        self._cells = {lane: values[occupied] for lane, values in table.items()}
        row, column = np.nonzero(occupied)
        predictors = len(noise.classes)
        values, vectors = np.linalg.eigh(square(self._cells[Lane.INFORMATION], predictors))
        roots = np.sqrt(np.where(values > _NO_INFORMATION * values[:, -1:], values, 0))
        root = (vectors * roots[:, None]).swapaxes(1, 2)
        self._inverse_root = (vectors * reciprocal(roots)[:, None]).swapaxes(1, 2)

        def scaled(design: Floats, class_basis: Floats) -> Floats:
            """From (cells, columns) to (cells x predictors, columns x predictors)."""
            product = design[:, None, :, None] * (root @ class_basis)[:, :, None, :]
            return product.reshape(len(design) * predictors, design.shape[1] * predictors)

        self._mains = np.hstack([np.eye(len(rows_basis))[row], np.eye(len(columns_basis))[column]])
        mains = _orthonormal(scaled(self._mains, np.eye(predictors)))
        products = rows_basis[row, :, None] * columns_basis[column, None, :]
        design = scaled(products.reshape(len(row), products.shape[1] * products.shape[2]), noise.class_basis)
        design -= mains @ (mains.T @ design)
        information, directions = np.linalg.eigh(design.T @ design)
        is_known = information > _NO_INFORMATION * noise.total
        # (cells x predictors, directions), with orthonormal columns.
        self._basis = design @ (directions[:, is_known] / np.sqrt(information[is_known]))
        self._directions = Directions(
            self._standardised(self._cells[Lane.SCORE]),
            information[is_known],
            noise,
            noise.most_variance(rows_basis, columns_basis),
        )

    def _standardised(self, scores: Floats) -> Floats:
        """From (..., cells, predictors) to (..., directions), each of which has the dispersion for its variance."""
        scaled = np.einsum("cqr,...cr->...cq", self._inverse_root, scores)
        return scaled.reshape(*scores.shape[:-2], -1) @ self._basis

    def of_rows(self) -> Evidence:
        """For independent rows, allowing for cells whose rows vary more than the dispersion says."""
        if Lane.SCORE_SQUARED not in self._cells:
            return self._directions.plain()
        spread = self._basis * np.sqrt(cell_variances(self._cells, self._noise))[:, None]
        return self._directions.allowing_for(spread, are_clusters=False)

    def of_clusters(self, buckets: Sums) -> Evidence:
        """`buckets` has the scores and information of the same table, with a first axis for the buckets of clusters."""
        scores = buckets[Lane.SCORE][:, self._occupied]
        weights = buckets[Lane.INFORMATION][:, self._occupied, 0]
        is_used = weights.any(axis=1)
        scores, weights = scores[is_used], weights[is_used]
        # A cluster's residual is too small by its leverage in the main effects.
        root = np.sqrt(weights.sum(axis=0))
        fitted = (weights / root) @ _orthonormal(self._mains * root[:, None])
        leverage = np.minimum((fitted**2).sum(axis=1) / weights.sum(axis=1), _MOST_LEVERAGE)
        spread = self._standardised(scores)
        if len(spread) >= _MANY_BUCKETS:
            spread -= spread.mean(axis=0)
        return self._directions.allowing_for(spread / np.sqrt(1 - leverage)[:, None], are_clusters=True)


def _orthonormal(columns: Floats) -> Floats:
    """A basis of the columns' span."""
    columns = columns * np.sqrt(reciprocal((columns**2).sum(axis=0)))
    values, vectors = np.linalg.eigh(columns.T @ columns)
    is_real = values > _NO_INFORMATION * values[-1]
    return columns @ (vectors[:, is_real] / np.sqrt(values[is_real]))
