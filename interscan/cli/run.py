"""`interscan run`."""

from interscan.cli.command import Arguments, Command
from interscan.cli.output import show, use_progress_bar
from interscan.options import RunOptions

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


COMMAND = Command("run", RunOptions, _run, _EXAMPLES, Arguments("JOB.yaml", "Paths in it are relative to it."))
