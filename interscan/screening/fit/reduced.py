"""Fit the model without the interaction to a stack of tables of means, for any family with a scalar response."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.families import Likelihood
from interscan.glm.solving import shortened
from interscan.screening.fit.descent import Fit, descend
from interscan.screening.fit.marginal_mean_accumulation import additive_step
from interscan.screening.fit.multiway import empty_lines, multiway_step
from interscan.screening.fit.separation import separated
from interscan.screening.flags import per_cell, per_table


class Reduced(NamedTuple):
    """For each table: the deviance about the cell means, and whether it is the minimum. `mean` is the fit."""

    deviance: Floats
    converged: Bools
    mean: Floats


@dataclass(frozen=True)
class _MeanTables:
    likelihood: Likelihood
    y: Floats
    weight: Floats

    def take(self, tables: Ints | Bools) -> Self:
        return replace(self, y=self.y[tables], weight=self.weight[tables])

    def deviance(self, eta: Floats) -> Floats:
        return _dot(self.weight, self.likelihood.deviance(self.y, eta))

    def newton_step(self, eta: Floats, negligible: Floats) -> tuple[Floats, Floats]:
        score, fisher, observed = self.likelihood.slopes(self.y, eta)
        score = score * self.weight
        curvature = fisher if observed is fisher else np.where(observed > 0, observed, fisher)
        step = _step(self.weight * curvature, score, negligible)
        # An empty cell stays where it started: in bounds, and with no say.
        step *= self.weight > 0
        promised = _dot(step, score)
        return shortened(step) if self.likelihood.can_strand else step, promised


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum(left, axes := list(range(left.ndim)), right, axes, [0])


def _step(weight: Floats, score: Floats, negligible: Floats) -> Floats:
    return (additive_step if weight.ndim == 3 else multiway_step)(weight, score, negligible)


def fit_reduced(likelihood: Likelihood, y: Floats, weight: Floats, dispersion: Floats) -> Reduced:
    """Arrays have an axis for the tables and one for each factor.

    `dispersion` is roughly the deviance of one degree of freedom.
    """
    power = likelihood.family.power
    with np.errstate(all="ignore"):  # A step out of bounds shows as a deviance that is not finite, and is halved.
        live = weight * ~_exactly_fitted(likelihood, y, weight > 0)
        size = y if likelihood.linear else np.maximum(y, 0)
        centre = _dot(live, size) / per_table(live)
        centre = per_cell(np.where(np.isfinite(centre) & ~likelihood.on_boundary(centre), centre, 0.5), y)
        # A power family has no unit of its own; working near 1 keeps every power of the mean in range.
        unit = np.ones_like(centre) if power is None or likelihood.linear else centre
        rescale = unit.ravel() ** (2 - (power or 0))
        tables = _MeanTables(likelihood, np.where(live > 0, y, centre) / unit, live)
        start = likelihood.link.predictor(centre / unit) + np.zeros_like(y)
        # A fit reaches a wall, or a negative mean's zero, only to within rounding, which grows with the total weight.
        at_edge = per_table(likelihood.at_wall(tables.y) | (likelihood.on_boundary(tables.y) & (tables.y < 0))) > 0
        # So does a separated cell of a larger table, which is not found beforehand.
        at_edge |= y.ndim > 3 and per_table(likelihood.on_boundary(tables.y)) > 0
        negligible = dispersion / rescale + 1e-6 * per_table(live) * at_edge
        fit = _descend_within_walls(tables, _from_margins(tables, start), negligible)
        if len(doubtful := np.flatnonzero(_may_be_local(tables, fit))):
            _try_other_starts(tables.take(doubtful), start[doubtful], negligible[doubtful], fit, doubtful)
        mean = np.where(live > 0, likelihood.link.mean(fit.eta) * unit, y)
    return Reduced(fit.deviance * rescale, fit.converged & np.isfinite(fit.deviance), mean)


def _from_margins(tables: _MeanTables, centre: Floats) -> Floats:
    """The linked marginal means, which are close to the fit if the factors are independent, and so spare most steps.

    Only for the canonical links of counts and shares, under which every predictor is in bounds.
    """
    link, weight = tables.likelihood.link, tables.weight
    if (
        centre.ndim != 3
        or link.name not in ("logit", "log")
        or tables.likelihood.family.power != {"logit": None, "log": 1}[link.name]
    ):
        return centre
    totals, eta = weight * tables.y, -centre
    for axis in (1, 2):
        eta += link.predictor(totals.sum(axis=axis, keepdims=True) / weight.sum(axis=axis, keepdims=True))
    # A table with a cell on the boundary starts from its centre, which is the safe way to estimates that are far out.
    is_plain = per_table((weight > 0) & (tables.likelihood.on_boundary(tables.y) | ~(np.abs(eta - centre) < 3))) == 0
    return np.where(per_cell(is_plain, eta) & (weight > 0), eta, centre)


def _exactly_fitted(likelihood: Likelihood, y: Floats, occupied: Bools) -> Bools:
    """Cells of all 0 (or all 1) whose predictor goes to infinity, and whose deviance goes to nothing."""
    bounds = np.array([0.0, 1.0])
    zero, one = likelihood.on_boundary(bounds) & ~likelihood.at_wall(bounds)
    return (separated if y.ndim == 3 else empty_lines)(occupied, (y == 0) & zero, (y == 1) & one)


def _descend_within_walls(tables: _MeanTables, start: Floats, unit: Floats) -> Fit:
    """Under a link such as identity, a cell of zeros can pull its mean to the edge of the domain.

    Halved steps would stick there, short of the optimum. Moving such cells a little inside acts as a log barrier,
    which is then lowered.
    """
    at_wall = tables.likelihood.at_wall(tables.y)
    walled = per_table(at_wall) > 0
    if not walled.any():
        return descend(tables, start, unit)
    fit = Fit(start.copy(), tables.deviance(start), np.zeros(len(start), bool))
    if not walled.all():
        for whole, part in zip(fit, descend(tables.take(~walled), start[~walled], unit[~walled]), strict=True):
            whole[~walled] = part
    tables, at_wall, unit, chosen = tables.take(walled), at_wall[walled], unit[walled], np.flatnonzero(walled)
    centre, eta = tables.likelihood.link.mean(start[walled]), start[walled]
    for nudge in 10.0 ** -np.arange(1, 15):
        y = np.where(at_wall, tables.y + nudge * (centre - tables.y), tables.y)
        eta, _, converged = descend(replace(tables, y=y), eta, unit * min(1, 1e3 * nudge**0.5))
        deviance = tables.deviance(eta)
        fit.converged[chosen] |= converged & (np.abs(fit.deviance[chosen] - deviance) <= 1e-6 * (deviance + unit))
        better = deviance < fit.deviance[chosen]
        fit.eta[chosen[better]], fit.deviance[chosen[better]] = eta[better], deviance[better]
    return fit


def _may_be_local(tables: _MeanTables, fit: Fit) -> Bools:
    """Where a cell's deviance curves the wrong way at the fit, there may be a lower minimum elsewhere."""
    likelihood = tables.likelihood
    if likelihood.linear or likelihood.link.is_for_probabilities:
        return np.zeros(len(tables.y), bool)
    _, fisher, observed = likelihood.slopes(tables.y, fit.eta)
    return (per_table(observed < -1e-6 * fisher) > 0) | ~fit.converged


