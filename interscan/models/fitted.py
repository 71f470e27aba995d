"""A fitted model: how the fit ended, its measures, and its estimates as records."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.cells.joint import TooLargeError
from interscan.glm.solving import MOST_COEFFICIENTS
from interscan.messages import counted, size_text
from interscan.models.design import Design
from interscan.models.inference import Estimates, Uncertainty, rank, vanished
from interscan.models.observations import Measures, Observations
from interscan.models.solver import Control, running_off
from interscan.models.starts import Best, Guess, best_fit

# The statuses that are a fit. At a "boundary" the deviance has reached its limit, and some coefficients are infinite.
FITS = ("ok", "boundary")
_MOST_RESIDUALS = 3000
_SMALLER = "Use fewer levels or terms. In fit, --eliminate takes one factor of any size."


def check_count(count: int) -> None:
    if count > MOST_COEFFICIENTS:
        raise TooLargeError(
            f"the model has at least {count:,} coefficients; the limit is {MOST_COEFFICIENTS:,}.", _SMALLER
        )


def check_size(design: Design, memory: int) -> None:
    check_count(design.count)
    if (needed := 8 * design.count * (12 * design.count + 4 * design.stratum_count)) > memory:
        raise TooLargeError(
            f"the model's {counted(design.count, 'coefficient')} need {size_text(needed)}, but the memory limit is "
            f"{size_text(memory)}.",
            _SMALLER,
        )


@dataclass(frozen=True)
class Fitted:
    """`observed` takes standard errors from the observed Hessian. `hidden` counts coefficients that grouping merged."""

    design: Design
    observations: Observations
    best: Best
    observed: bool = False
    hidden: int = 0

    @classmethod
    def of(
        cls, design: Design, observations: Observations, control: Control, informed: Guess | None = None
    ) -> "Fitted":
        return cls(design, observations, best_fit(design, observations, control, informed), observed=True)

    @property
    def theta(self) -> Floats:
        """The named coefficients."""
        return self.best.solution.theta[: self.design.count]

    @cached_property
    def eta(self) -> Floats:
        return self.design.predictor(self.best.solution.theta)

    @cached_property
    def measures(self) -> Measures:
        with np.errstate(all="ignore"):
            return self.observations.measures(self.eta, rank(self.design, self.best.solution.theta) + self.hidden)

    @cached_property
    def _vanished(self) -> Bools:
        with np.errstate(all="ignore"):
            return vanished(self.design, self.observations, self.best.solution, self.eta)

    @property
    def working(self) -> tuple[Floats, Floats]:
        """The working residuals and weights. Cells that are fitted only in the limit have no weight."""
        with np.errstate(all="ignore"):
            return self.observations.working(self.eta, self._vanished)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty.at(self.design, self.observations, self.best.solution, self.working[1], self.observed)

    @cached_property
    def status(self) -> str:
        runs_off = running_off(self.theta, self.best.solution.drift).any()
        if not self.best.solution.converged:
            return "diverged" if runs_off and self.best.solution.iterations > 50 else "not_converged"
        return "boundary" if runs_off or self._vanished.any() else "ok"

    def derived(self, function: Callable[[Floats], Floats]) -> Estimates:
        with np.errstate(all="ignore"):
            if self.best.solution.converged:
                return self.uncertainty.derived(function)
            values = function(self.theta)
            infinite = running_off(values, values - function(self.theta - self.best.solution.drift))
        return Estimates(values, np.zeros((len(values), 0)), np.zeros(len(values), bool), infinite)

    def linear(self, weights: Floats) -> Estimates:
        if self.best.solution.converged:
            return self.uncertainty.linear(weights)
        return self.derived(lambda theta: weights @ theta)

    def summary(self, status: str) -> dict[str, Any]:
        return {
            "status": status,
            "converged": status in FITS,
            **self.measures._asdict(),
            "iterations": self.best.solution.iterations,
            "starts": self.best.starts,
            "starts_agreed": self.best.agreed,
        }

    def records(self, estimates: Estimates, status: str) -> Iterator[dict[str, Any]]:
        """The values of a model that is no fit are not estimates, and are withheld."""
        errors = estimates.errors(self.measures.dispersion)
        for value, error, identified, infinite in zip(estimates.values, errors, *estimates[2:], strict=True):
            if infinite or status not in FITS:
                yield {"estimate": None, "std_error": None, "status": "infinite" if infinite else "no_fit"}
            else:
                known = float(error) if np.isfinite(error) and error < 1e100 else None
                yield {"estimate": float(value), "std_error": known, "status": "ok" if identified else "not_identified"}

    def residual_sample(self) -> dict[str, Sequence[float]]:
        """Fitted means and Pearson residuals of the cells, or of some, always with the worst."""
        observations = self.observations
        with np.errstate(all="ignore"):
            mu, stats = observations.fitted(self.eta), observations.stats
            variance = observations.likelihood.family.variance(mu) * np.nan_to_num(self.measures.dispersion, nan=1)
            residual = np.nan_to_num((stats.mean - mu) * np.sqrt(stats.weight / variance), posinf=0, neginf=0)
        chosen = np.unique(
            [*np.linspace(0, len(mu) - 1, _MOST_RESIDUALS).astype(int), *np.argsort(np.abs(residual))[-50:]]
        )
        return {"fitted": (mu[chosen] + observations.shift).tolist(), "residual": residual[chosen].tolist()}
