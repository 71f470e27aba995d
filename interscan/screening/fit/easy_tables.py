"""Marginal mean accumulation in compiled code, for the great many two-way tables that need no precautions.

It takes the three canonical links. Each margin's working weights are worked out afresh, so there is no outer loop.
A table that it cannot vouch for is left to `fit_reduced`, which tests hold it equal to.
"""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.glm.families import Likelihood
from interscan.native.loader import routines
from interscan.native.signatures import FITTING_SCRATCH_ROWS, IDENTITY, LOG, LOGIT
from interscan.screening.fit.mean_tables import is_two_way, table_dot
from interscan.screening.fit.reduced import Reduced, fit_reduced
from interscan.screening.flags import per_table

# The tables that are swept together have about so many cells, which stay in the cache meanwhile.
_BLOCK_CELLS = 2**11
_FEWEST_BLOCK_TABLES = 64
# Fewer would not fill a vector.
_FEWEST_TABLES = 4
# A table is done when a sweep gains less than this share of the dispersion.
_TOLERANCE = 1e-13
# A table that needs more has closely related factors, and is quicker solved than swept.
_MOST_SWEEPS = 40
# A cell with less of a table's information may be the one weak link between two parts of it, along which sweeps gain
# next to nothing however far they have to go. Or it may be on its way to the boundary.
_LEAST_SHARE = 1e-7


class _Outcome(NamedTuple):
    """What the routine finds for each table. The last two are of the occupied cells' Fisher information."""

    deviance: Floats
    is_moving: Floats
    least: Floats
    total: Floats


def fit_compiled(likelihood: Likelihood, y: Floats, weight: Floats, dispersion: Floats) -> Reduced:
    """As `fit_reduced`."""
    link = _canonical_link(likelihood)
    if link is None or not is_two_way(y) or len(y) < _FEWEST_TABLES or not routines("fitting"):
        return fit_reduced(likelihood, y, weight, dispersion)
    fit = _swept(link, y, weight, dispersion)
    hard = np.flatnonzero(~fit.converged)
    if len(hard):
        careful = fit_reduced(likelihood, y[hard], weight[hard], dispersion[hard])
        for values, better in zip(fit, careful, strict=True):
            values[hard] = better
    return fit


def _canonical_link(likelihood: Likelihood) -> int | None:
    family = likelihood.family
    if likelihood.linear:
        return IDENTITY
    if family.is_count and likelihood.link.is_log:
        return LOG
    if family.is_proportion and likelihood.link.is_logit and not family.is_wedderburn:
        return LOGIT
    return None


def _swept(link: int, y: Floats, weight: Floats, dispersion: Floats) -> Reduced:
    """The routine wants (columns, rows, tables), which is how a stack of small tables lies in memory.

    So it fits each table transposed, and its rows are these columns.
    """
    tables, rows, columns = y.shape
    with np.errstate(all="ignore"):  # A table whose start is not finite never settles.
        start = table_dot(weight, y) / per_table(weight)
        if link == LOGIT:
            start /= 1 - start
    mean = np.empty((columns * rows, tables))
    found = np.zeros((len(_Outcome._fields), tables))
    block = _FEWEST_BLOCK_TABLES * max(_BLOCK_CELLS // (_FEWEST_BLOCK_TABLES * rows * columns), 1)
    scratch = np.zeros((FITTING_SCRATCH_ROWS + columns + rows, block))
    cells = [values.T.reshape(-1, tables) for values in (y, weight)]
    negligible = _TOLERANCE * dispersion
    routines("fitting")["fit_tables"](mean, found, scratch, *cells, start, negligible, columns, link, _MOST_SWEEPS)
    outcome = _Outcome(*found)
    return Reduced(outcome.deviance, _is_sound(outcome, link, dispersion), mean.reshape(columns, rows, tables).T)


def _is_sound(outcome: _Outcome, link: int, dispersion: Floats) -> Bools:
    # Information counts events, and so is on the scale of the dispersion; but not under least squares.
    scale = outcome.total if link == IDENTITY else outcome.total + dispersion
    return (outcome.is_moving == 0) & np.isfinite(outcome.deviance) & (outcome.least > _LEAST_SHARE * scale)
