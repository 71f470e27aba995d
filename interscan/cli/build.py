"""Make a typer command of a subcommand: a flag for each declared option, their completion, and the help.

Typer only splits the words. The values stay text until the options parse them, as they do for YAML and Python.
It keeps its contexts and formatters in a private package, so they are `Any` here.
"""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand

from interscan.cli.declare import Subcommand
from interscan.cli.help import write_help
from interscan.logs import logging_as
from interscan.options import LogOptions, parsers
from interscan.options.declare import Options, Spec, flag

HELP_FLAGS = ["-h", "--help"]


def build(name: str, subcommand: Subcommand) -> Any:
    class Command(TyperCommand):
        allow_extra_args = True

        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            # Both -h and a bare command get the brief help.
            ctx.meta["wants_all_help"] = "--help" in args
            return super().parse_args(ctx, args)

        def invoke(self, ctx: Any) -> Any:
            if ctx.args:
                noun = "argument" if len(ctx.args) == 1 else "arguments"
                ctx.fail(f"got unexpected extra {noun} ({' '.join(ctx.args)})")
            return super().invoke(ctx)

        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            return ["[OPTIONS]", subcommand.arguments.metavar]

        def format_options(self, ctx: Any, formatter: Any) -> None:
            write_help(subcommand, formatter, is_brief=not ctx.meta.get("wants_all_help"))

    def call(**values: Any) -> None:
        # So that an error in the other options is logged in the form that was asked for.
        with logging_as(LogOptions(quiet=values["quiet"], log_format=values["log_format"])), suppress(BrokenPipeError):
            subcommand.run(values["words"], _parsed(subcommand.options, values))

    # Typer reads a command's parameters from its function's signature.
    call.__signature__ = inspect.Signature(list(_parameters(subcommand)))  # type: ignore[attr-defined]
    text = inspect.getdoc(subcommand.run) or ""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name, cls=Command, help=text, short_help=text.partition("\n")[0])(call)
    return command_of(app)


def command_of(app: typer.Typer) -> Any:
    """Without typer's conversion of values, which loads pydantic (0.06 s) only to find that text is text."""
    command = typer.main.get_command(app)
    for parameter in command.get_params(typer.Context(command, help_option_names=HELP_FLAGS)):
        parameter.process_value = partial(_as_given, parameter)  # type: ignore[method-assign]
    return command


def _as_given(parameter: Any, ctx: Any, value: Any) -> Any:
    if parameter.required and value in (None, ()):
        ctx.fail(f"missing argument {parameter.metavar!r}.")
    return parameter.callback(ctx, parameter, value) if parameter.callback else value


def _parameters(subcommand: Subcommand) -> Iterator[inspect.Parameter]:
    def parameter(name: str, kind: Any, declaration: Any) -> inspect.Parameter:
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=declaration)

    arguments = subcommand.arguments
    yield parameter("words", list[str] if arguments.are_several else str, typer.Argument(metavar=arguments.metavar))
    for name, _, spec in subcommand.options.declared():
        if spec.metavar is None:
            yield parameter(name, bool, typer.Option(False, flag(name), help=spec.help))
        else:
            declaration = typer.Option(None, flag(name), help=spec.help, autocompletion=_completion(spec))
            yield parameter(name, list[str] if spec.repeat else str, declaration)


def _completion(spec: Spec) -> Any:
    """Where there is nothing to offer, the shell completes file names."""
    choices = parsers.LINKS if spec.parse is parsers.link else getattr(spec.parse, "choices", ())
    return (lambda: choices) if choices else None


def _parsed(options: type[Options], values: dict[str, Any]) -> Options:
    given = {}
    for name, _, spec in options.declared():
        value = values[name]
        if value or value == "":
            given[name] = spec.repeat(value) if spec.repeat else value
    return options.from_keywords(given)
