"""Which columns become factors, and with what levels."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Floats
from interscan.encode.bins import given_edges, quantile_edges
from interscan.encode.levels import Factor
from interscan.encode.target_columns import Observed
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.options import FactorOptions
from interscan.read.header import is_unnamed
from interscan.read.part import Chunk, Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES, tally

_IDENTIFIER_NAME = re.compile(r"(?i:(^|[\W_])(id|key|uuid|rownames?)$|^id[\W_])|[a-z]I[Dd]$")
# These may also name a quantity, as in price_index.
_SERIAL_NAME = re.compile(r"(?i)(^|[\W_])(index|idx|no|nr|number)$")


@dataclass(frozen=True)
class WeightedSample:
    """The sample's rows that count, each with the number of rows that it stands for."""

    chunks: list[Chunk]
    weights: list[Floats]
    whole: bool
    total_rows: float

    @classmethod
    def of(cls, sample: Sample, observed: list[Observed]) -> "WeightedSample":
        chunks, weights = [], []
        for chunk, rows in zip(sample.chunks, observed, strict=True):
            if len(rows.y):
                chunks.append(chunk if rows.kept is None else chunk.take(rows.kept))
                weights.append(chunk.weight * (np.ones(len(rows.y)) if rows.freq is None else rows.freq))
        return cls(chunks, weights, sample.coverage == "whole", sample.rows)

    def level_rows(self, factor: Factor) -> Counter[Hashable]:
        rows: Counter[Hashable] = Counter()
        for chunk, weight in zip(self.chunks, self.weights, strict=True):
            keys, index = factor.read(chunk, strict=False)
            sums = np.bincount(index, weight, len(keys))
            for at in np.flatnonzero(sums).tolist():
                rows[keys[at]] += sums[at]
        return rows


def choose_factor(
    name: str, column: Column, sample: WeightedSample, cuts: tuple[str, ...] | None, named: bool, options: FactorOptions
) -> Factor | str:
    """The factor, or the reason to skip the column. A `named` column is never skipped."""
    if column.kind == "unsupported":
        if named:
            raise OptionError(f"column {quoted(name)} holds nested values, which cannot be levels.", "Leave it out.")
        return "nested values"
    if cuts:
        return Factor(name, column, given_edges(cuts, column))
    if column.kind not in ("number", "date", "time"):
        reason = None if named else _why_skip_labels(column, sample, options.max_levels)
        return reason or Factor(name, column, fold_case=options.fold_case)
    numbers = np.concatenate([np.zeros(0), *(column.numbers(chunk, strict=False) for chunk in sample.chunks)])
    # Whole numbers in a narrow range that must repeat are levels, and need no sorting to show it.
    if len(numbers) > FEW_VALUES and np.ptp(numbers) < FEW_VALUES and (numbers == np.floor(numbers)).all():
        return Factor(name, column)
    present = ~np.isnan(numbers)
    values, index = np.unique(numbers[present], return_inverse=True)
    if (
        not named
        and column.kind == "number"
        and _is_numeric_identifier(column.name, values, len(index), sample, options.max_levels)
    ):
        return "identifier"
    if len(values) <= FEW_VALUES:
        return Factor(name, column)
    rows = np.bincount(index, np.concatenate(sample.weights)[present])
    return Factor(name, column, quantile_edges(values, rows, options.bins))


def _is_numeric_identifier(name: str, values: Floats, rows: int, sample: WeightedSample, max_levels: int) -> bool:
    """Incomes can all differ too, so that is not enough: the name must say so, or the numbers run on in sequence."""
    if len(values) < 3 or (values != np.floor(values)).any():
        return False
    if is_unnamed(name):
        # Row numbers start again in each file.
        return len(values) == rows or len(values) > FEW_VALUES
    if (is_sure := _IDENTIFIER_NAME.search(name)) or _SERIAL_NAME.search(name):
        return len(values) == rows or len(values) > max(FEW_VALUES, min(rows / 2, max_levels if is_sure else rows))
    return len(values) == rows > FEW_VALUES and values[-1] - values[0] < 1.25 * sample.total_rows


def _why_skip_labels(column: Column, sample: WeightedSample, max_levels: int) -> str | None:
    pieces = []
    for chunk in sample.chunks:
        labels, index = column.labels(chunk)
        pieces.append((labels, np.bincount(index, minlength=len(labels)).astype(float)))
    labels, rows = tally(pieces)
    if not len(labels):
        return None
    all_differ = len(labels) == sum(chunk.rows for chunk in sample.chunks) > 2
    mostly_differ = len(labels) > max(FEW_VALUES, rows.sum() * (0.5 if len(labels) > max_levels else 0.9))
    is_prose = pc.mean(pc.count_substring(labels, " ").cast(pa.float64())).as_py() >= 4
    # A few stock remarks may fill most rows of a comment column; the rest are each written once.
    if is_prose and (mostly_differ or (len(labels) > max_levels and np.mean(rows == 1) > 0.8)):
        return "free text"
    return "identifier" if all_differ or mostly_differ else None
