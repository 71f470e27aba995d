"""`interscan merge`."""

from interscan.cli.command import Arguments, Command
from interscan.cli.output import attended
from interscan.options import MergeOptions

_EXAMPLES = {"Two years together": "interscan merge 2025.parquet 2026.parquet --output both.parquet"}


def _merge(summaries: list[str], options: MergeOptions) -> None:
    """Join summaries of shards, months or sites into that of all their rows."""
    from interscan.commands.collect import run_merge

    with attended(options):
        run_merge(summaries, options)


COMMAND = Command("merge", MergeOptions, _merge, _EXAMPLES, Arguments("SUMMARY...", "Files made by collect."))
