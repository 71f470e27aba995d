"""The `interscan` command and its subcommands."""

from typing import Annotated

import typer

from interscan import __version__
from interscan.cli import collect, explain, fit, merge, osi, run, screen, trilinear

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"interscan {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: interscan screen policies.parquet --target claims --exposure years")
def _interscan(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find which factors interact, in data too large to load."""


for _command in (screen, explain, collect, merge, osi, trilinear, fit, run):
    _command.register(app)
