"""The profile intervals that a user asks for: of coefficients by name, or of a term's levels against its first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.models.formula.model import FittedFormula, FormulaModel
from interscan.models.profiles import Limits, Profile
from interscan.models.records.common import FITS, Estimate
from interscan.models.records.formula import ProfileInterval
from interscan.models.solver import Control


def profiled(model: FormulaModel, text: str) -> list[tuple[int, int | None]]:
    """Each coefficient that the text asks for, with the one that it is measured against."""
    if blocks := model.blocks_named(text):
        return [(at, block.place.start) for block in blocks for at in range(block.place.start + 1, block.place.stop)]
    if places := model.find(text):
        return [(at, None) for at in places]
    raise OptionError(f"the model has no term or coefficient {quoted(text)} (given in --profile).", model.suggest(text))


def profile_intervals(formula: FittedFormula, text: str, control: Control) -> Iterator[ProfileInterval]:
    fitted = formula.fitted
    design = fitted.design
    if fitted.status not in FITS:
        return
    for at, against in profiled(formula.model, text):
        if against in formula.model.builder.baseline:
            against = None
        profile = Profile(fitted, at, against, control)
        (estimate,) = fitted.records(profile.estimate, fitted.status)
        limits = Limits(np.nan, np.nan)
        if at in formula.aliased or against in formula.aliased:
            estimate = Estimate(status="aliased")
        elif at in design.fixed and (against is None or against in design.fixed):
            estimate = Estimate(status="fixed", value=estimate.value)
        elif estimate.status == "not_identified":
            estimate = Estimate(status="not_identified")
        elif fitted.measures.dispersion > 0:
            limits = profile.limits()
        shift = formula.shift[at]
        if estimate.value is not None:
            estimate = replace(estimate, value=estimate.value + shift)
        yield ProfileInterval(
            name=design.names[at],
            against=None if against is None else design.names[against],
            estimate=estimate,
            lower=limits.lower + shift,
            upper=limits.upper + shift,
        )
