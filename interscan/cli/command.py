"""Turn a group of options and a function into a subcommand."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import click

from interscan.logs import logging_as
from interscan.options import LogOptions
from interscan.options.declare import Options, flag


class Arguments(NamedTuple):
    metavar: str
    help: str


DATA = Arguments("DATA...", "CSV, Parquet, Arrow or xlsx files, globs or folders; - for stdin.")
_SHARED = ("Output", "Reading", "Fitting", "Resources", "Logging")


class Command(click.Command):
    """`run` takes the arguments and then the options. Its docstring is the help."""

    def __init__(
        self,
        name: str,
        options: type[Options],
        run: Callable[..., None],
        examples: Mapping[str, str],
        arguments: Arguments = DATA,
    ) -> None:
        self._options, self._run, self._examples, self._arguments = options, run, examples, arguments
        count = -1 if arguments.metavar.endswith("...") else 1
        parameters: list[click.Parameter] = [
            click.Argument(["arguments"], nargs=count, required=True, metavar=arguments.metavar)
        ]
        for key, _, spec in options.declared():
            parameters.append(click.Option([key, flag(key)], is_flag=spec.metavar is None, multiple=bool(spec.repeat)))
        text = inspect.getdoc(run) or ""
        super().__init__(
            name,
            callback=self._call,
            params=parameters,
            help=text,
            short_help=text.partition("\n")[0],
            no_args_is_help=True,
        )

    def _call(self, arguments: Any, **values: Any) -> None:
        keywords = {
            key: spec.repeat(list(values[key])) if spec.repeat else values[key]
            for key, _, spec in self._options.declared()
            if values[key] or values[key] == ""
        }
        # So that an error in the other options is logged in the form that was asked for.
        with logging_as(LogOptions(quiet=values["quiet"], log_format=values["log_format"])), suppress(BrokenPipeError):
            self._run(
                arguments if isinstance(arguments, str) else list(arguments), self._options.from_keywords(keywords)
            )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for what, line in self._examples.items():
                formatter.write(f"  # {what}\n  {line}\n")
        sections = {"Arguments": [(self._arguments.metavar, self._arguments.help)]}
        for key, default, spec in self._options.declared():
            owner = next(
                group for group in reversed(self._options.__mro__) if key in vars(group).get("__annotations__", {})
            )
            usual = ",".join(default) if isinstance(default, tuple) else default
            shown = f" Default: {usual}." if usual and spec.metavar else ""
            sections.setdefault(vars(owner)["heading"], []).append(
                (f"{flag(key)} {spec.metavar or ''}", spec.help + shown)
            )
        # What is particular to the command comes before what all commands share.
        for heading in sorted(sections, key=lambda heading: _SHARED.index(heading) + 1 if heading in _SHARED else 0):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])
