"""Turn a group of options and a function into a subcommand."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from interscan.errors import OptionError
from interscan.options import OutputOptions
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
        with suppress(BrokenPipeError):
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


def emit(compute: Callable[[], "Result"], options: OutputOptions, always: bool = False) -> None:
    """Run with a progress bar, on a terminal only, and print the result unless it went to a file."""
    to_stdout = always or not options.output
    if to_stdout and options.format == "parquet" and sys.stdout.isatty():
        raise OptionError("Parquet is binary, and would garble the terminal.\nName a file with --output.")
    from interscan.commands.job import progress
    from interscan.results import display, serialise

    if sys.stderr.isatty():
        progress.set(_progress_bar)
    result = compute()
    if not to_stdout:
        return
    if options.format in (None, "table"):
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        display(result, sys.stdout)
    else:
        serialise(result, options.format, sys.stdout.buffer)
    sys.stdout.flush()


@contextmanager
def _progress_bar(label: str, rows: float | None) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn

    columns = (label, BarColumn(), "{task.completed:,.0f} rows", TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=rows)
        yield lambda done: bar.advance(task, done)
