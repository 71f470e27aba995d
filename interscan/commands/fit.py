"""`interscan fit`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from interscan.cells.joint import Joint
from interscan.encode.rows import RowReader
from interscan.errors import OptionError
from interscan.files import check_output
from interscan.messages import Notices, listed, logger
from interscan.models.formula.data import fitting_data
from interscan.models.formula.describe import formula_fit
from interscan.models.formula.dot import Dot
from interscan.models.formula.intervals import profiled
from interscan.models.formula.model import Data, FittedFormula, FormulaModel
from interscan.models.formula.request import FormulaRequest
from interscan.models.formula.rowwise.diagnostics import Diagnostics
from interscan.models.formula.rowwise.predictor import RowPredictor
from interscan.models.formula.variables import read_variables
from interscan.models.functions import Term
from interscan.models.records.formula import FormulaFit
from interscan.options import FitOptions
from interscan.read.dataset import Dataset
from interscan.report.formats import rows_format, write_rows
from interscan.report.models.doubts import warn_of_formula
from interscan.report.run_record import RunDetails
from interscan.results import FitResult
from interscan.stages import columns
from interscan.stages.context import Context, check_distinct, start, write_outputs
from interscan.stages.fitted_rows import FittedRows
from interscan.stages.grouping import control_of, group_rows


def run_fit(
    data: Any,
    formulas: Sequence[str],
    options: FitOptions,
    terms: Mapping[str, Term] | None = None,
    folder: Path = Path(),
) -> FitResult:
    """The result is that of the last formula. A Topo spec is looked for in `folder`, and then beside the data."""
    with start(options) as context:
        dataset = context.open(data, options)
        request = FormulaRequest.of(formulas, options, terms or {}, Dot(options, dataset, context.notices))
        exports = _checked_exports(context, dataset, options)
        settled = request.settled(options)
        if request.needs.offsets:
            _warn_of_second_offset(options, context.notices)
        reader, variables = read_variables(request.needs, dataset, settled, context.notices)
        if options.diagnostics and not dataset.rereadable:
            raise OptionError(
                "--diagnostics reads the rows again, and this stream is too long to keep.",
                "Save it as a file.",
                option="diagnostics",
            )
        grouped = group_rows(context, reader, settled)
        _report_levels(grouped.joint, context.notices)
        folders = [folder, *(path.parent for path in dataset.paths[:1])]
        fitting = fitting_data(
            request, grouped.joint, grouped.outcome, variables, folders, context.resources, context.notices
        )

        fitted, fit = _fit_formulas(context, formulas, request, fitting, options)

        predictor = RowPredictor(
            formula=fitted, strata=request.strata, expanded=options.expand, own_strata=request.own_strata
        )
        rows = FittedRows(
            data=data,
            request=request,
            options=settled,
            variables=variables,
            predictor=predictor,
            diagnoser=Diagnostics(predictor=predictor, outcome=grouped.outcome, classes=grouped.joint.classes),
        )
        _write_exports(rows, reader, options, context.notices)
        for name in exports:
            logger.info(f"wrote {name}.")
        details: RunDetails = {"formulas": list(formulas), **grouped.details(), "target": request.target}
        result = FitResult(context.record("fit", options, **details), fit, rows)
    write_outputs(result, options)
    return result


def _fit_formulas(
    context: Context, formulas: Sequence[str], request: FormulaRequest, data: Data, options: FitOptions
) -> tuple[FittedFormula, FormulaFit]:
    """The last one's fit, and all that is reported. Each is built before any is fitted, so a mistake shows at once."""
    models = [
        FormulaModel(predictor, data, request.custom, options, strict=at == len(request.predictors))
        for at, predictor in enumerate(request.predictors, 1)
    ]
    for text in options.profile:
        profiled(models[-1], text)
    control = control_of(options)
    fitted = [model.fit(control, context.resources.memory) for model in models]
    fit = formula_fit(formulas, fitted, options, control)
    warn_of_formula(fit, context.notices)
    return fitted[-1], fit


def _write_exports(rows: FittedRows, reader: RowReader, options: FitOptions, notices: Notices) -> None:
    if options.diagnostics:
        write_rows(options.diagnostics, rows.diagnostic_tables(reader, rows.variables))
    if options.predictions:
        write_rows(options.predictions, rows.prediction_tables(list(options.predict), options.keep, notices))
    if options.covariance:
        write_rows(options.covariance, [rows.covariance()])


def _checked_exports(context: Context, dataset: Dataset, options: FitOptions) -> list[str]:
    """The files that are written beside the result."""
    exports = [name for name in (options.diagnostics, options.predictions, options.covariance) if name]
    check_distinct([*context.outputs, *exports])
    for name in exports:
        rows_format(name)
        check_output(name, [*dataset.paths, *map(Path, options.predict)])
    return exports


def _warn_of_second_offset(options: FitOptions, notices: Notices) -> None:
    if options.exposure or options.offset:
        flag = "--exposure" if options.exposure else "--offset"
        notices.warn(f"both {flag} and the formula's offset() are added. If they are one thing, leave one out.")


def _report_levels(joint: Joint, notices: Notices) -> None:
    for levels in joint.factors:
        columns.warn_of_case(levels.name, levels.labels, notices)
    if names := [levels.name for levels in joint.factors if levels.has_missing]:
        notices.note(f"in {listed(names)}, a missing value is a level. --missing drop leaves such rows out, as R does.")
