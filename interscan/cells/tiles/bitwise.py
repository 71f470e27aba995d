"""Count two bands of small factors by their bit planes, as `Planes` does for all the factors at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import Kernel
from interscan.cells.planes import BitOrder
from interscan.cells.spool import Spool
from interscan.cells.stats import Stats
from interscan.cells.tiles.block import Block, Side, side_of
from interscan.cells.tiles.rows import CodedRows
from interscan.resources import Workers


class _Band(NamedTuple):
    """Each run has its planes in the spool, as (planes, words) for each kind. `plane_rows` is (kinds, planes)."""

    factors: Ints
    sizes: Ints
    keys: list[list[int]]
    plane_rows: Floats

    def side(self, step: int) -> Side:
        """The levels that have planes are numbered as those are, and the factors' first levels come after them."""
        is_first = np.zeros(self.sizes.sum(), bool)
        is_first[np.cumsum(self.sizes) - self.sizes] = True
        return side_of(self.factors, self.sizes, np.argsort(np.argsort(is_first, kind="stable")), step)

    def completed(self, counts: Floats, totals: Floats) -> Floats:
        """Extend the last axis from the planes to all levels. A first level has what the others leave of `totals`."""
        planes = counts.shape[-1]
        every = np.zeros((*counts.shape[:-1], planes + len(self.sizes) + 1))
        every[..., :planes] = counts
        firsts = every[..., planes:-1]
        firsts += totals[..., None]
        for others in self.side(1).offsets.T[1:-1]:
            firsts -= every.take(others, axis=-1)
        return every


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
        kinds = max(self._classes, 2)
        self._kind_rows = np.zeros(kinds)
        sizes = np.maximum(rows.meaning.sizes, 2)
        self._bands = [
            _Band(np.array(band), sizes[band], [], np.zeros((kinds, sum(sizes[band] - 1)))) for band in bands
        ]
        for run in runs:
            stats, classes = rows.as_tested(run)
            order = BitOrder.of((stats.y if classes is None else classes).astype(np.intp), kinds)
            self._kind_rows += order.rows
            adding = [workers.submit(self._add_run, band, rows, run, order) for band in self._bands]
            for future in adding:
                future.result()

    def _add_run(self, band: _Band, rows: CodedRows, run: range, order: BitOrder) -> None:
        planes = order.planes(rows.codes(run, band.factors.tolist()), band.sizes.tolist(), self._kernel)
        by_kind = order.by_kind(planes)
        band.keys.append([self._spool.put(own) for own in by_kind])
        band.plane_rows[:] += [np.bitwise_count(own).sum(axis=1) for own in by_kind]

    def block(self, one: int, other: int) -> Block:
        first = self._bands[one]
        second = self._bands[other]
        overlaps = np.zeros((*first.plane_rows.shape, second.plane_rows.shape[1]), np.int64)
        for first_keys, second_keys in zip(first.keys, second.keys, strict=True):
            for both, first_key, second_key in zip(overlaps, first_keys, second_keys, strict=True):
                planes = self._spool.get(first_key)
                partners = planes if one == other else self._spool.get(second_key)
                self._kernel.add_overlaps(both, planes, partners, 0, 1, one == other)

        # (kinds, the first band's planes, the second's levels); and then (kinds, the second's levels, the first's).
        counts = second.completed(overlaps, first.plane_rows)
        counts = first.completed(counts.swapaxes(1, 2), second.completed(second.plane_rows, self._kind_rows))
        class_offsets = np.arange(self._classes) * counts[0].size
        return Block(self._stats(counts), first.side(1), second.side(counts.shape[2]), class_offsets)

    def _stats(self, counts: Floats) -> Stats:
        if self._classes > 1:
            n = counts.ravel()
            return Stats(n=n, weight=n, mean=np.zeros(1), sum_squares=np.zeros(1))  # A take clips to the one zero.
        others, events = counts.reshape(2, -1)
        # With e ones among n rows, the mean is e / n, and the squares about it are e (1 - e / n).
        n = others + events
        mean = events / np.maximum(n, 1)
        return Stats(n=n, weight=n, mean=mean, sum_squares=events * (1 - mean))
