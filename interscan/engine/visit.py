"""One batch of rows while the passes work on it, and the numbers that they can ask of each row."""

from collections.abc import Callable, Hashable
from enum import Enum, auto
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, TypeVar

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.cache import Batch
from interscan.cells.counts import aligned
from interscan.engine.design import Model
from interscan.engine.kernel import RowKernel
from interscan.engine.layout import Coding
from interscan.engine.responses import Response
from interscan.engine.row_terms import Known, RowTerms, Targets

T = TypeVar("T")
# The numbers that the counting kernel adds to a cell at once.
VECTOR = 4
# Larger batches are split, so that their working arrays stay in the processor's cache.
MOST_BATCH_ROWS = 3 * 2**16
# The codes that are kept for the next pass to use, at four bytes each.
_KEPT_CODES = 2**23


class Lane(Enum):
    """Something of a row that a pass can sum. All but the first two include the row's frequency."""

    ROWS = auto()  # 1
    FREQ = auto()  # the rows that it stands for
    EXPOSURE = auto()
    WEIGHT = auto()  # the prior weight w
    OFFSET = auto()  # w times the offset
    OBSERVED = auto()  # w y, for each predictor
    EXPECTED = auto()  # w mu, for each predictor
    VARIANCE = auto()  # w V(mu), for a target with one predictor
    SCORE = auto()  # for each predictor
    INFORMATION = auto()  # the Fisher weight, for each pair of predictors
    PEARSON = auto()  # the squared Pearson residual
    PEARSON_SQUARED = auto()
    SCORE_SQUARED = auto()  # for each predictor
    SCORE_PRODUCTS = auto()  # for each pair of predictors
    W2 = auto()  # w^2
    W2_Y = auto()  # w^2 y, for each predictor
    W2_Y2 = auto()  # w^2 y^2, for a target with one predictor

    def count(self, response: Response) -> int:
        predictors = response.predictors
        if self in (Lane.INFORMATION, Lane.SCORE_PRODUCTS):
            return predictors * (predictors + 1) // 2
        for_each = (Lane.OBSERVED, Lane.EXPECTED, Lane.SCORE, Lane.SCORE_SQUARED, Lane.W2_Y)
        return predictors if self in for_each else 1


class Visit:
    """Passes that follow each other mostly want the same things, so the latest of each kind is kept."""

    def __init__(self, batch: Batch, kernel: RowKernel, known: Known | None = None) -> None:
        self.batch = batch
        self.kernel = kernel
        self.targets = Targets(batch, known or Known())
        self._codes: dict[Coding, Ints] = {}
        self._latest: dict[str, tuple[Hashable, Any]] = {}

    @cached_property
    def _cached_codes(self) -> Ints:
        return self.batch.codes.astype(np.uint32)

    def codes(self, coding: Coding) -> Ints:
        if coding not in self._codes:
            if sum(codes.size for codes in self._codes.values()) > _KEPT_CODES:
                self._codes.clear()
            self._codes[coding] = coding.codes(self._cached_codes, self.kernel)
        return self._codes[coding]

    def eta(self, model: Model) -> Floats:
        """(predictors, rows)."""

        def compute() -> Floats:
            eta = np.empty((model.response.predictors, self.batch.rows))
            eta[:] = self.batch.offset
            for coding, table in model.effects:
                for values, own in zip(eta, table, strict=True):
                    self.kernel.add_effects(values, own, coding.starts, self.codes(coding))
            return eta

        return self._kept("eta", model, compute)

    def terms(self, model: Model) -> RowTerms:
        return self._kept("terms", model, lambda: model.response.terms(self.targets, self.eta(model)))

    def lane(self, model: Model, lane: Lane) -> list[Floats]:
        batch = self.batch
        match lane:
            case Lane.ROWS:
                return [np.ones(batch.rows)]
            case Lane.FREQ:
                return [batch.freq]
            case Lane.EXPOSURE:
                return [batch.freq * batch.exposure]
            case Lane.WEIGHT:
                return [batch.weight]
            case Lane.OFFSET:
                return [batch.weight * batch.offset]
            case Lane.OBSERVED:
                return [batch.weight * y for y in model.response.observed(batch)]
            case Lane.EXPECTED:
                return [batch.weight * mean for mean in model.response.means(self.eta(model))]
            case Lane.VARIANCE:
                return [batch.weight * model.response.variance(self.eta(model))]
            case Lane.SCORE:
                return self.terms(model).scores
            case Lane.INFORMATION:
                return self.terms(model).weights
            case Lane.PEARSON:
                return [self.terms(model).pearson]
            case Lane.PEARSON_SQUARED:
                return [self.terms(model).pearson ** 2 / batch.freq]
            case Lane.SCORE_SQUARED:
                return [score**2 / batch.freq for score in self.terms(model).scores]
            case Lane.SCORE_PRODUCTS:
                pairs = combinations_with_replacement(self.terms(model).scores, 2)
                return [one * other / batch.freq for one, other in pairs]
            case Lane.W2:
                return [batch.weight**2 / batch.freq]
            case Lane.W2_Y:
                return [batch.weight**2 / batch.freq * y for y in model.response.observed(batch)]
            case Lane.W2_Y2:
                return [(batch.weight * batch.y) ** 2 / batch.freq]

    def lanes(self, model: Model, lanes: tuple[Lane, ...]) -> list[Floats]:
        """As the kernel takes them: one array of (rows,) if that is all, and else arrays of (rows, `VECTOR`)."""

        def compute() -> list[Floats]:
            arrays = [values for lane in lanes for values in self.lane(model, lane)]
            if len(arrays) == 1:
                return [np.ascontiguousarray(arrays[0])]
            return [self._interleaved(arrays[at : at + VECTOR]) for at in range(0, len(arrays), VECTOR)]

        return self._kept("lanes", (model, lanes), compute)

    def _interleaved(self, arrays: list[Floats]) -> Floats:
        """Lanes to spare repeat the last array, and their sums are never read."""
        result = aligned(self.batch.rows, zeroed=False)
        self.kernel.interleave(result, *arrays, *arrays[-1:] * (VECTOR - len(arrays)))
        return result

    def _kept(self, kind: str, key: Hashable, compute: Callable[[], T]) -> T:
        if kind not in self._latest or self._latest[kind][0] != key:
            self._latest.pop(kind, None)
            self._latest[kind] = key, compute()
        return self._latest[kind][1]
