"""Each factor's codes as a prior sees them: some lie in an order, and the rest are labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from interscan.arrays import Floats
from interscan.engine.design import Block, Model, main_block
from interscan.engine.passes import Work
from interscan.engine.recoding import Recoding
from interscan.engine.scales import Scale
from interscan.engine.tables import Sums, by_coefficient
from interscan.engine.visit import Lane

# Two values have no order that a prior could use.
_FEWEST_ORDERED = 3


@dataclass(frozen=True)
class Ruler:
    """The first `ordered` codes of the `factor` lie in their order. `rows` and `weight` are each code's, in the fit."""

    factor: int
    scale: Scale
    ordered: int
    rows: Floats
    weight: Floats

    @property
    def size(self) -> int:
        return self.scale.size

    @property
    def ordered_rows(self) -> Floats:
        """With a little for each code that the fit lacks, so that it still has a place of its own."""
        return self.rows[: self.ordered] + 0.5


def mid_ranks(rows: Floats) -> Floats:
    """The share of the rows that lie below the middle of each bin."""
    return (np.cumsum(rows) - rows / 2) / rows.sum()


def codes_block(recoding: Recoding) -> Block:
    """The intercept, and a coefficient for every code of every factor."""
    return main_block(recoding.layout, [sparse.eye_array(scale.size) for scale in recoding.scales])


def by_code(recoding: Recoding, model: Model, lanes: Sequence[Lane]) -> Work[list[Sums]]:
    """For each factor, (codes, lanes)."""
    sums = yield from by_coefficient(codes_block(recoding), model, lanes)
    starts = 1 + np.cumsum([0, *(scale.size for scale in recoding.scales)])
    spans = map(slice, starts[:-1], starts[1:])
    return [{lane: values[span] for lane, values in sums.items()} for span in spans]


def rulers_of(recoding: Recoding) -> Work[list[Ruler]]:
    margins = yield from by_code(recoding, Model(recoding.response, ()), (Lane.FREQ, Lane.WEIGHT))
    return [
        Ruler(factor, scale, _ordered(scale), rows=sums[Lane.FREQ][:, 0], weight=sums[Lane.WEIGHT][:, 0])
        for factor, (scale, sums) in enumerate(zip(recoding.scales, margins, strict=True))
    ]


def _ordered(scale: Scale) -> int:
    levels = scale.levels
    if levels.kind == "labels" and not levels.ordered:
        return 0
    count = scale.fine.size if scale.fine else len(levels.labels)
    return count if count >= _FEWEST_ORDERED else 0
