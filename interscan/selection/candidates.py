"""Weigh every pair that could join the model: all of them roughly, and the promising ones exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from interscan.arrays import Floats
from interscan.engine.design import Block, Model, Product
from interscan.engine.layout import Side
from interscan.engine.responses import square
from interscan.engine.rows import CodedRows
from interscan.engine.tables import PairTables, Sums, between, pair_tables
from interscan.engine.visit import Lane
from interscan.selection.evidence import VARIANCES, Evidence, Noise, PairEvidence
from interscan.selection.large_pairs import CellEvidence
from interscan.selection.pair_terms import MOST_PAIR_COEFFICIENTS, Edge, PairTerm, most_labels

Pair = tuple[int, int]

# The rough evidence tries every so-manieth variance.
_COARSER = 4
# A pair is weighed exactly if its rough evidence, times the first and plus the second, could beat the best so far.
_ROUGH_FACTOR = 1.5
_ROUGH_MARGIN = 4
# Correlated factors can make the rough evidence far too small. So the next pairs are weighed too, until this many
# multiplications are spent: a few tenths of a second. Each pair costs at least the second number.
_SPARE_WORK = 1e9
_LEAST_WORK = 1e7


class Candidate(NamedTuple):
    term: PairTerm
    evidence: Evidence


@dataclass(frozen=True)
class Round:
    """The pairs against one `model`. `edges` has each factor as a side, and `rough` is (factors, factors)."""

    rows: CodedRows
    model: Model
    noise: Noise
    edges: Sequence[Edge]
    tables: PairTables
    rough: Floats

    @classmethod
    def of(cls, rows: CodedRows, model: Model, noise: Noise, edges: Sequence[Edge]) -> "Round":
        lanes = [Lane.FREQ, Lane.INFORMATION, Lane.SCORE]
        if model.response.predictors == 1:
            lanes.append(Lane.SCORE_SQUARED)
        sides = [edge.side for edge in edges]
        tables = rows.do(pair_tables(rows.recoding.layout, rows.count, sides, model, lanes))
        return cls(rows, model, noise, edges, tables, _rough_evidence(tables, edges, noise))

    def best(self, pairs: Sequence[Pair], threshold: float) -> Candidate | None:
        best = None
        work = 0.0
        for pair in sorted(pairs, key=self.rough.__getitem__, reverse=True):
            bar = max(threshold, best.evidence.log_bayes_factor) if best else -np.inf
            cost = self._cost(pair)
            if _ROUGH_FACTOR * self.rough[pair] + _ROUGH_MARGIN < bar and work + cost > _SPARE_WORK:
                continue
            work += cost
            candidate = self.weigh(pair, bar)
            if best is None or candidate.evidence.log_bayes_factor > best.evidence.log_bayes_factor:
                best = candidate
        return best

    def weigh(self, pair: Pair, bar: float = -np.inf) -> Candidate:
        """Clusters cost a pass, and can only lower the evidence. So they are skipped if it is below the `bar`."""
        one, other = self.edges[pair[0]], self.edges[pair[1]]
        table = self.tables.of(*pair)
        most = most_labels(one, other, self.model.response.predictors)
        weighing: PairEvidence | CellEvidence
        if most and not (one.smooth or other.smooth):
            weighing = CellEvidence(table, self.noise)
        else:
            if most:
                one, other = one.pooled(most), other.pooled(most)
                table = {lane: _pooled(values, one, other) for lane, values in table.items()}
            weighing = PairEvidence(table, one.basis, other.basis, self.noise)
        evidence = weighing.of_rows()
        if self.rows.recoding.clusters and evidence.log_bayes_factor > bar:
            evidence = min(evidence, weighing.of_clusters(self._by_bucket(one.side, other.side, weighing.bucket_lanes)))
        if most and isinstance(weighing, CellEvidence):
            return Candidate(weighing.term((one, other), most, evidence), evidence)
        basis = Product(one.basis, other.basis)
        return Candidate(PairTerm((one.side, other.side), basis, evidence.variance, evidence.inflation), evidence)

    def _cost(self, pair: Pair) -> float:
        one, other = self.edges[pair[0]], self.edges[pair[1]]
        width = min(one.width * other.width * self.model.response.predictors, MOST_PAIR_COEFFICIENTS)
        return max(_LEAST_WORK, width**2 * (10 * width + one.side.size * other.side.size))

    def _by_bucket(self, one: Side, other: Side, lanes: Sequence[Lane]) -> Sums:
        layout = self.rows.recoding.layout
        buckets = Block.of_cells(layout.bucket_coding())
        sums = self.rows.do(between(buckets, Block.of_cells(layout.coding([[one, other]])), self.model, lanes))
        return {lane: values.reshape(layout.buckets, one.size, other.size, -1) for lane, values in sums.items()}


def _pooled(table: Floats, one: Edge, other: Edge) -> Floats:
    if table.shape[:2] == (one.side.size, other.side.size):
        return table
    result = np.zeros((one.side.size, other.side.size, table.shape[-1]))
    np.add.at(result, np.ix_(one.from_whole, other.from_whole), table)
    return result


def _rough_evidence(tables: PairTables, edges: Sequence[Edge], noise: Noise) -> Floats:
    """It takes the products of the sides' directions to be independent, which they are
    if the two factors are, and every class to have the same information.
    """
    # A column of zeros, so that a side with one bin has a place too.
    bases = [np.column_stack([edge.basis, np.zeros(edge.side.size)]) for edge in edges]
    basis = sparse.csr_array(sparse.block_diag(bases))
    starts = np.cumsum([0, *(own.shape[1] for own in bases)])[:-1]
    predictors = len(noise.classes)
    class_basis = noise.class_basis
    weights = square(tables.sums[Lane.INFORMATION], predictors)
    weights = np.einsum("abqr,qr->ab", weights, class_basis @ class_basis.T) / predictors
    squared = basis.power(2)
    information = squared.T @ (squared.T @ weights).T
    scores = np.moveaxis(tables.sums[Lane.SCORE] @ class_basis, -1, 0)
    squares = sum((basis.T @ (basis.T @ own).T) ** 2 for own in scores) / noise.dispersion

    best = np.full((len(starts), len(starts)), -np.inf)
    for variance in VARIANCES[::_COARSER] / noise.total:
        ratios = variance * information
        each = variance * squares / (1 + ratios) - predictors * np.log1p(ratios)
        best = np.maximum(best, np.add.reduceat(np.add.reduceat(each, starts, axis=0), starts, axis=1) / 2)
    return best
