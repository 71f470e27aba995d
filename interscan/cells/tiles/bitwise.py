"""Count two bands of small factors by their bit planes, as `Planes` does for all the factors at once."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import NUMPY, Kernel
from interscan.cells.planes import BitOrder
from interscan.cells.spool import Spool
from interscan.cells.stats import Stats, slices
from interscan.cells.tiles.block import PairStack
from interscan.cells.tiles.rows import CodedRows
from interscan.native.loader import routines
from interscan.resources import Workers

# These tables need few working arrays, so a stack may be larger than usual, and the interpreter has less to do.
_STACK_CELLS = 2**18


class _Alike(NamedTuple):
    """The `factors` of a band that have one size. `level_rows` is (kinds, levels, factors).

    Each run has their planes in the spool, for each kind: the second level of every factor, then the third, and so on.
    """

    factors: Ints
    level_rows: Floats
    keys: list[list[int]]

    @property
    def size(self) -> int:
        return int(self.level_rows.shape[1])


class BitwiseBands:
    """Rows are counted by kind: their class, or else their response of 0 or 1. Safe on any thread."""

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
        self._kernel = kernel
        self._classes = rows.meaning.tested_classes
        self._kinds = max(self._classes, 2)
        sizes = np.maximum(rows.meaning.sizes, 2)
        self._bands = [list(self._by_size(np.array(band), sizes[band])) for band in bands]
        for run in runs:
            stats, classes = rows.as_tested(run)
            order = BitOrder.of((stats.y if classes is None else classes).astype(np.intp), self._kinds)
            adding = [workers.submit(self._add_run, alike, rows, run, order) for band in self._bands for alike in band]
            for future in adding:
                future.result()

    def _by_size(self, factors: Ints, sizes: Ints) -> Iterator[_Alike]:
        for size in np.unique(sizes):
            own = factors[sizes == size]
            yield _Alike(own, np.zeros((self._kinds, size, len(own))), [])

    def _add_run(self, alike: _Alike, rows: CodedRows, run: range, order: BitOrder) -> None:
        count = len(alike.factors)
        planes = order.planes(rows.codes(run, alike.factors.tolist()), [alike.size] * count, self._kernel)
        by_level = planes.reshape(count, alike.size - 1, -1).swapaxes(0, 1).reshape(planes.shape)
        alike.keys.append([])
        for own, level_rows, all_rows in zip(order.by_kind(by_level), alike.level_rows, order.rows, strict=True):
            alike.keys[-1].append(self._spool.put(own))
            with_plane = np.bitwise_count(own).sum(axis=1, dtype=np.int64).reshape(-1, count)
            level_rows[1:] += with_plane
            level_rows[0] += all_rows - with_plane.sum(axis=0)

    def stacks(self, one: int, other: int) -> Iterator[PairStack]:
        for first in self._bands[one]:
            for second in self._bands[other]:
                if first.size >= second.size:
                    yield from self._stacks(first, second)
                elif one != other:
                    yield from self._stacks(second, first)

    def _stacks(self, first: _Alike, second: _Alike) -> Iterator[PairStack]:
        overlaps = self._overlaps(first, second)
        cells = self._classes * first.size * second.size * len(first.factors)
        for part in slices(len(second.factors), max(_STACK_CELLS // cells, 1)):
            found = self._tables(overlaps[:, :, part], first.level_rows, second.level_rows[:, :, part])
            found = found.reshape(*found.shape[:3], -1)
            factors = np.stack(np.meshgrid(first.factors, second.factors[part], copy=False)).reshape(2, -1)
            if first is second:
                wanted = np.flatnonzero(factors[0] < factors[1])
                factors = factors[:, wanted]
                found = found.take(wanted, axis=-1)
            if factors.size:
                yield PairStack(factors, self._stats(found.T))

    def _overlaps(self, first: _Alike, second: _Alike) -> Ints:
        """(kinds, the second's levels but one, its factors, the first's levels but one, its factors)."""
        first_planes = (first.size - 1, len(first.factors))
        second_planes = (second.size - 1, len(second.factors))
        overlaps = np.zeros((self._kinds, prod(second_planes), prod(first_planes)), np.int64)
        for first_keys, second_keys in zip(first.keys, second.keys, strict=True):
            for both, first_key, second_key in zip(overlaps, first_keys, second_keys, strict=True):
                planes = self._spool.get(second_key)
                partners = planes if first is second else self._spool.get(first_key)
                self._kernel.add_overlaps(both, planes, partners, 0, 1, first is second)
        if first is second:
            overlaps += np.triu(overlaps, 1).swapaxes(1, 2)
        return overlaps.reshape(self._kinds, *second_planes, *first_planes)

    def _tables(self, overlaps: Ints, first_rows: Floats, second_rows: Floats) -> Floats:
        """As `_completed` for classes, and otherwise as `event_tables`."""
        if self._classes > 1:
            return _completed(overlaps, first_rows, second_rows)
        fill = event_tables if self._kernel is NUMPY else routines("bits").get("event_tables", event_tables)
        _, height, first_factors = first_rows.shape
        _, width, second_factors = second_rows.shape
        tables = np.empty((3, width, height, second_factors, first_factors))
        fill(tables, overlaps, first_rows, second_rows, height, width)
        return tables

    def _stats(self, tables: Floats) -> Stats:
        if self._classes > 1:
            return Stats(n=tables, weight=tables, mean=np.zeros_like(tables), sum_squares=np.zeros_like(tables))
        n, mean, squares = np.split(tables, 3, axis=-1)
        return Stats(n=n, weight=n, mean=mean, sum_squares=squares)


def event_tables(tables: Floats, overlaps: Ints, first_rows: Floats, second_rows: Floats, *shape: int) -> None:
    """Fill the `tables`, which are as `_completed` but have the rows, their mean and their squares for the two kinds.

    With e ones among n rows, the mean is e / n, and the squares about it are e (1 - e / n).
    This is the twin of the compiled routine, which must be told the `shape` of one table.
    """
    others, events = _completed(overlaps, first_rows, second_rows)
    tables[0] = others + events
    tables[1] = events / np.maximum(tables[0], 1)
    tables[2] = others * tables[1]


def _completed(overlaps: Ints, first_rows: Floats, second_rows: Floats) -> Floats:
    """(kinds, the second's levels, the first's levels, the second's factors, the first's factors).

    A factor's first level has no plane, and gets the rows that the others leave.
    """
    kinds, width, second_factors = second_rows.shape
    _, height, first_factors = first_rows.shape
    counts = np.empty((kinds, width, height, second_factors, first_factors))
    counts[:, 1:, 1:] = overlaps.swapaxes(2, 3)
    np.subtract(second_rows[:, 1:, :, None], counts[:, 1:, 1:].sum(axis=2), out=counts[:, 1:, 0])
    np.subtract(first_rows[:, :, None, :], counts[:, 1:].sum(axis=1), out=counts[:, 0])
    return counts
