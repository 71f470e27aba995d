"""Fit the model without the interaction to a stack of tables of means, for any family with a scalar response.

For two factors it is g(mu_rc) = a_r + b_c (Shyr, Chu and Han, section 3.3, equation 4).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.glm.families import Likelihood
from interscan.screening.fit.descent import Fit, descend
from interscan.screening.fit.mean_tables import MeanTables, is_two_way, least_squares_step, table_dot
from interscan.screening.fit.multiway import empty_lines
from interscan.screening.fit.separation import separated
from interscan.screening.flags import per_cell, per_table

# A fit reaches the edge of the model only to within rounding, which grows with the table's weight. This share of that
# weight is added to the deviance by which the tolerances are scaled.
EDGE_ROUNDING = 1e-6
# Every family and link can take this mean.
_SAFE_MEAN = 0.5
# On the scale of the link. Margins that put a cell further than this from the centre are a risky start.
_FARTHEST_START = 3
# How far a cell at a wall is moved towards the centre, in turn: from a tenth of the way down to rounding.
_NUDGES = 10.0 ** -np.arange(1, 15)
# The tolerance tightens as this times the root of the nudge, from a nudge of 1e-6 on, so that small nudges still tell.
_NUDGE_SLACK = 1e3
# Deviances that differ by less than this share give the same test.
_SAME_DEVIANCE = 1e-6
# Another start has found a lower minimum if it gains this share, which is more than the descent leaves over.
_LOWER_DEVIANCE = 1e-9
# A curvature is negative, and not just rounded, if it is below zero by this share of the Fisher weight.
_WRONG_CURVATURE = 1e-6
_RANDOM_STARTS = 5
# The standard deviation of a random start's log weights: wide, so that a few cells decide it.
_TRUST_SPREAD = 3
# A start that is out of bounds is drawn towards the centre by this factor, until next to nothing is left of it.
_SHRINKAGE = 0.7
_MOST_SHRINKINGS = 60


class Reduced(NamedTuple):
    """For each table: the deviance about the cell means, and whether it is the minimum. `mean` is the fit."""

    deviance: Floats
    converged: Bools
    mean: Floats


def fit_reduced(likelihood: Likelihood, y: Floats, weight: Floats, dispersion: Floats) -> Reduced:
    """`y` and `weight` have an axis for the tables and one for each factor.

    `dispersion` is, for each table, roughly the deviance of one degree of freedom.
    """
    with np.errstate(all="ignore"):  # A step out of bounds shows as a deviance that is not finite, and is halved.
        live = weight * ~_exactly_fitted(likelihood, y, weight > 0)
        centre = per_cell(_overall_mean(likelihood, y, live), y)
        if likelihood.family.is_proportion or likelihood.linear:
            unit = np.ones_like(centre)
            deviance_unit = unit.ravel()
        else:
            # A power family has no unit of its own; working near 1 keeps every power of the mean in range.
            unit = centre
            deviance_unit = unit.ravel() ** (2 - likelihood.family.exponent)
        tables = MeanTables(likelihood, y=np.where(live > 0, y, centre) / unit, weight=live)
        flat_start = likelihood.link.predictor(centre / unit) + np.zeros_like(y)
        negligible = dispersion / deviance_unit + EDGE_ROUNDING * per_table(live) * _may_end_at_edge(tables)
        fit = _descend_within_walls(tables, _from_margins(tables, flat_start), negligible)
        doubtful = np.flatnonzero(_may_be_local(tables, fit))
        if len(doubtful):
            _try_other_starts(
                tables.take(doubtful), flat_start[doubtful], negligible[doubtful], best=fit, places=doubtful
            )
        mean = np.where(live > 0, likelihood.link.mean(fit.eta) * unit, y)
    return Reduced(fit.deviance * deviance_unit, fit.converged & np.isfinite(fit.deviance), mean)


def _overall_mean(likelihood: Likelihood, y: Floats, weight: Floats) -> Floats:
    """For each table, a mean that the link can take."""
    if not likelihood.linear:
        y = np.maximum(y, 0)
    mean = table_dot(weight, y) / per_table(weight)
    return np.where(np.isfinite(mean) & ~likelihood.on_boundary(mean), mean, _SAFE_MEAN)


def _may_end_at_edge(tables: MeanTables) -> Bools:
    on_boundary = tables.likelihood.on_boundary(tables.y)
    # A fit may end at a wall, or at a negative mean's zero.
    at_edge = tables.likelihood.at_wall(tables.y) | (on_boundary & (tables.y < 0))
    if not is_two_way(tables.y):  # The separated cells of a larger table are not all found beforehand.
        at_edge |= on_boundary
    return per_table(at_edge) > 0


def _from_margins(tables: MeanTables, centre: Floats) -> Floats:
    """The linked marginal means, which are close to the fit if the factors are independent, and so spare most steps.

    eta_rc = g(row mean) + g(column mean) - g(overall mean), where `centre` is the last of these. Only for the canonical
    links of counts and shares, under which every predictor is in bounds.
    """
    likelihood = tables.likelihood
    is_log_count = likelihood.family.is_count and likelihood.link.name == "log"
    if not is_two_way(centre) or not (is_log_count or likelihood.link.is_logit):
        return centre
    totals = tables.weight * tables.y
    eta = -centre
    for axis in (1, 2):
        margin = totals.sum(axis=axis, keepdims=True) / tables.weight.sum(axis=axis, keepdims=True)
        eta += likelihood.link.predictor(margin)
    # A table with a cell on the boundary starts from its centre, which is the safe way to estimates that are far out.
    occupied = tables.weight > 0
    is_near = np.abs(eta - centre) < _FARTHEST_START
    is_plain = per_table(occupied & (likelihood.on_boundary(tables.y) | ~is_near)) == 0
    return np.where(per_cell(is_plain, eta) & occupied, eta, centre)


def _exactly_fitted(likelihood: Likelihood, y: Floats, occupied: Bools) -> Bools:
    """Cells of all 0 (or all 1) whose predictor goes to infinity, and whose deviance goes to nothing."""
    bounds = np.array([0.0, 1.0])
    zero_is_limit, one_is_limit = likelihood.on_boundary(bounds) & ~likelihood.at_wall(bounds)
    lowest = (y == 0) & zero_is_limit
    highest = (y == 1) & one_is_limit
    if is_two_way(y):
        return separated(occupied, lowest, highest)
    return empty_lines(occupied, lowest, highest)


def _descend_within_walls(tables: MeanTables, start: Floats, unit: Floats) -> Fit:
    """Under a link such as identity, a cell of zeros can pull its mean to the edge of the domain.

    Halved steps would stick there, short of the optimum, so such tables are fitted behind a barrier.
    """
    walled = per_table(tables.likelihood.at_wall(tables.y)) > 0
    if not walled.any():
        return descend(tables, start, unit)
    fit = Fit.starting(tables, start.copy())
    if not walled.all():
        fit.put(~walled, descend(tables.take(~walled), start[~walled], unit[~walled]))
    fit.put(walled, _lower_barrier(tables.take(walled), fit.take(walled), unit[walled]))
    return fit


def _lower_barrier(tables: MeanTables, best: Fit, unit: Floats) -> Fit:
    """Moving the cells at a wall a little inside acts as a log barrier, which is then lowered. Improves `best`."""
    at_wall = tables.likelihood.at_wall(tables.y)
    eta = best.eta.copy()
    inwards = tables.likelihood.link.mean(eta) - tables.y
    for nudge in _NUDGES:
        nudged = replace(tables, y=np.where(at_wall, tables.y + nudge * inwards, tables.y))
        fit = descend(nudged, eta, unit * min(1, _NUDGE_SLACK * nudge**0.5))
        eta = fit.eta
        deviance = tables.deviance(eta)
        has_settled = np.abs(best.deviance - deviance) <= _SAME_DEVIANCE * (deviance + unit)
        best.converged[fit.converged & has_settled] = True
        better = deviance < best.deviance
        best.eta[better] = eta[better]
        best.deviance[better] = deviance[better]
    return best


def _may_be_local(tables: MeanTables, fit: Fit) -> Bools:
    """Where a cell's deviance curves the wrong way at the fit, there may be a lower minimum elsewhere."""
    likelihood = tables.likelihood
    if likelihood.linear or likelihood.link.is_for_probabilities:
        return np.zeros(len(tables.y), bool)
    slopes = likelihood.slopes(tables.y, fit.eta)
    curves_wrongly = slopes.observed < -_WRONG_CURVATURE * slopes.fisher
    return (per_table(curves_wrongly) > 0) | ~fit.converged


