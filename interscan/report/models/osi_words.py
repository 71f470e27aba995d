"""What is said of an OSI fit that is weak, shrunken or has a rival, in warnings, the terminal and the report."""

import math

from interscan.messages import counted
from interscan.models.records.osi import OsiFit, Weakness
from interscan.report.wording import number

# With fewer effective parameters than this, the prior has left next to nothing of the interactions.
_NEXT_TO_NONE = 1


def weakness_text(weakness: Weakness) -> str:
    """A clause on the maximum-likelihood fit."""
    if cell := weakness.cell:
        place = " and ".join(f"{name} is {level}" for name, level in zip(cell.factors, cell.levels, strict=True))
        rows = counted(cell.rows, "row") if cell.rows else "no rows"
        error = "" if math.isnan(cell.std_error) else f" with a standard error of {number(cell.std_error, 3)}"
        return (
            f"maximum likelihood rests on thin cells: where {place} ({rows}), it implies an effect of "
            f"{number(cell.effect, 3)}{error}"
        )
    if weakness.kind == "not_identified":
        return "maximum likelihood leaves some scores unidentified"
    return "under maximum likelihood the scores do not settle"


def shrinkage_sentences(fit: OsiFit) -> list[str]:
    shrinkage = fit.shrinkage
    if shrinkage is None:
        return []
    sentences = [
        f"This is a shrunken fit: a normal prior with SD {number(shrinkage.prior_sd, 3)} pulls every implied effect "
        f"towards 0, and leaves {shrinkage.effective_parameters:.1f} of the interactions' "
        f"{counted(shrinkage.free_parameters, 'parameter')} in effect."
    ]
    if shrinkage.effective_parameters < _NEXT_TO_NONE:
        sentences.append("The data show next to no interaction of this form, so the scores mean little.")
    return sentences


def rival_text(gap: float) -> str:
    return (
        f"rival optima are close: other scores fit nearly as well, with a scaled deviance only {gap:.1f} higher. "
        "The data do not choose between them, and the standard errors leave that out. Another --seed may find a "
        "better fit, as may more --starts."
    )
