"""Fit all main effects out of core. Each Newton step needs only weighted pair tables, which the kernel counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from interscan.arrays import Floats, Ints
from interscan.cells.cache import Batch
from interscan.screening.adjusted.iteration import Step, descend
from interscan.screening.adjusted.responses import Response, square
from interscan.screening.adjusted.rows import CodedRows


def dispersion_unit(pearson: float, deviance: float, n: float) -> float:
    """Far from the fit, the Pearson statistic can be so large that any promise would seem negligible beside it."""
    return float(np.fmin(pearson, abs(deviance))) / n


def independent(gram: Floats, scale: Floats) -> Ints:
    """A largest set of linearly independent columns. `scale` is each one's squared length before any elimination."""
    unit = np.where(scale > 0, scale, np.inf) ** -0.5
    scaled = gram * unit * unit[:, None]
    if not len(gram) or np.diag(scaled).max() <= 1e-10:
        return np.zeros(0, int)
    _, pivots, rank, _ = linalg.lapack.dpstrf(scaled, tol=1e-10)
    return np.sort(pivots[:rank] - 1)


def solver(matrix: Floats, free: Ints) -> Callable[[Floats], Floats]:
    """Solves for the `free` levels. `matrix` has the shape (levels, levels, predictors, predictors)."""
    size = len(free) * matrix.shape[-1]
    flat = matrix[np.ix_(free, free)].swapaxes(1, 2).reshape(size, size)
    unit = np.where(np.diag(flat) > 1e-300, np.diag(flat), np.inf) ** -0.5
    flat, root = flat * unit * unit[:, None], None
    for ridge in (1e-13, 1e-10, 1e-6, 1e-2) if size and np.isfinite(flat).all() else ():
        try:
            root = linalg.cho_factor(flat + ridge * np.eye(size), check_finite=False)
            break
        except linalg.LinAlgError:
            continue

    def solve(right: Floats) -> Floats:
        result = np.zeros_like(right)
        if size:
            found = linalg.cho_solve(root, unit * right[free].ravel(), check_finite=False) if root else np.nan
            result[free] = (unit * found).reshape(len(free), -1)
        return result

    return solve


@dataclass(frozen=True)
class Baseline:
    """`effects` has a row for each level and a column for each predictor; only the `free` levels were fitted.

    The arrays have two axes of levels. `rows` and `n` count the rows in each pair of levels, the second as often as
    --freq says. `weights` and `scores` are Newton's at the fit, and `pearson` sums the squared Pearson residuals.
    `fourth_powers` sums their squares over all rows, and `weight` the rows' own weights.
    """

    effects: Floats
    free: Ints
    converged: bool
    deviance: float
    overall: Floats
    rows: Floats
    n: Floats
    weights: Floats
    scores: Floats
    pearson: Floats
    fourth_powers: float
    weight: float


def predictor(rows: CodedRows, lookup: Floats, batch: Batch) -> Floats:
    eta = np.tile(batch.offset, (len(lookup), 1))
    rows.add_effects(eta, lookup, batch)
    return eta


def pearson_terms(scores: list[Floats], weights: list[Floats]) -> Floats:
    """For a scalar response, a row's squared Pearson residual is its squared score over its Fisher weight."""
    return np.divide(scores[0] ** 2, weights[0], out=np.zeros(len(weights[0])), where=weights[0] > 0)


def fit_baseline(rows: CodedRows, response: Response, fixed_dispersion: bool, main_effects: bool = True) -> Baseline:
    """Without `main_effects`, only an intercept is fitted."""
    tables, count = rows.packing.tables(), response.predictors
    first = slice(0, rows.starts[1])

    def burt(lanes_of: Callable[[Batch, Floats], list[Floats]], lanes: int) -> tuple[Floats, Floats]:
        def work(batch: Batch, sums: list[Floats]) -> None:
            rows.count(sums[0], tables, batch.codes, batch.codes, lanes_of(batch, sums[1]))

        packed, totals = rows.total(work, [rows.shape(rows.packing.cells, lanes), (2,)])
        with np.errstate(all="ignore"):
            return rows.by_pair_of_levels(packed, lanes), totals

    def describe(batch: Batch, totals: Floats) -> list[Floats]:
        totals[0] += np.einsum("i,i", batch.weight, batch.offset)
        return [1.0 + 0 * batch.y, batch.freq, batch.weight, *(batch.weight * y for y in response.responses(batch))]

    plain, (offset, _) = burt(describe, 3 + count)
    own = np.einsum("iik->ik", plain)
    free, weight = independent(plain[..., 0], own[:, 0]), own[:, 2:3]
    overall, centre = own[first, 3:].sum(axis=0) / weight[first].sum(), offset / weight[first].sum()
    with np.errstate(all="ignore"):
        means = np.where(weight > 0, own[:, 3:] / weight, overall)
        flat = np.zeros((rows.levels, count))
        flat[first] = middle = response.link(overall, overall, np.ones(1)) - centre
        # A level with no events would otherwise take a pass for each factor of e on its way to infinity.
        leap = np.nan_to_num(response.limits(means, overall) - centre - middle)
        # Additive effects that give each level its own mean: the answer itself, for least squares with no offset.
        linked = np.where(leap != 0, middle, response.link(means, overall, own[:, 1:2]) - centre)
        start = np.hstack([solver(plain[..., 2, None, None], free)(weight * x[:, None]) for x in linked.T])
    lanes = count + count * (count + 1) // 2 + 1

    def evaluate(effects: Floats, _: bool) -> Step[tuple[Floats, float]]:
        lookup = rows.lookup(effects)

        def weigh(batch: Batch, totals: Floats) -> list[Floats]:
            scores, weights, deviance = response.terms(batch, predictor(rows, lookup, batch))
            squares = pearson_terms(scores, weights)
            totals += deviance, np.einsum("i,i,i", squares, squares, 1 / batch.freq)
            return [*scores, *weights, squares]

        sums, (deviance, fourth) = burt(weigh, lanes)
        totals = np.einsum("iik->ik", sums)
        with np.errstate(all="ignore"):
            move = np.zeros_like(effects)
            if main_effects:
                move = solver(square(sums[..., count:-1], count), free)(totals[:, :count])
            else:
                move[first] = totals[first, 0].sum() / totals[first, 1].sum()
        unit = 1 if fixed_dispersion else dispersion_unit(totals[first, -1].sum(), deviance, own[first, 1].sum())
        score = totals[:, :count]
        return Step(deviance, score, response.bounded(move), float(np.vdot(move, score)), unit, (sums, fourth))

    def is_done(step: Step[tuple[Floats, float]], _: float) -> bool:
        return step.promised <= 1e-8 * step.unit + 1e-14 * step.deviance

    for effects in (start + leap, flat + leap) if main_effects else (flat,):
        effects, here, converged = descend(evaluate, effects, evaluate(effects, False), is_done)
        if converged:
            break
    sums, fourth = here.sums
    newton = square(sums[..., count:-1], count), sums[..., :count], sums[..., -1]
    free = free if main_effects else free[:1]
    deviance, counts = here.deviance - here.promised, (plain[..., 0], plain[..., 1])
    return Baseline(effects, free, converged, deviance, overall, *counts, *newton, fourth, weight[first].sum())
