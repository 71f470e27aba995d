"""`interscan screen`."""

from interscan.cli.command import Command
from interscan.cli.output import emit
from interscan.options import ScreenOptions

_EXAMPLES = {
    "Let interscan choose the factors and the family": "interscan screen export.csv --target churned",
    "Claim frequency, saved": "interscan screen policies/ --target claims --exposure years --output hits.csv",
    "A table of counts": "interscan screen table.csv --target cancer --freq count",
    "See what would be done": "interscan screen export.csv --target churned --dry-run",
}


def _screen(data: list[str], options: ScreenOptions) -> None:
    """Test every pair of factors for an interaction, and rank the pairs.

    Reads the data once. Memory follows the number of levels, not of rows; --dry-run says how much is needed.
    """
    from interscan.commands.screen import run_screen

    emit(lambda: run_screen(data, options), options)


COMMAND = Command("screen", ScreenOptions, _screen, _EXAMPLES)
