"""`interscan trilinear`."""

from interscan.cli.command import Command
from interscan.cli.output import emit
from interscan.options import TrilinearOptions

_EXAMPLES = {
    "One three-way component": "interscan trilinear schools.csv --target count --factors sex,iq,education",
    "One pattern for (B,C), in a strength that depends on A": (
        "interscan trilinear survey.csv --tabulate --factors a,b,c --pair-ranks full,full,1 --shared-scores"
    ),
}


def _trilinear(data: list[str], options: TrilinearOptions) -> None:
    """Fit a log-trilinear model to three factors: low-rank two-way terms and a PARAFAC three-way term.

    The family is poisson unless you name another.
    """
    from interscan.commands.trilinear import run_trilinear

    emit(lambda: run_trilinear(data, options), options)


COMMAND = Command("trilinear", TrilinearOptions, _trilinear, _EXAMPLES)
