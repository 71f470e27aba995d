"""Take a fitted formula back to its rows, or on to new ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from interscan.encode.rows import RowReader
from interscan.errors import InterscanError
from interscan.messages import Notices
from interscan.models.formula.coefficients import covariance, estimate_expression
from interscan.models.formula.request import FormulaRequest
from interscan.models.formula.rowwise.diagnostics import Diagnostics
from interscan.models.formula.rowwise.predictions import predictions, without_variables
from interscan.models.formula.rowwise.predictor import RowPredictor
from interscan.models.formula.variables import Variables, for_new_rows, read_variables
from interscan.models.records.common import FITS
from interscan.models.records.formula import ExpressionEstimate
from interscan.options import FitOptions
from interscan.read.kept_columns import KeptColumns
from interscan.stages.context import start


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedRows:
    """`data` is what the formula was fitted to, and `variables` what it read there."""

    data: Any
    request: FormulaRequest
    options: FitOptions
    variables: Variables
    predictor: RowPredictor
    diagnoser: Diagnostics

    def predict(self, data: Any, keep: Sequence[str]) -> pa.Table:
        return pa.concat_tables(self.prediction_tables(data, keep, Notices()))

    def diagnostics(self) -> pa.Table:
        with start(self.options, writes=False) as context:
            dataset = context.open(self.data, self.options)
            reader, variables = read_variables(self.request.needs, dataset, self.options, context.notices)
            return pa.concat_tables(self.diagnostic_tables(reader, variables))

    def estimate(self, text: str) -> ExpressionEstimate:
        return estimate_expression(self.predictor.formula, text)

    def covariance(self) -> pa.Table:
        """A row and a column for each coefficient, after a column of their names."""
        self._require_fit("covariance")
        found = covariance(self.predictor.formula)
        columns = [pa.array(column, mask=~np.isfinite(column)) for column in found.matrix]
        return pa.table([pa.array(found.names, pa.string()), *columns], ["coefficient", *found.names])

    def diagnostic_tables(self, reader: RowReader, variables: Variables) -> Iterator[pa.Table]:
        self._require_fit()
        return self.diagnoser.tables(reader, variables)

    def prediction_tables(self, data: Any, keep: Sequence[str], notices: Notices) -> Iterator[pa.Table]:
        options = replace(self.options, where=None)
        # The expanded column is what is predicted, so new rows need not have it.
        factors = [factor for factor in self.variables.factors if factor.name != options.expand]
        with start(options, notices, writes=False) as context:
            dataset = context.open(data, options)
            kept = KeptColumns(dataset, keep)
            variables = for_new_rows(replace(self.variables, factors=factors), dataset, options, notices)
            wanted = [name for item in (*variables.covariates, *variables.offsets) for name in item.columns]
            wanted += [factor.column.name for factor in variables.factors]
            wanted += kept.names
            chunks = (piece() for piece in dataset.pieces(wanted or dataset.names[:1], ()))
            self._require_fit()
            if options.sampling and self.predictor.strata and not self.predictor.own_strata:
                notices.warn("predictions have no std_error, because a sandwich gives none for an eliminated effect.")
            for predicted in predictions(self.predictor, chunks, variables):
                if predicted.has_missing:
                    notices.warn("rows with a missing value have no prediction.")
                if predicted.has_undetermined:
                    notices.warn("some rows have no prediction, because the fitted data do not determine one.")
                # A variable that is kept is given once, as it was stored.
                results = without_variables(predicted.table, kept.names)
                yield kept.in_front_of(results, predicted.chunk, predicted.sources)

    def _require_fit(self, wanted: str = "values for rows") -> None:
        status = self.predictor.formula.fitted.status
        if status not in FITS:
            raise InterscanError(f"the model is no fit ({status.replace('_', ' ')}), so it gives no {wanted}.")
