"""The identification rules of the OSI models (van Rosmalen, Koning and Groenen 2007, sections 2 and 4).

No rule changes an interaction. Each chooses among the scores and scaling factors that give the same ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.models.factorial import Pair, rising, weighted_svd
from interscan.models.osi.signs import best_signs


class Scores(NamedTuple):
    """For each factor that interacts, its levels x dimensions; and the scaling factors, pairs x dimensions."""

    quantifications: dict[int, Floats]
    scaling: Floats


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Those of one `model`. `shares` has each level's weight, for every factor of the table."""

    model: str
    pairs: Sequence[Pair]
    shares: Sequence[Floats]

    def normalised(self, scores: Scores) -> Scores:
        """Scaled, rotated and ordered. Signs are still arbitrary."""
        scores = Scores(quantifications=dict(scores.quantifications), scaling=scores.scaling.copy())
        if self.model == "general":
            self._standardise(scores)
        for members in self._rotating_groups():
            inside = [at for at, (one, _) in enumerate(self.pairs) if one in members]
            can_scale_each_dimension = self.model != "pair-scale" or len(self.pairs) == 1
            if len(inside) == 1 and can_scale_each_dimension:
                self._rotate_pair(scores, inside[0])
            elif self.model in ("dim-scale", "bi-additive"):
                self._rotate_group(scores, members, inside)
        order = self._order_of_dimensions(scores)
        quantifications = {factor: values[:, order] for factor, values in scores.quantifications.items()}
        return Scores(quantifications=quantifications, scaling=scores.scaling[:, order])

    def signed(self, scores: Scores) -> Scores:
        """With the signs that maximise the sum of the scaling factors, and make the first factor tend to rise."""
        dims = scores.scaling.shape[1]
        signs = {factor: np.ones(dims) for factor in scores.quantifications}
        for members in connected_groups(self.pairs):
            # Where the pairs share their scaling factors, a group can only be reflected as a whole.
            if self.model in ("general", "pair-scale"):
                for dim in range(dims):
                    best = best_signs(self._between(members, scores.scaling[:, dim]))
                    for factor, sign in zip(members, best, strict=True):
                        signs[factor][dim] = sign
            first = members[0]
            overall = rising(scores.quantifications[first] * signs[first], self.shares[first])
            for factor in members:
                signs[factor] *= overall
        return self._reflected(scores, signs)

    def aligned(self, scores: Scores, reference: Scores) -> Scores:
        """With the signs of nearby scores, so that a numerical derivative never meets a reflection."""
        signs = {}
        for factor, values in scores.quantifications.items():
            agreement = (values * reference.quantifications[factor]).sum(axis=0)
            signs[factor] = np.where(agreement < 0, -1.0, 1.0)
        return self._reflected(scores, signs)

    def _standardise(self, scores: Scores) -> None:
        """In place: give each column of scores a weighted mean square of 1. The scaling factors take up its size."""
        spread = {}
        for factor, values in scores.quantifications.items():
            spread[factor] = np.sqrt(self.shares[factor] @ values**2)
            scores.quantifications[factor] = values / spread[factor]
        scores.scaling[:] *= [spread[one] * spread[other] for one, other in self.pairs]

    def _rotating_groups(self) -> list[list[int]]:
        groups = connected_groups(self.pairs)
        if self.model == "dim-scale":  # Its scaling factors tie even those pairs together that share no factor.
            return [sorted(factor for group in groups for factor in group)]
        return groups

    def _rotate_pair(self, scores: Scores, at: int) -> None:
        """In place: a pair on its own can be rotated at will, so it takes the orthogonal scores of Goodman's RC(M)."""
        one, other = self.pairs[at]
        found = scores.quantifications
        rows, values, columns = weighted_svd(
            found[one] * scores.scaling[at], found[other], (self.shares[one], self.shares[other])
        )
        if self.model == "bi-additive":
            found[one] = rows * np.sqrt(values)
            found[other] = columns * np.sqrt(values)
            scores.scaling[at] = 1
        else:
            found[one] = rows
            found[other] = columns
            scores.scaling[at] = values

    def _rotate_group(self, scores: Scores, members: Sequence[int], inside: list[int]) -> None:
        """In place: turn the factors of the pairs `inside`, which share their scaling factors, to principal axes.

        With the members' scores stacked as Y (levels x dimensions) and the scaling factors in a diagonal S, the
        interactions are blocks of YSY'. For the levels' weights W, let sqrt(W) Y = QR and RSR' = VLV'. Then
        Z = Y inverse(R) V has Z'WZ = I, and ZLZ' = YSY'.
        """
        weights = np.concatenate([self.shares[factor] for factor in members]) / len(members)
        stacked = np.vstack([scores.quantifications[factor] for factor in members])
        root = np.linalg.qr(np.sqrt(weights)[:, None] * stacked).R
        values, vectors = np.linalg.eigh(root * scores.scaling[inside[0]] @ root.T)
        order = np.argsort(-np.abs(values))
        stacked = stacked @ np.linalg.pinv(root) @ vectors[:, order]
        if self.model == "bi-additive":
            stacked *= np.sqrt(np.abs(values[order]))
        else:
            scores.scaling[inside] = values[order]
        ends = np.cumsum([len(self.shares[factor]) for factor in members])
        scores.quantifications.update(zip(members, np.split(stacked, ends[:-1]), strict=True))

    def _order_of_dimensions(self, scores: Scores) -> Ints:
        """The strongest first."""
        if self.model == "pair-scale":  # Its dimensions are all of one size, so the most extreme level decides.
            stacked = np.concatenate(list(scores.quantifications.values()))
            return np.argsort(-np.abs(stacked).max(axis=0))
        return np.argsort(-np.abs(scores.scaling).sum(axis=0), kind="stable")

    def _between(self, members: list[int], scaling: Floats) -> Floats:
        """One dimension's scaling factors as a symmetric matrix, members x members."""
        matrix = np.zeros((len(members), len(members)))
        for (one, other), value in zip(self.pairs, scaling, strict=True):
            if one in members:
                matrix[members.index(one), members.index(other)] = value
        return matrix + matrix.T

    def _reflected(self, scores: Scores, signs: Mapping[int, Floats]) -> Scores:
        """`signs` has one for each dimension of each factor."""
        quantifications = {factor: values * signs[factor] for factor, values in scores.quantifications.items()}
        flips = np.array([signs[one] * signs[other] for one, other in self.pairs])
        return Scores(quantifications=quantifications, scaling=scores.scaling * flips)


def connected_groups(pairs: Sequence[Pair]) -> list[list[int]]:
    """The sets of factors that chains of pairs join."""
    groups: list[set[int]] = []
    for pair in pairs:
        touched = [group for group in groups if group & set(pair)]
        untouched = [group for group in groups if group not in touched]
        groups = [*untouched, set(pair).union(*touched)]
    return sorted(map(sorted, groups))
