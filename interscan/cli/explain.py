"""`interscan explain`."""

from interscan.cli.command import Command
from interscan.cli.output import emit
from interscan.options import ExplainOptions

_EXAMPLES = {
    "Where two factors interact": "interscan explain policies.csv --target claims --exposure years --factors age,area",
    "From a summary, with no rows": "interscan explain state.parquet --factors age,area",
}


def _explain(data: list[str], options: ExplainOptions) -> None:
    """Show one interaction cell by cell: observed against expected, and which cells stand out."""
    from interscan.commands.explain import run_explain

    emit(lambda: run_explain(data, options), options)


COMMAND = Command("explain", ExplainOptions, _explain, _EXAMPLES)
