"""The score and the information matrix, summed over the cells a slice at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from interscan.arrays import Floats, Ints
from interscan.models.design import Design, Tangent
from interscan.models.observations import Observations
from interscan.models.terms import Effect, Values

# (cells, their predictor) -> each one's score, its weight in the matrix, and its Fisher weight.
Weigh = Callable[[slice, Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True)
class Information:
    """Newton's equations in the free coefficients. `scale` is the diagonal of the Fisher information.

    Each stratum has a score, a weight, and a row of `cross` terms. `rounding` is the noise in the deviance.
    """

    tangent: Tangent
    score: Floats
    matrix: Floats
    scale: Floats
    stratum_score: Floats
    stratum_weight: Floats
    cross: Floats
    rounding: float

    @cached_property
    def per_stratum(self) -> Floats:
        weight = self.stratum_weight
        return np.divide(1, weight, out=np.zeros_like(weight), where=weight > 1e-300)

    @cached_property
    def absorbed(self) -> Floats | float:
        """The part of the matrix that the strata account for."""
        return self.cross.T @ (self.cross * self.per_stratum[:, None]) if len(self.cross) else 0.0

    def absorbed_by_strata(self, directions: Floats) -> Floats:
        """Each stratum's mean move along `directions` of the free coefficients, which its own effect takes back."""
        return (self.cross @ directions) * self.per_stratum[:, None]

    def moves(self, design: Design, theta: Floats, directions: Floats) -> Iterator[tuple[slice, Floats]]:
        """How each cell's predictor moves along those directions, once its stratum has followed."""
        means = self.absorbed_by_strata(directions)
        for cells, moves in design.along(theta, self.tangent.extend(directions)):
            yield cells, moves if design.strata is None else moves - means[design.strata[cells]]

    def step(self, damping: float, scale: Floats) -> tuple[Floats, float] | None:
        """The damped step in theta and the fall in deviance that it promises; None if the matrix is not positive."""
        unit = np.where(scale > 1e-300, scale, 1) ** -0.5
        system = (self.matrix - self.absorbed / (1 + damping)) * unit * unit[:, None]
        np.einsum("ii->i", system)[...] += damping
        share = self.per_stratum / (1 + damping)
        right = unit * (self.score - (self.stratum_score * share) @ self.cross)
        try:
            # NumPy's, as the products are: SciPy has its own BLAS threads, and two pools that take turns fight.
            root = np.linalg.cholesky(system)
        except np.linalg.LinAlgError:
            return None
        scaled = linalg.cho_solve((root.T, False), right, check_finite=False)
        move = unit * scaled
        strata = (self.stratum_score - self.cross @ move) * share
        promised = move @ self.score + strata @ self.stratum_score
        promised += damping * (scaled @ scaled + strata**2 @ self.stratum_weight)
        return (np.append(self.tangent.extend(move), strata), float(promised)) if np.isfinite(promised) else None


def likelihood_weights(observations: Observations, observed: bool) -> Weigh:
    stats, offset = observations.stats, np.broadcast_to(observations.offset, len(observations.stats.n))

    def weigh(cells: slice, eta: Floats) -> tuple[Floats, Floats, Floats]:
        slopes = observations.likelihood.slopes(stats.mean[cells], eta + offset[cells])
        score, fisher, second = (stats.weight[cells] * values for values in slopes)
        return score, second if observed else fisher, fisher

    return weigh


def fixed_weights(weight: Floats) -> Weigh:
    return lambda cells, eta: (np.zeros_like(eta), weight[cells], weight[cells])


def information(design: Design, theta: Floats, weigh: Weigh, bent: bool = False) -> Information:
    """With `bent`, the matrix includes the predictor's own second derivatives."""
    count, strata = design.count, design.stratum_count
    score, scale, half = np.zeros(count), np.zeros(count), np.zeros((count, count))
    stratum_score, stratum_weight, cross = np.zeros(strata), np.zeros(strata), np.zeros((strata, count))
    rounding = 0.0
    for cells in design.slices():
        eta, slopes, bends = design.local(theta, cells)
        residual, weight, fisher = weigh(cells, eta)
        rounding += float(np.abs(residual * eta).sum())
        for effect, slope in slopes.items():
            score[effect.block] += _sums(effect, cells, residual * slope)
            scale[effect.block] += _sums(effect, cells, fisher * slope**2)
        _add_products(half, slopes, cells, weight)
        for one, other, values in bends(residual) if bent else ():
            half[one.block, other.block] -= _table(_index(one, cells), one.size, other, cells, values)
        if design.strata is not None:
            index = design.strata[cells]
            stratum_score += np.bincount(index, residual, strata)
            stratum_weight += np.bincount(index, weight, strata)
            for effect, slope in slopes.items():
                cross[:, effect.block] += _table(index, strata, effect, cells, weight * slope)
    matrix = half + half.T
    for block, shares, unit in design.centred if bent else ():
        if unit:  # The sphere of unit variance bends too.
            np.einsum("ii->i", matrix)[block] += (score[block] @ theta[block]) * shares
    tangent = design.tangent(theta)
    scale = scale[tangent.free] + scale[tangent.bound] @ tangent.follow**2
    free = tangent.restrict(score), tangent.restrict_both(matrix), scale
    return Information(tangent, *free, stratum_score, stratum_weight, tangent.restrict(cross), 1e-14 * rounding)


def _index(effect: Effect, cells: slice) -> Ints | None:
    return None if effect.index is None else effect.index[cells]


def _sums(effect: Effect, cells: slice, values: Floats) -> Floats:
    return values.sum() if effect.index is None else np.bincount(effect.index[cells], values, effect.size)


def _table(index: Ints | None, size: int, other: Effect, cells: slice, values: Floats) -> Floats:
    if index is None:
        return _sums(other, cells, values)
    if other.index is not None:
        index = index * other.size + other.index[cells]
    return np.bincount(index, values, size * other.size).reshape(size, other.size)


def _add_products(half: Floats, slopes: dict[Effect, Values], cells: slice, weight: Floats) -> None:
    """Add half of J'WJ. Where effects have few levels, BLAS on a dense tile is faster than a table for each pair."""
    count, rows = len(half), len(weight)
    if count**2 * rows > len(slopes) ** 2 * (30 * rows + 40_000) or count * rows > 2**22:
        effects = list(slopes)
        for at, one in enumerate(effects):
            index, weighted = _index(one, cells), weight * slopes[one]
            for other in effects[at:]:
                table = _table(index, one.size, other, cells, weighted * slopes[other])
                half[one.block, other.block] += table / 2 if other is one else table
        return
    tile, places = np.zeros((count, rows)), np.arange(rows)
    for effect, slope in slopes.items():
        if effect.index is None:
            tile[effect.block.start] += slope
        else:
            tile[effect.block][effect.index[cells], places] += slope
    half += (tile * (weight / 2)) @ tile.T
