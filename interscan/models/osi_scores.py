"""The identification rules of the OSI models (van Rosmalen, Koning and Groenen 2007, sections 2 and 4)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.factorial import Pair, rising, weighted_svd

# Up to this many factors every combination of signs is tried.
_MOST_EXHAUSTIVE = 16


class Scores(NamedTuple):
    """For each factor that interacts, its levels x dimensions; and the scaling factors, pairs x dimensions."""

    quantifications: dict[int, Floats]
    scaling: Floats

    def reflected(self, signs: Mapping[int, Floats], pairs: Sequence[Pair]) -> "Scores":
        flips = np.array([signs[one] * signs[other] for one, other in pairs])
        return Scores({at: values * signs[at] for at, values in self.quantifications.items()}, self.scaling * flips)


def components(pairs: Sequence[Pair]) -> list[list[int]]:
    groups: list[set[int]] = []
    for pair in pairs:
        touched = [group for group in groups if group & set(pair)]
        groups = [group for group in groups if group not in touched] + [set(pair).union(*touched)]
    return sorted(map(sorted, groups))


def normalised(scores: Scores, pairs: Sequence[Pair], shares: Sequence[Floats], model: str) -> Scores:
    """The same interactions, scaled, rotated and ordered by the model's rules. Signs are still arbitrary."""
    found, scaling = dict(scores.quantifications), scores.scaling.copy()
    groups = components(pairs)
    if model == "general":
        spread = {at: np.sqrt(shares[at] @ values**2) for at, values in found.items()}
        found = {at: values / spread[at] for at, values in found.items()}
        scaling *= [spread[one] * spread[other] for one, other in pairs]
    for members in [sorted(found)] if model == "dim-scale" and len(pairs) > 1 else groups:
        inside = [at for at, pair in enumerate(pairs) if pair[0] in members]
        if len(inside) == 1 and (model != "pair-scale" or len(pairs) == 1):
            # A pair on its own can be rotated at will, so it takes the orthogonal scores of Goodman's RC(M).
            one, other = pairs[inside[0]]
            rows, values, columns = weighted_svd(
                found[one] * scaling[inside[0]], found[other], (shares[one], shares[other])
            )
            size, scaling[inside[0]] = (np.sqrt(values), 1) if model == "bi-additive" else (1, values)
            found[one], found[other] = rows * size, columns * size
        elif model in ("dim-scale", "bi-additive"):
            share = np.concatenate([shares[at] for at in members]) / len(members)
            stacked = np.vstack([found[at] for at in members])
            root = np.linalg.qr(np.sqrt(share)[:, None] * stacked).R
            values, turn = np.linalg.eigh(root * scaling[inside[0]] @ root.T)
            order = np.argsort(-np.abs(values))
            stacked = stacked @ np.linalg.pinv(root) @ turn[:, order]
            if model == "bi-additive":
                stacked *= np.sqrt(np.abs(values[order]))
            else:
                scaling[inside] = values[order]
            found.update(
                zip(members, np.split(stacked, np.cumsum([len(shares[at]) for at in members])[:-1]), strict=True)
            )
    if model == "pair-scale":  # Its dimensions are all of one size; the one with the most extreme level goes first.
        order = np.argsort(
            [-np.abs(np.concatenate(list(found.values()))[:, at]).max() for at in range(scaling.shape[1])]
        )
    else:
        order = np.argsort(-np.abs(scaling).sum(axis=0), kind="stable")
    return Scores({at: values[:, order] for at, values in found.items()}, scaling[:, order])


def signed(scores: Scores, pairs: Sequence[Pair], shares: Sequence[Floats], model: str) -> Scores:
    """With the signs that maximise the sum of the scaling factors, and the first factor's scores tending to rise."""
    dims = scores.scaling.shape[1]
    signs = {at: np.ones(dims) for at in scores.quantifications}
    for members in components(pairs):
        for dim in range(dims):
            if model in ("general", "pair-scale"):
                weights = np.zeros((len(members), len(members)))
                for pair, value in zip(pairs, scores.scaling[:, dim], strict=True):
                    if pair[0] in members:
                        weights[members.index(pair[0]), members.index(pair[1])] = value
                for at, sign in zip(members, best_signs(weights + weights.T), strict=True):
                    signs[at][dim] = sign
        overall = rising(scores.quantifications[members[0]] * signs[members[0]], shares[members[0]])
        for at in members:
            signs[at] *= overall
    return scores.reflected(signs, pairs)


def aligned(scores: Scores, reference: Scores, pairs: Sequence[Pair]) -> Scores:
    """With the signs of nearby scores."""
    agreement = {
        at: (values * reference.quantifications[at]).sum(axis=0) for at, values in scores.quantifications.items()
    }
    return scores.reflected({at: np.where(value < 0, -1.0, 1.0) for at, value in agreement.items()}, pairs)


def best_signs(weights: Floats) -> Floats:
    """The signs s that maximise s'Ws, which is a maximum cut.

    Where there are too many to list: the best of many local optima, from random roundings of the leading eigenvectors.
    """
    count = len(weights)
    if count <= _MOST_EXHAUSTIVE:
        tries = 1.0 - 2 * (2 * np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1)
    else:
        leading = np.linalg.eigh(weights)[1][:, -(count // 3) :]
        tries = np.where(np.random.default_rng(0).standard_normal((500, leading.shape[1])) @ leading.T < 0, -1.0, 1.0)
        while ((support := tries * (tries @ weights)).min(axis=1) < -1e-12 * np.abs(weights).max()).any():
            rows = np.flatnonzero(support.min(axis=1) < 0)
            tries[rows, support[rows].argmin(axis=1)] *= -1
    return tries[np.argmax(((tries @ weights) * tries).sum(axis=1))]
