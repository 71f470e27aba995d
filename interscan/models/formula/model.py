"""One formula as a design on the data, with the user's constraints and starting values; and its fit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import quoted, suggestion
from interscan.models.conditioning import conditioned_fit
from interscan.models.fitted import Fitted, check_size
from interscan.models.formula.algebra import Predictor
from interscan.models.formula.build import Builder, TermColumns
from interscan.models.formula.frame import Coded, Frame
from interscan.models.functions import Term, wrong_derivative
from interscan.models.inference import aliased
from interscan.models.observations import Observations
from interscan.models.solver import Control
from interscan.models.starts import draw
from interscan.options import FitOptions

# The derivatives of a user's term are checked on these cells: enough to meet a mistake, and quick.
_CHECKED_CELLS = slice(0, 1000)
# Where a model has an intercept, this is its place among the coefficients.
_INTERCEPT = 0


@dataclass(frozen=True)
class Data:
    """What all of a job's formulas are fitted to. `hidden` counts the strata that grouping merged."""

    frame: Frame
    observations: Observations
    strata: Coded | None
    hidden: int = 0


@dataclass(frozen=True, kw_only=True)
class FittedFormula:
    """`aliased` lists the coefficients that were held at 0, since earlier ones do their work.

    `shift` is what each coefficient needs added, for what was taken off the response to keep its digits.
    """

    model: "FormulaModel"
    fitted: Fitted
    aliased: list[int]
    shift: Floats

    def is_log_ratio(self, at: int) -> bool:
        """Whether the exponential of this coefficient is what it multiplies the mean, or the odds, by."""
        link = self.fitted.observations.likelihood.link
        return (link.is_log or link.is_logit) and at in self.model.builder.plain


class FormulaModel:
    """`--constrain` and `--start` apply where the model has the coefficient; if `strict`, it must.

    `shown` lists the coefficients that are reported, and `held` has the values of those that the user constrained.
    """

    def __init__(
        self, predictor: Predictor, data: Data, custom: Mapping[str, Term], options: FitOptions, *, strict: bool
    ) -> None:
        self.predictor = predictor
        self._data = data
        self.builder = Builder(data.frame, custom)
        self.design = self.builder.build(predictor, data.strata)
        self.shown = [at for at in range(self.design.count) if at not in self.builder.baseline]
        self.held = self._settings(options.constrain, "--constrain", strict=strict)
        self._start = self._settings(options.start, "--start", strict=strict)
        self.design.fixed |= self.held
        self._check_custom_terms(custom)

    def fit(self, control: Control, memory: int) -> FittedFormula:
        design = self.design
        check_size(design, memory)
        left_out = aliased(design)
        design.fixed |= dict.fromkeys(left_out, 0.0)
        observations, shift = self._place_shift()
        start = {at: value - shift[at] for at, value in self._start.items()}
        best = conditioned_fit(design, observations, control, start, memory / 2)
        fitted = Fitted(design=design, observations=observations, best=best, hidden=self._data.hidden)
        return FittedFormula(model=self, fitted=fitted, aliased=left_out, shift=shift)

    def find(self, pattern: str) -> list[int]:
        """The coefficient of exactly this name, or else those that match. A * matches any text."""
        names = self.design.names
        if exact := [at for at in self.shown if names[at] == pattern]:
            return exact
        matcher = re.compile(".*".join(map(re.escape, squeezed(pattern).split("*"))), re.DOTALL)
        return [at for at in self.shown if matcher.fullmatch(squeezed(names[at]))]

    def blocks_named(self, text: str) -> list[TermColumns]:
        """Every effect with levels that has this name, or stands inside this term."""
        blocks = self.builder.blocks
        return [block for block in blocks if squeezed(text) in map(squeezed, (block.label, *block.aliases))]

    def suggest(self, name: str) -> str:
        return suggestion(name, [self.design.names[at] for at in self.shown])

    def _place_shift(self) -> tuple[Observations, Floats]:
        """A shift can stay off the response only if the strata, or a free intercept, take it up."""
        observations = self._data.observations
        shift = np.zeros(self.design.count)
        if self._data.strata:
            return observations, shift
        if self.predictor.intercept and _INTERCEPT not in self.design.fixed:
            shift[_INTERCEPT] = observations.shift
        elif observations.shift:
            stats = observations.stats._replace(mean=observations.stats.mean + observations.shift)
            observations = replace(observations, stats=stats, shift=0)
        return observations, shift

    def _settings(self, values: Mapping[str, float] | None, flag: str, *, strict: bool) -> dict[int, float]:
        result: dict[int, float] = {}
        for pattern, value in (values or {}).items():
            places = self.find(pattern)
            if strict and not places:
                problem = f"the model has no coefficient {quoted(pattern)} (given in {flag})."
                raise OptionError(problem, self.suggest(pattern))
            result |= dict.fromkeys(places, value)
        return result

    def _check_custom_terms(self, custom: Mapping[str, Term]) -> None:
        for call, node in self.builder.calls:
            if call.value not in custom:
                continue
            try:
                with np.errstate(all="ignore"):
                    theta = draw(self.design, np.zeros(self.design.count), np.random.default_rng(0), 1.0)
                    values = np.broadcast_arrays(*(item.value(theta, _CHECKED_CELLS) for item in node.arguments))
                    wrong = wrong_derivative(node.function, values)
            except (TypeError, ValueError, NotImplementedError) as error:
                fix = "It needs value() and derivatives(), each taking an array for each argument."
                raise call.error(f"the term {call.value} failed ({error!r})", fix) from error
            if wrong is not None:
                problem = f"the derivative of {call.value} in its argument {wrong + 1} disagrees with its value"
                raise call.error(problem, "Correct derivatives().")


def squeezed(name: str) -> str:
    """Spaces and backquotes do not tell names apart."""
    return re.sub(r"[\s`]", "", name)
