"""The identification rules of a trilinear model, and the test for a degenerate solution."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.factorial import rising, weighted_svd
from interscan.models.fitted import Fitted
from interscan.models.terms import product
from interscan.models.trilinear.design import SHARED_PAIR, THREE_WAY, Factors, TrilinearDesign

# Kruskal, Harshman and Lundy's sign of degeneracy: the product of two components' three cosines nears -1.
_OPPOSED = -0.85
# At a true optimum, components that oppose each other are only hard to read, unless they cancel almost exactly.
_CANCELLING = -0.999


class Components(NamedTuple):
    """A term's strengths, one for each dimension, and the scores of each of its factors, levels x dimensions."""

    strengths: Floats
    scores: list[Floats]


def components_of(model: TrilinearDesign, theta: Floats) -> dict[Factors, Components]:
    """Scores with weighted mean square 1, tending to rise, and the strongest dimension first."""
    found: dict[Factors, Components] = {}
    for factors, dimensions in model.score_effects.items():
        raw = [np.column_stack([theta[effects[at].block] for effects in dimensions]) for at in range(len(factors))]
        if factors == THREE_WAY:
            found |= _three_way(raw, model.shares, has_shared_scores=model.has_shared_scores)
        else:
            one, other = factors
            rows, values, columns = weighted_svd(raw[0], raw[1], (model.shares[one], model.shares[other]))
            found[factors] = Components(strengths=values, scores=[rows, columns])
    return found


def _three_way(raw: Sequence[Floats], shares: Sequence[Floats], has_shared_scores: bool) -> dict[Factors, Components]:
    """PARAFAC cannot be rotated, so only each dimension's scale, signs and place are chosen."""
    y = _unit(raw[1], shares[1]) * rising(raw[1], shares[1])
    z = _unit(raw[2], shares[2]) * rising(raw[2], shares[2])
    # x takes up the sizes and signs that y and z gave away.
    x = raw[0] * (shares[1] @ (raw[1] * y)) * (shares[2] @ (raw[2] * z))
    order = np.argsort(-(shares[0] @ x**2))
    x, y, z = (scores[:, order] for scores in (x, y, z))
    found: dict[Factors, Components] = {}
    if has_shared_scores:
        # The mean of x is the strength of the two-way term, which is made positive.
        signs = np.where(shares[0] @ x < 0, -1, 1)
        x = x * signs
        z = z * signs
        mean = shares[0] @ x
        found[SHARED_PAIR] = Components(strengths=mean, scores=[y, z])
        x = x - mean
    found[THREE_WAY] = Components(strengths=np.sqrt(shares[0] @ x**2), scores=[_unit(x, shares[0]), y, z])
    return found


def _unit(scores: Floats, shares: Floats) -> Floats:
    return scores / np.sqrt(shares @ scores**2)


def layer_strengths(components: dict[Factors, Components]) -> Floats:
    """What multiplies the shared scores at each level of the first factor, levels x dimensions."""
    three_way = components[THREE_WAY]
    return components[SHARED_PAIR].strengths + three_way.strengths * three_way.scores[0]


def is_degenerate(model: TrilinearDesign, fitted: Fitted) -> bool:
    """Whether two components of the three-way term grow without bound while cancelling each other."""
    dimensions = model.score_effects.get(THREE_WAY, ())
    if len(dimensions) < 2:
        return False
    # The cosines between the components, dimensions x dimensions.
    if model.has_shared_scores:  # The first factor's scores stand for less than the whole component there.
        cosines = np.corrcoef([product(*effects).value(fitted.theta, slice(None)) for effects in dimensions])
    else:
        scores = components_of(model, fitted.theta)[THREE_WAY].scores
        by_factor = [values.T @ (values * shares[:, None]) for values, shares in zip(scores, model.shares, strict=True)]
        cosines = np.prod(by_factor, axis=0)
    worst = min(cosines[pair] for pair in combinations(range(len(dimensions)), 2))
    if fitted.status == "ok":
        return bool(worst < _CANCELLING)
    return bool(worst < _OPPOSED)
