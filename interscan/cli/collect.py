"""`interscan collect`."""

from interscan.cli.command import Command
from interscan.cli.output import attended
from interscan.options import CollectOptions

_EXAMPLES = {
    "Save the pass": "interscan collect 2025/ --target churned --output 2025.parquet",
    "Count more rows in the same way": "interscan collect 2026/ --like 2025.parquet --output 2026.parquet",
    "Add only the new files": "interscan collect daily/ --target churned --output state.parquet --append",
}


def _collect(data: list[str], options: CollectOptions) -> None:
    """Read the data once, and save every term's table as a summary."""
    from interscan.commands.collect import run_collect

    with attended(options):
        run_collect(data, options)


COMMAND = Command("collect", CollectOptions, _collect, _EXAMPLES)
