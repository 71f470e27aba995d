"""The outer loop of the fit (Shyr, Chu and Han, section 3.3, steps e to g), for a stack of tables at once.

A table leaves the stack as soon as it has converged, so a hard one costs the others nothing.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.screening.flags import per_cell

# A table is done when a step promises less than this share of its deviance, which is not far above rounding.
_TOLERANCE = 1e-11
# Where rounding stops any step from helping, a fit that is this close still gives every digit of a test that matters.
_STALLED = 1e-6
# A table that is still moving when the steps run out has more to gain than one step promises, so it must be closer.
_STILL_MOVING = _STALLED * 1e-3
_MOST_STEPS = 300
# A double has 53 bits, so by then the step no longer moves the predictor.
_MOST_HALVINGS = 60
# With more tables than this, the last step is not worth taking.
_MANY = 1000


class NewtonStep(NamedTuple):
    """The `change` in eta, of eta's shape, and the fall in deviance that it has `promised` for each table."""

    change: Floats
    promised: Floats


class Objective(Protocol):
    """A stack of tables. The predictor eta has an axis for the tables, and then those of one table."""

    def take(self, tables: Ints | Bools) -> Self: ...

    def deviance(self, eta: Floats) -> Floats:
        """One for each table; not finite where eta is out of bounds."""

    def newton_step(self, eta: Floats, negligible: Floats) -> NewtonStep:
        """`negligible` is, for each table, a fall in deviance that the step need not go after."""


class Fit(NamedTuple):
    """`deviance` and `converged` have one entry for each table."""

    eta: Floats
    deviance: Floats
    converged: Bools

    @classmethod
    def starting(cls, tables: Objective, eta: Floats) -> "Fit":
        return cls(eta=eta, deviance=tables.deviance(eta), converged=np.zeros(len(eta), bool))

    def take(self, tables: Ints | Bools) -> "Fit":
        return Fit(self.eta[tables], self.deviance[tables], self.converged[tables])

    def put(self, tables: Ints | Bools, other: "Fit") -> None:
        self.eta[tables] = other.eta
        self.deviance[tables] = other.deviance
        self.converged[tables] = other.converged


def descend(tables: Objective, start: Floats, unit: Floats) -> Fit:
    """`unit` is a deviance too small to matter to the test, which sets the tolerance for a near-perfect fit."""
    fit = Fit.starting(tables, start.copy("K"))
    active = np.arange(len(start))
    for _ in range(_MOST_STEPS):
        # A slice keeps the arrays' layout, which is what makes many small tables fast.
        every = slice(None) if len(active) == len(start) else active
        eta = fit.eta[every].copy("K")
        deviance = fit.deviance[active]
        scale = np.abs(deviance) + unit[active]
        step = tables.newton_step(eta, _TOLERANCE * scale)
        promised = np.abs(step.promised)
        close = promised <= _TOLERANCE * scale
        if len(active) > _MANY and close.all():  # What the step promises is then as exact as the deviance itself.
            fit.deviance[every] = deviance - step.promised
            fit.converged[every] = True
            break
        moved = _line_search(tables, fit, active, eta, step.change, may_halve=~close & np.isfinite(promised))
        fit.converged[active] = promised <= _STALLED * scale
        going = moved & ~close
        if not going.any():
            break
        if not going.all():
            active = active[going]
            tables = tables.take(going)
    else:
        fit.converged[active] &= promised[going] <= _STILL_MOVING * scale[going]
    return fit


def _line_search(tables: Objective, fit: Fit, active: Ints, eta: Floats, change: Floats, may_halve: Bools) -> Bools:
    """Step e, equation 13: move to eta + xi * change, for the first xi of 1, 1/2, 1/4, ... that lowers the deviance.

    The `tables` are those at the places `active` of `fit`, which is updated. Marks those that moved.
    """
    before = fit.deviance[active]
    moved = np.zeros(len(active), bool)
    trying = np.arange(len(active))
    trial = eta + change
    for _ in range(_MOST_HALVINGS):
        deviance = tables.deviance(trial)
        better = np.isfinite(deviance) & (deviance < before[trying])
        taken = trying[better]
        moved[taken] = True
        fit.deviance[active[taken]] = deviance[better]
        if len(trying) == len(fit.eta):
            np.copyto(fit.eta, trial, where=per_cell(better, trial))
        else:
            fit.eta[active[taken]] = trial[better]
        again = ~better & may_halve[trying]
        if not again.any():
            break
        trying = trying[again]
        tables = tables.take(again)
        change[trying] /= 2
        trial = eta[trying] + change[trying]
    return moved


def solve(matrices: Floats, right: Floats) -> Floats:
    """A stack of linear systems. One that is singular gives NaN, and leaves the others alone."""
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(right, np.nan)
        half = len(matrices) // 2
        return np.concatenate([solve(matrices[:half], right[:half]), solve(matrices[half:], right[half:])])
