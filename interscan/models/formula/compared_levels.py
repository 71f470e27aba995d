"""The terms of a formula whose levels are compared: those that the user names, or else those that call for it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from interscan.errors import OptionError
from interscan.messages import quoted, suggestion
from interscan.models.contrasts import contrasts
from interscan.models.formula.build import TermColumns
from interscan.models.formula.model import FittedFormula
from interscan.models.records.common import FITS
from interscan.models.records.formula import TermContrasts

# A term with more levels is compared only on request, since nobody would read so long a table.
_MOST_LEVELS = 100


def term_contrasts(formula: FittedFormula, text: str) -> list[TermContrasts]:
    """For each term that goes by this text. A model that is no fit has none."""
    blocks = formula.model.builder.blocks
    chosen = formula.model.blocks_named(text)
    if not chosen:
        hint = suggestion(text, [block.label for block in blocks]) if blocks else "It has no factor."
        raise OptionError(f"the model has no term {quoted(text)} with levels to compare.", hint)
    if formula.fitted.status not in FITS:
        return []
    return [_contrasts(formula, block) for block in chosen]


def identified_contrasts(formula: FittedFormula) -> Iterator[TermContrasts]:
    """Of the factors inside nonlinear terms whose coefficients are not identified, though their differences are."""
    fitted = formula.fitted
    if fitted.status not in FITS:
        return
    is_nonlinear = fitted.design.in_nonlinear_terms()
    for block in formula.model.builder.blocks:
        if not is_nonlinear[block.place.start] or len(block.levels) > _MOST_LEVELS:
            continue
        own = fitted.linear(np.eye(len(block.levels), fitted.design.count, block.place.start))
        if not own.identified.any():
            found = _contrasts(formula, block)
            if any(level.estimable for level in found.levels):
                yield replace(found, is_requested=False)


def _contrasts(formula: FittedFormula, block: TermColumns) -> TermContrasts:
    fitted = formula.fitted
    found = contrasts(fitted, term=block.label, levels=block.levels, block=block.place, aliased=formula.aliased)
    if not (block.in_exponent or formula.is_log_ratio(block.place.start)):
        return found
    ratio_of = partial(fitted.ratio, is_linear=not block.in_exponent)
    levels = [
        replace(row, ratio=ratio_of(row.estimate, row.std_error, row.allowance)) if row.estimable else row
        for row in found.levels
    ]
    return replace(found, levels=tuple(levels))
