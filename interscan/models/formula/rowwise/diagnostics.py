"""The residuals and the influence of each fitted row (McCullagh and Nelder 1989, sections 2.4, 12.5 and 12.7)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats
from interscan.encode.family_choice import Outcome
from interscan.encode.rows import RowReader
from interscan.encode.target_columns import Observed
from interscan.models.formula.frame import Frame
from interscan.models.formula.rowwise.frames import output_table
from interscan.models.formula.rowwise.predictor import RowPredictor
from interscan.models.formula.variables import Variables

# A row whose hat value is this near 1 is fitted exactly by its own coefficient, and has no residual to standardise.
_EXACT_FIT = 1e-8


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """`classes` are the values of a target that has labels, in the order that `outcome` knows them by."""

    predictor: RowPredictor
    outcome: Outcome
    classes: Sequence[str]

    def tables(self, reader: RowReader, variables: Variables) -> Iterator[pa.Table]:
        coder = self.predictor.coder
        rows_read = 0
        for piece in reader.pieces():
            chunk = piece()
            observed, values, numbers, *_ = reader.read(chunk)
            kept = np.arange(chunk.rows) if observed.kept is None else observed.kept
            row_numbers = rows_read + kept + 1
            rows_read += chunk.rows
            if not len(kept):
                continue
            codes = {
                factor.name: coder.codes(factor, column, chunk, kept)
                for factor, column in zip(variables.factors, values, strict=True)
            }
            covariates = {item.expr: column for item, column in zip(variables.covariates, numbers, strict=True)}
            frame, sources = coder.rows(codes, covariates, chunk, kept)

            y = self._response(observed)[sources]
            if coder.expanded:  # The copy for the row's own level counts 1, and the others 0.
                y = (frame.codes[coder.expanded] == codes[coder.expanded][sources]).astype(float)
            prior = observed.weight
            if observed.freq is not None:  # The diagnostics are those of one of the row's repeats.
                prior = prior / observed.freq
            offset = 0.0 if observed.total_offset is None else observed.total_offset[sources]
            columns = self._columns(frame, y=y, prior=prior[sources], offset=offset)
            yield output_table(row_numbers[sources], frame, columns)

    def _columns(self, frame: Frame, *, y: Floats, prior: Floats, offset: Floats | float) -> dict[str, Floats]:
        """With the prior weight a, the working weight w, the dispersion s and p parameters:

        hat = w var(eta) / s, Pearson = (y - mu) sqrt(a / V(mu)), and Cook = (Pearson / (1 - hat))^2 hat / (s p).
        """
        likelihood = self.outcome.likelihood
        design = self.predictor.design(frame)
        with np.errstate(all="ignore"):
            measures = self.predictor.formula.fitted.measures
            eta = self.predictor.eta(design) + offset
            mu = likelihood.link.mean(eta)
            weight = prior * likelihood.slopes(y, eta).fisher
            hat = np.minimum(weight * self.predictor.variance(design, weight), 1)
            pearson = np.where(y == mu, 0, (y - mu) * np.sqrt(prior / likelihood.family.variance(mu)))
            deviance = np.sign(y - mu) * np.sqrt(np.maximum(prior * likelihood.deviance(y, eta), 0))
            one_less_hat = np.where(hat < 1 - _EXACT_FIT, 1 - hat, np.nan)
            columns = {
                "observed": y,
                "fitted": mu,
                "linear_predictor": eta,
                "response_residual": y - mu,
                "pearson_residual": pearson,
                "deviance_residual": deviance,
                "standardised_residual": deviance / np.sqrt(measures.dispersion * one_less_hat),
                "hat": hat,
                "cooks_distance": (pearson / one_less_hat) ** 2 * hat / (measures.dispersion * measures.n_parameters),
            }
        terms = self.predictor.terms(design, eta - offset)
        return columns | {f"term: {label}": values for label, values in terms.items()}

    def _response(self, observed: Observed) -> Floats:
        if observed.classes and self.outcome.is_event is not None:
            is_event = dict(zip(self.classes, self.outcome.is_event, strict=True))
            by_class = np.array([is_event.get(str(key), np.nan) for key in observed.classes.keys])
            return by_class[observed.classes.index]
        if self.outcome.event is None:
            return observed.response
        return self.outcome.share(observed.y, np.zeros(0, int))
