"""`interscan osi`."""

import typer

from interscan.cli.command import DATA, add_command, emit
from interscan.options import OsiOptions

_EXAMPLES = {
    "Score the levels of three factors": "interscan osi star.csv --target math --factors size,teacher,lunch",
    "Goodman's RC(2) for a table of counts": "interscan osi table.csv --target count --family poisson --dims 2",
    "The association in raw survey answers": "interscan osi survey.csv --tabulate --factors q1,q2,q3",
}


def _osi(data: list[str], options: OsiOptions) -> None:
    """Show what interactions look like, by optimal scaling: one score for each level, one factor for each pair.

    Memory follows the combinations of levels that occur, at about half a GiB for a million.
    """
    from interscan.commands.models import run_osi

    emit(lambda: run_osi(data, options), options)


def register(app: typer.Typer) -> None:
    add_command(app, "osi", OsiOptions, _osi, _EXAMPLES, {"data": DATA})
