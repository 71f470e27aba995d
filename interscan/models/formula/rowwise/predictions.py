"""The mean, the predictor and its standard error for new rows."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Ints
from interscan.models.formula.rowwise.frames import NO_LEVEL, output_table
from interscan.models.formula.rowwise.predictor import RowPredictor
from interscan.models.formula.variables import Variables
from interscan.read.part import Chunk

_RESULTS = ("fitted", "linear_predictor", "std_error")


class Predicted(NamedTuple):
    """A row's results are null if one of its values is missing, or if the fit does not determine them.

    `sources` gives, for each row of the `table`, its row in the `chunk`.
    """

    table: pa.Table
    chunk: Chunk
    sources: Ints
    has_missing: bool
    has_undetermined: bool


def predictions(predictor: RowPredictor, chunks: Iterable[Chunk], variables: Variables) -> Iterator[Predicted]:
    rows_read = 0
    for chunk in chunks:
        yield _predict(predictor, chunk, variables, first_row=rows_read + 1)
        rows_read += chunk.rows


def without_variables(table: pa.Table, names: Collection[str]) -> pa.Table:
    """A table of predictions, less those of the model's variables that have these names."""
    headings = {f"data: {name}" if name in ("row", *_RESULTS) else name for name in names}
    return table.select([name for name in table.column_names if name not in headings])


def _predict(predictor: RowPredictor, chunk: Chunk, variables: Variables, *, first_row: int) -> Predicted:
    coder = predictor.coder
    fitted = predictor.formula.fitted
    every_row = np.arange(chunk.rows)
    codes = {factor.name: coder.codes(factor, factor.read(chunk), chunk, every_row) for factor in variables.factors}
    numbers = [covariate.numbers(chunk, None) for covariate in variables.covariates]
    covariates = {item.expr: column for item, column in zip(variables.covariates, numbers, strict=True)}
    offset = sum((item.numbers(chunk, None) for item in variables.offsets), np.zeros(chunk.rows))

    is_missing = np.isnan(offset)
    for values in numbers:
        is_missing |= np.isnan(values)
    for levels in codes.values():
        is_missing |= levels == NO_LEVEL
    kept = np.flatnonzero(~is_missing)

    shown = coder.rows(codes, covariates, chunk, every_row)
    results = {name: np.full(shown.frame.rows, np.nan) for name in _RESULTS}
    has_undetermined = False
    if len(kept):
        complete = coder.rows(
            {name: column[kept] for name, column in codes.items()},
            {expr: column[kept] for expr, column in covariates.items()},
            chunk,
            kept,
        )
        design = predictor.design(complete.frame)
        is_complete = ~is_missing[shown.sources]
        with np.errstate(all="ignore"):
            is_determined = predictor.is_determined(design)
            eta = np.where(is_determined, predictor.eta(design) + offset[kept][complete.sources], np.nan)
            error = predictor.errors(design)
            results["fitted"][is_complete] = fitted.observations.likelihood.link.mean(eta)
            results["linear_predictor"][is_complete] = eta
            results["std_error"][is_complete] = np.where(np.isfinite(eta), error, np.nan)
        has_undetermined = not is_determined.all()
    return Predicted(
        table=output_table(first_row + shown.sources, shown.frame, results),
        chunk=chunk,
        sources=shown.sources,
        has_missing=bool(is_missing.any()),
        has_undetermined=has_undetermined,
    )
