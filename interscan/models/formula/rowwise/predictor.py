"""A fit's predictor on any rows: its value, its variance, and whether the fitted data determine it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats
from interscan.models.design import Design
from interscan.models.formula.build import Builder
from interscan.models.formula.frame import Coded, Frame, combined
from interscan.models.formula.model import FittedFormula
from interscan.models.formula.rowwise.frames import RowCoder
from interscan.models.formula.syntax import Expr
from interscan.models.inference import Spectrum, spectrum

# A null direction has length 1 over all the fitted cells, on which it moves nothing. Less than this is rounding.
_UNMOVED = 1e-6


@dataclass(frozen=True, kw_only=True)
class RowPredictor:
    """`strata` are the eliminated columns.

    A row of the data stands for one row for each level of the column `expanded`, if there is one.
    With `own_strata` these share an eliminated effect, which makes their means sum to 1.
    """

    formula: FittedFormula
    strata: Sequence[Expr]
    expanded: str | None
    own_strata: bool

    @cached_property
    def coder(self) -> RowCoder:
        return RowCoder(fitted_frame=self.formula.model.builder.frame, expanded=self.expanded)

    @property
    def _theta(self) -> Floats:
        """With the eliminated effects."""
        return self.formula.fitted.best.solution.theta

    def design(self, frame: Frame) -> Design:
        """The fit's own terms and coefficients, on these rows."""
        model = self.formula.model
        builder = Builder(frame, model.builder.custom, model.builder.occurring)
        return builder.build(model.predictor, self._strata(frame))

    def eta(self, design: Design) -> Floats:
        """Without the offset."""
        with np.errstate(all="ignore"):
            eta = design.predictor(self._theta) + self.formula.fitted.observations.shift
        if self.own_strata:
            return special.log_softmax(eta.reshape(-1, self.coder.copies), axis=1).ravel()
        return eta

    def terms(self, design: Design, eta: Floats) -> dict[str, Floats]:
        """The intercept, or else the eliminated effect, takes the shift; so the terms add up to `eta`."""
        terms: dict[str, Floats] = {}
        for label, term in zip(self.formula.model.builder.term_labels, design.terms, strict=True):
            values = terms.get(label, 0.0) + term.value(self._theta, slice(None))  # A curve is several effects.
            terms[label] = np.where(np.isfinite(eta), values, np.nan)
        if design.strata is not None:
            terms["(eliminated)"] = eta - sum(terms.values())
        elif shift := self.formula.fitted.observations.shift:
            terms["(Intercept)"] += shift
        return terms

    def variance(self, design: Design, weight: Floats | None = None) -> Floats:
        """Of each row's predictor, for a dispersion of 1: g' inverse(information) g, for its gradient g.

        An eliminated effect adds 1 over its stratum's weight. A row's own stratum does so only given its `weight`.
        """
        uncertainty = self.formula.fitted.uncertainty
        variance = np.zeros(design.cells)
        for cells, moves in self._moves(design, uncertainty.spectrum, uncertainty.root):
            variance[cells] = np.einsum("ij,ij->i", moves, moves)
        if self.own_strata:
            if weight is not None:
                stratum_weight = weight.reshape(-1, self.coder.copies).sum(axis=1)
                variance += np.repeat(1 / stratum_weight, self.coder.copies)
        elif design.strata is not None:
            variance += uncertainty.spectrum.system.per_stratum[design.strata]
        if uncertainty.with_edge:  # The other cells say nothing of what depends on those on the edge.
            variance[~self._is_unmoved(design, uncertainty.spectrum)] = np.nan
            if design.strata is not None and not self.own_strata:
                variance[uncertainty.spectrum.system.stratum_weight[design.strata] == 0] = np.nan
        return variance

    def errors(self, design: Design) -> Floats:
        """The standard error of each row's predictor. A sandwich gives none for an eliminated effect."""
        fitted = self.formula.fitted
        errors = np.sqrt(self.variance(design) * fitted.measures.dispersion)
        if not fitted.sandwich:
            return errors
        if design.strata is not None and not self.own_strata:
            return np.full(design.cells, np.nan)
        for cells, moves in self._moves(design, fitted.uncertainty.spectrum, fitted.uncertainty.root):
            errors[cells] = np.where(np.isnan(errors[cells]), np.nan, fitted.sandwich.errors(moves))
        return errors

    def is_determined(self, design: Design) -> Bools:
        """For each row, whether all the coefficients that fit alike give it the same predictor."""
        return self._is_unmoved(design, self._freedom)

    def _is_unmoved(self, design: Design, found: Spectrum) -> Bools:
        """For each row, whether its predictor stays as it is along the null directions."""
        result = np.ones(design.cells, bool)
        for cells, moves in self._moves(design, found, found.null * found.unit[:, None]):
            result[cells] = np.linalg.norm(moves, axis=1) < _UNMOVED
        return result

    @cached_property
    def _freedom(self) -> Spectrum:
        """Its null space is every move that leaves the fit as it is, those of aliased coefficients too."""
        design = self.formula.fitted.design
        fixed = {at: value for at, value in design.fixed.items() if at not in self.formula.aliased}
        return spectrum(replace(design, fixed=fixed), self._theta, np.ones(design.cells))

    def _strata(self, frame: Frame) -> Coded | None:
        if self.own_strata:  # Any one stratum of the fit will do, since the rows' own take its place.
            first_stratum = self.formula.model.builder.occurring[0][0]
            strata = combined([frame.column(str(self.expanded))], Expr("name", "id"))
            return strata._replace(codes=np.full(frame.rows, first_stratum))
        if self.strata:
            return combined([frame.column(name.value) for name in self.strata], self.strata[0])
        return None

    def _moves(self, design: Design, found: Spectrum, directions: Floats) -> Iterator[tuple[slice, Floats]]:
        """How each row's predictor moves, once its stratum has followed: rows x directions, a slice of rows at a time.

        `directions` is free coefficients x directions.
        """
        if not self.own_strata:
            yield from found.system.moves(design, self._theta, directions)
            return
        # The slope of a log softmax: a copy's own move, less the mean move of its row's copies under their shares.
        copies = self.coder.copies
        shares = special.softmax(design.predictor(self._theta).reshape(-1, copies), axis=1)[..., None]
        for cells, moves in design.along(self._theta, found.system.tangent.extend(directions), copies):
            rows = slice(cells.start // copies, cells.stop // copies)
            by_row = moves.reshape(rows.stop - rows.start, copies, -1)
            mean = (by_row * shares[rows]).sum(axis=1, keepdims=True)
            yield cells, (by_row - mean).reshape(moves.shape)
