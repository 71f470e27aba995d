"""The score and the information matrix, summed over the cells a slice at a time.

With J the Jacobian of the predictor, (cells, coefficients), and u and W the cells' scores and weights, the score is J'u
and the matrix J'WJ. The strata, with indicators Z, are eliminated (Turner and Firth, section 4.4): Z'WZ is diagonal.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from interscan.arrays import Floats, Ints
from interscan.glm.solving import NO_WEIGHT, reciprocal
from interscan.models.design import Design, Tangent
from interscan.models.observations import Observations
from interscan.models.terms import Effect, Values, has_covariates

# A predictor is off by this share of itself, a few dozen roundings, which moves the deviance by that times the score.
_PREDICTOR_ROUNDING = 1e-14
# Terms can be far larger than their sum, as a year's and the intercept are. Each is off by this share: four roundings.
_TERM_ROUNDING = 4 * np.finfo(float).eps
# What a table for one pair of effects costs, in multiplications by BLAS: for each cell, and once.
_TABLE_COST_PER_CELL = 30
_TABLE_COST = 40_000
# The entries of a dense tile of the Jacobian: 32 MiB.
_LARGEST_TILE = 2**22


class CellWeights(NamedTuple):
    """For each cell: its score u, its `weight` in the matrix, and its Fisher weight."""

    score: Floats
    weight: Floats
    fisher: Floats


# Given a slice of the cells and their predictor.
Weigh = Callable[[slice, Floats], CellWeights]


class Step(NamedTuple):
    """A `move` of all of theta, and the fall in deviance that it has `promised`."""

    move: Floats
    promised: float


@dataclass(frozen=True)
class Information:
    """Newton's equations in the free coefficients. `rounding` is the noise in the deviance."""

    tangent: Tangent
    score: Floats  # J'u: (free,)
    matrix: Floats  # J'WJ: (free, free)
    scale: Floats  # The diagonal of the Fisher information: (free,)
    stratum_score: Floats  # Z'u: (strata,)
    stratum_weight: Floats  # The diagonal of Z'WZ: (strata,)
    cross: Floats  # Z'WJ: (strata, free)
    rounding: float

    @cached_property
    def per_stratum(self) -> Floats:
        return reciprocal(self.stratum_weight)

    @cached_property
    def absorbed(self) -> Floats | float:
        """The part of the matrix that the strata account for: J'WZ (Z'WZ)^-1 Z'WJ."""
        if not len(self.cross):
            return 0.0
        return self.cross.T @ (self.cross * self.per_stratum[:, None])

    def absorbed_by_strata(self, directions: Floats) -> Floats:
        """Each stratum's mean move along `directions` of the free coefficients, which its own effect takes back."""
        return (self.cross @ directions) * self.per_stratum[:, None]

    def moves(self, design: Design, theta: Floats, directions: Floats) -> Iterator[tuple[slice, Floats]]:
        """How each cell's predictor moves along those directions, once its stratum has followed."""
        means = self.absorbed_by_strata(directions)
        for cells, moves in design.along(theta, self.tangent.extend(directions)):
            if design.strata is not None:
                moves = moves - means[design.strata[cells]]
            yield cells, moves

    def step(self, damping: float, scale: Floats) -> Step | None:
        """The damped step; None if the matrix is not positive. With d the damping and D = (1 + d) Z'WZ, it solves

            (J'WJ - J'WZ D^-1 Z'WJ + d diag(scale)) move = J'u - J'WZ D^-1 Z'u

        and then moves the strata by D^-1 (Z'u - Z'WJ move).
        """
        unit = unit_scale(scale)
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
        if not np.isfinite(promised):
            return None
        return Step(np.append(self.tangent.extend(move), strata), float(promised))


def unit_scale(diagonal: Floats) -> Floats:
    """The factor for each row and column that turns this diagonal of a matrix into ones."""
    return np.where(diagonal > NO_WEIGHT, diagonal, 1) ** -0.5


def likelihood_weights(observations: Observations, observed: bool) -> Weigh:
    """The matrix is the `observed` information, or else Fisher's."""
    stats = observations.stats
    offset = np.broadcast_to(observations.offset, len(stats.n))

    def weigh(cells: slice, eta: Floats) -> CellWeights:
        slopes = observations.likelihood.slopes(stats.mean[cells], eta + offset[cells])
        prior = stats.weight[cells]
        fisher = prior * slopes.fisher
        weight = prior * slopes.observed if observed else fisher
        return CellWeights(score=prior * slopes.score, weight=weight, fisher=fisher)

    return weigh


def fixed_weights(weight: Floats) -> Weigh:
    return lambda cells, eta: CellWeights(score=np.zeros_like(eta), weight=weight[cells], fisher=weight[cells])


