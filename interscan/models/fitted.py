"""A fitted model: how the fit ended, its measures, and its estimates as records."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats
from interscan.cells.joint import TooLargeError
from interscan.glm.solving import MOST_COEFFICIENTS
from interscan.messages import counted, size_text
from interscan.models.design import Design
from interscan.models.inference import Estimates, Uncertainty, rank, vanished
from interscan.models.observations import Measures, Observations
from interscan.models.records.common import FITS, Allowance, Estimate, FitStatus, FitSummary, Ratio, ResidualSample
from interscan.models.sandwich import Sandwich
from interscan.models.solver import Control, running_off
from interscan.models.starts import Best, Guess, best_fit

# A fit holds about this many arrays of coefficients x coefficients at once, and of coefficients x strata.
_SQUARE_ARRAYS = 12
_STRATUM_ARRAYS = 4
_BYTES_PER_NUMBER = 8
# Early in a fit everything still moves, so movement shows divergence only after this many iterations.
_SETTLING_ITERATIONS = 50
# An error beyond this stands for a direction in which the likelihood is flat: there is no standard error.
_LARGEST_ERROR = 1e100
# On the edge many estimates are exactly 0, and the barrier leaves them less than this many standard errors off.
_LEFT_BY_BARRIER = 1e-6
# A plot of residuals shows this many cells, evenly spaced, and the worst ones.
_MOST_RESIDUALS = 3000
_WORST_RESIDUALS = 50
_UPPER_TAIL = 0.975
_SMALLER = "Use fewer levels or terms. In fit, --eliminate takes one factor of any size."


def check_count(count: int) -> None:
    if count > MOST_COEFFICIENTS:
        raise TooLargeError(
            f"the model has at least {count:,} coefficients; the limit is {MOST_COEFFICIENTS:,}.", _SMALLER
        )


def check_size(design: Design, memory: int) -> None:
    check_count(design.count)
    numbers = design.count * (_SQUARE_ARRAYS * design.count + _STRATUM_ARRAYS * design.stratum_count)
    needed = _BYTES_PER_NUMBER * numbers
    if needed > memory:
        raise TooLargeError(
            f"the model's {counted(design.count, 'coefficient')} need {size_text(needed)}, but the memory limit is "
            f"{size_text(memory)}.",
            _SMALLER,
        )


def allowance_of(estimates: Estimates, at: int) -> Allowance | None:
    spread = estimates.spread
    if not spread or np.isnan(spread.df[at]) or not estimates.identified[at]:
        return None
    return Allowance(df=float(spread.df[at]), widening=float(spread.shown[at] ** -0.5))


def _finite_estimate(estimates: Estimates, at: int, *, value: float, error: float) -> Estimate:
    is_identified = bool(estimates.identified[at])
    has_error = np.isfinite(error) and error < _LARGEST_ERROR
    lacks_df = bool(estimates.spread and np.isnan(estimates.spread.df[at]))
    return Estimate(
        status="ok" if is_identified else "not_identified",
        value=value,
        std_error=error if has_error else None,
        allowance=allowance_of(estimates, at),
        has_few_units=is_identified and lacks_df,
    )


@dataclass(frozen=True, kw_only=True)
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
        best = best_fit(design, observations, control, informed)
        return cls(design=design, observations=observations, best=best, observed=True)

    @property
    def theta(self) -> Floats:
        """The named coefficients."""
        return self.best.solution.theta[: self.design.count]

    @cached_property
    def eta(self) -> Floats:
        """Each cell's predictor, without the offset."""
        return self.design.predictor(self.best.solution.theta)

    @cached_property
    def measures(self) -> Measures:
        with np.errstate(all="ignore"):
            parameters = rank(self.design, self.best.solution.theta) + self.hidden
            return self.observations.measures(self.eta, parameters)

    @cached_property
    def _vanished(self) -> Bools:
        with np.errstate(all="ignore"):
            return vanished(self.design, self.observations, self.best.solution, self.eta)

    @property
    def on_edge(self) -> Bools:
        """The cells whose mean is at the end of the link's range."""
        found = self.best.solution.on_edge
        return np.zeros(self.design.cells, bool) if found is None else found

    @property
    def working(self) -> tuple[Floats, Floats]:
        """The working residuals and weights. Cells on the edge, or fitted only in the limit, have no weight."""
        with np.errstate(all="ignore"):
            return self.observations.working(self.eta, self._vanished | self.on_edge)

    @property
    def working_weights(self) -> Floats:
        _, weights = self.working
        return weights

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty.at(self.design, self.observations, self.best.solution, self.working_weights, self.observed)

    @cached_property
    def sandwich(self) -> Sandwich | None:
        units = self.observations.units
        if units is None:
            return None
        return Sandwich(self.uncertainty, self.observations, units, self.eta, self.working_weights)

    def _sandwiched(self, estimates: Estimates) -> Estimates:
        if not self.sandwich:
            return estimates
        return estimates._replace(spread=self.sandwich.spread(estimates.root))

    @cached_property
    def status(self) -> FitStatus:
        solution = self.best.solution
        runs_off = running_off(self.theta, solution.drift).any()
        if solution.converged:
            is_at_limit = runs_off or self._vanished.any() or self.on_edge.any()
            return "boundary" if is_at_limit else "ok"
        if runs_off and solution.iterations > _SETTLING_ITERATIONS:
            return "diverged"
        return "not_converged"

    def derived(self, function: Callable[[Floats], Floats]) -> Estimates:
        """Smooth functions of the named coefficients. Short of convergence, all we know is which run off."""
        solution = self.best.solution
        with np.errstate(all="ignore"):
            if solution.converged:
                return self._sandwiched(self.uncertainty.derived(function))
            values = function(self.theta)
            drift = values - function(self.theta - solution.drift)
            infinite = running_off(values, drift)
        count = len(values)
        return Estimates(values=values, root=np.zeros((count, 0)), identified=np.zeros(count, bool), infinite=infinite)

    def linear(self, weights: Floats) -> Estimates:
        """`weights` is quantities x named coefficients."""
        if self.best.solution.converged:
            return self._sandwiched(self.uncertainty.linear(weights))
        return self.derived(lambda theta: weights @ theta)

    @cached_property
    def critical_value(self) -> float:
        """Of a 95% interval: the normal's if the dispersion is known, and else that of t on the residual df."""
        if self.observations.likelihood.family.fixed_dispersion:
            return float(special.ndtri(_UPPER_TAIL))
        return float(special.stdtrit(self.measures.df_residual, _UPPER_TAIL))

    def ratio(self, logarithm: float, error: float | None, allowance: Allowance | None, *, is_linear: bool) -> Ratio:
        """With Wald's interval, worked out on the log scale. Under the logit link, a linear term's is of odds."""
        reach = (allowance or self).critical_value * (error or np.nan)
        with np.errstate(over="ignore"):
            value, lower, upper = np.exp([logarithm, logarithm - reach, logarithm + reach]).tolist()
        is_of_odds = is_linear and self.observations.likelihood.link.is_logit
        return Ratio(value=value, lower=lower, upper=upper, is_of_odds=is_of_odds)

    def summary(self, status: FitStatus) -> FitSummary:
        """A model may know a worse `status` than the solver's, from the quantities that it reports."""
        return FitSummary(
            status=status,
            measures=self.measures,
            iterations=self.best.solution.iterations,
            starts=self.best.starts,
            starts_agreed=self.best.agreed,
            cells_on_edge=int(self.on_edge.sum()),
            residuals=self._residual_sample(),
            has_sandwich=self.observations.units is not None,
        )

    def records(self, estimates: Estimates, status: FitStatus) -> list[Estimate]:
        """The values of a model that is no fit are not estimates, and are withheld."""
        errors = estimates.errors(self.measures.dispersion)
        values = estimates.values
        if self.on_edge.any():
            values = np.where(np.abs(values) < _LEFT_BY_BARRIER * errors, 0, values)
        records = []
        for at, error in enumerate(errors):
            if estimates.infinite[at]:
                records.append(Estimate(status="infinite"))
            elif status not in FITS:
                records.append(Estimate(status="no_fit"))
            else:
                records.append(_finite_estimate(estimates, at, value=float(values[at]), error=float(error)))
        return records

    def _residual_sample(self) -> ResidualSample:
        """The Pearson residual of a cell with mean y and weight w is (y - mu) sqrt(w / (dispersion V(mu)))."""
        observations = self.observations
        stats = observations.stats
        with np.errstate(all="ignore"):
            mu = observations.fitted(self.eta)
            dispersion = np.nan_to_num(self.measures.dispersion, nan=1)
            variance = observations.likelihood.family.variance(mu) * dispersion
            pearson = np.nan_to_num((stats.mean - mu) * np.sqrt(stats.weight / variance), posinf=0, neginf=0)
        evenly_spaced = np.linspace(0, len(mu) - 1, _MOST_RESIDUALS).astype(int)
        worst = np.argsort(np.abs(pearson))[-_WORST_RESIDUALS:]
        chosen = np.union1d(evenly_spaced, worst)
        return ResidualSample(
            fitted=tuple((mu[chosen] + observations.shift).tolist()), pearson=tuple(pearson[chosen].tolist())
        )
