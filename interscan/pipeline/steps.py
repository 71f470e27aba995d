"""From a job file's keys to the commands that it runs, each with its checked options."""

import glob
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from interscan.errors import OptionError
from interscan.messages import quoted, suggestion
from interscan.options import (
    ROLES,
    STEPS,
    CollectOptions,
    ExplainOptions,
    LogOptions,
    OutputOptions,
    PassOptions,
    PredictOptions,
    ResponseOptions,
    ScreenOptions,
    TableOptions,
    parsers,
)
from interscan.options.declare import Options, key
from interscan.pipeline.job_file import Section, plain
from interscan.read.sources.listing import check_address

JOB_KEYS = {
    "data": "The input: a file, glob or folder, or a list of them.",
    "state": "An incremental summary. Only files that it lacks are read, and the screen runs from it.",
    "steps": "Further commands, run in order after the screen.",
}
STEP_KEYS = {"command": f"One of {', '.join(STEPS)}. Default: screen.", "data": "Other input than the job's."}
# The keys that stand for a command's arguments other than its data.
ARGUMENT_KEYS = {
    "fit": {"formula": "The model, or a list of models to compare."},
    "predict": {"model": "A model that select has saved, in this job or before."},
}
# A step that sets none of the other options of the pass can use the job's state.
_AFTER_THE_PASS = {"factors", "exclude", "link", "missing", "max_levels", "min_count", "threads", "memory", "cluster"}
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "data": parsers.paths,
    "state": parsers.path,
    "formula": parsers.texts,
    "model": parsers.path,
}


def keys_of(options: type[Options]) -> set[str]:
    return {key(name) for name, _, _ in options.declared()}


@dataclass(frozen=True)
class Step:
    """With `from_state`, the step reads the job's summary in place of `data`."""

    command: str
    data: list[str]
    options: OutputOptions
    place: str
    formulas: tuple[str, ...] = ()
    from_state: bool = False


@dataclass(frozen=True)
class PredictStep:
    """It writes a file, and has no result."""

    model: str
    data: list[str]
    options: PredictOptions
    place: str


@dataclass(frozen=True)
class Steps:
    """`state` brings the incremental summary up to date, before the `steps` run."""

    data: list[str]
    state: CollectOptions | None
    steps: list[Step | PredictStep]
    logging: LogOptions


def steps_of(job: Section, folder: Path) -> Steps:
    top = _values(job, ScreenOptions, set(JOB_KEYS), folder)
    listed = job["steps"].value or [] if "steps" in job else []
    if not isinstance(listed, list) or not all(isinstance(step, Section) for step in listed):
        raise OptionError(
            f"{job['steps'].place}: steps must be a list of mappings.", "Start each with - command: explain"
        )
    data, state = top.pop("data", []), None
    if not data:
        raise OptionError(f"{job.place}: the job names no data.", "Add a key such as data: sales/*.parquet")
    if stored := top.pop("state", None):
        shared = {name: value for name, value in top.items() if name in keys_of(TableOptions) - {"robust"}}
        state = _options(CollectOptions, shared | {"output": stored, "append": True}, job)
    screen = _options(ScreenOptions, top, job)
    steps = [_step(section, top, data, folder, has_state=bool(state)) for section in listed]
    steps = [] if screen.dry_run else steps
    if screen.target is not None or screen.tabulate or screen.output or screen.report or not steps or state:
        steps.insert(0, Step("screen", data, screen, job.place, from_state=bool(state) and not screen.dry_run))
    if state and screen.adjust:
        raise OptionError(
            f"{job['state'].place}: adjust needs the rows, which a state does not keep.", "Give it a step of its own."
        )
    logging = LogOptions(**{name: getattr(screen, name) for name in keys_of(LogOptions)})
    return Steps(data, None if screen.dry_run else state, steps, logging)


