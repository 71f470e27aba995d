"""Read a chunk's rows as a job needs them: the target, the factors' values, and any covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Protocol

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.levels import Factor, Values
from interscan.encode.plan import Plan
from interscan.encode.target_columns import Observed
from interscan.read.part import Chunk, Piece


class Covariate(Protocol):
    """A number that is worked out from some columns."""

    @property
    def columns(self) -> Sequence[str]: ...

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        """For the `wanted` rows, or all of them; NaN where a value is missing."""


class Rows(NamedTuple):
    observed: Observed
    values: list[Values]
    numbers: list[Floats]


@dataclass(frozen=True)
class RowReader:
    """A row that lacks a covariate is dropped; if rows must be `complete`, so is one that lacks a level.

    `offsets` add to the job's own offset, and `response` stands in for the target.
    """

    plan: Plan
    factors: Sequence[Factor]
    complete: bool
    covariates: Sequence[Covariate] = ()
    offsets: Sequence[Covariate] = ()
    response: Covariate | None = None

    def pieces(self, compiled: bool = False) -> Iterator[Piece]:
        computed = [*self.covariates, *self.offsets, *filter(None, [self.response])]
        plain = [column.name for column in self.plan.response.columns.values() if column.kind == "number"]
        plain += [name for covariate in computed for name in covariate.columns]
        labels = [factor.column.name for factor in self.factors]
        return self.plan.dataset.pieces(
            [*self.plan.roles.values(), *plain, *labels], set(plain) - set(labels), compiled
        )

    def read(self, chunk: Chunk, strict: bool = True) -> Rows:
        """Safe on any thread."""
        observed = self.plan.response.read(chunk, strict)
        kept = observed.kept
        values = [factor.read(chunk, strict) for factor in self.factors]
        values = values if kept is None else [Values(keys, index[kept]) for keys, index in values]
        numbers = [covariate.numbers(chunk, kept) for covariate in self.covariates]
        if self.offsets:
            parts = [offset.numbers(chunk, kept) for offset in self.offsets]
            observed = replace(
                observed, offset=np.sum(parts, axis=0) + (0 if observed.offset is None else observed.offset)
            )
        if self.response:
            observed = replace(observed, y=self.response.numbers(chunk, kept))
        rows = Rows(observed, values, numbers)
        if self.response:
            rows = _without(rows, np.isnan(observed.y), "missing_target")
        if self.offsets and rows.observed.offset is not None:
            rows = _without(rows, np.isnan(rows.observed.offset), "missing_offset")
        if numbers:
            rows = _without(rows, np.any(np.isnan(rows.numbers), axis=0), "missing_covariate")
        if self.complete and (gaps := [item for item in rows.values if None in item.keys]):
            lacking = [np.array([key is None for key in keys])[index] for keys, index in gaps]
            rows = _without(rows, np.any(lacking, axis=0), "missing_factor")
        return rows


def _without(rows: Rows, unwanted: Bools, reason: str) -> Rows:
    if not unwanted.any():
        return rows
    observed, keep = rows.observed, np.flatnonzero(~unwanted)
    arrays = {item.name: getattr(observed, item.name) for item in fields(observed)}
    changes = {name: array[keep] for name, array in arrays.items() if isinstance(array, np.ndarray)}
    observed = replace(
        observed,
        **{"kept": keep, **changes},
        classes=observed.classes and Values(observed.classes.keys, observed.classes.index[keep]),
        dropped={**observed.dropped, reason: observed.dropped.get(reason, 0) + len(unwanted) - len(keep)},
    )
    return Rows(observed, [Values(keys, index[keep]) for keys, index in rows.values], [x[keep] for x in rows.numbers])
