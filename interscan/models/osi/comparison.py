"""An OSI model between its two yardsticks: the main effects alone, and all two-way terms.

There are no p-values: without an interaction the scores are not identified, so a drop is not chi-square.
"""

from collections.abc import Sequence

from interscan.cells.joint import TooLargeError
from interscan.models import factorial
from interscan.models.fitted import Fitted, check_size
from interscan.models.osi.design import OsiDesign
from interscan.models.records.common import FITS, FitStatus
from interscan.models.records.osi import ComparedModel, Comparison
from interscan.models.solver import Control

# A yardstick is not worth more than a few seconds. These bytes are what about 2,500 coefficients need.
_TWO_WAY_MEMORY = 100 * 2500**2
# An interaction with less than this share of the deviance is rounding, of which no share can be taken.
_LEAST_INTERACTION = 1e-9


def compare(osi: OsiDesign, fits: Sequence[Fitted], *, status: FitStatus, control: Control, memory: int) -> Comparison:
    """`fits` are those of the main effects, rank 1, rank 2 and so on. `osi` and `status` belong to the last."""
    observations = osi.table.observations
    main = ComparedModel(name="main effects", dims=0, measures=fits[0].measures, status=fits[0].status)
    ranks = [
        ComparedModel(
            name=f"OSI, rank {dims}" if osi.dims > 1 else "OSI",
            dims=dims,
            measures=fitted.measures,
            status=status if dims == osi.dims else fitted.status,
        )
        for dims, fitted in enumerate(fits[1:], 1)
    ]
    design = factorial.all_two_way(osi.table, osi.pairs)
    try:
        check_size(design, min(memory, _TWO_WAY_MEMORY))
    except TooLargeError:
        return Comparison(models=(main, *ranks), interaction_explained=None, left_out_coefficients=design.count)
    fitted = Fitted.of(design, observations, control)
    two_way = ComparedModel(name="all two-way terms", dims=None, measures=fitted.measures, status=fitted.status)
    explained = _explained(main=main, osi=ranks[-1], two_way=two_way)
    return Comparison(models=(main, *ranks, two_way), interaction_explained=explained)


def _explained(*, main: ComparedModel, osi: ComparedModel, two_way: ComparedModel) -> float | None:
    interaction = main.measures.deviance - two_way.measures.deviance
    if osi.status in FITS and interaction > _LEAST_INTERACTION * main.measures.deviance:
        return (main.measures.deviance - osi.measures.deviance) / interaction
    return None
