"""Whether the data hold a maximum-likelihood OSI fit in place."""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.models.fitted import Fitted
from interscan.models.osi.design import OsiDesign
from interscan.models.osi.effects import effect_errors, implied_effects, pair_sums
from interscan.models.records.osi import ThinCell

# An effect whose variance is over half of one row's has less than two rows' worth of data behind it.
_FEWEST_ROWS = 2


class Yardstick(NamedTuple):
    """How large an effect may be expected to be, from the `main` effects' own fit.

    `unit` is 1 on the scale of a logarithm or a probability's link. Other links have the target's units, so it is
    `row_sd`: the residual standard deviation of an average row, on the scale of the link.
    """

    main: Fitted
    dispersion: float
    row_sd: float
    unit: float

    @classmethod
    def of(cls, main: Fitted) -> "Yardstick":
        observations = main.observations
        dispersion = main.measures.dispersion
        if not dispersion > 0:  # The main effects fit exactly.
            dispersion = 1.0
        row_sd = float(np.sqrt(dispersion * observations.stats.n.sum() / (main.working_weights.sum() or 1)))
        link = observations.likelihood.link
        unit = 1.0 if link.is_log or link.is_for_probabilities else row_sd
        return cls(main=main, dispersion=dispersion, row_sd=row_sd, unit=unit)


def thinnest_cell(osi: OsiDesign, fitted: Fitted, yardstick: Yardstick) -> ThinCell | None:
    """Of the cells whose implied effect the data hardly determine, if there are any, the one where it is largest.

    The model's own errors decide that. Beside a sandwich they would mislead, and are not given.
    """
    dispersion = np.nan_to_num(fitted.measures.dispersion, nan=yardstick.dispersion)
    effects = implied_effects(osi, fitted.theta)
    errors = [np.nan_to_num(error, nan=np.inf) * np.sqrt(dispersion) for error in effect_errors(osi, fitted)]
    is_thin = [error > largest for error, largest in zip(errors, _largest_errors(osi, yardstick), strict=True)]
    if not any(cells.any() for cells in is_thin):
        return None
    sizes = [np.where(cells, np.abs(values), -1) for cells, values in zip(is_thin, effects, strict=True)]
    at = int(np.argmax([values.max() for values in sizes]))
    cell = np.unravel_index(sizes[at].argmax(), sizes[at].shape)
    factors = [osi.table.factors[factor] for factor in osi.pairs[at]]
    return ThinCell(
        factors=tuple(levels.name for levels in factors),
        levels=tuple(levels.all_labels[level] for levels, level in zip(factors, cell, strict=True)),
        rows=round(float(pair_sums(osi, osi.table.rows)[at][cell])),
        effect=float(effects[at][cell]),
        std_error=np.nan if fitted.sandwich else float(errors[at][cell]),
    )


def _largest_errors(osi: OsiDesign, yardstick: Yardstick) -> list[Floats]:
    """The standard error that each effect may have: one unit, and less where that leaves one row to decide it.

    Where the family fixes the dispersion, a row may count many events, and is no measure of anything.
    """
    observations = osi.table.observations
    rows = pair_sums(osi, observations.stats.n)
    if observations.likelihood.family.fixed_dispersion:
        return [np.full(each.shape, yardstick.unit) for each in rows]
    largest = []
    for count, weight in zip(rows, pair_sums(osi, yardstick.main.working_weights), strict=True):
        own_variance = np.divide(yardstick.dispersion * count, weight, out=np.zeros_like(weight), where=weight > 0)
        row_variance = np.maximum(own_variance, yardstick.row_sd**2)
        largest.append(np.minimum(yardstick.unit, np.sqrt(row_variance / _FEWEST_ROWS)))
    return largest
