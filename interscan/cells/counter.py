"""Count batches of coded rows into the tables of the terms."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import Kernel
from interscan.cells.packing import Packing
from interscan.cells.planes import Planes, are_plain
from interscan.cells.stats import Cells
from interscan.cells.term_list import Halves
from interscan.encode.folding import RowStats
from interscan.encode.levels import Codes
from interscan.resources import Workers

# The packed codes that are held at once. Terms of three or more factors have very many groups.
_MOST_CODES = 2**23


class TableCounter:
    """Threads share out the tables, not the rows. So no table is held twice, and the sums do not depend on threads.

    `arrange` gives a packing for these numbers of levels and classes. When a late level outgrows it, the tables so far
    are summed down and counting goes on in a new one. `suits_planes` says whether bit planes would be faster, for rows
    that allow them.
    """

    def __init__(
        self,
        arrange: Callable[[Sequence[int], int], Packing | Halves],
        kernel: Future[Kernel],
        workers: Workers,
        suits_planes: Callable[[Sequence[int], int], bool] | None = None,
    ) -> None:
        self._suits_planes = suits_planes
        self._planes: Planes | None = None
        self._arrange, self._kernel, self._workers = arrange, kernel, workers
        self._packing: Packing | Halves | None = None
        self._counts = aligned(0)
        self._shares: list[Ints] = []
        self._as_sums = True
        self._counting: list[Future[None]] = []
        self._done: Cells | None = None

    def add(
        self, codes: Sequence[Codes], sizes: Sequence[int], classes: Codes | None, count: int, rows: RowStats
    ) -> None:
        """`sizes` and `count` are the numbers of levels and of classes so far. Returns while the threads count."""
        if not len(rows.y):
            return
        if planes := self._planes_for(sizes, count, classes is None, rows):
            kinds = rows.y.astype(np.intp) if classes is None else classes.table[classes.index].astype(np.intp)
            planes.add(codes, kinds, self._kernel.result(), self._workers)
            return
        packing, kernel = self._fit(sizes, count, rows.small_whole), self._kernel.result()
        if len(rows.y) > (most := max(1024, _MOST_CODES // len(packing.groups))):
            for part in (slice(start, start + most) for start in range(0, len(rows.y), most)):
                *some, of_rows = (item and Codes(item.table, item.index[part]) for item in (*codes, classes))
                freq = None if rows.freq is None else rows.freq[part]
                self.add(some, sizes, of_rows, count, RowStats(freq, rows.weight[part], rows.y[part], rows.small_whole))  # type: ignore[arg-type]
            return
        # The row of zeros at the end is the last group's constant partner.
        seconds = np.empty((len(packing.groups) + 1, len(rows.y)), np.uint32)
        seconds[-1] = 0
        firsts = seconds if classes is None else np.empty_like(seconds)

        def pack(groups: range) -> None:
            for group in groups:
                seconds[group] = 0
                for factor, value in packing.digits(group):
                    kernel.add_digit(seconds[group], codes[factor].table * np.uint32(value), codes[factor].index)
                if classes is not None:
                    np.multiply(seconds[group], np.uint32(packing.classes), out=firsts[group])
                    kernel.add_digit(firsts[group], *classes)

        threads = self._workers.threads
        packed = [self._workers.submit(pack, range(start, len(packing.groups), threads)) for start in range(threads)]
        lanes = _lanes(rows, self._as_sums)
        _wait([*packed, *self._counting])
        add = kernel.add_sums if self._as_sums else kernel.add_centred
        self._counting = [
            self._workers.submit(add, self._counts, share, firsts, seconds, lanes) for share in self._shares
        ]

    def finish(self) -> Cells | None:
        """The cells, or None if there were no rows."""
        _wait(self._counting)
        if self._packing or self._planes:
            cells = self._planes.cells() if self._planes else self._packing.unpack(self._counts, self._as_sums)  # type: ignore[union-attr]
            self._packing, self._planes, self._counts = None, None, aligned(0)
            self._done = Cells.concatenate([self._done, cells]).merged() if self._done else cells
        return self._done

    def _planes_for(self, sizes: Sequence[int], classes: int, is_numeric: bool, rows: RowStats) -> Planes | None:
        """Once some rows have gone to the packed tables, all the rest follow."""
        if self._packing or not self._suits_planes:
            return None
        is_plain = are_plain(rows)
        old = self._planes
        if old and is_plain and classes <= old.classes and all(np.less_equal(sizes, old.capacities)):
            return old
        self.finish()
        if is_plain and self._suits_planes(sizes, classes):
            self._planes = Planes(sizes, classes, is_numeric)
        return self._planes

    def _fit(self, sizes: Sequence[int], classes: int, small_whole: bool) -> Packing | Halves:
        if old := self._packing:
            has_room = classes <= old.classes and all(np.less_equal(sizes, old.capacities))
            if has_room and (small_whole or not self._as_sums):
                return old
            self.finish()
            # A factor that has grown may well grow again.
            sizes = [had if size <= had else size + size // 4 for size, had in zip(sizes, old.capacities, strict=True)]
        self._as_sums &= small_whole
        self._packing = self._arrange(sizes, classes)
        self._counts = aligned(self._packing.cells)
        self._shares = np.array_split(self._packing.tables(), self._workers.threads)
        return self._packing


def _wait(futures: list[Future[None]]) -> None:
    for future in futures:
        future.result()


def aligned(cells: int, zeroed: bool = True) -> Floats:
    """Four numbers for each cell, placed so that no cell straddles two cache lines."""
    memory = (np.zeros if zeroed else np.empty)(4 * cells + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + 4 * cells].reshape(cells, 4)


def _lanes(rows: RowStats, as_sums: bool) -> Floats:
    lanes = aligned(len(rows.y), zeroed=False)
    # In blocks, so that the four strided writes meet in the cache.
    for block in (slice(start, start + 2**13) for start in range(0, len(lanes), 2**13)):
        weight, y = rows.weight[block], rows.y[block]
        lanes[block, 0] = 1 if rows.freq is None else rows.freq[block]
        lanes[block, 1] = weight
        lanes[block, 2] = weighted = weight * y if as_sums else y
        lanes[block, 3] = weighted * y if as_sums else 0
    return lanes
