"""`interscan run`."""

import datetime
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from interscan.cells.storage import is_summary, load
from interscan.commands.collect import run_collect
from interscan.commands.explain import run_explain
from interscan.commands.fit import run_fit
from interscan.commands.osi import run_osi
from interscan.commands.predict import run_predict
from interscan.commands.screen import run_screen
from interscan.commands.select import run_select
from interscan.commands.trilinear import run_trilinear
from interscan.encode.plan import find_roles
from interscan.errors import AlertError, InterscanError, OptionError
from interscan.logs import logging_as
from interscan.messages import Notices, counted, logger
from interscan.models.formula.request import FormulaRequest
from interscan.models.formula.variables import Needs
from interscan.options import FitOptions, LogOptions, OutputOptions, PassOptions, RunOptions, SelectOptions
from interscan.options.declare import flag
from interscan.options.parsers import several
from interscan.pipeline.job_file import read_job
from interscan.pipeline.steps import PredictStep, Step, Steps, steps_of
from interscan.rating import storage
from interscan.read.sources.data_files import data_files
from interscan.report.formats import format_of, rows_format
from interscan.results import Result
from interscan.stages.context import check_outputs, start
from interscan.stages.model_outputs import check_model_formats
from interscan.stages.summaries import FIXED, READING, pattern, summary_names

# Given a step's result, its options, and whether the job is to be quiet.
Show = Callable[[Result, OutputOptions, bool], None]
# The options that name columns, and those besides `output` that name a file to write.
_NAMING = ("factors", "exclude", "categorical", "cuts", "with_", "main_only", "pairs", "given", "never", "reference")
_WRITTEN = ("report", "diagnostics", "predictions", "covariance", "save", "tables", "sql")


def run_job(name: str, options: RunOptions, show: Show | None = None) -> list[Result]:
    """Every step is validated before any runs. An alert waits until the last has ended."""
    name = os.path.expanduser(name)
    folder = Path(name).parent
    today = datetime.date.fromisoformat(options.date) if options.date else datetime.date.today()
    with logging_as(options):
        job = steps_of(read_job(name, options.set or {}, today), folder)
    own = {item: getattr(options, item) for item in options.stated if hasattr(LogOptions, item)}
    job = replace(job, logging=replace(job.logging, **own))
    written = _files_written(job)
    if options.check:
        with logging_as(replace(job.logging, log=None)):
            _check_steps(job, always_with_data=True)
            _check_state(job)
            logger.info(f"{name} is valid, and has {counted(len(job.steps), 'step')}.")
        return []
    _make_folders(written)
    with logging_as(job.logging):
        _check_steps(job, always_with_data=False)
        return _run_steps(job, folder, show)


def _run_steps(job: Steps, folder: Path, show: Show | None) -> list[Result]:
    """What is noted while the state is brought up to date goes into the result of the first step."""
    first_notices = Notices()
    if job.state:
        run_collect(job.data, job.state, first_notices)
    results = []
    alerts = []
    for step in job.steps:
        if isinstance(step, PredictStep):
            run_predict(step.model, step.data, step.options)
            continue
        notices = first_notices if step is job.steps[0] else Notices()
        try:
            result = _run(step, job, folder, notices)
        except AlertError as alert:
            assert isinstance(alert.result, Result)
            result = alert.result
            alerts.append(str(alert))
        results.append(result)
        if show:
            show(result, step.options, job.logging.quiet)
    if alerts:
        raise AlertError(" ".join(alerts), results)
    return results


def _run(step: Step, job: Steps, folder: Path, notices: Notices) -> Result:
    data: Any = step.data
    options: Any = step.options
    if step.from_state and job.state:
        data = job.state.output
        # The state has been held to these already, and may have been read under others before.
        kept = {name: getattr(options, name) for name in options.stated - {*FIXED, *READING}}
        options = type(options).from_keywords(kept)
    if step.command == "fit":
        return run_fit(data, step.formulas, options, folder=folder)
    if step.command == "screen":
        return run_screen(data, options, notices)
    if step.command == "select":
        return run_select(data, options)
    if step.command == "explain":
        return run_explain(data, options)
    if step.command == "osi":
        return run_osi(data, options)
    return run_trilinear(data, options)