def information(design: Design, theta: Floats, weigh: Weigh, bent: bool = False) -> Information:
    """With `bent`, the matrix includes the predictor's own second derivatives: it loses sum_i u_i d2 eta_i."""
    count = design.count
    strata = design.stratum_count
    score = np.zeros(count)
    scale = np.zeros(count)
    half = np.zeros((count, count))  # The matrix is this plus its transpose.
    stratum_score = np.zeros(strata)
    stratum_weight = np.zeros(strata)
    cross = np.zeros((strata, count))
    rounding = 0.0
    may_cancel = has_covariates(design.terms) and not design.nonlinear
    for cells in design.slices():
        local = design.local(theta, cells)
        each = weigh(cells, local.value)
        rounding += _PREDICTOR_ROUNDING * float(np.abs(each.score * local.value).sum())
        if may_cancel:
            sizes = sum(np.abs(term.value(theta, cells)) for term in design.terms)
            rounding += _TERM_ROUNDING * float(np.abs(each.score * sizes).sum())
        for effect, slope in local.slopes.items():
            score[effect.block] += _sums(effect, cells, each.score * slope)
            scale[effect.block] += _sums(effect, cells, each.fisher * slope**2)
        _add_products(half, local.slopes, cells, each.weight)
        if bent:
            for one, other, values in local.bends(each.score):
                half[one.block, other.block] -= _table(_index(one, cells), one.size, other, cells, values)
        if design.strata is not None:
            index = design.strata[cells]
            stratum_score += np.bincount(index, each.score, strata)
            stratum_weight += np.bincount(index, each.weight, strata)
            for effect, slope in local.slopes.items():
                cross[:, effect.block] += _table(index, strata, effect, cells, each.weight * slope)
    matrix = half + half.T
    if design.penalty:
        prior = design.penalty.slopes(theta, bent)
        score += prior.score
        matrix += prior.matrix
        scale += prior.scale
    for constraint in design.centred:
        if bent and constraint.unit:  # The sphere of unit variance bends too.
            block = constraint.block
            multiplier = score[block] @ theta[block]
            np.einsum("ii->i", matrix)[block] += multiplier * constraint.shares
    tangent = design.tangent(theta)
    return Information(
        tangent=tangent,
        score=tangent.restrict(score),
        matrix=tangent.restrict_both(matrix),
        scale=scale[tangent.free] + scale[tangent.bound] @ tangent.follow**2,
        stratum_score=stratum_score,
        stratum_weight=stratum_weight,
        cross=tangent.restrict(cross),
        rounding=rounding,
    )


def _index(effect: Effect, cells: slice) -> Ints | None:
    if effect.index is None:
        return None
    return effect.index[cells]


def _sums(effect: Effect, cells: slice, values: Floats) -> Floats:
    """The cells' values, summed by the effect's levels."""
    if effect.index is None:
        return values.sum()
    return np.bincount(effect.index[cells], values, effect.size)


def _table(index: Ints | None, size: int, other: Effect, cells: slice, values: Floats) -> Floats:
    """The cells' values, summed by `index` and by the other effect's levels: (size, other.size)."""
    if index is None:
        return _sums(other, cells, values)
    if other.index is not None:
        index = index * other.size + other.index[cells]
    return np.bincount(index, values, size * other.size).reshape(size, other.size)


def _add_products(half: Floats, slopes: dict[Effect, Values], cells: slice, weight: Floats) -> None:
    """Add half of J'WJ. Where effects have few levels, BLAS on a dense tile is faster than a table for each pair."""
    count = len(half)
    rows = len(weight)
    tile_cost = count**2 * rows
    tables_cost = len(slopes) ** 2 * (_TABLE_COST_PER_CELL * rows + _TABLE_COST)
    if tile_cost > tables_cost or count * rows > _LARGEST_TILE:
        _add_by_tables(half, slopes, cells, weight)
    else:
        _add_by_tile(half, slopes, cells, weight)


def _add_by_tables(half: Floats, slopes: dict[Effect, Values], cells: slice, weight: Floats) -> None:
    effects = list(slopes)
    for at, one in enumerate(effects):
        index = _index(one, cells)
        weighted = weight * slopes[one]
        half[one.block, one.block] += _table(index, one.size, one, cells, weighted * slopes[one]) / 2
        for other in effects[at + 1 :]:
            half[one.block, other.block] += _table(index, one.size, other, cells, weighted * slopes[other])


def _add_by_tile(half: Floats, slopes: dict[Effect, Values], cells: slice, weight: Floats) -> None:
    tile = np.zeros((len(half), len(weight)))  # J'
    places = np.arange(len(weight))
    for effect, slope in slopes.items():
        if effect.index is None:
            tile[effect.block.start] += slope
        else:
            tile[effect.block][effect.index[cells], places] += slope
    half += (tile * (weight / 2)) @ tile.T
