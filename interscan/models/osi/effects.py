"""The effects that an OSI model implies: what each two levels add to the predictor."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.models.fitted import Fitted
from interscan.models.osi.design import OsiDesign
from interscan.models.osi.scores import Scores
from interscan.models.records.osi import Peak

# Two levels of equal weight tie, and rounding must not choose between them. Within this share, the first is named.
_TIE = 1e-6


def implied_effects(osi: OsiDesign, theta: Floats) -> list[Floats]:
    """For each pair, levels x levels."""
    scores = osi.read(theta)
    return [
        scores.quantifications[one] * scaling @ scores.quantifications[other].T
        for (one, other), scaling in zip(osi.pairs, scores.scaling, strict=True)
    ]


class _Slope(NamedTuple):
    """Each cell's derivative in the coefficient at its place. Both broadcast to levels x levels."""

    places: Ints
    values: Floats


def effect_errors(osi: OsiDesign, fitted: Fitted) -> list[Floats]:
    """Their standard errors for a dispersion of 1, by the delta method. The fit must have converged."""
    theta = fitted.theta
    root = fitted.linear(np.eye(len(theta))).root
    errors = []
    with np.errstate(all="ignore"):
        covariance = root @ root.T
        for at in range(len(osi.pairs)):
            slopes = _slopes(osi, theta, at)
            variance = sum(
                one.values * other.values * covariance[one.places, other.places]
                for one, other in product(slopes, repeat=2)
            )
            errors.append(np.sqrt(np.abs(variance)))
    return errors


def _slopes(osi: OsiDesign, theta: Floats, at: int) -> list[_Slope]:
    """Of the effects of the pair `at`: in each dimension, a product of three coefficients."""
    one, other = osi.pairs[at]
    places = np.arange(len(theta))
    slopes = []
    for dim, scaling in enumerate(osi.scaling_places[at]):
        rows = places[osi.score_effects[one][dim].block, None]
        columns = places[None, osi.score_effects[other][dim].block]
        slopes.append(_Slope(rows, theta[scaling] * theta[columns]))
        slopes.append(_Slope(columns, theta[scaling] * theta[rows]))
        slopes.append(_Slope(scaling, theta[rows] * theta[columns]))
    return slopes


def pair_sums(osi: OsiDesign, values: Floats) -> list[Floats]:
    """A value for each of the table's cells, summed for each pair: levels x levels."""
    sums = []
    for one, other in osi.pairs:
        shape = (len(osi.shares[one]), len(osi.shares[other]))
        index = np.ravel_multi_index((osi.table.codes[one], osi.table.codes[other]), shape)
        sums.append(np.bincount(index, values, shape[0] * shape[1]).reshape(shape))
    return sums


def peaks(osi: OsiDesign, scores: Scores) -> Iterator[Peak]:
    observed = pair_sums(osi, osi.table.observations.stats.n)
    for (one, other), scaling, counts in zip(osi.pairs, scores.scaling, observed, strict=True):
        first = osi.table.factors[one]
        second = osi.table.factors[other]
        for dim, size in enumerate(scaling):
            effects = size * np.outer(scores.quantifications[one][:, dim], scores.quantifications[other][:, dim])
            sizes = np.where(counts > 0, np.abs(effects), 0)
            row, column = np.unravel_index(np.argmax(sizes >= (1 - _TIE) * sizes.max()), sizes.shape)
            yield Peak(
                factors=(first.name, second.name),
                dimension=dim + 1,
                levels=(first.all_labels[row], second.all_labels[column]),
                effect=float(effects[row, column]),
            )
