"""`interscan fit`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from interscan.errors import InterscanError, OptionError
from interscan.files import check_output
from interscan.messages import Notices, listed, logger, quoted
from interscan.models.anova import analysis_of_deviance
from interscan.models.doubts import warn_of_doubts
from interscan.models.fitted import FITS
from interscan.models.formula.data import fitting_data
from interscan.models.formula.model import FormulaModel
from interscan.models.formula.request import FormulaRequest
from interscan.models.formula.rowwise import Rowwise
from interscan.models.formula.variables import Variables, for_new_rows, read_variables
from interscan.models.functions import Term
from interscan.models.starts import Residuals
from interscan.options import FitOptions
from interscan.report.formats import rows_format, write_rows
from interscan.report.run_record import RunDetails
from interscan.results import FitResult
from interscan.stages import columns
from interscan.stages.context import check_distinct, start, write_outputs
from interscan.stages.grouping import control_of, group_rows


def run_fit(
    data: Any,
    formulas: Sequence[str],
    options: FitOptions,
    terms: Mapping[str, Term] | None = None,
    folder: Path = Path(),
) -> FitResult:
    """The result is that of the last formula. A Topo spec is looked for in `folder`, and then beside the data."""
    request = FormulaRequest.of(formulas, options, terms or {})
    with start(options) as context:
        dataset = context.open(data, options)
        exports = [name for name in (options.diagnostics, options.predictions) if name]
        check_distinct([*context.outputs, *exports])
        for name in exports:
            rows_format(name)
            check_output(name, [*dataset.paths, *map(Path, options.predict)])
        settled = request.settled(options)
        if request.needs.offsets and (flag := "--exposure" if options.exposure else options.offset and "--offset"):
            context.notices.warn(
                f"both {flag} and the formula's offset() are added. If they are one thing, leave one out."
            )
        reader, variables = read_variables(request.needs, dataset, settled, context.notices)
        if options.diagnostics and not dataset.rereadable:
            raise OptionError(
                "--diagnostics reads the rows again, and this stream is too long to keep.",
                "Save it as a file.",
                option="diagnostics",
            )
        grouped = group_rows(context, reader, settled)
        for levels in grouped.joint.factors:
            columns.warn_of_case(levels.name, levels.labels, context.notices)
        _note_missing_levels([levels.name for levels in grouped.joint.factors if levels.has_missing], context.notices)
        folders = [folder, *(path.parent for path in dataset.paths[:1])]
        fitting = fitting_data(
            request, grouped.joint, grouped.outcome, variables, folders, context.resources, context.notices
        )
        last = len(request.predictors) - 1
        models = [
            FormulaModel(predictor, fitting, request.custom, options, strict=at == last)
            for at, predictor in enumerate(request.predictors)
        ]
        for model in models:
            model.fit(control_of(options), context.resources.memory)
        document = _document(models, formulas, options, context.notices)
        rowwise = Rowwise(
            models[-1], grouped.outcome, grouped.joint.classes, request.strata, options.expand, request.own_strata
        )
        rows = _Rows(data, request, settled, rowwise, variables)
        if options.diagnostics:
            write_rows(options.diagnostics, rows.usable().diagnostics(reader, variables))
        if options.predictions:
            write_rows(options.predictions, rows.predictions(list(options.predict), context.notices))
        for name in exports:
            logger.info(f"wrote {name}.")
        details: RunDetails = {"formulas": list(formulas), **grouped.details(), "target": request.target}
        run = context.record("fit", options, **details)
        result = FitResult(run, document, rows)
    write_outputs(result, options)
    return result


def _note_missing_levels(names: Sequence[str], notices: Notices) -> None:
    if names:
        notices.note(f"in {listed(names)}, a missing value is a level. --missing drop leaves such rows out, as R does.")


def _document(
    models: Sequence[FormulaModel], formulas: Sequence[str], options: FitOptions, notices: Notices
) -> dict[str, Any]:
    model, fits = models[-1], [model.fitted for model in models]
    anova = analysis_of_deviance(fits, control_of(options)) if len(fits) > 1 else []
    document = {
        "model": "formula",
        "formula": formulas[-1],
        **model.fitted.summary(model.fitted.status),
        "eliminated": model.design.stratum_count + model.fitted.hidden,
        "anova": [{"formula": formula, **row} for formula, row in zip(formulas, anova, strict=False)],
        "dref_weights": model.reference_weights(),
        "contrasts": model.contrasts(options.contrasts),
        "estimates": [model.estimate(text) for text in options.estimate],
        "residual_svd": _residual_svd(model, options.residual_svd) if options.residual_svd else None,
        "coefficients": model.coefficients(),
        "residuals": model.fitted.residual_sample(),
    }
    for term in dict.fromkeys(row["term"] for row in document["contrasts"] if not row["estimable"]):
        notices.warn(
            f"some contrasts of {quoted(term)} are not estimable, and are left blank. --constrain may fix them."
        )
    if names := list(dict.fromkeys(name for item in models for name in item.aliased_covariates())):
        notices.warn(
            f"left out as aliased, since earlier terms give the same values to about eight digits: {listed(names, 3)}. "
            "If that is a power or product of numbers far from 0, centre them, as in I((year - 2020)^3)."
        )
    advice = "--start gives starting values, and --trace shows the steps."
    warn_of_doubts(document, notices, advice, expect_unidentified=bool(model.design.nonlinear))
    return document


def _residual_svd(model: FormulaModel, names: Sequence[str]) -> dict[str, Any]:
    frame, fitted = model.builder.frame, model.fitted
    one, other = map(frame.column, names)
    residuals = Residuals(*fitted.working)
    rows, values, columns = residuals.svd(one.codes, other.codes, (one.size, other.size))
    dims = min(3, len(values))
    return {
        "factors": list(names),
        "singular_values": values.tolist(),
        "shares": (values**2 / (values @ values or 1)).tolist(),
        "scores": [
            {"factor": name, "level": label, "coordinates": (point[:dims] * np.sqrt(values[:dims])).tolist()}
            for name, side in zip(names, (rows, columns), strict=True)
            for label, point in zip(frame.labels[name], side, strict=True)
        ],
    }


class _Rows:
    """What a result needs to go back to the rows, or on to new ones."""

    def __init__(
        self, data: Any, request: FormulaRequest, options: FitOptions, rowwise: Rowwise, variables: Variables
    ) -> None:
        self._data, self._request, self._options, self._rowwise = data, request, options, rowwise
        # The expanded column is what is predicted.
        self._variables = replace(
            variables, factors=[item for item in variables.factors if item.name != options.expand]
        )

    def usable(self) -> Rowwise:
        if (status := self._rowwise.model.fitted.status) not in FITS:
            raise InterscanError(f"the model is no fit ({status.replace('_', ' ')}), so it gives no values for rows.")
        return self._rowwise

    def predictions(self, data: Any, notices: Notices) -> Iterator[pa.Table]:
        options = replace(self._options, where=None)
        with start(options, notices, writes=False) as context:
            dataset = context.open(data, options)
            variables = for_new_rows(self._variables, dataset, options, notices)
            wanted = [name for item in (*variables.covariates, *variables.offsets) for name in item.columns]
            wanted += [factor.column.name for factor in variables.factors]
            chunks = (piece() for piece in dataset.pieces(wanted or dataset.names[:1], ()))
            yield from self.usable().predictions(chunks, variables, notices)

    def predict(self, data: Any) -> pa.Table:
        return pa.concat_tables(self.predictions(data, Notices()))

    def diagnostics(self) -> pa.Table:
        with start(self._options, writes=False) as context:
            dataset = context.open(self._data, self._options)
            reader, variables = read_variables(self._request.needs, dataset, self._options, context.notices)
            return pa.concat_tables(self.usable().diagnostics(reader, variables))

    def estimate(self, text: str) -> dict[str, Any]:
        return self._rowwise.model.estimate(text)