def _try_other_starts(tables: _MeanTables, centre: Floats, unit: Floats, best: Fit, places: Ints) -> None:
    """Start from least-squares fits to the linked means, each of which trusts other cells, and keep what is better."""
    likelihood, occupied = tables.likelihood, tables.weight > 0
    mean = likelihood.link.mean(centre)
    inside = np.where(likelihood.on_boundary(tables.y), 0.9 * np.maximum(tables.y, 0) + 0.1 * mean, tables.y)
    linked = likelihood.link.predictor(inside)
    random = np.random.default_rng(0)
    trusts = [likelihood.slopes(inside, linked).fisher, inside**-2, inside**2]
    trusts += [np.exp(3 * random.standard_normal(linked.shape[1:])) for _ in range(5)]
    for trust in trusts:
        weight = tables.weight * trust
        step = _step(weight, weight * (linked - centre), np.zeros(len(unit))) * occupied
        for _ in range(60):
            if not (outside := ~np.isfinite(tables.deviance(centre + step))).any():
                break
            step[outside] *= 0.7
        fit = _descend_within_walls(tables, centre + step, unit)
        lower = fit.deviance < best.deviance[places] * (1 - 1e-9)
        better = lower | (fit.converged & ~best.converged[places] & (fit.deviance < best.deviance[places] * (1 + 1e-6)))
        for whole, part in zip(best, fit, strict=True):
            whole[places[better]] = part[better]
