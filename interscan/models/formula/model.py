"""Fit one formula to a table, and report its coefficients."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from interscan.arrays import Floats
from interscan.errors import OptionError
from interscan.messages import plain, quoted, suggestion
from interscan.models.conditioning import conditioned_fit
from interscan.models.contrasts import contrasts
from interscan.models.fitted import FITS, Fitted, check_size
from interscan.models.formula import arithmetic
from interscan.models.formula.algebra import Predictor
from interscan.models.formula.build import Builder
from interscan.models.formula.frame import Coded, Frame
from interscan.models.formula.syntax import parse
from interscan.models.functions import DiagonalReference, Term, wrong_derivative
from interscan.models.inference import Estimates, aliased
from interscan.models.observations import Observations
from interscan.models.solver import Control
from interscan.models.starts import draw
from interscan.options import FitOptions

# Where Dref's weights depend on a covariate, they are given at this many of its values.
_MOST_WEIGHTS = 24


@dataclass(frozen=True)
class Data:
    """What all of a job's formulas are fitted to. `hidden` counts the strata that grouping merged."""

    frame: Frame
    observations: Observations
    strata: Coded | None
    hidden: int = 0


class FormulaModel:
    """`--constrain` and `--start` apply where the model has the coefficient; if `strict`, it must."""

    def __init__(
        self, predictor: Predictor, data: Data, custom: Mapping[str, Term], options: FitOptions, strict: bool
    ) -> None:
        self.predictor, self._data = predictor, data
        self.builder = Builder(data.frame, custom)
        self.design = design = self.builder.build(predictor, data.strata)
        self._shown = [at for at in range(design.count) if at not in self.builder.baseline]
        self._held = self._settings(options.constrain, "--constrain", strict)
        self._start = self._settings(options.start, "--start", strict)
        design.fixed |= self._held
        self._check_custom_terms(custom)

    def fit(self, control: Control, memory: int) -> None:
        design, observations = self.design, self._data.observations
        check_size(design, memory)
        self.aliased = aliased(design)
        design.fixed |= dict.fromkeys(self.aliased, 0.0)
        # A shift can stay off the response only if the model's level is free to take it up.
        self._shift = np.zeros(design.count)
        if self.predictor.intercept and not self._data.strata and 0 not in design.fixed:
            self._shift[0] = observations.shift
        elif observations.shift and not self._data.strata:
            stats = observations.stats._replace(mean=observations.stats.mean + observations.shift)
            observations = replace(observations, stats=stats, shift=0)
        given = {at: value - self._shift[at] for at, value in self._start.items()}
        best = conditioned_fit(design, observations, control, given, memory / 2)
        self.fitted = Fitted(design, observations, best, hidden=self._data.hidden)

    def aliased_covariates(self) -> list[str]:
        """The names of those that are left out although they are not all 0."""
        design = self.design
        return [
            design.names[at]
            for effect in design.effects()
            for at in self.aliased
            if effect.times is not None and effect.block.start <= at < effect.block.stop
            if np.any(effect.times if effect.index is None else effect.times[effect.index == at - effect.block.start])
        ]

    def _settings(self, values: Mapping[str, float] | None, flag: str, strict: bool) -> dict[int, float]:
        result: dict[int, float] = {}
        for pattern, value in (values or {}).items():
            places = self._find(pattern)
            if strict and not places:
                hint = suggestion(pattern, [self.design.names[at] for at in self._shown])
                raise OptionError(f"the model has no coefficient {quoted(pattern)} (given in {flag}).", hint)
            result |= dict.fromkeys(places, value)
        return result

    def _find(self, pattern: str) -> list[int]:
        names = {at: _squeezed(self.design.names[at]) for at in self._shown}
        matcher = re.compile(".*".join(map(re.escape, _squeezed(pattern).split("*"))), re.DOTALL)
        exact = [at for at in self._shown if self.design.names[at] == pattern]
        return exact or [at for at, name in names.items() if matcher.fullmatch(name)]

    def _check_custom_terms(self, custom: Mapping[str, Term]) -> None:
        for call, node in self.builder.calls:
            if call.value not in custom:
                continue
            try:
                with np.errstate(all="ignore"):
                    theta = draw(self.design, np.zeros(self.design.count), np.random.default_rng(0), 1.0)
                    values = np.broadcast_arrays(*(item.value(theta, slice(0, 1000)) for item in node.arguments))
                    wrong = wrong_derivative(node.function, values)
            except (TypeError, ValueError, NotImplementedError) as error:
                fix = "It needs value() and derivatives(), each taking an array for each argument."
                raise call.error(f"the term {call.value} failed ({error!r})", fix) from error
            if wrong is not None:
                problem = f"the derivative of {call.value} in its argument {wrong + 1} disagrees with its value"
                raise call.error(problem, "Correct derivatives().")

    def _records(self, estimates: Estimates) -> list[dict[str, Any]]:
        """With Wald tests."""
        measures, rows = self.fitted.measures, list(self.fitted.records(estimates, self.fitted.status))
        fixed = self.fitted.observations.likelihood.family.fixed_dispersion
        for row in rows:
            z = row["estimate"] / row["std_error"] if row["std_error"] else np.nan
            tail = special.ndtr(-abs(z)) if fixed else special.stdtr(measures.df_residual, -abs(z))
            row |= {"statistic": z, "p_value": 2 * float(tail)}
        return rows

    def coefficients(self) -> list[dict[str, Any]]:
        found = self.fitted.linear(np.eye(self.design.count)[self._shown])
        rows = self._records(found._replace(values=found.values + self._shift[self._shown]))
        for at, row in zip(self._shown, rows, strict=True):
            if at in self.aliased:
                row |= {"estimate": None, "std_error": None, "status": "aliased"}
            elif at in self._held:
                row |= {"estimate": self._held[at], "std_error": None, "status": "fixed"}
        return [{"name": self.design.names[at], **row} for at, row in zip(self._shown, rows, strict=True)]

    def estimate(self, text: str) -> dict[str, Any]:
        expr = arithmetic.check(parse(text))
        places = {}
        for name in expr.names():
            if len(found := self._find(name.value)) != 1:
                hint = suggestion(name.value, [self.design.names[at] for at in self._shown])
                problem = f"{quoted(name.value)} matches {len(found) or 'no'} coefficients"
                raise name.error(problem, f"{hint} A name with signs in it goes between backquotes.")
            places[name.value] = found[0]

        def value(theta: Floats) -> Floats:
            return np.atleast_1d(arithmetic.evaluate(expr, lambda name: (theta + self._shift)[places[name.value]]))

        (row,) = self._records(self.fitted.derived(value))
        estimable = row["status"] == "ok" and not set(places.values()) & set(self.aliased)
        unknown = {"estimate": None, "std_error": None, "statistic": None, "p_value": None}
        with np.errstate(all="ignore"):
            is_ratio = "exp" in arithmetic.calls(expr) and arithmetic.evaluate(expr, lambda _: 0.0) != 0
        if is_ratio:  # The test is of 0, which an odds ratio such as exp(b) never is.
            row |= {"statistic": None, "p_value": None}
        return {"expression": text, "estimable": estimable, **{key: row[key] if estimable else None for key in unknown}}

    def contrasts(self, asked: Sequence[str]) -> list[dict[str, Any]]:
        blocks, rows = self.builder.blocks, []
        for text in asked:
            chosen = [item for item in blocks if _squeezed(text) in map(_squeezed, (item.label, *item.aliases))]
            if not chosen:
                hint = suggestion(text, [item.label for item in blocks]) if blocks else "It has no factor."
                raise OptionError(f"the model has no term {quoted(text)} with levels to compare.", hint)
            for block in chosen if self.fitted.status in FITS else ():
                found = contrasts(self.fitted, block.place, self.aliased)
                rows += [
                    {"term": block.label, "level": level, **row} for level, row in zip(block.levels, found, strict=True)
                ]
        return rows

    def reference_weights(self) -> list[dict[str, Any]]:
        frame, rows = self._data.frame, []
        for label, factors, deltas, atoms in self.builder.references:
            coded = {
                atom: frame.factor(atom) or (frame.column(atom.value) if atom not in frame.numbers else None)
                for atom in atoms
            }
            keys = [
                np.zeros(frame.rows),
                *(found.codes if found else frame.numbers[atom] for atom, found in coded.items()),
            ]
            cells: Any = np.unique(np.column_stack(keys), axis=0, return_index=True)[1]
            cells = cells[np.unique(np.linspace(0, len(cells) - 1, _MOST_WEIGHTS).round().astype(int))]

            def weights(theta: Floats, cells: Any = cells, deltas: Any = deltas) -> Floats:
                return DiagonalReference.weights([item.value(theta, cells) + 0.0 * cells for item in deltas]).T.ravel()

            records = self.fitted.records(self.fitted.derived(weights), self.fitted.status)
            for cell in cells:
                where = ", ".join(
                    f"{atom} = {found.label(found.codes[cell]) if found else plain(frame.numbers[atom][cell])}"
                    for atom, found in coded.items()
                )
                rows += [{"term": label, "where": where or None, "factor": name, **next(records)} for name in factors]
        return rows


def _squeezed(name: str) -> str:
    return re.sub(r"[\s`]", "", name)