def _step(section: Section, top: dict[str, Any], data: list[str], folder: Path, has_state: bool) -> Step | PredictStep:
    command = plain(section["command"].value) if "command" in section else "screen"
    if not isinstance(command, str) or command not in STEPS:
        raise OptionError(
            f"{section['command'].place}: there is no command {quoted(command)}.",
            f"{suggestion(str(command), list(STEPS))}",
        )
    kind = STEPS[command]
    own = _values(section, kind, {*STEP_KEYS, *ARGUMENT_KEYS.get(command, ())}, folder)
    for name in keys_of(LogOptions) & set(section):
        raise OptionError(f"{section[name].place}: {name} holds for the whole job.", "Move it to the top level.")
    # A key with no value takes back the job's.
    cleared = {name for name, entry in section.items() if entry.value is None}
    if command == "predict":
        reading = {name: top[name] for name in keys_of(PassOptions) & keys_of(kind) & set(top) - cleared}
        return _predict_step({"data": data, **reading, **own}, section)
    formulas = parsers.texts(own.pop("formula", []))
    # A step takes the job's way of reading the data. What describes the target goes with that target alone.
    inherited = (keys_of(PassOptions) | {"cluster", "seed", "alpha"}) & keys_of(kind) - cleared
    target = formulas[0].partition("~")[0].strip(" `") if formulas else own.get("target", top.get("target"))
    if target != top.get("target") or own.get("tabulate", top.get("tabulate")) != top.get("tabulate"):
        inherited -= keys_of(ResponseOptions) - {"freq"}
    elif "family" in own:
        inherited -= {"link", "var_power"}
    values = {name: value for name, value in top.items() if name in inherited} | own
    # An adjusted explanation names only its pair, and takes its baseline from the job's columns.
    has_baseline = command == "explain" and not own.keys().isdisjoint(("adjust", "given"))
    if "factors" in own and "exclude" not in own and not has_baseline:
        values.pop("exclude", None)
    elif target != top.get("target") and "factors" in values:
        values["factors"] = [name for name in parsers.names(values["factors"]) if name != target]
    elif target != top.get("target") and command != "fit":
        # The job's own target, and what qualifies it, do not become factors of another.
        roles = (top.get(name) for name in ROLES if name != "freq")
        values["exclude"] = [*parsers.names(values.get("exclude", ())), *filter(None, roles)]
    data = values.pop("data", data)
    options = _options(kind, values, section)
    changed = {name for name in {*own, *cleared} if own.get(name) != top.get(name)}
    changed &= keys_of(TableOptions) | {"data", "adjust", "given", "dry_run"}
    changed |= {"adjust", "given"} & set(own)
    if command == "explain":  # There it only names the treatment.
        changed.discard("with")
    from_state = has_state and changed <= _AFTER_THE_PASS and _has_terms(top, options)
    return Step(command, data, options, section.place, formulas, from_state)


def _predict_step(values: dict[str, Any], section: Section) -> PredictStep:
    for name, example in (("model", "model.json"), ("output", "predictions.csv")):
        if name not in values:
            raise OptionError(f"{section.place}: a predict step needs its {name}.", f"Add {name}: {example}")
    model = values.pop("model")
    data = values.pop("data")
    return PredictStep(model, data, _options(PredictOptions, values, section), section.place)


def _has_terms(top: dict[str, Any], options: OutputOptions) -> bool:
    """Whether the job's state holds the terms that a step is about."""
    order, anchors = int(top.get("order", 2)), set(parsers.names(top.get("with", ())))
    if isinstance(options, ExplainOptions):
        return len(options.factors) == order and (not anchors or not anchors.isdisjoint(options.factors))
    return isinstance(options, ScreenOptions) and options.order == order and set(options.with_) == anchors


def _values(section: Section, kind: type[Options], others: set[str], folder: Path) -> dict[str, Any]:
    """The keys that are set, with their paths taken from the job's folder."""
    specs, result = {key(name): spec for name, _, spec in kind.declared()}, {}
    for name, (value, place) in section.items():
        if name not in specs and name not in others:
            raise OptionError(
                f"{place}: there is no key {quoted(name)}.", f"{suggestion(name, [*specs, *sorted(others)])}"
            )
        if value is None or name in ("steps", "command"):
            continue
        value = plain(value)
        parse = specs[name].parse if name in specs else _PARSERS[name]
        try:
            parsed = parse(value)
        except (ValueError, TypeError) as error:
            raise OptionError(f"{place}: {name} cannot be {quoted(value)}.", str(error), option=name) from None
        if parse is parsers.path:
            value = _within(folder, str(parsed))
        elif parse is parsers.paths:
            value = [_within(folder, item, is_input=name in ("data", "predict", "test")) for item in parsed]
        result[name] = value
    return result


def _within(folder: Path, name: str, is_input: bool = False) -> str:
    if "://" in name:
        check_address(name)
        return name
    path = os.path.join(folder, os.path.expanduser(name))
    if is_input and not os.path.exists(path):  # A pattern, of which the folder's own name is no part.
        path = os.path.join(glob.escape(str(folder)), os.path.expanduser(name))
    return name if name == "-" else path.removeprefix("./")


def _options(kind: Any, values: dict[str, Any], section: Section) -> Any:
    try:
        return kind.from_keywords(values)
    except OptionError as error:
        at_fault = section.get(error.option or "", section)
        raise error.at(at_fault.place) from None
