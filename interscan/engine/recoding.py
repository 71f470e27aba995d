"""From the codes of the first pass, which came in order of appearance, to the packed columns of the engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Ints
from interscan.cells.cache import Batch
from interscan.cells.means import response_stats
from interscan.cells.stats import Stats
from interscan.cells.summarise import Collected
from interscan.encode.family_choice import Outcome
from interscan.encode.folding import Folding
from interscan.encode.levels import Levels
from interscan.engine.holdout import Clusters
from interscan.engine.kernel import RowKernel
from interscan.engine.layout import Layout
from interscan.engine.responses import Multinomial, Response, Scalar
from interscan.engine.scales import Scale

_BYTES = np.arange(256)


class FirstCodes(NamedTuple):
    """What the first pass's codes stand for. `places` gives each one's level, for each factor and then the classes."""

    factors: Sequence[Levels]
    classes: Sequence[str]
    places: Sequence[Ints]

    @classmethod
    def of(cls, collected: Collected) -> Self:
        return cls(collected.summary.factors, collected.summary.classes, collected.places)


@dataclass(frozen=True)
class Recoding:
    """What every part of the rows is to become. `holdout` is the share of the rows, or `clusters`, to keep apart.

    With `compiled`, the job is large enough to repay loading the compiled routines. Rows can be kept
    `in_order_of_buckets` only if none are held out.
    """

    scales: Sequence[Scale]
    layout: Layout
    classes: Sequence[str]
    folding: Folding
    outcome: Outcome
    compiled: bool
    holdout: float = 0
    clusters: Clusters | None = None
    in_order_of_buckets: bool = False

    @property
    def response(self) -> Response:
        if self.outcome.likelihood.family.is_multinomial:
            return Multinomial(len(self.classes) - 1)
        return Scalar(self.outcome.likelihood)


class Packer:
    """Recodes the batches of one first pass. Safe on any thread."""

    def __init__(self, recoding: Recoding, first: FirstCodes, kernel: RowKernel) -> None:
        self._recoding = recoding
        self._kernel = kernel
        layout = recoding.layout
        self._type = np.min_scalar_type(max(*layout.cached.sizes, layout.buckets) - 1)
        row_of = {levels.name: at for at, levels in enumerate(first.factors)}
        self._rows = [row_of[scale.levels.name] for scale in recoding.scales]
        self._digits = [
            (scale.recoding(first.factors[row], first.places[row]) * layout.place_value(factor)).astype(self._type)
            for factor, (scale, row) in enumerate(zip(recoding.scales, self._rows, strict=True))
        ]
        class_places = [recoding.classes.index(label) for label in first.classes]
        self._classes = np.array(class_places or [0])[first.places[-1]]

    def __call__(self, batch: Batch) -> Batch:
        recoding = self._recoding
        layout = recoding.layout
        codes = np.zeros((len(layout.members) + bool(recoding.clusters), batch.rows), self._type)
        for column, members in zip(codes, layout.members, strict=False):
            for factor in members:
                self._add_digit(column, factor, batch.codes[self._rows[factor]])
        if recoding.clusters:
            codes[-1] = recoding.clusters.bucket_of(batch.cluster)
        classes = self._classes.take(batch.codes[-1])
        if recoding.outcome.likelihood.family.is_multinomial:
            return batch._replace(codes=codes, y=classes.astype(float))
        stats = Stats(n=batch.freq, weight=batch.weight, mean=batch.y, sum_squares=batch.y)
        return batch._replace(codes=codes, y=response_stats(stats, classes, recoding.folding, recoding.outcome).mean)

    def _add_digit(self, column: Ints, factor: int, codes: Ints) -> None:
        if column.dtype == codes.dtype == np.uint8:
            self._kernel.add_digit_to_bytes(column, self._digits[factor].take(_BYTES, mode="clip"), codes)
        else:
            column += self._digits[factor].take(codes, mode="clip")
