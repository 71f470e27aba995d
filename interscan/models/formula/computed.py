"""Numbers that a formula works out from each row's columns: covariates, offsets, and a response."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from interscan.arrays import Bools, Floats, Ints
from interscan.encode.rows import RowReader, Rows
from interscan.errors import DataError
from interscan.messages import plain, quoted
from interscan.models.formula import arithmetic
from interscan.models.formula.arithmetic import Labels
from interscan.models.formula.syntax import Expr
from interscan.read.part import Chunk
from interscan.read.values.column import Column

_SECONDS_PER_DAY = 86400
_LABEL_KINDS = ("text", "boolean", "unsupported")
_FIX = "Fix the value, or leave the row out with --where."


@dataclass(frozen=True)
class Computed:
    """It is missing where any of its columns is. A date counts in days since 1970, as in R."""

    expr: Expr
    sources: Mapping[str, Column]
    fold_case: bool = False

    @classmethod
    def of(cls, expr: Expr, columns: Mapping[str, Column], fold_case: bool) -> Self:
        for name in arithmetic.amounts(expr):
            if columns[name.value].kind in _LABEL_KINDS:
                fix = f'Use it on its own, as a factor, or compare it, as in I({name} == "yes").'
                raise name.error(f"column {quoted(name.value)} holds labels, not numbers", fix)
        return cls(expr, {name.value: columns[name.value] for name in expr.names()}, fold_case)

    @property
    def columns(self) -> Sequence[str]:
        return [column.name for column in self.sources.values()]

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        rows = np.arange(chunk.rows) if wanted is None else wanted
        values = {name: self._read(column, chunk, rows) for name, column in self.sources.items()}
        with np.errstate(all="ignore"):
            result = arithmetic.evaluate(self.expr, lambda name: values[name.value]) + np.zeros(len(rows))
        missing = np.any([_is_missing(item) for item in values.values()], axis=0)
        bad = ~np.isfinite(result) & ~missing
        if bad.any():
            raise self.error(chunk, int(rows[np.argmax(bad)]), "is not a finite number")
        return np.where(missing, np.nan, result)

    def error(self, chunk: Chunk, row: int, fault: str) -> DataError:
        found = [
            f"column {quoted(column.name)} has {plain(self._read(column, chunk, np.array([row]))[0])}"
            for column in self.sources.values()
            if column.kind not in _LABEL_KINDS
        ]
        return DataError(
            f"{' and '.join(found) or 'there is a row'} at {chunk.locate(row)}, so {self.expr} {fault}.", _FIX
        )

    def _read(self, column: Column, chunk: Chunk, rows: Ints) -> Any:
        if column.kind in _LABEL_KINDS:
            texts, index = column.labels(chunk)
            return Labels(texts.to_pylist(), index[rows], ignores_case=self.fold_case or column.kind == "boolean")
        unit = _SECONDS_PER_DAY if column.kind == "date" else 1
        return column.numbers(chunk)[rows] / unit


def _is_missing(values: Floats | Labels) -> Bools:
    if isinstance(values, Labels):
        return np.array([text is None for text in values.texts], bool)[values.index]
    return np.isnan(values)


@dataclass(frozen=True)
class Count:
    """The successes or the failures of cbind()."""

    computed: Computed

    @property
    def columns(self) -> Sequence[str]:
        return self.computed.columns

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        counts = self.computed.numbers(chunk, wanted)
        if (counts < 0).any():
            at = int(np.argmax(counts < 0))
            raise self.computed.error(chunk, at if wanted is None else int(wanted[at]), "is a negative count")
        return counts


@dataclass(frozen=True)
class Successes(Count):
    """They are missing where the `failures` are, and the pass reads the columns of both."""

    failures: Count

    @property
    def columns(self) -> Sequence[str]:
        return [*self.computed.columns, *self.failures.columns]

    def numbers(self, chunk: Chunk, wanted: Ints | None) -> Floats:
        return np.where(np.isnan(self.failures.numbers(chunk, wanted)), np.nan, super().numbers(chunk, wanted))


class TrialsReader(RowReader):
    """For the response cbind(successes, failures), whose sum is the trials."""

    def read(self, chunk: Chunk, strict: bool = True) -> Rows:
        assert isinstance(self.response, Successes)
        rows = super().read(chunk, strict)
        trials = rows.observed.y + self.response.failures.numbers(chunk, rows.observed.kept)
        rows = rows._replace(observed=replace(rows.observed, trials=trials))
        return rows.without(trials == 0, "zero_trials")
