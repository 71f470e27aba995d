"""`interscan explain`."""

import typer

from interscan.cli.command import DATA, add_command, emit
from interscan.options import ExplainOptions

_EXAMPLES = {
    "Where two factors interact": "interscan explain policies.csv --target claims --exposure years --factors age,area",
    "From a summary, with no rows": "interscan explain state.parquet --factors age,area",
}


def _explain(data: list[str], options: ExplainOptions) -> None:
    """Show one interaction cell by cell: observed against expected, and which cells stand out."""
    from interscan.commands.explain import run_explain

    emit(lambda: run_explain(data, options), options)


def register(app: typer.Typer) -> None:
    add_command(app, "explain", ExplainOptions, _explain, _EXAMPLES, {"data": DATA})
