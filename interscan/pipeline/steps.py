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
_ADJUSTING = {"adjust", "given"}
# The keys whose paths may be patterns.
_INPUT_KEYS = ("data", "predict", "test")
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "data": parsers.paths,
    "state": parsers.path,
    "formula": parsers.texts,
    "model": parsers.path,
}
# By job-file key, and not yet parsed.
Values = dict[str, Any]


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
    sections = _step_sections(job)
    data = top.pop("data", [])
    if not data:
        raise OptionError(f"{job.place}: the job names no data.", "Add a key such as data: sales/*.parquet")
    state = None
    if stored := top.pop("state", None):
        shared = {name: value for name, value in top.items() if name in keys_of(TableOptions) - {"robust"}}
        state = _options(CollectOptions, shared | {"output": stored, "append": True}, job)
    screen = _options(ScreenOptions, top, job)
    steps = [_step(section, top, data, folder, has_state=bool(state)) for section in sections]
    if state and screen.adjust:
        raise OptionError(
            f"{job['state'].place}: adjust needs the rows, which a state does not keep.", "Give it a step of its own."
        )
    logging = LogOptions(**{name: getattr(screen, name) for name in keys_of(LogOptions)})
    if screen.dry_run:
        state = None
        steps = []
    asks_for_screen = screen.target is not None or screen.tabulate or screen.output or screen.report or state
    if asks_for_screen or not steps:
        steps.insert(0, Step(command="screen", data=data, options=screen, place=job.place, from_state=bool(state)))
    return Steps(data=data, state=state, steps=steps, logging=logging)


def _step_sections(job: Section) -> list[Section]:
    if "steps" not in job:
        return []
    sections = job["steps"].value or []
    if not isinstance(sections, list) or not all(isinstance(step, Section) for step in sections):
        raise OptionError(
            f"{job['steps'].place}: steps must be a list of mappings.", "Start each with - command: explain"
        )
    return sections


def _step(section: Section, top: Values, data: list[str], folder: Path, has_state: bool) -> Step | PredictStep:
    """`top` has the keys that the job sets, and `own` those that the step does."""
    command = _command(section)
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
    target = own.get("target", top.get("target"))
    if formulas:
        target = formulas[0].partition("~")[0].strip(" `")
    inherited = _inheritable(top, own, target) & keys_of(kind) - cleared
    values = {name: value for name, value in top.items() if name in inherited} | own
    _settle_factors(values, command, top, own, target)
    data = values.pop("data", data)
    options = _options(kind, values, section)
    return Step(
        command=command,
        data=data,
        options=options,
        place=section.place,
        formulas=formulas,
        from_state=has_state and _keeps_the_pass(command, top, own, cleared) and _has_terms(top, options),
    )


def _command(section: Section) -> str:
    if "command" not in section:
        return "screen"
    command = plain(section["command"].value)
    if not isinstance(command, str) or command not in STEPS:
        raise OptionError(
            f"{section['command'].place}: there is no command {quoted(command)}.", suggestion(str(command), list(STEPS))
        )
    return command


def _inheritable(top: Values, own: Values, target: str | None) -> set[str]:
    """A step takes the job's way of reading the data. What describes the target goes with that target alone."""
    keys = keys_of(PassOptions) | {"cluster", "seed", "alpha"}
    changes_tabulate = "tabulate" in own and own["tabulate"] != top.get("tabulate")
    if target != top.get("target") or changes_tabulate:
        return keys - (keys_of(ResponseOptions) - {"freq"})
    if "family" in own:
        return keys - {"link", "var_power"}
    return keys


def _settle_factors(values: Values, command: str, top: Values, own: Values, target: str | None) -> None:
    """Suit the inherited `factors` and `exclude`, in `values`, to the step's own factors or target."""
    # An adjusted explanation names only its pair, and takes its baseline from the job's columns.
    has_baseline = command == "explain" and not _ADJUSTING.isdisjoint(own)
    has_other_target = target != top.get("target")
    if "factors" in own and "exclude" not in own and not has_baseline:
        values.pop("exclude", None)
    elif has_other_target and "factors" in values:
        values["factors"] = [name for name in parsers.names(values["factors"]) if name != target]
    elif has_other_target and command != "fit":
        # The job's own target, and what qualifies it, do not become factors of another.
        roles = (top.get(name) for name in ROLES if name != "freq")
        values["exclude"] = [*parsers.names(values.get("exclude", ())), *filter(None, roles)]


def _keeps_the_pass(command: str, top: Values, own: Values, cleared: set[str]) -> bool:
    """Whether the step would count the rows just as the job's state has."""
    if not _ADJUSTING.isdisjoint(own):
        return False
    of_the_pass = (keys_of(TableOptions) | _ADJUSTING | {"data", "dry_run"}) - _AFTER_THE_PASS
    if command == "explain":  # There it only names the treatment.
        of_the_pass.discard("with")
    return all(own.get(name) == top.get(name) for name in of_the_pass & {*own, *cleared})


def _predict_step(values: Values, section: Section) -> PredictStep:
    for name, example in (("model", "model.json"), ("output", "predictions.csv")):
        if name not in values:
            raise OptionError(f"{section.place}: a predict step needs its {name}.", f"Add {name}: {example}")
    model = values.pop("model")
    data = values.pop("data")
    return PredictStep(model=model, data=data, options=_options(PredictOptions, values, section), place=section.place)


def _has_terms(top: Values, options: OutputOptions) -> bool:
    """Whether the job's state holds the terms that a step is about."""
    order = int(top.get("order", 2))
    anchors = set(parsers.names(top.get("with", ())))
    if isinstance(options, ExplainOptions):
        return len(options.factors) == order and (not anchors or not anchors.isdisjoint(options.factors))
    return isinstance(options, ScreenOptions) and options.order == order and set(options.with_) == anchors


def _values(section: Section, kind: type[Options], others: set[str], folder: Path) -> Values:
    """The keys that are set, with their paths taken from the job's folder."""
    parser_of = {key(name): spec.parse for name, _, spec in kind.declared()}
    result = {}
    for name, (value, place) in section.items():
        if name not in parser_of and name not in others:
            hint = suggestion(name, [*parser_of, *sorted(others)])
            raise OptionError(f"{place}: there is no key {quoted(name)}.", hint)
        if value is None or name in ("steps", "command"):
            continue
        value = plain(value)
        parse = parser_of.get(name) or _PARSERS[name]
        try:
            parsed = parse(value)
        except (ValueError, TypeError) as error:
            raise OptionError(f"{place}: {name} cannot be {quoted(value)}.", str(error), option=name) from None
        if parse is parsers.path:
            value = _within(folder, str(parsed))
        elif parse is parsers.paths:
            value = [_within(folder, item, is_input=name in _INPUT_KEYS) for item in parsed]
        result[name] = value
    return result


def _within(folder: Path, name: str, is_input: bool = False) -> str:
    if name == "-":
        return name
    if "://" in name:
        check_address(name)
        return name
    path = os.path.join(folder, os.path.expanduser(name))
    if is_input and not os.path.exists(path):  # A pattern, of which the folder's own name is no part.
        path = os.path.join(glob.escape(str(folder)), os.path.expanduser(name))
    return path.removeprefix("./")


def _options(kind: Any, values: Values, section: Section) -> Any:
    try:
        return kind.from_keywords(values)
    except OptionError as error:
        at_fault = section.get(error.option or "", section)
        raise error.at(at_fault.place) from None
