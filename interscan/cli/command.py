"""Turn a group of options and a function into a subcommand."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from interscan.errors import AlertError, OptionError
from interscan.logs import logging_as
from interscan.messages import logger
from interscan.options import LogOptions, OutputOptions
from interscan.options.declare import Options, flag

if TYPE_CHECKING:
    from interscan.results import Result

DATA = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA", show_default=False, help="CSV, Parquet, Arrow or xlsx files, globs or folders; - for stdin."
    ),
]


def add_command(
    app: typer.Typer,
    name: str,
    options: type[Options],
    run: Callable[..., None],
    examples: Mapping[str, str],
    arguments: Mapping[str, Any],
) -> None:
    """`run` takes the arguments and then the options. Its docstring is the help."""
    specs = {key: spec for key, _, spec in options.declared()}

    def command(**values: Any) -> None:
        given = [values.pop(key) for key in arguments]
        keywords = {
            key: join(value) if (join := specs[key].repeat) else value
            for key, value in values.items()
            if value or value == ""
        }
        # So that an error in the other options is logged in the form that was asked for.
        with logging_as(LogOptions(quiet=values["quiet"], log_format=values["log_format"])), suppress(BrokenPipeError):
            run(*given, options.from_keywords(keywords))

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter(key, keyword, annotation=kind) for key, kind in arguments.items()]
    for key, default, spec in options.declared():
        owner = next(group for group in reversed(options.__mro__) if key in vars(group).get("__annotations__", {}))
        usual = ",".join(default) if isinstance(default, tuple) else default
        shown = f" Default: {usual}." if usual and spec.metavar else ""
        declared = typer.Option(
            None if spec.metavar else False,
            flag(key),
            metavar=spec.metavar,
            help=spec.help + shown,
            show_default=False,
            rich_help_panel=vars(owner)["heading"],
        )
        kind = bool if spec.metavar is None else list[str] | None if spec.repeat else str | None
        parameters.append(inspect.Parameter(key, keyword, default=declared, annotation=kind))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    epilog = "\n\n".join(["Examples:", *(f"# {what}\n{line}" for what, line in examples.items())])
    app.command(name, help=inspect.getdoc(run), epilog=epilog, no_args_is_help=True)(command)


@contextmanager
def attended(options: LogOptions) -> Iterator[None]:
    use_progress_bar()
    with logging_as(options):
        yield


def emit(compute: Callable[[], "Result"], options: OutputOptions) -> None:
    """Run, and print the result, also when an alert fires."""
    if not options.output and options.format == "parquet" and sys.stdout.isatty():
        raise OptionError("Parquet is binary, and would garble the terminal.\nName a file with --output.")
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
        from interscan.commands.job import progress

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