def _files_written(job: Steps) -> list[str]:
    names = [job.logging.log]
    if job.state:
        names.append(job.state.output)
    for step in job.steps:
        names += several(step.options.output)
        names += [getattr(step.options, key, None) for key in _WRITTEN]
    files: dict[str, str] = {}
    for name in map(os.path.expanduser, filter(None, names)):
        if (path := os.path.realpath(name)) in files and not name.startswith("/dev/"):
            raise OptionError(f"the job writes {name} twice.", "Give each output its own name.")
        files[path] = name
    return list(files.values())


def _make_folders(names: list[str]) -> None:
    for name in names:
        try:
            os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
        except OSError as error:
            raise OptionError(f"cannot make a folder for {name}: {error.strerror}.", "Choose another place.") from None


def _check_steps(job: Steps, always_with_data: bool) -> None:
    for at, step in enumerate(job.steps):
        if isinstance(step, PredictStep):
            _check_prediction(step, job.steps[:at])
        else:
            _check(step, with_data=always_with_data or not step.from_state)


def _check_state(job: Steps) -> None:
    """That the job's options agree with those that its summary was collected with."""
    if job.state and os.path.exists(name := str(job.state.output)):
        pattern(load(name), name, job.state, also_fixed=("where",))


def _check(step: Step, with_data: bool) -> None:
    """The outputs' names, the formulas, and that the data have every column that is named."""
    options = step.options
    try:
        _check_output_names(options)
        needs = None
        if isinstance(options, FitOptions):
            needs = FormulaRequest.of(step.formulas, options, {}).needs
        if with_data and "-" not in step.data and not summary_names(step.data):
            _check_columns(step, needs)
    except InterscanError as error:
        raise error.at(f"the {step.command} at {step.place}") from None


def _check_output_names(options: OutputOptions) -> None:
    for name in options.output:
        format_of(name, options.format)
    # The job makes the folders that are lacking.
    in_folders = tuple(name for name in options.output if os.path.isdir(os.path.dirname(name) or "."))
    check_outputs(replace(options, output=in_folders, report=None))
    if isinstance(options, SelectOptions):
        check_model_formats(options)


def _check_columns(step: Step, needs: Needs | None) -> None:
    """`needs` are those of any formulas. The first file will do: a job's columns are in every one."""
    options = step.options
    assert isinstance(options, PassOptions)
    with start(options, Notices(silent=True), writes=False) as context:
        first = next(file for file in data_files(step.data, context.notices) if not is_summary(file.name))
        if first.size is None:  # A stream can be read only once.
            return
        dataset = context.open(first, options)
        find_roles(dataset, options, needs_target=needs is None)
        for option in _NAMING:
            for name in _columns_in(getattr(options, option, None) or ()):
                dataset.find(name, flag(option))
        if needs:
            variables = list(needs.names)
            if needs.response:
                variables += needs.response.names()
            for variable in variables:
                dataset.find(variable.value, "the formula")


def _columns_in(items: Iterable[str | tuple[str, ...]]) -> Iterator[str]:
    """An option holds names, or pairs of them."""
    for item in items:
        if isinstance(item, tuple):
            yield from item
        else:
            yield item


def _check_prediction(step: PredictStep, earlier: Sequence[Step | PredictStep]) -> None:
    """The output's name; and the model, unless an earlier step is to save it."""
    saved = [os.path.realpath(name) for other in earlier if (name := getattr(other.options, "save", None))]
    try:
        rows_format(str(step.options.output))
        if os.path.realpath(step.model) not in saved:
            storage.load(step.model)
    except InterscanError as error:
        raise error.at(f"the predict at {step.place}") from None
