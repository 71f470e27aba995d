"""`interscan merge`."""

from typing import Annotated

import typer

from interscan.cli.command import add_command, attended
from interscan.options import MergeOptions

_SUMMARIES = Annotated[list[str], typer.Argument(metavar="SUMMARY", show_default=False, help="Files made by collect.")]
_EXAMPLES = {"Two years together": "interscan merge 2025.parquet 2026.parquet --output both.parquet"}


def _merge(summaries: list[str], options: MergeOptions) -> None:
    """Join summaries of shards, months or sites into that of all their rows."""
    from interscan.commands.collect import run_merge

    with attended(options):
        run_merge(summaries, options)


def register(app: typer.Typer) -> None:
    add_command(app, "merge", MergeOptions, _merge, _EXAMPLES, {"summaries": _SUMMARIES})
