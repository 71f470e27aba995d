"""From the counts that a kernel leaves to the occupied cells of each term."""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import cell_stats
from interscan.cells.packing import Packing
from interscan.cells.stats import Cells, Stats, merge_into
from interscan.cells.term_list import Halves

_NO_LEVEL = -1


def unpack(layout: Packing | Halves, counts: Floats, are_sums: bool) -> Cells:
    """See `cell_stats` for the two forms of `counts`."""
    if isinstance(layout, Halves):
        return _unpack_halves(layout, counts, are_sums)
    unpacker = _Unpacker(layout)
    parts: list[Cells] = []
    for group in range(len(layout.groups)):
        strip = _strip(layout, group, counts, are_sums)
        parts += unpacker.pairs_with_later_groups(strip)
        parts += unpacker.pairs_within_group(strip)
    return Cells.concatenate(parts)


def occupied_cells(counts: Floats) -> Ints:
    rows = counts[:, 0]
    return np.flatnonzero(rows)


def _unpack_halves(halves: Halves, counts: Floats, are_sums: bool) -> Cells:
    """A cell's place in its table is a number whose digits are its class and then its levels."""
    occupied = occupied_cells(counts)
    term = np.searchsorted(halves.table_starts, occupied, "right") - 1
    rest, classes = np.divmod(occupied - halves.table_starts[term], halves.classes)
    factors = halves.terms.listed.astype(np.int32)[:, term]
    levels = np.empty_like(factors)
    for place, factor in enumerate(factors):
        rest, levels[place] = np.divmod(rest, np.take(halves.capacities, factor))
    return Cells(factors, levels, classes.astype(np.int16), cell_stats(counts[occupied], are_sums))


class _Strip(NamedTuple):
    """The occupied cells of a group's strip. `levels` go by the group's factors, and every array is (cells,)."""

    group: int
    later_codes: Ints
    levels: dict[int, Ints]
    classes: Ints
    stats: Stats


def _strip(packing: Packing, group: int, counts: Floats, are_sums: bool) -> _Strip:
    strip = counts[packing.strip_starts[group] : packing.strip_starts[group + 1]]
    occupied = occupied_cells(strip)
    size = int(packing.sizes[group])
    shape = (len(strip) // (size * packing.classes), size, packing.classes)
    later_codes, own_codes, classes = np.unravel_index(occupied, shape)
    return _Strip(
        group=group,
        later_codes=later_codes,
        levels=packing.levels_in(group, own_codes),
        classes=classes,
        stats=cell_stats(strip[occupied], are_sums),
    )


class _Unpacker:
    """Sums strips down to pairs. A level's "number" runs on through all factors, and so tells its factor too."""

    def __init__(self, packing: Packing) -> None:
        self._packing = packing
        capacities = packing.capacities
        self._first_number = np.cumsum([0, *capacities])
        self._factor_of = np.repeat(np.arange(len(capacities), dtype=np.int32), capacities)
        # The number of the level at each place of each group's codes: (places in the longest group, all codes).
        starts = packing.code_starts
        self._number_at = np.full((max(map(len, packing.groups)), starts[-1]), _NO_LEVEL)
        for group, size in enumerate(packing.sizes):
            for place, (factor, levels) in enumerate(packing.levels_in(group, np.arange(size)).items()):
                self._number_at[place, starts[group] : starts[group + 1]] = self._first_number[factor] + levels

    def pairs_with_later_groups(self, strip: _Strip) -> Iterator[Cells]:
        """Each step takes the factors at one place of all the later groups."""
        if self._is_last(strip.group):
            return
        codes = self._packing.code_starts[strip.group + 1] + strip.later_codes
        for number_of_code in self._number_at:
            numbers = number_of_code[codes]
            has_place = numbers != _NO_LEVEL
            if not has_place.any():
                continue
            stats = strip.stats.take(has_place)
            for factor, levels in strip.levels.items():
                yield self._sum_down(factor, levels[has_place], numbers[has_place], strip.classes[has_place], stats)

    def pairs_within_group(self, strip: _Strip) -> Iterator[Cells]:
        """Any one table of the strip holds them, so the first is taken."""
        partner_size = 1 if self._is_last(strip.group) else self._packing.sizes[strip.group + 1]
        chosen = strip.later_codes < partner_size
        factors = list(strip.levels)
        for place, factor in enumerate(factors):
            for partner in factors[:place]:
                levels = strip.levels[factor][chosen]
                numbers = strip.levels[partner][chosen] + self._first_number[partner]
                yield self._sum_down(factor, levels, numbers, strip.classes[chosen], strip.stats.take(chosen))

    def _is_last(self, group: int) -> bool:
        return group == len(self._packing.groups) - 1

    def _sum_down(self, factor: int, levels: Ints, partner_numbers: Ints, classes: Ints, stats: Stats) -> Cells:
        """Merge the cells that agree in the factor's level, the partner's level and the class."""
        capacity = self._packing.capacities[factor]
        class_count = self._packing.classes
        lowest = partner_numbers.min()
        shape = (partner_numbers.max() - lowest + 1, capacity, class_count)
        index = ((partner_numbers - lowest) * capacity + levels) * class_count + classes
        merged = merge_into(index, stats, prod(shape))

        found = np.flatnonzero(merged.n)
        above_lowest, found_levels, found_classes = np.unravel_index(found, shape)
        numbers = above_lowest + lowest
        partners = self._factor_of[numbers]
        pair_factors = np.stack([np.full_like(partners, factor), partners])
        pair_levels = np.stack([found_levels, numbers - self._first_number[partners]]).astype(np.int32)
        partner_is_first = partners < factor
        return Cells(
            factors=np.where(partner_is_first, pair_factors[::-1], pair_factors),
            levels=np.where(partner_is_first, pair_levels[::-1], pair_levels),
            classes=found_classes.astype(np.int16),
            stats=merged.take(found),
        )
