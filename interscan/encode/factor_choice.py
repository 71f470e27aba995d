"""Which columns become factors, and with what levels."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Floats
from interscan.encode.bins import are_whole, at_limits, given_edges, quantile_edges
from interscan.encode.candidates import Candidate
from interscan.encode.doubts import with_doubts, with_doubts_of
from interscan.encode.fine_bins import FineBins
from interscan.encode.levels import SCALED_KINDS, Factor
from interscan.encode.short_edges import shortened
from interscan.encode.target_columns import Observed
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.options import FactorOptions
from interscan.read.header import is_unnamed
from interscan.read.part import Chunk, Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES, tally
from interscan.read.values.singles import by_digits

_IDENTIFIER_NAME = re.compile(r"(?i:(^|[\W_])(id|key|uuid|rownames?)$|^id[\W_])|[a-z]I[Dd]$|^ID[a-z]|^id[A-Z]")
# These may also name a quantity, as in price_index.
_SERIAL_NAME = re.compile(r"(?i)(^|[\W_])(index|idx|no|nr|number)$")
# One or two values that all differ are no sign of an identifier.
_LEAST_IDENTIFIERS = 3
# Serial numbers with some gaps span less than this many times the number of rows.
_SERIAL_SPAN = 1.25
# Labels name rows, not groups, if there are more than this many of them to a row.
_LABELS_PER_ROW = 0.9
# Less proof will do for a column with more levels than --max-levels, or with the name of an identifier.
_SUSPECT_LABELS_PER_ROW = 0.5
# Labels with this many spaces on average are sentences.
_PROSE_SPACES = 4
# A few stock remarks may fill most rows of a comment column; over this share of its labels are each written once.
_WRITTEN_ONCE = 0.8


@dataclass(frozen=True)
class WeightedSample:
    """The sample's rows that count, each with the number of rows that it stands for."""

    chunks: list[Chunk]
    weights: list[Floats]
    total_rows: float

    @classmethod
    def of(cls, sample: Sample, observed: list[Observed]) -> "WeightedSample":
        chunks = []
        weights = []
        for chunk, rows in zip(sample.chunks, observed, strict=True):
            if not len(rows.y):
                continue
            freq = np.ones(len(rows.y)) if rows.freq is None else rows.freq
            weights.append(chunk.weight * freq)
            chunks.append(chunk if rows.kept is None else chunk.take(rows.kept))
        return cls(chunks, weights, total_rows=sample.rows)

    def numbers(self, column: Column) -> Floats:
        """A value for each row. They are singles if every chunk stores them so."""
        parts = [column.comparable_numbers(chunk, strict=False) for chunk in self.chunks]
        if len({part.dtype for part in parts}) > 1:
            parts = list(map(by_digits, parts))
        return np.concatenate(parts) if parts else np.zeros(0)

    def tally(self, numbers: Floats) -> tuple[Floats, Floats]:
        """The distinct `numbers` in order, without NaN, and the rows that each stands for."""
        present = ~np.isnan(numbers)
        if self._equal_weights is None:
            values, index = np.unique(numbers[present], return_inverse=True)
            return values, np.bincount(index, np.concatenate([np.zeros(0), *self.weights])[present])
        values, counts = np.unique(numbers[present], return_counts=True)
        return values, self._equal_weights[counts - 1]

    @cached_property
    def _equal_weights(self) -> Floats | None:
        """If all rows weigh the same: the weight of one row, of two, and so on. Then sorting need keep no places."""
        weights = np.concatenate([np.zeros(0), *self.weights])
        return np.cumsum(weights) if len(weights) and weights.min() == weights.max() else None

    def level_rows(self, factor: Factor) -> Counter[Hashable]:
        rows: Counter[Hashable] = Counter()
        for chunk, weight in zip(self.chunks, self.weights, strict=True):
            keys, index = factor.read(chunk, strict=False)
            sums = np.bincount(index, weight, len(keys))
            for at in np.flatnonzero(sums).tolist():
                rows[keys[at]] += sums[at]
        return rows


@dataclass(frozen=True)
class Skipped:
    """A column that is to be no factor."""

    reason: str


