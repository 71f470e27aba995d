"""Merge neighbouring bins whose effects do not differ, so that a person can read the tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.glm.solving import reciprocal


class Groups(NamedTuple):
    """`group_of` gives each bin's group; groups are runs of bins. `weight` is each bin's."""

    group_of: Ints
    weight: Floats

    @property
    def size(self) -> int:
        return int(self.group_of[-1]) + 1

    @property
    def totals(self) -> Floats:
        """(groups, bins): sums each group's bins."""
        return np.eye(self.size)[self.group_of].T

    @property
    def averages(self) -> Floats:
        """(groups, bins): each group's weighted mean, or its plain one if it has no weight."""
        totals = self.totals
        weighted = np.where((totals @ self.weight > 0)[:, None], totals * self.weight, totals)
        return weighted / weighted.sum(axis=1, keepdims=True)


def merged(effects: Floats, information: Floats, mergeable: Sequence[int], negligible: float) -> list[Ints]:
    """For each axis of a table, the group of each bin. Along it, the first `mergeable` bins may join their neighbours.

    `effects` has a last axis for the predictors, scaled so that `information` x effect^2 is a deviance. The cheapest
    merge goes first (Ward's method), until it would cost more than is `negligible`.
    """
    groups: list[Ints] = [np.arange(size) for size in information.shape]
    left = list(mergeable)
    while True:
        costs = [_costs(effects, information, axis)[: max(count - 1, 0)] for axis, count in enumerate(left)]
        axis = int(np.argmin([own.min(initial=np.inf) for own in costs]))
        if not costs[axis].min(initial=np.inf) <= negligible:
            return groups
        at = int(costs[axis].argmin())
        starts = np.delete(np.arange(information.shape[axis]), at + 1)
        totals = np.add.reduceat(effects * information[..., None], starts, axis=axis)
        information = np.add.reduceat(information, starts, axis=axis)
        effects = totals * reciprocal(information)[..., None]
        groups[axis] = groups[axis] - (groups[axis] > at)
        left[axis] -= 1


def _costs(effects: Floats, information: Floats, axis: int) -> Floats:
    """The deviance that is lost if each bin along the axis takes one effect with the next."""
    effects, information = np.moveaxis(effects, axis, 0), np.moveaxis(information, axis, 0)
    joint = information[1:] * information[:-1] * reciprocal(information[1:] + information[:-1])
    by_cell = joint * (np.diff(effects, axis=0) ** 2).sum(axis=-1)
    return by_cell.sum(axis=tuple(range(1, by_cell.ndim)))
