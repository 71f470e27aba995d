"""`interscan run`."""

import datetime
import os
from collections.abc import Callable, Sequence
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
_NAMING = ("factors", "exclude", "categorical", "cuts", "with_", "main_only", "pairs", "given", "never", "reference")
_WRITTEN = ("report", "diagnostics", "predictions", "covariance", "save", "tables", "sql")


def run_job(name: str, options: RunOptions, show: Show | None = None) -> list[Result]:
    """Every step is validated before any runs. An alert waits until the last has ended."""
    name = os.path.expanduser(name)
    today = datetime.date.fromisoformat(options.date) if options.date else datetime.date.today()
    with logging_as(options):
        job = steps_of(read_job(name, options.set or {}, today), Path(name).parent)
    own = {item: getattr(options, item) for item in options.stated if hasattr(LogOptions, item)}
    logging = replace(job.logging, **own)
    written = _files_written(job, logging)
    if not options.check:
        _make_folders(written)
    with logging_as(replace(logging, log=None) if options.check else logging):
        for at, step in enumerate(job.steps):
            if isinstance(step, PredictStep):
                _check_prediction(step, job.steps[:at])
            else:
                _check(step, with_data=options.check or not step.from_state)
        if options.check:
            if job.state and os.path.exists(state := str(job.state.output)):
                pattern(load(state), state, job.state, also_fixed=("where",))
            logger.info(f"{name} is valid, and has {counted(len(job.steps), 'step')}.")
            return []
        notices, results, alerts = Notices(), list[Result](), list[str]()
        if job.state:
            run_collect(job.data, job.state, notices)
        for step in job.steps:
            if isinstance(step, PredictStep):
                run_predict(step.model, step.data, step.options)
                continue
            try:
                results.append(_run(step, job, Path(name).parent, notices if step is job.steps[0] else Notices()))
            except AlertError as alert:
                assert isinstance(alert.result, Result)
                results.append(alert.result)
                alerts.append(str(alert))
            if show:
                show(results[-1], step.options, logging.quiet)
        if alerts:
            raise AlertError(" ".join(alerts), results)
    return results


def _run(step: Step, job: Steps, folder: Path, notices: Notices) -> Result:
    data: Any = step.data
    options: Any = step.options
    if step.from_state and job.state:
        # The state has been held to these already, and may have been read under others before.
        kept = {name: getattr(options, name) for name in options.stated - {*FIXED, *READING}}
        data, options = job.state.output, type(options).from_keywords(kept)
    if step.command == "fit":
        return run_fit(data, step.formulas, options, folder=folder)
    if step.command == "screen":
        return run_screen(data, options, notices)
    if step.command == "select":
        return run_select(data, options)
    if step.command == "explain":
        return run_explain(data, options)
    return (run_osi if step.command == "osi" else run_trilinear)(data, options)


def _files_written(job: Steps, logging: LogOptions) -> list[str]:
    names = [logging.log, job.state.output if job.state else None]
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


def _check(step: Step, with_data: bool) -> None:
    """The outputs' names, the formulas, and that the data have every column that is named."""
    options = step.options
    assert isinstance(options, PassOptions)
    try:
        existing = tuple(name for name in options.output if os.path.isdir(os.path.dirname(name) or "."))
        for name in options.output:
            format_of(name, options.format)
        check_outputs(replace(options, output=existing, report=None))
        if isinstance(options, SelectOptions):
            check_model_formats(options)
        spelt = FormulaRequest.of(step.formulas, options, {}).needs if isinstance(options, FitOptions) else None
        if not with_data or "-" in step.data or summary_names(step.data):
            return
        with start(options, Notices(silent=True), writes=False) as job:
            # The first file will do: a job's columns are in every one.
            first = next(file for file in data_files(step.data, job.notices) if not is_summary(file.name))
            if first.size is None:
                return
            dataset = job.open(first, options)
            find_roles(dataset, options, needs_target=spelt is None)
            for option in _NAMING:
                for item in getattr(options, option, None) or ():
                    for name in item if isinstance(item, tuple) else [item]:
                        dataset.find(name, flag(option))
            if spelt:
                for variable in [*spelt.names, *(spelt.response.names() if spelt.response else [])]:
                    dataset.find(variable.value, "the formula")
    except InterscanError as error:
        raise error.at(f"the {step.command} at {step.place}") from None


def _check_prediction(step: PredictStep, earlier: Sequence[Step | PredictStep]) -> None:
    """The output's name; and the model, unless an earlier step is to save it."""
    saved = [os.path.realpath(name) for other in earlier if (name := getattr(other.options, "save", None))]
    try:
        rows_format(str(step.options.output))
        if os.path.realpath(step.model) not in saved:
            storage.load(step.model)
    except InterscanError as error:
        raise error.at(f"the predict at {step.place}") from None
