"""A pair's cells against the baseline: the observed means, and those that all the main effects expect."""

from collections.abc import Sequence

import numpy as np

from interscan.arrays import Floats
from interscan.cells.stats import Stats
from interscan.engine.design import Block, Model
from interscan.engine.passes import Work
from interscan.engine.recoding import Recoding
from interscan.engine.tables import by_coefficient
from interscan.engine.visit import Lane
from interscan.glm.families import likelihood_for
from interscan.screening.flags import ratio
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.term_table import TermTable

_LANES = (Lane.FREQ, Lane.WEIGHT, Lane.OBSERVED, Lane.EXPECTED)


def against_baseline(recoding: Recoding, model: Model, factors: Sequence[int], test: Tests) -> Work[TermTable]:
    """`test` is the pair's adjusted test. The leverages are those of its own main effects, so a little low."""
    sides = [recoding.scales[factor].by_level(factor) for factor in factors]
    likelihood = recoding.outcome.likelihood
    # A count's variance is its mean, and four lanes are summed twice as fast as five.
    of_variance = Lane.EXPECTED if likelihood.family.is_count else Lane.VARIANCE
    lanes = (*_LANES, of_variance)
    sums = yield from by_coefficient(Block.of_cells(recoding.layout.coding([sides])), model, list(dict.fromkeys(lanes)))
    n, weight, observed, expected, variance = (sums[lane].reshape(sides[0].size, sides[1].size, -1) for lane in lanes)
    classes: Sequence[str] = ()
    if likelihood.family.is_multinomial:
        classes = recoding.classes
        likelihood = likelihood_for("poisson")
        observed = _with_first_class(observed, weight)
        expected = _with_first_class(expected, weight)
    observed = ratio(observed, weight)
    expected = ratio(expected, weight)
    if not classes:
        # The rows of a cell differ in their means. This is the weight at which rows of one mean would vary as much.
        weight = np.where(variance > 0, ratio(weight**2 * likelihood.family.variance(expected), variance), weight)
    n, weight = (np.broadcast_to(values, observed.shape) for values in (n, weight))
    return TermTable(
        factors=[recoding.scales[factor].levels for factor in factors],
        classes=classes,
        likelihood=likelihood,
        stats=Stats(n=n, weight=weight, mean=observed, sum_squares=np.zeros(observed.shape)),
        expected=expected,
        test=test,
        shift=recoding.folding.shift if likelihood.linear else 0,
    )


def _with_first_class(totals: Floats, weight: Floats) -> Floats:
    return np.concatenate([np.maximum(weight - totals.sum(axis=-1, keepdims=True), 0), totals], axis=-1)
