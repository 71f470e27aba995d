"""The `interscan` command and its subcommands."""

import logging
import sys
from contextlib import suppress
from typing import Annotated

import typer

from interscan import __version__
from interscan.cli import fit, osi, screen, trilinear
from interscan.messages import logger, printable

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


for _command in (screen, osi, trilinear, fit):
    _command.register(app)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # sys.stderr is looked up each time, because the progress bar takes it over while it runs.
        with suppress(OSError):
            kind = "warning" if record.levelno >= logging.WARNING else "note"
            print(f"{kind}: {printable(record.getMessage())}", file=sys.stderr)


def run() -> None:
    logger.addHandler(_Notices())
    logger.setLevel(logging.INFO)
    app(prog_name="interscan")
