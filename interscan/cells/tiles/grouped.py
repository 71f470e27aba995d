"""Count two bands of factors by packed groups, as `Packing` does, but sum each table down as soon as it is filled."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import aligned, lanes_of
from interscan.cells.kernel import NUMPY, Kernel
from interscan.cells.packing import Packing, pack
from interscan.cells.shapes import padded
from interscan.cells.spool import Spool
from interscan.cells.tiles.block import Block, PairStack, Side
from interscan.cells.tiles.rows import CodedRows
from interscan.native.loader import routines
from interscan.resources import Workers

# A group's code, with the class as one more digit, must fit this type.
CODE = np.uint16
# Summing a packed cell down takes the compiled routine about as long as counting this many rows.
_CELL_COST = 1.5
_NO_LEVEL = -1


class Links(NamedTuple):
    """From a band's packed codes to its levels, which are numbered group by group.

    `levels` is (the codes of all groups, the most factors in a group), padded with -1. A row of `starts` says where
    a group's codes and its levels begin; one more row ends them.
    """

    levels: Ints
    starts: Ints

    @classmethod
    def of(cls, packing: Packing) -> "Links":
        levels = np.full((packing.code_starts[-1], max(map(len, packing.groups))), _NO_LEVEL)
        level_starts = [0]
        for group, start in enumerate(packing.code_starts[:-1]):
            codes = np.arange(packing.sizes[group])
            number = level_starts[-1]
            for place, (factor, own) in enumerate(packing.levels_in(group, codes).items()):
                levels[start + codes, place] = number + own
                number += packing.capacities[factor]
            level_starts.append(number)
        return cls(levels, np.column_stack([packing.code_starts, level_starts]))

    def with_classes(self, classes: int) -> "Links":
        """The class is the lowest digit of both a code and a level."""
        levels = self.levels[:, None, :] * classes + np.arange(classes)[:, None]
        return Links(np.maximum(levels, _NO_LEVEL).reshape(-1, self.levels.shape[1]), self.starts * classes)

    @property
    def level_count(self) -> int:
        return int(self.starts[-1, 1])


class _Band(NamedTuple):
    """`factors` are in the order of the groups. Each run has its codes in the spool, as (groups, rows)."""

    factors: Ints
    links: Links
    keys: list[int]


class GroupedBands:
    """Safe on any thread."""

    def __init__(
        self,
        rows: CodedRows,
        bands: Sequence[range],
        runs: Sequence[range],
        spool: Spool,
        kernel: Kernel,
        workers: Workers,
    ) -> None:
        self._spool = spool
        self._sizes = rows.meaning.sizes
        self._padded_sizes = padded(self._sizes)
        self._classes = rows.meaning.tested_classes
        self._cross: Callable[..., None] = cross_groups
        if kernel is not NUMPY:
            self._cross = routines("crossing").get("cross_groups", cross_groups)
        self._lanes = []
        self._class_of_row = []
        for run in runs:
            stats, classes = rows.as_tested(run)
            self._lanes.append(spool.put(lanes_of(stats, as_sums=True)))
            self._class_of_row.append(None if classes is None else spool.put(classes.astype(CODE)))
        run_rows = sum(rows.cache.lengths) / len(runs)

        def packed(band: range) -> _Band:
            packing = pack(self._sizes[band].tolist(), self._classes, run_rows, np.inf, _CELL_COST)
            keys = [spool.put(_packed_codes(packing, rows, run, band, kernel)) for run in runs]
            return _Band(band.start + np.concatenate(packing.groups), Links.of(packing), keys)

        self._bands = list(workers.in_order(packed, bands, workers.threads))

    def stacks(self, one: int, other: int) -> Iterator[PairStack]:
        return self._block(one, other).stacks(self._padded_sizes)

    def _block(self, one: int, other: int) -> Block:
        first = self._bands[one]
        second = self._bands[other]
        links = first.links.with_classes(self._classes)
        # Each side ends with a level that stays empty.
        stride = links.level_count + self._classes
        sums = aligned(stride * (second.links.level_count + 1))
        most_codes, _ = np.diff(links.starts, axis=0).max(axis=0)
        most_second_codes, most_second_levels = np.diff(second.links.starts, axis=0).max(axis=0)
        table = aligned(most_codes * most_second_codes)
        margin = aligned(most_codes * most_second_levels)
        pairs = np.indices((len(links.starts) - 1, len(second.links.starts) - 1)).reshape(2, -1).T
        if one == other:
            pairs = pairs[pairs[:, 0] <= pairs[:, 1]]

        for run, class_key in enumerate(self._class_of_row):
            seconds = self._spool.get(second.keys[run])
            firsts = seconds if one == other else self._spool.get(first.keys[run])
            if class_key is not None:
                firsts = firsts * CODE(self._classes) + self._spool.get(class_key)
            lanes = self._spool.get(self._lanes[run])
            self._cross(sums, table, margin, pairs, firsts, seconds, lanes, *links, *second.links, stride)

        return Block(sums, self._side(first, self._classes), self._side(second, stride), self._classes)

    def _side(self, band: _Band, step: int) -> Side:
        return Side.of(band.factors, np.maximum(self._sizes[band.factors], 2), step)


def _packed_codes(packing: Packing, rows: CodedRows, run: range, band: range, kernel: Kernel) -> Ints:
    codes = rows.codes(run, band)
    packed = np.empty((len(packing.groups), len(codes[0].index)), CODE)
    for group, destination in enumerate(packed):
        total = np.zeros(len(destination), np.uint32)
        for factor, place_value in packing.digits(group):
            table, index = codes[factor]
            kernel.add_digit(total, table * np.uint32(place_value), index)
        destination[:] = total
    return packed


def cross_groups(
    sums: Floats,
    table: Floats,
    margin: Floats,
    pairs: Ints,
    firsts: Ints,
    seconds: Ints,
    rows: Floats,
    first_levels: Ints,
    first_starts: Ints,
    second_levels: Ints,
    second_starts: Ints,
    stride: int,
) -> None:
    """For each of the `pairs` of groups, add each row to `sums[second level * stride + first level]`, for every two
    levels that its two codes stand for.

    This is the twin of the compiled routine, which has `table` and `margin` for its own use.
    """
    for one, other in pairs.tolist():
        ones = first_levels[first_starts[one, 0] : first_starts[one + 1, 0]]
        others = second_levels[second_starts[other, 0] : second_starts[other + 1, 0]]
        packed = aligned(len(others) * len(ones))
        NUMPY.add_sums(packed, np.array([[one, other, 0, len(ones)]]), firsts, seconds, rows)
        for own in ones.T[ones[0] != _NO_LEVEL]:
            for theirs in others.T[others[0] != _NO_LEVEL]:
                np.add.at(sums, (theirs[:, None] * stride + own).ravel(), packed)
