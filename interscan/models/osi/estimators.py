"""The three ways to estimate an OSI model: by maximum likelihood, shrunken, or shrunken only where that is needed."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from interscan.models import optima
from interscan.models.fitted import Fitted
from interscan.models.osi.design import OsiDesign
from interscan.models.osi.effects import implied_effects
from interscan.models.osi.estimates import OsiEstimates, estimates_of
from interscan.models.osi.shrink import Shrinker
from interscan.models.osi.soundness import Yardstick, thinnest_cell
from interscan.models.osi.start import guess
from interscan.models.records.common import FITS
from interscan.models.records.osi import Shrinkage, Weakness
from interscan.models.solver import Control, Solution, solve
from interscan.models.starts import Best, search

# A sound fit converges in a dozen or two steps from nearby, so a trial of maximum likelihood gets no more than this.
_TRIAL_ITERATIONS = 40


class Estimated(NamedTuple):
    """`weakness` is that of maximum likelihood, even where the fit is shrunken. For `rival_gap`, see `OsiFit`."""

    fitted: Fitted
    estimates: OsiEstimates
    rival_gap: float | None
    weakness: Weakness | None
    shrinkage: Shrinkage | None = None


@dataclass(frozen=True, kw_only=True)
class Estimator:
    osi: OsiDesign
    yardstick: Yardstick
    control: Control
    has_scaling: bool

    def maximum_likelihood(self) -> Estimated:
        found = self._search(self.control)
        fitted = self._fitted(found)
        estimates = estimates_of(self.osi, fitted, has_scaling=self.has_scaling)
        weakness = self._weakness(fitted, estimates)
        return Estimated(fitted, estimates, rival_gap=self._rival_gap(fitted, found), weakness=weakness)

    def shrunken(self) -> Estimated:
        fitted, found = Shrinker(self.osi, self.yardstick, self.control).fit()
        shrinkage = Shrinkage(
            prior_sd=fitted.prior_sd,
            effective_parameters=fitted.effective_parameters,
            free_parameters=fitted.free_parameters,
        )
        estimates = estimates_of(self.osi, fitted, has_scaling=self.has_scaling)
        rival_gap = self._rival_gap(fitted, found)
        return Estimated(fitted, estimates, rival_gap=rival_gap, weakness=None, shrinkage=shrinkage)

    def shrunken_if_needed(self) -> Estimated:
        """Maximum likelihood, if that is sound.

        Where it is not, its search is long and in vain. So that search is skipped if two trials end weak: one
        from the informed start, and one from the shrunken fit, which lies near any sound maximum.
        """
        trial = replace(self.control, starts=1, max_iterations=_TRIAL_ITERATIONS)
        shrunken = None
        if self._weakness(self._fitted(self._search(trial))):
            shrunken = self.shrunken()
            with np.errstate(all="ignore"):
                released = solve(self.osi.design, self.osi.table.observations, shrunken.fitted.theta, trial)
            # A trial that is only slow, with effects that stay small, shows nothing.
            is_telling = released.converged or self._has_large_effects(released)
            if is_telling and (weakness := self._weakness(self._fitted([released]))):
                return shrunken._replace(weakness=weakness)
        plain = self.maximum_likelihood()
        if plain.weakness is None:
            return plain
        return (shrunken or self.shrunken())._replace(weakness=plain.weakness)

    def _has_large_effects(self, solution: Solution) -> bool:
        return any(np.abs(effects).max() > self.yardstick.unit for effects in implied_effects(self.osi, solution.theta))

    def _search(self, control: Control) -> list[Solution]:
        return search(self.osi.design, self.osi.table.observations, control, partial(guess, self.osi))

    def _fitted(self, found: list[Solution]) -> Fitted:
        observations = self.osi.table.observations
        return Fitted(design=self.osi.design, observations=observations, best=Best.of(found), observed=True)

    def _weakness(self, fitted: Fitted, estimates: OsiEstimates | None = None) -> Weakness | None:
        """Without the `estimates`, which are dear, it may miss one."""
        if (estimates or fitted).status not in FITS:
            return Weakness(kind="unsettled")
        if estimates and estimates.has_unidentified_scores:
            return Weakness(kind="not_identified")
        if cell := thinnest_cell(self.osi, fitted, self.yardstick):
            return Weakness(kind="thin_cells", cell=cell)
        return None

    def _rival_gap(self, fitted: Fitted, found: list[Solution]) -> float | None:
        if fitted.status not in FITS:  # Starts that run off all end in different places, and are no rivals.
            found = [solution for solution in found if solution.converged]
        return optima.rival_gap(fitted.design, fitted.best.solution, found, fitted.working_weights)