def _try_other_starts(tables: MeanTables, centre: Floats, unit: Floats, *, best: Fit, places: Ints) -> None:
    """Start from least-squares fits to the linked means, each of which trusts other cells, and keep what is better.

    The `tables` are those at the `places` of `best`, which is updated.
    """
    likelihood = tables.likelihood
    # The link cannot take a mean on the boundary, so that is moved a tenth of the way to the centre.
    moved_in = 0.9 * np.maximum(tables.y, 0) + 0.1 * likelihood.link.mean(centre)
    inside = np.where(likelihood.on_boundary(tables.y), moved_in, tables.y)
    linked = likelihood.link.predictor(inside)
    random = np.random.default_rng(0)
    trusts = [likelihood.slopes(inside, linked).fisher, inside**-2, inside**2]
    trusts += [np.exp(_TRUST_SPREAD * random.standard_normal(linked.shape[1:])) for _ in range(_RANDOM_STARTS)]
    for trust in trusts:
        weight = tables.weight * trust
        step = least_squares_step(weight, weight * (linked - centre), np.zeros(len(unit))) * (tables.weight > 0)
        fit = _descend_within_walls(tables, _within_bounds(tables, centre, step), unit)
        so_far = best.deviance[places]
        is_lower = fit.deviance < so_far * (1 - _LOWER_DEVIANCE)
        is_as_low = fit.deviance < so_far * (1 + _SAME_DEVIANCE)
        better = is_lower | (is_as_low & fit.converged & ~best.converged[places])
        best.put(places[better], fit.take(better))


def _within_bounds(tables: MeanTables, centre: Floats, step: Floats) -> Floats:
    """centre + step, where each table's step is shrunk until its deviance is finite."""
    for _ in range(_MOST_SHRINKINGS):
        outside = ~np.isfinite(tables.deviance(centre + step))
        if not outside.any():
            break
        step[outside] *= _SHRINKAGE
    return centre + step
