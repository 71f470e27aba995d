"""How the steps of a selection do on rows that played no part in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.engine.design import Model
from interscan.engine.layout import Coding
from interscan.engine.passes import Work
from interscan.engine.recoding import Recoding
from interscan.engine.responses import Scalar
from interscan.engine.visit import Visit
from interscan.selection.records import Band

_BANDS = 10
# The bands are put together from this many narrow ones, which span so many standard deviations each way.
_SLICES = 400
_REACH = 4
# Under a link with walls, a new row's mean can be out of range. It is then taken to be this near the edge, as a share
# of the way from there to the intercept.
_NEAR_WALL = 1e-3


@dataclass
class DevianceSums:
    """`deviances` has one for each model. The gains are those of each step, and last of all the steps together: their
    `squares` are summed over the rows, and `by_bucket` is (gains, buckets). `moments` are the sums of w, w eta and
    w eta^2 under the last model, for each predictor.
    """

    n: float
    deviances: Floats
    squares: Floats
    by_bucket: Floats
    moments: Floats

    def __add__(self, other: "DevianceSums") -> "DevianceSums":
        return DevianceSums(**{name: value + vars(other)[name] for name, value in vars(self).items()})


@dataclass(frozen=True)
class Deviances:
    """A pass over a run of `models`, each of which is a step from the one before. `centre` is inside any walls."""

    models: Sequence[Model]
    buckets: Coding | None
    centre: float
    memory = 0

    def start(self) -> DevianceSums:
        count = len(self.models)
        return DevianceSums(
            n=0,
            deviances=np.zeros(count),
            squares=np.zeros(count),
            by_bucket=np.zeros((count, self.buckets.size if self.buckets else 0)),
            moments=np.zeros((3, self.models[0].response.predictors)),
        )

    def add(self, running: DevianceSums, visit: Visit) -> None:
        batch = visit.batch
        running.n += batch.freq.sum()
        first = previous = self._by_row(self.models[0], visit)
        running.deviances[0] += first.sum()
        for step, model in enumerate(self.models[1:]):
            by_row = self._by_row(model, visit)
            running.deviances[step + 1] += by_row.sum()
            self._add_gain(running, step, previous - by_row, visit)
            previous = by_row
        self._add_gain(running, -1, first - previous, visit)
        eta = visit.eta(self.models[-1])
        running.moments += [(batch.weight * eta**power).sum(axis=1) for power in range(3)]

    def finish(self, running: DevianceSums) -> DevianceSums:
        return running

    def _by_row(self, model: Model, visit: Visit) -> Floats:
        eta = visit.eta(model)
        for wall in model.response.walls:
            near = wall + _NEAR_WALL * (self.centre - wall)
            eta = np.maximum(eta, near) if self.centre > wall else np.minimum(eta, near)
        return visit.batch.weight * model.response.unit_deviances(visit.batch, eta)

    def _add_gain(self, running: DevianceSums, at: int, gains: Floats, visit: Visit) -> None:
        running.squares[at] += (gains**2 / visit.batch.freq).sum()
        if self.buckets:
            visit.kernel.add_by_code(running.by_bucket[at], gains, self.buckets.starts, visit.codes(self.buckets))


class Measured(NamedTuple):
    """`deviances` are means for a row. `gains` and their `errors` are shares of the first model's deviance: of each
    step, and last of all together.
    """

    n: float
    deviances: Floats
    gains: Floats
    errors: Floats
    moments: Floats


def measure(recoding: Recoding, models: Sequence[Model], centre: float) -> Work[Measured]:
    buckets = recoding.layout.bucket_coding() if recoding.clusters else None
    sums: DevianceSums
    (sums,) = yield [Deviances(models, buckets, centre)]
    gains = np.append(-np.diff(sums.deviances), sums.deviances[0] - sums.deviances[-1])
    units, squares = sums.n, sums.squares
    if buckets:
        units = np.count_nonzero(sums.by_bucket.any(axis=0))
        squares = (sums.by_bucket**2).sum(axis=1)
    with np.errstate(all="ignore"):
        errors = np.sqrt(np.maximum(squares - gains**2 / np.float64(units), 0) * units / np.float64(units - 1))
        first = sums.deviances[0]
        return Measured(
            sums.n, sums.deviances / sums.n, gains / first, np.where(squares, errors, 0) / first, sums.moments
        )


@dataclass(frozen=True)
class Slices:
    """A pass for the rows, weight, predicted and observed totals in narrow ranges of each predictor."""

    model: Model
    means: Floats
    deviations: Floats
    memory = 0

    def start(self) -> Floats:
        return np.zeros((len(self.means), 4, _SLICES))

    def add(self, running: Floats, visit: Visit) -> None:
        batch = visit.batch
        response = self.model.response
        eta = visit.eta(self.model)
        for at, (predicted, observed) in enumerate(zip(response.means(eta), response.observed(batch), strict=True)):
            scores = np.nan_to_num((eta[at] - self.means[at]) / self.deviations[at])
            places = ((scores + _REACH) * (_SLICES / 2 / _REACH)).clip(0, _SLICES - 1).astype(int)
            lanes = batch.freq, batch.weight, batch.weight * np.nan_to_num(predicted), batch.weight * observed
            running[at] += [np.bincount(places, values, _SLICES) for values in lanes]

    def finish(self, running: Floats) -> Floats:
        return running


def bands(recoding: Recoding, model: Model, moments: Floats) -> Work[list[Band]]:
    """About ten of equal weight, in the order of the predictor."""
    weight, total, squares = moments
    means = total / weight
    (slices,) = yield [Slices(model, means, np.sqrt(np.maximum(squares / weight - means**2, 0)))]
    is_scalar = isinstance(model.response, Scalar)
    shift = recoding.folding.shift if recoding.outcome.likelihood.linear else 0
    result = []
    for label, sums in zip([None] if is_scalar else recoding.classes[1:], slices, strict=True):
        weights = sums[1]
        band_of = ((np.cumsum(weights) - weights / 2) / weights.sum() * _BANDS).astype(int)
        for band in np.unique(band_of[weights > 0]):
            rows, own, predicted, observed = sums[:, band_of == band].sum(axis=1).tolist()
            result.append(
                Band(
                    class_label=label,
                    rows=rows,
                    weight=own,
                    predicted=predicted / own + shift,
                    observed=observed / own + shift,
                )
            )
    return result
