"""Read a chunk's rows as a job needs them: the target, the factors' values, and any covariates."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.levels import Factor, Values, early_binners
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
    """`values` has an item for each factor, and `numbers` one for each covariate. The last two have keys."""

    observed: Observed
    values: list[Values]
    numbers: list[Floats]
    cluster: Floats | None = None
    stratum: Floats | None = None

    def without(self, unwanted: Bools, reason: str) -> "Rows":
        """The `unwanted` rows are counted as dropped for this `reason`."""
        count = int(np.count_nonzero(unwanted))
        if not count:
            return self
        keep = np.flatnonzero(~unwanted)
        dropped = dict(self.observed.dropped)
        dropped[reason] = dropped.get(reason, 0) + count
        return Rows(
            observed=replace(self.observed.take(keep), dropped=dropped),
            values=[values.take(keep) for values in self.values],
            numbers=[numbers[keep] for numbers in self.numbers],
            cluster=None if self.cluster is None else self.cluster[keep],
            stratum=None if self.stratum is None else self.stratum[keep],
        )


@dataclass(frozen=True)
class RowReader:
    """A row that lacks a covariate is dropped; if rows must be `complete`, so is one that lacks a level.

    `offsets` add to the job's own offset, and `response` stands in for the target. `cluster` gives a key that the
    rows of a cluster share, and `stratum` one for a stratum.
    """

    plan: Plan
    factors: Sequence[Factor]
    complete: bool
    covariates: Sequence[Covariate] = ()
    offsets: Sequence[Covariate] = ()
    response: Covariate | None = None
    cluster: Covariate | None = None
    stratum: Covariate | None = None

    @property
    def columns(self) -> list[str]:
        return [*self.plan.roles.values(), *self._numeric, *self._labelled]

    @property
    def _labelled(self) -> list[str]:
        keyed = [name for keys in (self.cluster, self.stratum) if keys for name in keys.columns]
        return [*(factor.column.name for factor in self.factors), *keyed]

    @property
    def _numeric(self) -> list[str]:
        computed = [*self.covariates, *self.offsets]
        computed += filter(None, [self.response])
        numeric = [column.name for column in self.plan.response.columns.values() if column.kind == "number"]
        return numeric + [name for covariate in computed for name in covariate.columns]

    def pieces(self, compiled: bool = False) -> Iterator[Piece]:
        only_numeric = set(self._numeric) - set(self._labelled)
        uses = Counter(self.columns)
        only_factors = (factor for factor in self.factors if uses[factor.column.name] == 1)
        return self.plan.dataset.pieces(self.columns, only_numeric, compiled, early_binners(only_factors))

    def read(self, chunk: Chunk, strict: bool = True) -> Rows:
        """Safe on any thread."""
        observed = self.plan.response.read(chunk, strict)
        values = [factor.read(chunk, strict) for factor in self.factors]
        if observed.kept is not None:
            values = [own.take(observed.kept) for own in values]
        numbers = [covariate.numbers(chunk, observed.kept) for covariate in self.covariates]
        if self.offsets:
            offset = np.sum([part.numbers(chunk, observed.kept) for part in self.offsets], axis=0)
            if observed.offset is not None:
                offset = offset + observed.offset
            observed = replace(observed, offset=offset)
        if self.response:
            observed = replace(observed, y=self.response.numbers(chunk, observed.kept))
        cluster = self.cluster.numbers(chunk, observed.kept) if self.cluster else None
        stratum = self.stratum.numbers(chunk, observed.kept) if self.stratum else None
        return self._drop_incomplete(Rows(observed, values, numbers, cluster, stratum))

    def _drop_incomplete(self, rows: Rows) -> Rows:
        """A row that lacks several things is counted under the first."""
        if self.response:
            rows = rows.without(np.isnan(rows.observed.y), "missing_target")
        if self.offsets and rows.observed.offset is not None:
            rows = rows.without(np.isnan(rows.observed.offset), "missing_offset")
        if self.covariates:
            rows = rows.without(np.any(np.isnan(rows.numbers), axis=0), "missing_covariate")
        if self.complete:
            gaps = [values.missing_rows() for values in rows.values if None in values.keys]
            if gaps:
                rows = rows.without(np.any(gaps, axis=0), "missing_factor")
        return rows
