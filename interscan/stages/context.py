"""What every command does around its own work."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from interscan.errors import InterscanError, OptionError
from interscan.files import check_output
from interscan.messages import Notices, logger
from interscan.native.loader import note_any_fallback
from interscan.options import OutputOptions, ReadOptions, ResourceOptions, SamplingOptions
from interscan.options.declare import Options
from interscan.options.parsers import several
from interscan.read.dataset import Dataset
from interscan.report.formats import format_of
from interscan.report.run_record import Run, RunDetails, design_of
from interscan.resources import Resources, Workers
from interscan.results import Result
from interscan.version import __version__

# Given a label, the amount expected (None if unknown) and its unit, gives a function to tell of each step.
Progress = Callable[[str, float | None, str], AbstractContextManager[Callable[[int], None]]]
progress: ContextVar[Progress] = ContextVar("progress", default=lambda *_: nullcontext(lambda done: None))


@dataclass
class Context:
    """`outputs` are the files that will be written. `data` is what the user named, and `inputs` what that held."""

    resources: Resources
    notices: Notices
    cleanup: ExitStack
    outputs: list[str]
    data: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)

    @cached_property
    def workers(self) -> Workers:
        return self.cleanup.enter_context(Workers(self.resources.threads))

    def open(self, data: Any, options: ReadOptions) -> Dataset:
        dataset = Dataset(data, options, self.resources, self.notices, self.cleanup)
        self.reads(data, dataset.inputs, dataset.paths)
        return dataset

    def reads(self, data: Any, names: list[str], paths: list[Path]) -> None:
        items = several(data)
        self.data += [os.fspath(item) if isinstance(item, str | os.PathLike) else "DATA" for item in items]
        self.inputs += names
        for name in self.outputs:
            check_output(name, paths)

    def record(self, command: str, options: Options, **details: Unpack[RunDetails]) -> Run:
        """The `run` of a result. Call it last, so that it holds every notice."""
        note_any_fallback(self.notices)
        if isinstance(options, SamplingOptions) and "n" in details:
            details.setdefault("design", design_of(options))
        return {
            "version": __version__,
            "command": command,
            "data": self.data,
            "inputs": self.inputs,
            "options": options.to_dict(),
            **details,
            "notes": list(self.notices.notes),
            "warnings": list(self.notices.warnings),
        }


def check_distinct(files: list[str]) -> None:
    if len({os.path.realpath(name) for name in files}) < len(files):
        raise OptionError("two outputs have the same name.", "Give each its own.")


def check_outputs(options: OutputOptions) -> list[str]:
    """The files that these options write."""
    for name in options.output:
        format_of(name, options.format)
    if options.plots and os.path.isfile(options.plots):
        raise OptionError(
            f"--plots needs a folder, but {options.plots} is a file.", "Choose another name.", option="plots"
        )
    files = [*options.output, *filter(None, [options.report])]
    check_distinct(files)
    for name in files:
        check_output(name)
    return files


@contextmanager
def start(options: Options, notices: Notices | None = None, writes: bool = True) -> Iterator[Context]:
    outputs = check_outputs(options) if writes and isinstance(options, OutputOptions) else []
    resources = Resources.allowed(options if isinstance(options, ResourceOptions) else ResourceOptions())
    with ExitStack() as cleanup:
        cleanup.callback(pa.set_cpu_count, pa.cpu_count())
        pa.set_cpu_count(resources.threads)
        try:
            yield Context(resources, notices or Notices(), cleanup, outputs)
        except MemoryError:
            raise InterscanError(
                "the machine ran out of memory.", "Set --memory to what is really free, or use fewer factors or levels."
            ) from None


def write_outputs(result: Result, options: OutputOptions) -> None:
    for name in options.output:
        result.write(name, options.format)
        logger.info(f"wrote {name}.")
    if options.report or options.plots:
        result.report(options.report, options.plots, options.plot_format)
        logger.info(f"wrote {' and '.join(filter(None, [options.report, options.plots]))}.")
