"""A fitted formula on single rows: diagnostics for those it was fitted to, and predictions for new ones."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import special

from interscan.arrays import Floats, Ints
from interscan.encode.family_choice import Outcome
from interscan.encode.levels import MISSING, Factor, Values
from interscan.encode.rows import RowReader
from interscan.encode.target_columns import Observed
from interscan.errors import DataError
from interscan.messages import Notices, quoted, suggestion
from interscan.models.design import Design
from interscan.models.formula.build import Builder
from interscan.models.formula.frame import Frame, combined
from interscan.models.formula.model import FormulaModel
from interscan.models.formula.syntax import Expr
from interscan.models.formula.variables import Variables
from interscan.models.inference import Spectrum, spectrum
from interscan.read.part import Chunk


@dataclass(frozen=True)
class Rowwise:
    """`strata` are the eliminated columns.

    If `expanded` names a column, a row of the data stands for one row for each of its levels.
    With `own_strata` these share an eliminated effect, which makes their means sum to 1.
    """

    model: FormulaModel
    outcome: Outcome
    classes: Sequence[str]
    strata: Sequence[Expr]
    expanded: str | None
    own_strata: bool

    def diagnostics(self, reader: RowReader, variables: Variables) -> Iterator[pa.Table]:
        start, likelihood = 0, self.outcome.likelihood
        for piece in reader.pieces():
            chunk = piece()
            observed, values, numbers = reader.read(chunk)
            kept = np.arange(chunk.rows) if observed.kept is None else observed.kept
            numbering, start = start + kept + 1, start + chunk.rows
            if not len(kept):
                continue
            codes = {
                factor.name: self._codes(factor, item, chunk, kept)
                for factor, item in zip(variables.factors, values, strict=True)
            }
            frame, rows = self._frame(codes, numbers, variables, chunk, kept)
            y = self._response(observed)[rows]
            if self.expanded:
                y = (frame.codes[self.expanded] == codes[self.expanded][rows]).astype(float)
            prior = (observed.weight / (1 if observed.freq is None else observed.freq))[rows]
            offset = 0.0 if observed.total_offset is None else observed.total_offset[rows]
            design, eta = self._predictor(frame)
            with np.errstate(all="ignore"):
                mu = likelihood.link.mean(eta := eta + offset)
                weight = prior * likelihood.slopes(y, eta).fisher
                hat = np.minimum(weight * self._variance(design, weight), 1)
                pearson = np.where(y == mu, 0, (y - mu) * np.sqrt(prior / likelihood.family.variance(mu)))
                deviance = np.sign(y - mu) * np.sqrt(np.maximum(prior * likelihood.deviance(y, eta), 0))
                measures = self.model.fitted.measures
                # A row that its own coefficient fits exactly has no residual to standardise.
                rest = np.where(hat < 1 - 1e-8, 1 - hat, np.nan)
                columns = {
                    "observed": y,
                    "fitted": mu,
                    "linear_predictor": eta,
                    "response_residual": y - mu,
                    "pearson_residual": pearson,
                    "deviance_residual": deviance,
                    "standardised_residual": deviance / np.sqrt(measures.dispersion * rest),
                    "hat": hat,
                    "cooks_distance": (pearson / rest) ** 2 * hat / (measures.dispersion * measures.n_parameters),
                }
            yield self._table(numbering[rows], frame, columns | self._terms(design, eta - offset))

    def predictions(self, chunks: Iterable[Chunk], variables: Variables, notices: Notices) -> Iterator[pa.Table]:
        """One row for each new one. It is null where a value is missing, or the fit does not determine it."""
        start, link = 0, self.outcome.likelihood.link
        for chunk in chunks:
            everything = np.arange(chunk.rows)
            codes = {item.name: self._codes(item, item.read(chunk), chunk, everything) for item in variables.factors}
            numbers = [covariate.numbers(chunk, None) for covariate in variables.covariates]
            offset = sum((item.numbers(chunk, None) for item in variables.offsets), np.zeros(chunk.rows))
            lacking = np.any(
                [np.isnan(offset), *map(np.isnan, numbers), *(item < 0 for item in codes.values())], axis=0
            )
            kept = np.flatnonzero(~lacking)
            if lacking.any():
                notices.warn("rows with a missing value have no prediction.")
            shown, every = self._frame(codes, numbers, variables, chunk, everything)
            columns = {name: np.full(len(every), np.nan) for name in ("fitted", "linear_predictor", "std_error")}
            if len(kept):
                known = {name: item[kept] for name, item in codes.items()}
                frame, rows = self._frame(known, [item[kept] for item in numbers], variables, chunk, kept)
                design, eta = self._predictor(frame)
                with np.errstate(all="ignore"):
                    eta = np.where(is_determined := self._determined(design), eta + offset[kept][rows], np.nan)
                    error = np.sqrt(self._variance(design, None) * self.model.fitted.measures.dispersion)
                    for name, values in zip(columns, (link.mean(eta), eta, error + 0 * eta), strict=True):
                        columns[name][~lacking[every]] = values
                if not is_determined.all():
                    notices.warn("some rows have no prediction, because the fitted data do not determine one.")
            yield self._table(start + every + 1, shown, columns)
            start += chunk.rows

    @property
    def _copies(self) -> int:
        """How many rows of the model each row of the data stands for."""
        return len(self.model.builder.frame.labels[self.expanded]) if self.expanded else 1

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        labels = self.model.builder.frame.labels
        return {name: {label: at for at, label in enumerate(labels[name])} for name in labels}

    def _codes(self, factor: Factor, values: Values, chunk: Chunk, rows: Ints) -> Ints:
        """-1 for a missing value that was no level of the fit."""
        places, keys = self._places[factor.name], [key for key in values.keys if key is not None]
        labels: dict[Hashable, str] = dict(zip(keys, factor.labels(keys), strict=True))
        table = [places.get(MISSING, -1) if key is None else places.get(labels[key], -2) for key in values.keys]
        codes = np.array(table, np.intp)[values.index]
        if (codes == -2).any():
            at = int(np.argmax(codes == -2))
            label = labels[values.keys[values.index[at]]]
            raise DataError(
                f"column {quoted(factor.name)} has {quoted(label)} at {chunk.locate(int(rows[at]))}, a level that the "
                f"fitted data did not have.",
                f"{suggestion(label, list(places))}",
            )
        return codes

    def _frame(
        self, codes: Mapping[str, Ints], numbers: Sequence[Floats], variables: Variables, chunk: Chunk, kept: Ints
    ) -> tuple[Frame, Ints]:
        """Also gives the row that each of the frame's rows comes from."""
        fitted, copies = self.model.builder.frame, self._copies
        rows = np.repeat(np.arange(len(kept)), copies)
        codes = {name: item[rows] for name, item in codes.items()}
        if self.expanded:
            codes[self.expanded] = np.tile(np.arange(copies), len(kept))
        values = {item.expr: column[rows] for item, column in zip(variables.covariates, numbers, strict=True)}

        def locate(row: int) -> str:
            return chunk.locate(int(kept[rows[row % len(rows)]]))

        return replace(fitted, rows=len(rows), codes=codes, numbers=values, locate=locate), rows

    def _response(self, observed: Observed) -> Floats:
        if observed.classes and self.outcome.is_event is not None:
            is_event = dict(zip(self.classes, self.outcome.is_event, strict=True))
            return np.array([is_event.get(str(key), np.nan) for key in observed.classes.keys])[observed.classes.index]
        return observed.response if self.outcome.event is None else self.outcome.share(observed.y, np.zeros(0, int))

    def _predictor(self, frame: Frame) -> tuple[Design, Floats]:
        """Without the offset."""
        model, strata = self.model, None
        occurring = model.builder.occurring
        if self.own_strata:  # Any one stratum will do, since the rows' own take its place below.
            strata = combined([frame.column(str(self.expanded))], Expr("name", "id"))
            strata = strata._replace(codes=np.full(frame.rows, occurring[0][0]))
        elif self.strata:
            strata = combined([frame.column(name.value) for name in self.strata], self.strata[0])
        design = Builder(frame, model.builder.custom, occurring).build(model.predictor, strata)
        with np.errstate(all="ignore"):
            eta = design.predictor(model.fitted.best.solution.theta) + model.fitted.observations.shift
        if self.own_strata:
            eta = special.log_softmax(eta.reshape(-1, self._copies), axis=1).ravel()
        return design, eta

    def _moves(self, design: Design, found: Spectrum, directions: Floats) -> Iterator[tuple[slice, Floats]]:
        """How each row's predictor moves along `directions` of the free coefficients, once its stratum has followed."""
        system, theta = found.system, self.model.fitted.best.solution.theta
        if not self.own_strata:
            yield from system.moves(design, theta, directions)
            return
        copies = self._copies
        shares = special.softmax(design.predictor(theta).reshape(-1, copies), axis=1)[..., None]
        for cells, moves in design.along(theta, system.tangent.extend(directions), copies):
            grouped = moves.reshape((cells.stop - cells.start) // copies, copies, -1)
            mean = (grouped * shares[cells.start // copies : cells.stop // copies]).sum(axis=1, keepdims=True)
            yield cells, (grouped - mean).reshape(moves.shape)

    def _variance(self, design: Design, weight: Floats | None) -> Floats:
        """Of each row's predictor, for a dispersion of 1. A row's own stratum adds to it only given its `weight`."""
        uncertainty, variance = self.model.fitted.uncertainty, np.zeros(design.cells)
        for cells, moves in self._moves(design, uncertainty.spectrum, uncertainty.root):
            variance[cells] = np.einsum("ij,ij->i", moves, moves)
        if self.own_strata:
            copies = self._copies
            return variance + (0 if weight is None else np.repeat(1 / weight.reshape(-1, copies).sum(axis=1), copies))
        return variance + (0 if design.strata is None else uncertainty.spectrum.system.per_stratum[design.strata])

    @cached_property
    def _freedom(self) -> Spectrum:
        """Its null space is every move that leaves the fit as it is, those of aliased coefficients too."""
        design = self.model.design
        fixed = {at: value for at, value in design.fixed.items() if at not in self.model.aliased}
        return spectrum(replace(design, fixed=fixed), self.model.fitted.best.solution.theta, np.ones(design.cells))

    def _determined(self, design: Design) -> Floats:
        found, result = self._freedom, np.ones(design.cells, bool)
        # A null direction has length 1 over all the fitted cells, on which it moves nothing.
        for cells, moves in self._moves(design, found, found.null * found.unit[:, None]):
            result[cells] = np.linalg.norm(moves, axis=1) < 1e-6
        return result

    def _terms(self, design: Design, eta: Floats) -> dict[str, Floats]:
        """The intercept, or else the eliminated effect, takes the shift; so the terms add up to the predictor."""
        theta, labels = self.model.fitted.best.solution.theta, self.model.builder.term_labels
        terms = {
            f"term: {label}": term.value(theta, slice(None)) + 0 * eta
            for label, term in zip(labels, design.terms, strict=True)
        }
        if design.strata is not None:
            terms["term: (eliminated)"] = eta - sum(terms.values())
        elif shift := self.model.fitted.observations.shift:
            terms["term: (Intercept)"] += shift
        return terms

    def _table(self, numbering: Ints, frame: Frame, results: Mapping[str, Floats]) -> pa.Table:
        given: dict[str, Any] = {
            name: pa.array(frame.labels[name], pa.string()).take(pa.array(codes, mask=codes < 0))
            for name, codes in frame.codes.items()
        }
        given |= {str(expr).strip("`"): pa.array(x, from_pandas=True) for expr, x in frame.numbers.items()}
        given = {f"data: {name}" if name in ("row", *results) else name: column for name, column in given.items()}
        found = {name: pa.array(values, mask=~np.isfinite(values)) for name, values in results.items()}
        return pa.table({"row": numbering, **given, **found})
