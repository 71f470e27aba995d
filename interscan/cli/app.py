"""The `interscan` command: it finds the subcommand, and words what is wrong with a command line."""

import os
import sys
from difflib import get_close_matches
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from interscan.cli.build import HELP_FLAGS, build, command_of
from interscan.cli.subcommands import SUBCOMMANDS
from interscan.errors import OptionError
from interscan.version import __version__


class _Group(TyperGroup):
    """Builds a subcommand only when it is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in SUBCOMMANDS:
            return build(cmd_name, SUBCOMMANDS[cmd_name])
        if not ctx.resilient_parsing:
            close = get_close_matches(cmd_name, SUBCOMMANDS)
            if not close and os.path.exists(cmd_name):
                is_job = cmd_name.endswith((".yaml", ".yml"))
                close = [f"{'run' if is_job else 'screen'} {cmd_name}"]
            ctx.fail(_unknown("command", cmd_name, close))
        return None


_APP = typer.Typer(
    cls=_Group,
    help="Find which factors interact, in data too large to load.",
    epilog="Example: interscan screen policies.parquet --target claims --exposure years",
    context_settings={"help_option_names": HELP_FLAGS, "max_content_width": 110},
    # Plain help, which does not wait for rich.
    rich_markup_mode=None,
)


def _show_version(ctx: typer.Context, is_wanted: bool) -> None:
    if is_wanted and not ctx.resilient_parsing:
        typer.echo(f"interscan {__version__}")
        raise typer.Exit


@_APP.callback()
def _before_any_subcommand(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def run_app() -> int:
    """The exit status."""
    command = command_of(_APP)
    try:
        return command.main(prog_name="interscan", standalone_mode=False, windows_expand_args=False) or 0
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        path = context.command_path if context else "interscan"
        # A command with nothing after it gets its help.
        if context and sys.argv[1:] == path.split()[1:]:
            typer.echo(context.get_help(), err=True)
            return OptionError.exit_status
        raise OptionError(_problem(error), f"See {path} --help.") from None
    except typer.Abort:
        raise KeyboardInterrupt from None


def _problem(error: Any) -> str:
    if hasattr(error, "possibilities"):
        return _unknown("option", error.option_name, error.possibilities or [])
    message = error.format_message()
    return message[0].lower() + message[1:]


def _unknown(kind: str, name: str, close: list[str]) -> str:
    problem = f"no such {kind} {name!r}."
    listed = ", ".join(map(repr, sorted(close)))
    if len(close) > 1:
        return f"{problem} (Did you mean one of: {listed}?)"
    return f"{problem} Did you mean {listed}?" if close else problem
