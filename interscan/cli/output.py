"""What a command shows: its progress, and its result."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from interscan.errors import AlertError, OptionError
from interscan.logs import logging_as
from interscan.messages import logger
from interscan.options import LogOptions, OutputOptions

if TYPE_CHECKING:
    from interscan.results import Result


@contextmanager
def attended(options: LogOptions) -> Iterator[None]:
    use_progress_bar()
    with logging_as(options):
        yield


def emit(compute: Callable[[], "Result"], options: OutputOptions) -> None:
    """Run, and print the result, also when an alert fires."""
    if not options.output and options.format == "parquet" and sys.stdout.isatty():
        raise OptionError("Parquet is binary, and would garble the terminal.", "Name a file with --output.")
    with attended(options):
        try:
            result = compute()
        except AlertError as alert:
            show(alert.result, options, options.quiet)  # type: ignore[arg-type]
            raise
    show(result, options, options.quiet)


def show(result: "Result", options: OutputOptions, quiet: bool) -> None:
    """A result that went to a file is not printed too. --quiet drops the table, but not a format that was asked for."""
    from interscan.results import display, serialise

    if options.output and not getattr(options, "dry_run", False):
        return
    with suppress(BrokenPipeError):
        if options.format not in (None, "table"):
            serialise(result, options.format, sys.stdout.buffer)
        elif options.format or not quiet:
            sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
            display(result, sys.stdout)
        sys.stdout.flush()


def use_progress_bar() -> None:
    """On a terminal only."""
    if sys.stderr.isatty():
        from interscan.stages.context import progress

        progress.set(_progress_bar)


@contextmanager
def _progress_bar(label: str, total: float | None, unit: str) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn

    columns = (label, BarColumn(), "{task.completed:,.0f} " + unit, TimeRemainingColumn())
    quiet = any(getattr(handler, "quiet", False) for handler in logger.handlers)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, disable=quiet) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)
