"""Pack small factors into groups, so that one table of two groups stands for the tables of many pairs."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Cells, Stats, merge_into

CELL_BYTES = 32
# A table of up to this many cells stays in the second-level cache beside the rows; larger ones count half as fast.
_CACHED_CELLS = 8192
# Summing a packed cell down into its pairs takes about as long as counting this many rows into it.
_CELL_COST = 100


@dataclass(frozen=True)
class Packing:
    """A group's code is a number whose digits are its factors' codes, each below that factor's `capacity`.

    The tables of group g with all later groups lie end to end in one strip, of shape (later codes, g's codes, classes).
    The last group's only partner is a constant, so that it has a strip as well.
    """

    capacities: tuple[int, ...]
    groups: tuple[tuple[int, ...], ...]
    classes: int

    @cached_property
    def sizes(self) -> Ints:
        return np.array([prod(self.capacities[factor] for factor in group) for group in self.groups], np.int64)

    @cached_property
    def _starts(self) -> Ints:
        """Where each group's codes begin, if all groups' codes are laid end to end."""
        return np.cumsum([0, *self.sizes])

    @cached_property
    def strip_starts(self) -> Ints:
        later = np.maximum(self._starts[-1] - self._starts[1:], 1)
        return np.cumsum([0, *(later * self.sizes * self.classes)])

    @property
    def cells(self) -> int:
        return int(self.strip_starts[-1])

    @property
    def table_count(self) -> int:
        return len(self.groups) * (len(self.groups) - 1) // 2 + 1

    def digits(self, group: int) -> list[tuple[int, int]]:
        """Each factor of the group, with its place value."""
        return place_values(self.groups[group], self.capacities)

    def tables(self) -> Ints:
        """A row (first, second, start, stride) for each table. A row goes to cell start + second * stride + first."""
        last = len(self.groups) - 1
        first, second = (
            np.append(groups, end) for groups, end in zip(np.triu_indices(last + 1, 1), (last, last + 1), strict=True)
        )
        stride = self.sizes[first] * self.classes
        start = self.strip_starts[first] + (self._starts[second] - self._starts[first + 1]) * stride
        return np.column_stack([first, second, start, stride]).astype(np.int64)

    def unpack(self, counts: Floats, are_sums: bool) -> Cells:
        """Sum the packed tables down to those of the pairs. See `Kernel` for the two forms of `counts`."""
        level_starts = np.cumsum([0, *self.capacities])
        factor_of = np.repeat(np.arange(len(self.capacities), dtype=np.int32), self.capacities)
        # For each place in a group and each code: the level there, numbered through all factors, or -1.
        level_at = np.full((max(map(len, self.groups)), self._starts[-1]), -1)
        for at in range(len(self.groups)):
            for place, (factor, value) in enumerate(self.digits(at)):
                digit = np.arange(self.sizes[at]) // value % self.capacities[factor]
                level_at[place, self._starts[at] : self._starts[at + 1]] = level_starts[factor] + digit
        parts = []

        def add(factor: int, own: Ints, other: Ints, classes: Ints, stats: Stats) -> None:
            low = other.min()
            shape = (other.max() - low + 1, self.capacities[factor], self.classes)
            merged = merge_into(((other - low) * shape[1] + own) * shape[2] + classes, stats, prod(shape))
            found = np.flatnonzero(merged.n)
            other, own, classes = np.unravel_index(found, shape)
            partner = factor_of[other + low]
            factors = np.stack([np.full_like(partner, factor), partner])
            levels = np.stack([own, other + low - level_starts[partner]]).astype(np.int32)
            flip = partner < factor
            factors, levels = (np.where(flip, pair[::-1], pair) for pair in (factors, levels))
            parts.append(Cells(factors, levels, classes.astype(np.int16), merged.take(found)))

        for at, size in enumerate(self.sizes.tolist()):
            strip = counts[self.strip_starts[at] : self.strip_starts[at + 1]]
            occupied = np.flatnonzero(strip[:, 0])
            stats = cell_stats(strip[occupied], are_sums)
            later, code, classes = np.unravel_index(occupied, (len(strip) // (size * self.classes), size, self.classes))
            own = [(factor, code // value % self.capacities[factor]) for factor, value in self.digits(at)]
            for levels in level_at if at < len(self.groups) - 1 else ():
                other = levels[self._starts[at + 1] + later]
                if (has := other >= 0).any():
                    chosen = stats.take(has)
                    for factor, digit in own:
                        add(factor, digit[has], other[has], classes[has], chosen)
            # Any one table of the strip holds the pairs within its group.
            one = later < (self.sizes[at + 1] if at + 1 < len(self.groups) else 1)
            for place, (factor, digit) in enumerate(own):
                for partner, other in own[:place]:
                    add(factor, digit[one], other[one] + level_starts[partner], classes[one], stats.take(one))
        return Cells.concatenate(parts)


def place_values(members: Sequence[int], capacities: Sequence[int]) -> list[tuple[int, int]]:
    return [(factor, prod(capacities[other] for other in members[:at])) for at, factor in enumerate(members)]


def cell_stats(counts: Floats, are_sums: bool) -> Stats:
    n, weight, third, fourth = np.ascontiguousarray(counts.T)
    if not are_sums:
        return Stats(n, weight, third, fourth)
    mean = third / weight
    squares = fourth - third * mean
    # What is left of a constant cell is rounding error.
    return Stats(n, weight, mean, np.where(squares > 1e-14 * fourth, squares, 0))


def pack(capacities: Sequence[int], classes: int, rows: float, most_cells: float) -> Packing:
    """The cheapest packing for this many rows, of those with at most `most_cells`. Failing that, no packing."""
    capacities = tuple(max(capacity, 2) for capacity in capacities)
    limits = [limit for limit in (1, 4, 9, 16, 27, 40, 64, 90) if limit**2 * classes <= _CACHED_CELLS]
    choices = [Packing(capacities, _groups(capacities, limit), classes) for limit in limits]
    fitting = [choice for choice in choices if choice.cells <= most_cells] or choices[:1]
    return min(fitting, key=lambda choice: choice.table_count * rows + choice.cells * _CELL_COST)


def _groups(capacities: tuple[int, ...], limit: int) -> tuple[tuple[int, ...], ...]:
    """Start each group with the largest factor left, and fill it with the largest that still fit."""
    left = sorted(range(len(capacities)), key=capacities.__getitem__)
    groups = []
    while left:
        group = [left.pop()]
        size = capacities[group[0]]
        while fit := bisect_right(left, limit // size, key=capacities.__getitem__):
            group.append(left.pop(fit - 1))
            size *= capacities[group[-1]]
        groups.append(tuple(group))
    return tuple(groups)
