"""Whether some rows of a table are sums of the others."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Bools, Floats, Ints
from interscan.read.part import NumberStyle
from interscan.read.values.kinds import distinct
from interscan.read.values.markers import MARKERS
from interscan.read.values.numbers import holds, read_numbers

# Published parts are rounded, so they miss their total by a little.
_ROUNDING = 0.002
# Suppressed cells spoil some sums; this share must be right.
_LEAST_RIGHT = 0.8
# Small whole numbers add up by chance, so the sums that are right must come to this much.
_LEAST_PROOF = 10
# Totals are on average at least twice their parts. A column of years or ages is about the same in both.
_MOST_KEY_RATIO = 1.5
# Totals leave out only a few sets of columns. Rows with more patterns of gaps just have missing values.
_MOST_PATTERNS = 64
_USUALLY = 0.9


@dataclass(frozen=True)
class Cells:
    """A column. Row i has `texts[index[i]]`; `is_blank` and `numbers` go by row, with NaN for no number."""

    texts: pa.Array
    index: Ints
    is_blank: Bools
    numbers: Floats

    @classmethod
    def of(cls, column: pa.Array, style: NumberStyle) -> "Cells":
        texts, index = distinct(column)
        texts = pc.utf8_trim_whitespace(texts)
        is_blank = holds(pc.is_in(pc.utf8_lower(texts), pa.array(MARKERS)))
        readings = read_numbers(pc.if_else(is_blank, None, texts))
        mark = readings.proven_mark() or style.decimal or ("," if style.separator == ";" else ".")
        numbers = readings.by_mark[mark]
        return cls(texts, index, is_blank[index], np.where(np.isfinite(numbers), numbers, np.nan)[index])

    def holds_numbers(self, rows: Bools) -> bool:
        return bool((~np.isnan(self.numbers[rows])).sum() > _USUALLY * (~self.is_blank[rows]).sum())

    def is_like(self, rows: Bools) -> Bools:
        """For each row, whether it has a value that one of `rows` has."""
        seen = np.bincount(self.index[rows], minlength=len(self.texts)) > 0
        return seen[self.index] & ~self.is_blank


@dataclass(frozen=True)
class _Groups:
    """Each of the `totals` stands for the parts that have the same number in `group`, which goes by row."""

    totals: Ints
    group: Ints

    def sums(self, values: Floats, parts: Bools) -> Floats:
        return np.bincount(self.group[parts], values[parts], self.group.max() + 1)[self.group[self.totals]]


def adds_up(table: list[Cells], totals: Bools, parts: Bools, is_whole: bool) -> bool:
    """Whether, in some column, the `totals` are the sums of the parts with their labels, or of those next to them.

    Unless the table `is_whole`, the parts of one total may be out of sight.
    """
    measures = [column for column in table if column.holds_numbers(parts)]
    unseen = 0 if is_whole else 1
    for groupings in _groupings(table, totals, parts):
        for measure in measures:
            right = np.concatenate([_right_sums(measure.numbers, groups, parts) for groups in groupings])
            sizes = np.abs(measure.numbers[right])
            if len(right) < _LEAST_RIGHT * (totals.sum() - unseen) or sizes.sum() < _LEAST_PROOF:
                continue
            # A plain row among zeros equals their sum too, so the usual total must be larger than the usual part.
            if np.median(sizes) > np.nanmedian(np.abs(measure.numbers[parts])):
                return True
    return False


def crosses_the_table(table: list[Cells], column: Cells, totals: Bools, parts: Bools) -> bool:
    """Whether each of the `totals` has one part for each other label of `column`, as in a table of rates or means."""
    labels = len(np.unique(column.index[parts]))
    groupings = _by_labels(_keys(table, totals, parts), totals, parts)
    sizes = [groups.sums(np.ones(len(parts)), parts) for groups in groupings]
    if labels < 2 or totals.sum() < 2 or not sizes:
        return False
    return bool(np.mean(np.concatenate(sizes) == labels) >= _LEAST_RIGHT)


def _right_sums(numbers: Floats, groups: _Groups, parts: Bools) -> Ints:
    """The totals that equal the sum of two or more parts."""
    stated = numbers[groups.totals]
    sums = groups.sums(np.nan_to_num(numbers), parts)
    sizes = groups.sums(np.ones(len(numbers)), parts)
    return groups.totals[(sizes > 1) & (np.abs(stated - sums) <= _ROUNDING * np.abs(stated))]


def _groupings(table: list[Cells], totals: Bools, parts: Bools) -> Iterator[list[_Groups]]:
    places = np.flatnonzero(totals)
    passed = np.cumsum(totals.astype(np.int64))
    yield [_Groups(places, group=passed - totals)]  # Each total follows its parts.
    yield [_Groups(places, group=passed)]  # Each comes before them.
    labels = [column for column in table if not column.holds_numbers(parts)]
    for keys in (labels, _keys(table, totals, parts)):
        if groupings := _by_labels(keys, totals, parts):
            yield groupings


def _keys(table: list[Cells], totals: Bools, parts: Bools) -> list[Cells]:
    """The columns that may say what a row is about: labels, and numbers such as years."""

    def is_key(column: Cells) -> bool:
        stated = totals & ~np.isnan(column.numbers)
        if not column.holds_numbers(parts) or not stated.any():
            return True
        usual = np.nanmean(np.abs(column.numbers[parts]))
        is_no_larger = np.abs(column.numbers[stated]).mean() < _MOST_KEY_RATIO * usual
        return bool(is_no_larger and column.is_like(parts)[stated].all())

    return [column for column in table if is_key(column)]


def _by_labels(keys: list[Cells], totals: Bools, parts: Bools) -> list[_Groups]:
    """A total stands for the parts that agree with it, in the columns where it has a label that parts have."""
    if not keys:
        return []
    places = np.flatnonzero(totals)
    binds = np.column_stack([column.is_like(parts)[places] for column in keys])
    patterns, pattern_of = np.unique(binds, axis=0, return_inverse=True)
    if len(patterns) > _MOST_PATTERNS:
        return []
    groupings = []
    for at, pattern in enumerate(patterns):
        group = np.zeros(len(totals), np.int64)
        for key in np.flatnonzero(pattern):
            group = np.unique(group * len(keys[key].texts) + keys[key].index, return_inverse=True)[1]
        groupings.append(_Groups(places[pattern_of.ravel() == at], group))
    return groupings
