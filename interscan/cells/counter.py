"""Count batches of coded rows into the tables of the terms."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import Kernel
from interscan.cells.packing import Packing
from interscan.cells.planes import Planes, are_plain
from interscan.cells.stats import Cells, slices
from interscan.cells.term_list import Halves
from interscan.cells.unpacking import unpack
from interscan.encode.folding import RowStats
from interscan.encode.levels import Codes
from interscan.resources import Workers

# The packed codes that are held at once. Terms of three or more factors have very many groups.
_MOST_CODES = 2**23
# However many groups there are, fewer rows than this would not repay a visit to every table.
_LEAST_ROWS = 1024
# A cell, like a row on its way to one, is four numbers; see `Kernel`.
_LANES = 4
_CACHE_LINE_BYTES = 64
_NUMBER_BYTES = 8
# Rows are laid out in blocks, so that the strided writes of the four lanes meet in the cache.
_BLOCK_ROWS = 2**13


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
        self._arrange = arrange
        self._kernel = kernel
        self._workers = workers
        self._suits_planes = suits_planes
        # Rows go either to the planes, or to the packing's counts, of which each thread has a share of the tables.
        self._planes: Planes | None = None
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
        planes = self._planes_for(sizes, count, is_numeric=classes is None, rows=rows)
        if planes:
            kinds = rows.y if classes is None else classes.by_row()
            planes.add(codes, kinds.astype(np.intp), self._kernel.result(), self._workers)
            return
        packing = self._packing_for(sizes, count, rows.small_whole)
        most_rows = max(_LEAST_ROWS, _MOST_CODES // len(packing.groups))
        if len(rows.y) <= most_rows:
            self._add_packed(packing, codes, classes, rows)
            return
        for part in slices(len(rows.y), most_rows):
            some_codes = [own.take(part) for own in codes]
            self._add_packed(packing, some_codes, classes and classes.take(part), rows.take(part))

    def _add_packed(
        self, packing: Packing | Halves, codes: Sequence[Codes], classes: Codes | None, rows: RowStats
    ) -> None:
        """Make each group's code for each row, while the last batch is still being counted; then count this one."""
        kernel = self._kernel.result()
        groups = len(packing.groups)
        # Both are (groups + 1, rows). As the first of a table's two groups, a code has the class as its lowest digit.
        seconds = np.empty((groups + 1, len(rows.y)), np.uint32)
        seconds[groups] = 0  # The last group's constant partner.
        firsts = seconds if classes is None else np.empty_like(seconds)

        def pack(own_groups: range) -> None:
            for group in own_groups:
                seconds[group] = 0
                for factor, place_value in packing.digits(group):
                    table, index = codes[factor]
                    kernel.add_digit(seconds[group], table * np.uint32(place_value), index)
                if classes is not None:
                    np.multiply(seconds[group], np.uint32(packing.classes), out=firsts[group])
                    kernel.add_digit(firsts[group], classes.table, classes.index)

        threads = self._workers.threads
        packed = [self._workers.submit(pack, range(start, groups, threads)) for start in range(threads)]
        lanes = _lanes(rows, self._as_sums)
        _wait([*packed, *self._counting])
        add = kernel.add_sums if self._as_sums else kernel.add_centred
        self._counting = [
            self._workers.submit(add, self._counts, share, firsts, seconds, lanes) for share in self._shares
        ]

    def finish(self) -> Cells | None:
        """The cells, or None if there were no rows."""
        _wait(self._counting)
        if self._planes:
            cells = self._planes.cells()
        elif self._packing:
            cells = unpack(self._packing, self._counts, self._as_sums)
        else:
            return self._done
        self._planes = None
        self._packing = None
        self._counts = aligned(0)
        if self._done is not None:
            cells = Cells.concatenate([self._done, cells]).merged()
        self._done = cells
        return cells

    def _planes_for(self, sizes: Sequence[int], classes: int, is_numeric: bool, rows: RowStats) -> Planes | None:
        """Once some rows have gone to the packed tables, all the rest follow."""
        if self._packing or not self._suits_planes:
            return None
        is_plain = are_plain(rows)
        if self._planes and is_plain and _has_room(self._planes, sizes, classes):
            return self._planes
        self.finish()
        if is_plain and self._suits_planes(sizes, classes):
            self._planes = Planes(sizes, classes, are_events=is_numeric)
        return self._planes

    def _packing_for(self, sizes: Sequence[int], classes: int, small_whole: bool) -> Packing | Halves:
        """Once some rows are unfit for plain sums, all the rest are centred too."""
        old = self._packing
        if old:
            if _has_room(old, sizes, classes) and (small_whole or not self._as_sums):
                return old
            self.finish()
            sizes = [_grown(had, size) for had, size in zip(old.capacities, sizes, strict=True)]
        self._as_sums &= small_whole
        self._packing = self._arrange(sizes, classes)
        self._counts = aligned(self._packing.cells)
        self._shares = np.array_split(self._packing.tables(), self._workers.threads)
        return self._packing


def _has_room(layout: Planes | Packing | Halves, sizes: Sequence[int], classes: int) -> bool:
    return classes <= layout.classes and all(np.less_equal(sizes, layout.capacities))


def _grown(capacity: int, size: int) -> int:
    """A factor that has outgrown its capacity may well grow again, and gets a quarter more."""
    if size <= capacity:
        return capacity
    return size + size // 4


def _wait(futures: Iterable[Future[None]]) -> None:
    for future in futures:
        future.result()


def aligned(cells: int, zeroed: bool = True) -> Floats:
    """An array of (cells, 4), placed so that no cell straddles two cache lines."""
    allocate = np.zeros if zeroed else np.empty
    numbers = _LANES * cells
    memory = allocate(numbers + _CACHE_LINE_BYTES // _NUMBER_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE_BYTES
    start = bytes_to_next_line // _NUMBER_BYTES
    return memory[start : start + numbers].reshape(cells, _LANES)


def _lanes(rows: RowStats, as_sums: bool) -> Floats:
    """Each row as a cell of its own: (n, w, w y, w y^2) `as_sums`, and otherwise (n, w, y, 0)."""
    lanes = aligned(len(rows.y), zeroed=False)
    for block in slices(len(lanes), _BLOCK_ROWS):
        freq, weight, y, _ = rows.take(block)
        n_lane, weight_lane, y_lane, squares_lane = lanes[block].T
        n_lane[:] = 1 if freq is None else freq
        weight_lane[:] = weight
        if as_sums:
            weighted = weight * y
            y_lane[:] = weighted
            squares_lane[:] = weighted * y
        else:
            y_lane[:] = y
            squares_lane[:] = 0
    return lanes
