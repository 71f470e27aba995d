"""An informed start for an OSI model, from the eigenvectors of the pairs' tables of residuals."""

from collections.abc import Mapping

import numpy as np

from interscan.arrays import Floats
from interscan.models.osi.design import OsiDesign
from interscan.models.starts import Residuals

# This share of the average cell's weight is added to each cell's, so that a light cell's residual cannot lead.
_SHRINKAGE = 0.1
# The random draw stays in, at this share of the scores' spread, so that no start is exactly a saddle point.
_JITTER = 0.01

# For each factor that interacts, where its levels lie among those of all such factors.
_Spans = Mapping[int, slice]


def guess(osi: OsiDesign, theta: Floats, residuals: Residuals) -> None:
    """Overwrite the scores and the scaling factors in `theta`, which holds a random draw."""
    spans = _spans(osi)
    roots = np.sqrt(np.concatenate([osi.shares[factor] for factor in spans]))
    matrix = _mean_residuals(osi, spans, residuals) * roots * roots[:, None]
    if osi.model in ("general", "pair-scale"):
        vectors, scaling = _factor_by_factor(osi, spans, matrix)
        # Backwards, so that where the dimensions share a scaling factor, it keeps the first one's value.
        theta[osi.scaling_places[:, ::-1]] = scaling[:, ::-1]
    else:
        vectors, signs = _all_factors_at_once(osi, spans, matrix)
        theta[osi.scaling_places[0]] = signs
    inverse_roots = 1 / np.where(roots > 0, roots, np.inf)[:, None]
    for factor, effects in osi.score_effects.items():
        scores = vectors[factor] * inverse_roots[spans[factor]]
        for effect, values in zip(effects, scores.T, strict=True):
            drawn = theta[effect.block]
            theta[effect.block] = values + _JITTER * np.std(values) * drawn / np.std(drawn)


def _spans(osi: OsiDesign) -> _Spans:
    spans = {}
    start = 0
    for factor in osi.score_effects:
        spans[factor] = slice(start, start + len(osi.shares[factor]))
        start = spans[factor].stop
    return spans


def _mean_residuals(osi: OsiDesign, spans: _Spans, residuals: Residuals) -> Floats:
    """Levels x levels, and symmetric. Each pair's table is a block, and the other blocks are 0."""
    levels = max(span.stop for span in spans.values())
    matrix = np.zeros((levels, levels))
    for one, other in osi.pairs:
        shape = (len(osi.shares[one]), len(osi.shares[other]))
        sums, weight = residuals.table(osi.table.codes[one], osi.table.codes[other], shape)
        matrix[spans[one], spans[other]] = sums / (weight + _SHRINKAGE * weight.mean())
    return matrix + matrix.T


def _factor_by_factor(osi: OsiDesign, spans: _Spans, matrix: Floats) -> tuple[dict[int, Floats], Floats]:
    """Each factor takes the leading left singular vectors of its rows of the matrix, levels x dimensions.

    Also gives the scaling factors, pairs x dimensions: u'Bv, for a pair's block B and its factors' vectors u and v.
    """
    vectors = {}
    for factor, span in spans.items():
        largest_first = np.linalg.eigh(matrix[span] @ matrix[span].T).eigenvectors[:, ::-1]
        # Centred scores of k levels span k - 1 dimensions. Further ones repeat those.
        available = max(len(largest_first) - 1, 1)
        vectors[factor] = largest_first[:, np.arange(osi.dims) % available]
    scaling = [np.diag(vectors[one].T @ matrix[spans[one], spans[other]] @ vectors[other]) for one, other in osi.pairs]
    return vectors, np.array(scaling)


def _all_factors_at_once(osi: OsiDesign, spans: _Spans, matrix: Floats) -> tuple[dict[int, Floats], Floats]:
    """Fit size * vv' to the pairs' blocks, for the leading eigenvector v; take that off, and go on to the next.

    Gives each factor's part of v sqrt(|size|), levels x dimensions, and the sign of each dimension's size.
    """
    stacked = np.zeros((len(matrix), osi.dims))
    signs = np.zeros(osi.dims)
    is_in_a_pair = matrix != 0
    for dim in range(osi.dims):
        values, eigenvectors = np.linalg.eigh(matrix)
        if osi.model != "bi-additive":  # Only a scaling factor can make a dimension negative.
            values = np.abs(values)
        vector = eigenvectors[:, np.argmax(values)]
        pattern = np.outer(vector, vector) * is_in_a_pair
        size = np.vdot(pattern, matrix) / (np.vdot(pattern, pattern) or 1)
        stacked[:, dim] = vector * np.sqrt(abs(size))
        signs[dim] = np.sign(size)
        matrix = matrix - size * pattern
    return {factor: stacked[span] for factor, span in spans.items()}, signs
