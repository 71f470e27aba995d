"""The parts of a pair's table that matter most, which a sentence can then name."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from interscan.arrays import Floats
from interscan.glm.solving import reciprocal
from interscan.rating.model import Axis, RatingTable


@dataclass(frozen=True, kw_only=True)
class Patch:
    """A run of groups on each axis. `effect` is its cells' mean, by exposure, and `share` its part of all exposure."""

    groups: tuple[range, range]
    predictor: int
    effect: float
    share: float


def strongest_patches(table: RatingTable) -> list[Patch]:
    """The one that lies above the main effects and the one below, stronger first. Strength is exposure x effect^2."""
    runs = [_runs(axis) for axis in table.axes]
    down, across = (_members(own, axis.size) for own, axis in zip(runs, table.axes, strict=True))
    exposure = down @ table.exposure @ across.T
    totals = down @ (np.moveaxis(table.effects, -1, 0) * table.exposure) @ across.T
    means = totals * reciprocal(exposure)
    signed_strength = means * np.abs(totals)
    patches = []
    for sign in (1, -1):
        best = np.unravel_index(np.argmax(sign * signed_strength), means.shape)
        predictor, row, column = map(int, best)
        if sign * means[best] > 0:
            patch = Patch(
                groups=(runs[0][row], runs[1][column]),
                predictor=predictor,
                effect=float(means[best]),
                share=float(exposure[row, column] / table.exposure.sum()),
            )
            patches.append(patch)
    return sorted(patches, key=lambda patch: -patch.share * patch.effect**2)


def _runs(axis: Axis) -> list[range]:
    """Each group alone, and any neighbouring bins together but all of them."""
    bins = 0 if axis.edges is None else len(axis.labels)
    longer = [range(first, last + 1) for first, last in combinations(range(bins), 2) if last + 1 - first < bins]
    return [*(range(at, at + 1) for at in range(axis.size)), *longer]


def _members(runs: list[range], size: int) -> Floats:
    """(runs, groups): 1 where the run holds the group."""
    members = np.zeros((len(runs), size))
    for at, run in enumerate(runs):
        members[at, run.start : run.stop] = 1
    return members
