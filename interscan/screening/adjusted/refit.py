"""Add one term to the baseline and refit everything, as R's add1 does.

The term's cells are eliminated from the equations. What is left, the covariance of the other factors within the
cells, barely changes from step to step, so most passes count only the scores.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.cache import Batch
from interscan.screening.adjusted.baseline import (
    Baseline,
    dispersion_unit,
    independent,
    pearson_terms,
    predictor,
    solver,
)
from interscan.screening.adjusted.iteration import Step, descend
from interscan.screening.adjusted.responses import Response, square
from interscan.screening.adjusted.rows import CodedRows

# Below this many rows x tables, the exact matrix is so cheap that every step gets it.
_CHEAP = 2e6


class Refitted(NamedTuple):
    """`rank` counts the coefficients of one predictor."""

    deviance: float
    pearson: float
    rank: int
    converged: bool


class Refit:
    """With no `factors` the term is the intercept. Without `main_effects`, the baseline's are held as they are."""

    def __init__(
        self, rows: CodedRows, response: Response, baseline: Baseline, factors: Sequence[int], main_effects: bool = True
    ) -> None:
        self._rows, self._response, self._baseline, self._factors = rows, response, baseline, factors
        self._main_effects, self._count = main_effects, response.predictors
        self._pairs = self._count * (self._count + 1) // 2
        spans = [slice(rows.starts[at], rows.starts[at + 1]) for at in factors]
        occupied = baseline.rows[spans[0], spans[1]].ravel() > 0 if factors else np.ones(1, bool)
        self._numbering, self._cells = (np.cumsum(occupied) - 1).astype(np.uint32), int(occupied.sum())

    def fit(self, fixed_dispersion: bool) -> Refitted:
        baseline, rows, count = self._baseline, self._rows, self._count
        self._n = baseline.n[: rows.starts[1], : rows.starts[1]].sum()
        self._fixed = fixed_dispersion
        start = np.vstack([baseline.effects, np.zeros((self._cells, count))])
        here = self._first(start)
        rank = self._cells + len(self._free)
        if self._main_effects and rank == len(baseline.free):
            return Refitted(baseline.deviance, np.nan, rank, True)

        def is_done(step: Step[float], rate: float) -> bool:
            # The promise is taken off the deviance, and is itself wrong by about the root of the rate of progress.
            return (
                step.promised * min(1, 10 * np.sqrt(rate))
                <= 2e-6 * step.unit * min(1, self._n / 1e5) + 1e-14 * step.deviance
            )

        _, here, converged = descend(self._evaluate, start, here, is_done)
        return Refitted(here.deviance - here.promised, here.sums, rank, converged)

    def _codes(self, batch: Batch) -> Ints:
        rows, codes = self._rows, np.zeros(len(batch.y), np.uint32)
        for at, factor in enumerate(self._factors):
            place = prod(rows.packing.capacities[later] for later in self._factors[at + 1 :])
            codes += rows.factor_codes(batch, factor) * np.uint32(place)
        return self._numbering.take(codes)[None]

    def _pass(self, theta: Floats, crossed: bool, paired: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """The deviance and Pearson statistic, and sums by cell, by level (and cell, if `crossed`) and by pair."""
        rows, response, count, pairs = self._rows, self._response, self._count, self._pairs
        lookup, own = rows.lookup(theta[: rows.levels]), np.ascontiguousarray(theta[rows.levels :].T)
        tables, size = rows.crossing(self._cells if crossed else 1)
        alone = np.array([[0, len(rows.packing.groups), 0, 0]], np.int64)
        cell_lanes, level_lanes = count + pairs + (count + 1) * crossed, count + (pairs + 1) * crossed

        def work(batch: Batch, sums: list[Floats]) -> None:
            eta, cells = predictor(rows, lookup, batch), self._codes(batch)
            for values, table in zip(eta, own, strict=True):
                rows.kernel.add_effect(values, table, cells[0])
            scores, weights, deviance = response.terms(batch, eta)
            sums[0] += deviance, 0 if self._fixed else pearson_terms(scores, weights).sum()
            totals = [batch.weight, *(batch.weight * y for y in response.responses(batch))] if crossed else []
            rows.count(sums[1], alone, cells, batch.codes, [*scores, *weights, *totals])
            if self._main_effects:
                lanes = [*scores, *weights, np.ones(1)] if crossed else scores
                rows.count(sums[2], tables, cells if crossed else batch.codes[-1:], batch.codes, lanes)
            if paired:
                rows.count(sums[3], rows.packing.tables(), batch.codes, batch.codes, weights)

        shapes = [(2,), rows.shape(self._cells, cell_lanes), rows.shape(size, level_lanes)]
        totals, by_cell, by_level, by_pair = rows.total(work, [*shapes, rows.shape(rows.packing.cells * paired, pairs)])
        with np.errstate(all="ignore"):
            by_pair = square(rows.by_pair_of_levels(by_pair, pairs), count) if paired else self._baseline.weights
            return totals, rows.by_cell(by_cell, cell_lanes), rows.by_level(by_level, level_lanes), by_pair

    def _first(self, start: Floats) -> Step[float]:
        """The baseline's own weights serve for the first step."""
        totals, by_cell, by_level, by_pair = self._pass(start, crossed=True, paired=False)
        crossed, plain = by_level[..., -1], self._baseline.rows
        rows = crossed[: self._rows.starts[1]].sum(axis=0)
        self._free = (
            independent(plain - crossed / rows @ crossed.T, np.diag(plain)) if self._main_effects else np.zeros(0, int)
        )
        self._eliminate(by_cell, by_level, by_pair)
        step = self._step(totals, by_cell, by_level)
        # Cells with no events go to their limit at once.
        weight, overall = by_cell[:, -self._count - 1, None], self._baseline.overall
        leap = self._response.limits(by_cell[:, -self._count :] / weight, overall) - self._response.link(
            overall, overall, np.ones(1)
        )
        step.move[self._rows.levels :] += np.nan_to_num(leap)
        return step

    def _evaluate(self, theta: Floats, is_slow: bool) -> Step[float]:
        exact = self._main_effects and (is_slow or self._rows.rows * self._rows.packing.table_count < _CHEAP)
        totals, by_cell, by_level, by_pair = self._pass(theta, crossed=exact, paired=exact)
        if not (np.isfinite(totals[0]) and np.isfinite(by_cell).all()):
            return Step(np.inf, theta, theta, np.nan, 1, np.nan)
        if exact:
            self._eliminate(by_cell, by_level, by_pair)
        return self._step(totals, by_cell, by_level)

    def _inverses(self, by_cell: Floats) -> Floats:
        weights = square(by_cell[:, self._count : self._count + self._pairs], self._count)
        diagonal = np.einsum("cqq->cq", weights)
        diagonal += 1e-13 * diagonal + (diagonal < 1e-290)
        return np.linalg.inv(weights)

    def _eliminate(self, by_cell: Floats, by_level: Floats, by_pair: Floats) -> None:
        cross = square(by_level[..., self._count : -1], self._count)
        self._means = np.einsum("cqr,lcrs->lcqs", self._inverses(by_cell), cross, optimize=True)
        self._solve = solver(by_pair - np.einsum("lcqr,mcrs->lmqs", cross, self._means, optimize=True), self._free)

    def _step(self, totals: Floats, by_cell: Floats, by_level: Floats) -> Step[float]:
        cell_score, score = by_cell[:, : self._count], by_level[..., : self._count].sum(axis=1)
        move = self._solve(score - np.einsum("lcqs,cq->ls", self._means, cell_score))
        cells = np.einsum("cqr,cr->cq", self._inverses(by_cell), cell_score) - np.einsum(
            "lcqs,ls->cq", self._means, move
        )
        promised = float(np.vdot(move, score) + np.vdot(cells, cell_score))
        unit = 1 if self._fixed else dispersion_unit(totals[1], totals[0], self._n)
        moves = self._response.bounded(np.vstack([move, cells]))
        return Step(totals[0], np.vstack([score, cell_score]), moves, promised, unit, totals[1])
