"""`interscan run`."""

from typing import Annotated

import typer

from interscan.cli.command import add_command, show, use_progress_bar
from interscan.options import RunOptions

_JOB = Annotated[str, typer.Argument(metavar="JOB.yaml", show_default=False, help="Paths in it are relative to it.")]
_EXAMPLES = {
    "Run a job": "interscan run nightly.yaml",
    "Validate it": "interscan run nightly.yaml --check",
    "Change a key for once": "interscan run nightly.yaml --set top=5 --date 2026-01-31",
}


def _run(job: str, options: RunOptions) -> None:
    """Run a YAML job: a screen, with the options as keys, and any further steps."""
    from interscan.commands.run import run_job

    use_progress_bar()
    run_job(job, options, show)


def register(app: typer.Typer) -> None:
    add_command(app, "run", RunOptions, _run, _EXAMPLES, {"job": _JOB})
