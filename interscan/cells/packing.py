"""Pack small factors into groups, so that one table of two groups stands for the tables of many pairs."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Ints

# Four numbers in double precision.
CELL_BYTES = 32
# A table of up to this many cells stays in the second-level cache beside the rows; larger ones count half as fast.
_CACHED_CELLS = 10_000
# Summing a packed cell down into its pairs takes about as long as counting this many rows into it.
_CELL_COST = 100
# The sizes of group to try. Two groups of the largest make a table that just stays in the cache.
_GROUP_LIMITS = (1, 4, 9, 16, 27, 40, 64, 90, 100)


class Digit(NamedTuple):
    """A factor's code is multiplied by `place_value` in its group's code."""

    factor: int
    place_value: int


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
    def code_starts(self) -> Ints:
        """Where each group's codes begin, if all groups' codes are laid end to end."""
        return np.cumsum([0, *self.sizes])

    @cached_property
    def strip_starts(self) -> Ints:
        later_codes = np.maximum(self.code_starts[-1] - self.code_starts[1:], 1)
        return np.cumsum([0, *(later_codes * self.sizes * self.classes)])

    @property
    def cells(self) -> int:
        return int(self.strip_starts[-1])

    @property
    def table_count(self) -> int:
        return len(self.groups) * (len(self.groups) - 1) // 2 + 1

    def digits(self, group: int) -> list[Digit]:
        return place_values(self.groups[group], self.capacities)

    def levels_in(self, group: int, codes: Ints) -> dict[int, Ints]:
        """For each factor of the group, its own code within each of these codes of the group."""
        return {factor: codes // value % self.capacities[factor] for factor, value in self.digits(group)}

    def tables(self) -> Ints:
        """A row (first, second, start, stride) for each table. A row goes to cell start + second * stride + first."""
        last = len(self.groups) - 1
        constant = last + 1
        first, second = np.triu_indices(len(self.groups), 1)
        first = np.append(first, last)
        second = np.append(second, constant)
        stride = self.sizes[first] * self.classes
        start = self.strip_starts[first] + (self.code_starts[second] - self.code_starts[first + 1]) * stride
        return np.column_stack([first, second, start, stride]).astype(np.int64)


def place_values(members: Sequence[int], capacities: Sequence[int]) -> list[Digit]:
    digits = []
    place_value = 1
    for factor in members:
        digits.append(Digit(factor, place_value))
        place_value *= capacities[factor]
    return digits


def pack(
    capacities: Sequence[int], classes: int, rows: float, most_cells: float, cell_cost: float = _CELL_COST
) -> Packing:
    """The cheapest packing for this many rows, of those with at most `most_cells`. Failing that, no packing."""
    capacities = tuple(max(capacity, 2) for capacity in capacities)
    limits = [limit for limit in _GROUP_LIMITS if limit == 1 or limit**2 * classes <= _CACHED_CELLS]
    choices = [Packing(capacities, groups_within(capacities, limit), classes) for limit in limits]
    unpacked = choices[0]
    fitting = [choice for choice in choices if choice.cells <= most_cells]
    return min(fitting, key=lambda choice: choice.table_count * rows + choice.cells * cell_cost, default=unpacked)


def groups_within(capacities: tuple[int, ...], limit: int) -> tuple[tuple[int, ...], ...]:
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
