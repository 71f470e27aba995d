"""Profile-likelihood intervals (Venzon and Moolgavkar 1988): the values at which a refit is not significantly worse."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.conditioning import conditioned_fit, is_ill_conditioned
from interscan.models.design import Design, Tie
from interscan.models.feasible import pulled_inside
from interscan.models.fitted import Fitted
from interscan.models.solver import Control, Solution, solve

# The search walks out in steps that start at a standard error, grow while refits succeed, and shrink when one fails.
_GROWTH = 1.5
_MOST_STEPS = 60
_LEAST_STEP = 1e-7
# A profile has levelled off if this many growing steps in a row each closed under this share of the gap to the cut-off.
_LEVEL_STEPS = 3
_LEVEL = 1e-4
# A limit is found to this share of the bracket that holds it.
_PRECISION = 1e-7
# A refit is needed only for its deviance, which this tolerance gives to better than 1e-6 dispersions.
_REFIT_TOLERANCE = 1e-3
# A refit that is better than the fit by this many dispersions shows that the fit was not the maximum.
_BETTER = 1e-3


class Limits(NamedTuple):
    """A limit is infinite where the deviance never rises enough, and NaN where the refits failed."""

    lower: float
    upper: float


class _Refit(NamedTuple):
    """`rise` is the deviance above the fit's, in dispersions."""

    value: float
    theta: Floats
    rise: float


class _RefitError(Exception):
    pass


@dataclass
class Profile:
    """Of the coefficient `at`, less the one that it is measured `against`, if any."""

    fitted: Fitted
    at: int
    against: int | None
    control: Control
    _refits: list[_Refit] = field(default_factory=list)

    def __post_init__(self) -> None:
        fitted = self.fitted
        self.control = replace(self.control, tolerance=_REFIT_TOLERANCE, starts=1, trace=None)
        weights = np.zeros((1, fitted.design.count))
        weights[0, self.at] = 1
        if self.against is not None:
            weights[0, self.against] = -1
        self.estimate = fitted.linear(weights)
        self._drift = float(weights[0] @ fitted.best.solution.drift)
        self._is_ill_conditioned = is_ill_conditioned(fitted.design)
        self._cutoff = fitted.critical_value**2
        self._best = _Refit(float(self.estimate.values[0]), fitted.best.solution.theta, rise=0)

    def limits(self) -> Limits:
        with np.errstate(all="ignore"):
            return Limits(lower=self._limit(-1), upper=self._limit(1))

    def _limit(self, side: int) -> float:
        if self.estimate.infinite[0] and side * self._drift > 0:
            return side * np.inf
        self._refits = [self._best]
        step = self._first_step()
        least = _LEAST_STEP * step
        level_steps = 0
        for _ in range(_MOST_STEPS):
            last = self._refits[-1]
            try:
                refit = self._refit(last.value + side * step)
            except _RefitError:
                step /= 2
                if step < least:
                    break
                continue
            if refit.rise < -_BETTER:
                break
            if refit.rise >= self._cutoff:
                return self._crossing(last.value, refit.value)
            is_level = abs(refit.rise - last.rise) < _LEVEL * (self._cutoff - refit.rise)
            # An infinite estimate starts on level ground, and a step that had to shrink says nothing.
            is_telling = not self.estimate.infinite[0] and step >= self._first_step()
            level_steps = level_steps + 1 if is_level and is_telling else 0
            if level_steps == _LEVEL_STEPS:
                return side * np.inf
            step *= _GROWTH
        return np.nan

    def _first_step(self) -> float:
        error = self.estimate.errors(self.fitted.measures.dispersion)[0]
        return float(error) if error > 0 else 1.0

    def _crossing(self, inside: float, outside: float) -> float:
        from scipy import optimize

        def excess(value: float) -> float:
            """The root of the rise is nearly a straight line."""
            known = next((refit for refit in self._refits if refit.value == value), None) or self._refit(value)
            return np.sqrt(max(known.rise, 0)) - np.sqrt(self._cutoff)

        try:
            return optimize.brentq(excess, inside, outside, xtol=_PRECISION * abs(outside - inside))
        except _RefitError:
            return np.nan

    def _refit(self, value: float) -> _Refit:
        fitted = self.fitted
        design = self._held_at(value)
        starts = [design.constrained(theta) for theta in self._starts(value)]
        deviances = [fitted.observations.deviance(design.predictor(theta)) for theta in starts]
        start = starts[np.argmin(np.nan_to_num(deviances, nan=np.inf))]
        inside = pulled_inside(design, fitted.observations, start)
        if inside is None:
            raise _RefitError
        solution = self._solve(design, inside)
        rise = (solution.deviance - fitted.best.solution.deviance) / fitted.measures.dispersion
        # A refit that has not settled still shows that its value is inside, if it is good enough already.
        if not (solution.converged or rise < self._cutoff):
            raise _RefitError
        self._refits.append(_Refit(value, solution.theta, rise))
        return self._refits[-1]

    def _solve(self, design: Design, start: Floats) -> Solution:
        observations = self.fitted.observations
        if not self._is_ill_conditioned:
            return solve(design, observations, start, self.control)
        given = {at: value for at, value in enumerate(start[: design.count]) if at not in design.fixed}
        return conditioned_fit(design, observations, self.control, given, memory=np.inf).solution

    def _held_at(self, value: float) -> Design:
        design = self.fitted.design
        if self.against is None:
            return replace(design, fixed=design.fixed | {self.at: value})
        if self.at in design.fixed:
            return replace(design, fixed=design.fixed | {self.against: design.fixed[self.at] - value})
        return replace(design, ties=[Tie(self.at, to=self.against, gap=value)])

    def _starts(self, value: float) -> list[Floats]:
        """The nearest refit, and where the line through the nearest two leads; at first, where the covariance does."""
        nearest, *others = sorted(self._refits, key=lambda refit: abs(refit.value - value))
        step = value - nearest.value
        if not others:
            return [nearest.theta, nearest.theta + step * self._regression()]
        slope = (others[0].theta - nearest.theta) / (others[0].value - nearest.value)
        return [nearest.theta, nearest.theta + step * slope]

    def _regression(self) -> Floats:
        """Of all of theta on the profiled value: their covariance over its variance."""
        uncertainty = self.fitted.uncertainty
        system = uncertainty.spectrum.system
        own = self.estimate.root.T
        free = uncertainty.root @ own / (own**2).sum()
        return np.nan_to_num(np.append(system.tangent.extend(free), -system.absorbed_by_strata(free)))
