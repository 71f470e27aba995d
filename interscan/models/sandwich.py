"""Standard errors from the spread of the units' scores (Liang and Zeger 1986; Binder 1983).

All is in the directions of `Uncertainty.root`, in which the information is the identity: the bread. A cell's predictor
moves by m along them, a unit's score is z = sum(u m) over its rows, and its share of the information H = sum(w m m').
An estimate is a row a of `Estimates.root`, and under the model its variance is a'a.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from interscan.arrays import Floats, Ints
from interscan.cells.stats import group, slices
from interscan.models.inference import Spread, Uncertainty
from interscan.models.observations import Observations
from interscan.models.terms import Sum
from interscan.models.units import Units

# The entries of one dense piece of the moves: 8 MiB.
_PIECE_ENTRIES = 2**20
# A cluster with less leverage than this takes at most this share off any variance, and is taken to take none.
_LEAST_LEVERAGE = 0.02
# A level that rests on one cluster has all of its variance hidden, and one that rests on two equal ones has half.
_MOST_HIDDEN = 0.6
# Likewise, the first has no degrees of freedom, and the second has 1.
_FEWEST_DF = 0.5


class Support(NamedTuple):
    """How well the units show each of some variances.

    The fit follows each unit a little, so the sandwich is expected to be the share `shown` of the true variance, if the
    model's own variances hold (Bell and McCaffrey 2002). `df` is one less than the effective number of units, which is
    small if a few of them carry the estimate (Carter, Schnepel and Steigerwald 2017). Both are NaN if too few do.
    """

    shown: Floats
    df: Floats


@dataclass(frozen=True)
class Sandwich:
    """`eta` and `working_weights` are the cells' at the fit."""

    uncertainty: Uncertainty
    observations: Observations
    units: Units
    eta: Floats
    working_weights: Floats

    def spread(self, root: Floats) -> Spread:
        """Of the estimates that have the rows of `root`."""
        support = self.support(root)
        return Spread(root=root @ self.meat_root, shown=support.shown, df=support.df)

    def errors(self, root: Floats) -> Floats:
        """Of the rows of `root`, with no pass over the cells. NaN where the fit hides too much of the variance."""
        is_shown = _quadratic(root, self._hidden) <= _MOST_HIDDEN * _quadratic(root, self._information)
        return np.where(is_shown, np.linalg.norm(root @ self.meat_root, axis=1), np.nan)

    def support(self, root: Floats, together: bool = False) -> Support:
        """Of each row of `root`; or of the sum of their variances, if they are taken `together`, with their mean df."""
        variances = _quadratic(root, self._information)
        hidden = _quadratic(root, self._hidden)
        with np.errstate(all="ignore"):
            units = self._effective_units(root)
            if together:
                variances = variances.sum(keepdims=True)
                hidden = hidden.sum(keepdims=True)
                units = units.mean(keepdims=True)
            hidden = hidden / variances
        df = np.minimum(units - 1, self.units.df)
        is_constant = variances == 0
        is_supported = (hidden <= _MOST_HIDDEN) & (df >= _FEWEST_DF)
        count = self.units.count
        # The meat's own factor already makes up for what a mean hides.
        shown = np.minimum((1 - hidden) * count / (count - 1), 1)
        return Support(
            shown=np.select([is_constant, is_supported], [1, shown], np.nan),
            df=np.select([is_constant, is_supported], [self.units.df, df], np.nan),
        )

    @cached_property
    def meat_root(self) -> Floats:
        """Times its transpose: the sum over strata of n / (n - 1) sum (z - mean z)(z - mean z)', for their n units."""
        units = self.units
        inflation = units.per_stratum / (units.per_stratum - 1)
        scores = self._scores(units.totals.mean) * units.totals.weight * np.sqrt(inflation[units.stratum])
        if units.squares:
            squares = units.squares.weight * self._scores(units.squares.mean) ** 2
            squares += units.squares.sum_squares * self._squared_slopes()
            meat = self._gram_of_cells(squares * inflation[units.stratum])
        else:
            meat = self._gram_of_sums(units.cluster, scores)
        meat -= self._gram_of_sums(units.stratum, scores / np.sqrt(units.per_stratum[units.stratum]))
        values, vectors = np.linalg.eigh(meat)
        return vectors * np.sqrt(np.maximum(values, 0))

    def _scores(self, deviations: Floats) -> Floats:
        """For each portion, that of a row of weight 1 which lies so far from its cell's mean."""
        cell = self.units.cell
        if self.units.are_counted:
            return 1.0 * (self.working_weights[cell] > 0)
        observations = self.observations
        with np.errstate(all="ignore"):
            y = observations.stats.mean[cell] + deviations
            scores = observations.likelihood.slopes(y, (self.eta + observations.offset)[cell]).score
        return np.where(self.working_weights[cell] > 0, scores, 0)

    def _squared_slopes(self) -> Floats:
        """For each portion, of a row's score in its response."""
        if self.units.are_counted:
            return np.zeros(len(self.units.cell))
        with np.errstate(all="ignore"):
            variance = self.observations.likelihood.family.variance(self.observations.fitted(self.eta))
            return np.where(self._fisher > 0, self._fisher / variance[self.units.cell], 0)

    @cached_property
    def _fisher(self) -> Floats:
        """For each portion, the working weight of a row of weight 1. A count's is the count, as observed."""
        if self.units.are_counted:
            return 1.0 * (self.working_weights[self.units.cell] > 0)
        return (self.working_weights / self.observations.stats.weight)[self.units.cell]

    @cached_property
    def _information(self) -> Floats:
        """F = sum H. It is the identity, unless the bread is an observed Hessian or the rows are counted."""
        return self._gram_of_cells(self.units.totals.weight * self._fisher)

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.pinv(self._information, hermitian=True)

    @cached_property
    def _hidden(self) -> Floats:
        """K = sum H F^-1 H, so that the fit takes a'Ka off the variance a'Fa. Eliminated effects take more."""
        units = self.units
        leverage = np.zeros(len(self.eta))
        for cells, moves in _products(self._jacobian, self._directions):
            leverage[cells] = _quadratic(moves, self._inverse)
        leverage = leverage[units.cell]
        # Counted rows are not the rows of the model, and do not pull on its eliminated effects one by one.
        eliminated = None if units.are_counted else self.uncertainty.design.strata
        per_stratum = self.uncertainty.spectrum.system.per_stratum
        if units.squares:
            if eliminated is not None:
                leverage += per_stratum[eliminated[units.cell]]
            return self._gram_of_cells(units.squares.weight * self._fisher**2 * leverage)

        weight = units.totals.weight * self._fisher
        hidden = np.zeros((self._rank, self._rank))
        starts = np.flatnonzero(np.diff(units.cluster, prepend=-1, append=-1))
        for cluster in np.flatnonzero(np.bincount(units.cluster, weight * leverage) > _LEAST_LEVERAGE):
            own = slice(starts[cluster], starts[cluster + 1])
            hidden += self._squared_information(units.cell[own], weight[own])
        if eliminated is not None:
            effect = eliminated[units.cell]
            hidden += self._gram_of_sums(group([units.cluster, effect]).of_row, weight * np.sqrt(per_stratum[effect]))
        return hidden

    def _squared_information(self, cells: Ints, weight: Floats) -> Floats:
        """H F^-1 H for one cluster, in the order of products that is cheaper."""
        rows = self._jacobian[cells]
        rows.data *= np.repeat(np.sqrt(weight), np.diff(rows.indptr))
        if len(cells) < self._rank:
            moves = rows @ self._directions
            return moves.T @ (moves @ self._inverse @ moves.T @ moves)
        information = sum(moves.T @ moves for _, moves in _products(rows, self._directions))
        return information @ self._inverse @ information

    def _effective_units(self, root: Floats) -> Floats:
        """(sum g)^2 / sum g^2, where a unit has the part g = a'Ha of a variance."""
        units = self.units
        weight = units.totals.weight * self._fisher
        first = second = np.zeros(len(root))
        # A cluster that runs on into the next piece is carried over.
        carried = np.zeros_like(first)
        directions = self._directions @ root.T
        for own, moves in _products(self._jacobian, directions, units.cell):
            squares = moves**2
            first = first + weight[own] @ squares
            if units.squares:
                second = second + (units.squares.weight[own] * self._fisher[own] ** 2) @ squares**2
                continue
            cluster = units.cluster[own]
            parts = np.add.reduceat(squares * weight[own, None], np.flatnonzero(np.diff(cluster, prepend=-1)))
            if own.start and units.cluster[own.start - 1] == cluster[0]:
                parts[0] += carried
            else:
                second = second + carried**2
            second = second + (parts[:-1] ** 2).sum(axis=0)
            carried = parts[-1]
        return first**2 / (second + carried**2)

    def _gram_of_cells(self, weight: Floats) -> Floats:
        """The sum over the portions of weight m m'."""
        by_cell = np.bincount(self.units.cell, weight, len(self.eta))
        gram = np.zeros((self._rank, self._rank))
        for cells, moves in _products(self._jacobian, self._directions):
            gram += moves.T @ (moves * by_cell[cells, None])
        return gram

    def _gram_of_sums(self, groups: Ints, weight: Floats) -> Floats:
        """The sum over `groups` of portions of s s', where s is the group's sum of weight m."""
        summing = sparse.csr_array((weight, (groups, self.units.cell)), shape=(groups.max() + 1, len(self.eta)))
        gram = np.zeros((self._rank, self._rank))
        for _, sums in _products(summing @ self._jacobian, self._directions):
            gram += sums.T @ sums
        return gram

    @property
    def _rank(self) -> int:
        return self.uncertainty.root.shape[1]

    @cached_property
    def _directions(self) -> Floats:
        """Those of the root, in the named coefficients and the eliminated effects, which follow them."""
        system = self.uncertainty.spectrum.system
        root = self.uncertainty.root
        return np.vstack([system.tangent.extend(root), -system.absorbed_by_strata(root)])

    @cached_property
    def _jacobian(self) -> sparse.csr_array:
        """(cells, named coefficients and eliminated effects)."""
        design = self.uncertainty.design
        every = np.arange(design.cells)
        shape = (design.cells, design.count + design.stratum_count)
        jacobian = sparse.csr_array(shape)
        for effect, slope in Sum(design.terms).local(self.uncertainty.solution.theta, slice(None)).slopes.items():
            columns = effect.block.start + (np.zeros_like(every) if effect.index is None else effect.index)
            jacobian += sparse.csr_array((np.broadcast_to(slope, design.cells), (every, columns)), shape=shape)
        if design.strata is not None:
            jacobian += sparse.csr_array((np.ones(design.cells), (every, design.count + design.strata)), shape=shape)
        return jacobian


def _quadratic(rows: Floats, matrix: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows @ matrix, rows)


def _products(matrix: sparse.csr_array, directions: Floats, rows: Ints | None = None) -> Iterator[tuple[slice, Floats]]:
    """The matrix, or these `rows` of it, times the directions, a piece at a time."""
    step = max(_PIECE_ENTRIES // max(directions.shape[1], 1), 1)
    if rows is None:
        for piece in slices(matrix.shape[0], step):
            yield piece, matrix[piece] @ directions
    else:
        for piece in slices(len(rows), step):
            yield piece, matrix[rows[piece]] @ directions
