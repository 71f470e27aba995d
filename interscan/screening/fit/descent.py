"""The outer loop of the fit (Shyr, Chu and Han, section 3.3, steps e to g), for a stack of tables at once.

A table leaves the stack as soon as it has converged, so a hard one costs the others nothing.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.screening.flags import per_cell

_TOLERANCE = 1e-11
# Where rounding stops any step from helping, a fit that is this close still gives every digit of a test that matters.
_STALLED = 1e-6
_MOST_STEPS = 300
_MOST_HALVINGS = 60
# With more tables than this, the last step is not worth taking.
_MANY = 1000


class Objective(Protocol):
    def take(self, tables: Ints | Bools) -> Self: ...

    def deviance(self, eta: Floats) -> Floats:
        """One for each table; not finite where eta is out of bounds."""

    def newton_step(self, eta: Floats, negligible: Floats) -> tuple[Floats, Floats]:
        """The change in eta, and the fall in deviance that it promises."""


class Fit(NamedTuple):
    eta: Floats
    deviance: Floats
    converged: Bools


def descend(tables: Objective, start: Floats, unit: Floats) -> Fit:
    """`unit` is a deviance too small to matter to the test, which sets the tolerance for a near-perfect fit."""
    fit = Fit(start.copy("K"), tables.deviance(start), np.zeros(len(start), bool))
    active = np.arange(len(start))
    for _ in range(_MOST_STEPS):
        # A slice keeps the arrays' layout, which is what makes many small tables fast.
        every = slice(None) if len(active) == len(start) else active
        eta, deviance = fit.eta[every].copy("K"), fit.deviance[active]
        scale = np.abs(deviance) + unit[active]
        step, promised = tables.newton_step(eta, _TOLERANCE * scale)
        close = np.abs(promised) <= _TOLERANCE * scale
        if len(active) > _MANY and close.all():  # What the step promises is then as exact as the deviance itself.
            fit.deviance[every], fit.converged[every] = deviance - promised, True
            break
        moved = np.zeros(len(active), bool)
        trying, some = np.arange(len(active)), tables
        for _ in range(_MOST_HALVINGS):
            trial = eta + step if some is tables else eta[trying] + step[trying]
            new = some.deviance(trial)
            better = np.isfinite(new) & (new < deviance[trying])
            taken = trying[better]
            fit.deviance[active[taken]], moved[taken] = new[better], True
            if len(trying) == len(start):
                np.copyto(fit.eta, trial, where=per_cell(better, trial))
            else:
                fit.eta[active[taken]] = trial[better]
            again = ~better & ~close[trying] & np.isfinite(promised[trying])
            if not again.any():
                break
            trying, some = trying[again], some.take(again)
            step[trying] /= 2
        fit.converged[active] = np.abs(promised) <= _STALLED * scale
        going = moved & ~close
        if not going.any():
            break
        if not going.all():
            active, tables = active[going], tables.take(going)
    else:
        fit.converged[active] &= np.abs(promised[going]) <= _STALLED * 1e-3 * scale[going]
    return fit


def solve(matrices: Floats, right: Floats) -> Floats:
    """A stack of linear systems. One that is singular gives NaN, and leaves the others alone."""
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(right, np.nan)
        half = len(matrices) // 2
        return np.concatenate([solve(matrices[:half], right[:half]), solve(matrices[half:], right[half:])])
