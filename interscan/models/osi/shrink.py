"""The OSI fit under a normal prior on its implied effects, whose variance is estimated from the data.

The estimate is the fixed point of Fellner and Schall's update (Wood and Fasiolo 2017): the prior's variance is the
effects' sum of squares over their effective number of parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from interscan.arrays import Floats
from interscan.models import optima
from interscan.models.design import Design
from interscan.models.fitted import Fitted
from interscan.models.inference import rank
from interscan.models.observations import Measures, Observations
from interscan.models.osi.design import OsiDesign
from interscan.models.osi.prior import EffectPrior
from interscan.models.osi.soundness import Yardstick, thinnest_cell
from interscan.models.osi.start import guess
from interscan.models.solver import Control, Solution, solve
from interscan.models.starts import Best, search

# The strength has settled when an update changes it by less than this share, far below its own uncertainty.
_SETTLED = 1e-3
_MOST_UPDATES = 30
# One update changes the strength by at most this factor, so that the fit can follow its optimum.
_LONGEST_UPDATE = 10
# Following an optimum to a new strength takes a few steps. One that needs more than this is lost, as happens where
# pairs share their scaling factors, and a few fresh starts look for another.
_FOLLOWING_ITERATIONS = 80
_FRESH_STARTS = 6
# Where the data show no interaction, the estimate grows without bound. It stops at this many times the weight of all
# the rows, which leaves effects of next to nothing, and scores that can still be computed.
_STRONGEST = 10
# Where they fit exactly, it falls to 0. It stops at this share of the unit prior's strength.
_WEAKEST = 1e-4


@dataclass(frozen=True, kw_only=True)
class Shrunken(Fitted):
    """The interactions have `free_parameters`, of which the `prior` leaves only some in effect."""

    prior: EffectPrior
    yardstick: Yardstick
    free_parameters: int

    @cached_property
    def effective_parameters(self) -> float:
        """The interactions' own. With F the Fisher information and S the prior's, it takes trace((F + S)^-1 S)."""
        fisher = Fitted(design=self.design, observations=self.observations, best=self.best)
        root = fisher.linear(np.eye(self.design.count)).root
        taken = np.vdot(root, self.prior.slopes(self.theta, bent=False).matrix @ root)
        return max(self.free_parameters - float(taken), 0.0)

    @cached_property
    def measures(self) -> Measures:
        """The deviance is without the penalty. The parameters are the effective ones, rounded."""
        parameters = self.yardstick.main.measures.n_parameters + round(self.effective_parameters)
        with np.errstate(all="ignore"):
            return self.observations.measures(self.eta, parameters)

    @cached_property
    def _dispersion(self) -> float:
        """Smooth in the strength. One more df, at the main effects' dispersion, keeps a saturated model's above 0."""
        if self.observations.likelihood.family.fixed_dispersion:
            return 1.0
        df = self.yardstick.main.measures.df_residual - self.effective_parameters
        return (self.observations.pearson(self.eta) + self.yardstick.dispersion) / (max(df, 0) + 1)

    @property
    def prior_sd(self) -> float:
        return float(np.sqrt(self._dispersion / self.prior.strength))

    def strength_for(self, prior_sd: float) -> float:
        return self._dispersion / prior_sd**2

    def updated_strength(self) -> float:
        squares = self.prior.value(self.theta) / self.prior.strength
        if not squares > 0:
            return np.inf
        return self._dispersion * self.effective_parameters / squares


@dataclass(frozen=True)
class Shrinker:
    osi: OsiDesign
    yardstick: Yardstick
    control: Control

    def fit(self) -> tuple[Shrunken, list[Solution]]:
        """Also gives where each start ended. The strength comes from a pilot that no seed changes, unless beaten."""
        with np.errstate(all="ignore"):
            pilot = self._estimate(self._pilot(self._unit_strength, self._search(self._unit_strength, starts=1)))
            strength = pilot.prior.strength
            found = search(pilot.design, self._observations, self.control, partial(guess, self.osi))
            best = optima.tied([pilot.best.solution, *found])
            if best[-1] is pilot.best.solution:  # No start is as good.
                found[0] = pilot.best.solution
            elif best[0] is not pilot.best.solution:  # A start is better, and calls for its own strength.
                strength = self._estimate(self._fitted(strength, found)).prior.strength
                found = [self._solve(strength, solution.theta) for solution in found]
        return self._fitted(strength, found), found

    def _estimate(self, fitted: Shrunken) -> Shrunken:
        """A prior wider than one unit is taken only if the data then hold every effect in place."""
        fitted = self._settle(fitted)
        unit = self.yardstick.unit
        is_converged = fitted.best.solution.converged
        if is_converged and (fitted.prior_sd <= unit or not thinnest_cell(self.osi, fitted, self.yardstick)):
            return fitted
        for _ in range(_MOST_UPDATES):  # The dispersion moves with the strength.
            strength = fitted.strength_for(unit) if fitted.best.solution.converged else self._unit_strength
            if abs(np.log(strength / fitted.prior.strength)) < _SETTLED:
                break
            fitted = self._follow(fitted, strength)
        return fitted

    def _settle(self, fitted: Shrunken) -> Shrunken:
        """The updates, sped up by the secant method on the logarithm of the strength."""
        weakest = _WEAKEST * self._unit_strength
        strongest = max(_STRONGEST * self.yardstick.main.working_weights.sum(), self._unit_strength)
        longest = np.log(_LONGEST_UPDATE)
        last_step = 0.0
        last_update = 0.0
        for _ in range(_MOST_UPDATES):
            if not fitted.best.solution.converged:
                break
            strength = fitted.prior.strength
            update = np.log(np.clip(fitted.updated_strength(), weakest, strongest) / strength)
            if abs(update) < _SETTLED:
                break
            step = update
            if last_step:
                slope = (update - last_update) / last_step
                step = -update / slope if slope < 0 else np.sign(update) * longest
            new = float(np.clip(strength * np.exp(np.clip(step, -longest, longest)), weakest, strongest))
            last_step = np.log(new / strength)
            last_update = update
            fitted = self._follow(fitted, new)
        return fitted

    def _follow(self, fitted: Shrunken, strength: float) -> Shrunken:
        return self._pilot(strength, [self._solve(strength, fitted.best.solution.theta)])

    def _pilot(self, strength: float, found: list[Solution]) -> Shrunken:
        if not found[0].converged:
            found = [solution for solution in self._search(strength, _FRESH_STARTS) if solution.converged] or found
        return self._fitted(strength, found)

    def _search(self, strength: float, starts: int) -> list[Solution]:
        control = replace(self._briefly, starts=starts, seed=0)
        return search(self._design(strength), self._observations, control, partial(guess, self.osi))

    def _solve(self, strength: float, start: Floats) -> Solution:
        return solve(self._design(strength), self._observations, start, self._briefly)

    @property
    def _briefly(self) -> Control:
        return replace(self.control, max_iterations=min(self.control.max_iterations, _FOLLOWING_ITERATIONS))

    def _fitted(self, strength: float, found: list[Solution]) -> Shrunken:
        return Shrunken(
            design=self._design(strength),
            observations=self._observations,
            best=Best.of(found),
            observed=True,
            prior=EffectPrior(self.osi, strength),
            yardstick=self.yardstick,
            free_parameters=self._free_parameters,
        )

    def _design(self, strength: float) -> Design:
        return replace(self.osi.design, penalty=EffectPrior(self.osi, strength))

    @property
    def _observations(self) -> Observations:
        return self.osi.table.observations

    @property
    def _unit_strength(self) -> float:
        return self.yardstick.dispersion / self.yardstick.unit**2

    @cached_property
    def _free_parameters(self) -> int:
        """With those that only the prior determines."""
        return rank(self._design(1), np.zeros(self.osi.design.count)) - self.yardstick.main.measures.n_parameters