def choose_factor(
    candidate: Candidate, column: Column, sample: WeightedSample, options: FactorOptions
) -> Factor | Skipped:
    name = candidate.shown
    if column.kind == "unsupported":
        if candidate.is_named:
            raise OptionError(f"column {quoted(name)} holds {column.held}, which cannot be levels.", "Leave it out.")
        return Skipped(column.held)
    if candidate.cuts:
        if column.kind == "number":
            column = with_doubts_of(column, (column.numbers(chunk, strict=False) for chunk in sample.chunks))
        return Factor(name, column, edges=given_edges(candidate.cuts, column))
    if column.kind in SCALED_KINDS:
        return _choose_on_scale(candidate, column, sample, options)
    if not candidate.is_named and (reason := _why_skip_labels(column, sample, options.max_levels)):
        return Skipped(reason)
    return Factor(name, column, fold_case=options.fold_case)


def _choose_on_scale(
    candidate: Candidate, column: Column, sample: WeightedSample, options: FactorOptions
) -> Factor | Skipped:
    """Few values are each a level, and many are binned."""
    numbers = sample.numbers(column)
    # Whole numbers in a narrow range that must repeat are levels, and need no sorting to show it.
    if len(numbers) > FEW_VALUES and numbers.max() < numbers.min() + FEW_VALUES and are_whole(numbers):
        return Factor(candidate.shown, column)
    values, rows = sample.tally(numbers)
    may_skip = not candidate.is_named and column.kind == "number"
    present = len(numbers) - np.count_nonzero(np.isnan(numbers))
    if may_skip and _is_numeric_identifier(column.name, values, int(present), sample, options.max_levels):
        return Skipped("identifier")
    if len(values) <= FEW_VALUES:
        return Factor(candidate.shown, column)
    edges = by_digits(quantile_edges(values, rows, options.bins))
    if column.reads_limits:
        edges = at_limits(edges)
    column = with_doubts(column, values, rows)
    are_short = options.has_short_edges and column.kind == "number"
    if are_short:
        edges = shortened(edges, by_digits(values))
    return Factor(candidate.shown, column, edges=edges, make_fine=partial(_fine_bins, column, sample, edges, are_short))


def _fine_bins(column: Column, sample: WeightedSample, edges: Floats, are_short: bool) -> FineBins:
    values, rows = sample.tally(sample.numbers(column))
    values = by_digits(values)
    fine = FineBins.of(values, rows, edges)
    return replace(fine, edges=shortened(fine.edges, values)) if are_short else fine


def _is_numeric_identifier(name: str, values: Floats, rows: int, sample: WeightedSample, max_levels: int) -> bool:
    """`values` are the distinct ones, in order, among so many `rows`.

    Incomes can all differ too, so that is not enough: the name must say so, or the numbers run on in sequence.
    """
    if len(values) < _LEAST_IDENTIFIERS or not are_whole(values):
        return False
    all_differ = len(values) == rows
    are_many = len(values) > FEW_VALUES
    mostly_differ = len(values) > _SUSPECT_LABELS_PER_ROW * rows
    if is_unnamed(name):
        # Row numbers start again in each file.
        return all_differ or are_many
    if _IDENTIFIER_NAME.search(name):
        return all_differ or (are_many and (mostly_differ or len(values) > max_levels))
    if _SERIAL_NAME.search(name):
        return all_differ or (are_many and mostly_differ)
    lowest, highest = by_digits(values[[0, -1]])
    run_in_sequence = highest - lowest < _SERIAL_SPAN * sample.total_rows
    return all_differ and are_many and run_in_sequence


def _why_skip_labels(column: Column, sample: WeightedSample, max_levels: int) -> str | None:
    counted = []
    for chunk in sample.chunks:
        labels, index = column.labels(chunk)
        counted.append((labels, np.bincount(index, minlength=len(labels)).astype(float)))
    labels, rows = tally(counted)
    if not len(labels):
        return None
    are_too_many = len(labels) > max_levels
    labels_per_row = _SUSPECT_LABELS_PER_ROW if are_too_many else _LABELS_PER_ROW
    mostly_differ = len(labels) > max(FEW_VALUES, labels_per_row * rows.sum())
    sampled_rows = sum(chunk.rows for chunk in sample.chunks)
    all_differ = len(labels) == sampled_rows and sampled_rows >= _LEAST_IDENTIFIERS
    mean_spaces = pc.mean(pc.count_substring(labels, " ").cast(pa.float64())).as_py()
    are_remarks = are_too_many and np.mean(rows == 1) > _WRITTEN_ONCE
    if mean_spaces >= _PROSE_SPACES and (mostly_differ or are_remarks):
        return "free text"
    if all_differ or mostly_differ:
        return "identifier"
    return None
