"""`interscan osi`."""

from interscan.cli.command import Command
from interscan.cli.output import emit
from interscan.options import OsiOptions

_EXAMPLES = {
    "Score the levels of three factors": "interscan osi star.csv --target math --factors size,teacher,lunch",
    "Goodman's RC(2) for a table of counts": "interscan osi table.csv --target count --family poisson --dims 2",
    "The association in raw survey answers": "interscan osi survey.csv --tabulate --factors q1,q2,q3",
}


def _osi(data: list[str], options: OsiOptions) -> None:
    """Show what interactions look like, with one score for each level.

    Memory follows the combinations of levels that occur, at about half a GiB for a million.
    """
    from interscan.commands.osi import run_osi

    emit(lambda: run_osi(data, options), options)


COMMAND = Command("osi", OsiOptions, _osi, _EXAMPLES)
