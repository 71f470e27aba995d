"""A few thousand rows of the input, with columns that the job does not use, for the warnings on its sampling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.encode.bins import are_whole
from interscan.encode.levels import Values
from interscan.encode.rows import RowReader, Rows
from interscan.errors import InterscanError
from interscan.read.part import Chunk

# The first rows show units whose rows lie together, and those drawn at random show units in any other order.
_FIRST_ROWS = 5_000
_DRAWN_ROWS = 20_000
_FEWEST_ROWS = 30
_MOST_FACTORS = 30
_QUANTILES = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Glimpse:
    """`y` is a rate where there is an exposure, and for classes it marks the commonest. `size` is its precision.

    `factors` are coded by column, and `numbers` are the covariates and offsets, coded by decile.
    """

    chunks: Sequence[Chunk]
    y: Floats
    size: Floats
    weights: Floats | None
    factors: dict[str, Ints]
    numbers: list[Ints]

    @classmethod
    def of(cls, reader: RowReader, others: Sequence[str]) -> Self | None:
        """None if too few rows can be had. A fault in the data is left for the pass to report, if it matters there."""
        reader = replace(reader, factors=reader.factors[:_MOST_FACTORS], cluster=None)
        try:
            chunks = _thinned(reader.plan.dataset.glimpse([*reader.columns, *others]))
            parts = [reader.read(chunk, strict=False) for chunk in chunks]
        except InterscanError:
            return None
        if sum(len(part.observed.y) for part in parts) < _FEWEST_ROWS:
            return None
        observed = [part.observed for part in parts]
        exposure = np.concatenate([np.ones(len(own.y)) if own.exposure is None else own.exposure for own in observed])
        y = np.concatenate([own.response for own in observed]) / exposure
        if classes := [own.classes for own in observed if own.classes]:
            codes = _coded(classes)
            y = 1.0 * (codes == np.bincount(codes).argmax())
        weights = [own.weights for own in observed if own.weights is not None]
        return cls(
            chunks=[
                chunk if own.kept is None else chunk.take(own.kept) for chunk, own in zip(chunks, observed, strict=True)
            ],
            y=y,
            size=exposure * np.concatenate([replace(own, weights=None).weight for own in observed]),
            weights=np.concatenate(weights) if weights else None,
            factors={
                factor.column.name: _coded([part.values[at] for part in parts])
                for at, factor in enumerate(reader.factors)
            },
            numbers=[_deciles(np.concatenate(column)) for column in zip(*map(_numbers, parts), strict=True)],
        )

    def predictors(self, but: str | None = None) -> list[Ints]:
        return [*(codes for name, codes in self.factors.items() if name != but), *self.numbers]

    def texts(self, name: str) -> pa.Array | None:
        """A column's values; None if it was not read, or they are fractions or have no text."""
        parts = []
        for chunk in self.chunks:
            column = chunk.columns.get(name)
            if column is None or _has_fractions(column):
                return None
            try:
                parts.append(column.cast(pa.large_string()))
            except pa.ArrowException:
                return None
        return pa.concat_arrays(parts)


def _thinned(chunks: Sequence[Chunk]) -> list[Chunk]:
    ends = np.cumsum([0, *(chunk.rows for chunk in chunks)])
    if ends[-1] <= _FIRST_ROWS + _DRAWN_ROWS:
        return [chunk for chunk in chunks if chunk.rows]
    drawn = np.random.default_rng(0).choice(ends[-1], _DRAWN_ROWS, replace=False)
    rows = np.union1d(np.arange(_FIRST_ROWS), drawn)
    by_chunk = np.split(rows, np.searchsorted(rows, ends[1:-1]))
    return [chunk.take(own - start) for chunk, own, start in zip(chunks, by_chunk, ends, strict=False) if len(own)]


def _has_fractions(column: pa.Array) -> bool:
    return pa.types.is_floating(column.type) and not are_whole(np.nan_to_num(column.to_numpy(zero_copy_only=False)))


def _numbers(rows: Rows) -> list[Floats]:
    offsets = (rows.observed.offset, rows.observed.baseline)
    return [*rows.numbers[:_MOST_FACTORS], *(offset for offset in offsets if offset is not None)]


def _coded(parts: Sequence[Values]) -> Ints:
    codes: dict[object, int] = {}
    return np.concatenate(
        [np.array([codes.setdefault(key, len(codes)) for key in keys], int)[index] for keys, index in parts]
    )


def _deciles(numbers: Floats) -> Ints:
    return np.searchsorted(np.quantile(numbers, _QUANTILES, method="lower"), numbers)
