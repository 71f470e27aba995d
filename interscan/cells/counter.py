"""Count batches of coded rows into the tables of the terms."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.counts import MOST_LOST, aligned, change_form, lanes_of, least_squares_within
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
# Factors that are counted alone have tiny tables, so their codes may as well stay in the cache.
_MOST_CODES_ALONE = 2**21
# However many groups there are, fewer rows than this would not repay a visit to every table.
_LEAST_ROWS = 1024


@dataclass
class _Digits:
    """`plain_squares` are the rows' sum of w y^2, and no table has less than `least_within` about its cells' means."""

    are_small_whole: bool = True
    plain_squares: float = 0
    least_within: float = 0
    rows: int = 0
    rows_at_last_look: int = 0

    def add(self, rows: RowStats) -> None:
        self.are_small_whole &= rows.small_whole
        self.plain_squares += float(np.einsum("i,i,i", rows.weight, rows.y, rows.y))
        self.rows += len(rows.y)

    @property
    def is_time_to_look(self) -> bool:
        return self.rows >= 2 * self.rows_at_last_look

    def look(self, least_within: float) -> None:
        self.least_within = max(self.least_within, least_within)
        self.rows_at_last_look = self.rows

    @property
    def allow_sums(self) -> bool:
        return self.are_small_whole or self.plain_squares < MOST_LOST * self.least_within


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
        self._has_counts = False
        self._shares: list[Ints] = []
        self._as_sums = True
        self._digits = _Digits()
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
        packing = self._packing_for(sizes, count)
        self._choose_form(rows)
        most_rows = max(_LEAST_ROWS, _MOST_CODES // len(packing.groups))
        if len(rows.y) <= most_rows:
            self._add_packed(packing, codes, classes, rows)
            return
        for part in slices(len(rows.y), most_rows):
            some_codes = [own.take(part) for own in codes]
            self._add_packed(packing, some_codes, classes and classes.take(part), rows.take(part))

    def add_alone(self, coded: Ints, sizes: Sequence[int], count: int, rows: RowStats) -> None:
        """As `add`, where each term is one factor. `coded` has a row of codes for each, and then one for the classes.

        There may be thousands of factors, and this takes no step for each.
        """
        self._packing_for(sizes, count)
        self._choose_form(rows)
        for part in slices(len(rows.y), max(_LEAST_ROWS, _MOST_CODES_ALONE // len(coded))):
            # The first group of every table is the empty one, whose code is the class. The factors' groups follow.
            groups = np.vstack([coded[-1, part], coded[:-1, part]], dtype=np.uint32)
            self._count(groups, groups, lanes_of(rows.take(part), self._as_sums))

    def _count(self, firsts: Ints, seconds: Ints, lanes: Floats) -> None:
        kernel = self._kernel.result()
        add = kernel.add_sums if self._as_sums else kernel.add_centred
        _wait(self._counting)
        self._counting = [
            self._workers.submit(add, self._counts, share, firsts, seconds, lanes) for share in self._shares
        ]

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
        lanes = lanes_of(rows, self._as_sums)
        _wait(packed)
        self._count(firsts, seconds, lanes)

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

    def _packing_for(self, sizes: Sequence[int], classes: int) -> Packing | Halves:
        old = self._packing
        if old:
            if _has_room(old, sizes, classes):
                return old
            self.finish()
            sizes = [_grown(had, size) for had, size in zip(old.capacities, sizes, strict=True)]
        self._packing = self._arrange(sizes, classes)
        self._counts = aligned(self._packing.cells)
        self._shares = np.array_split(self._packing.tables(), self._workers.threads)
        self._has_counts = False
        return self._packing

    def _choose_form(self, rows: RowStats) -> None:
        """Plain sums are twice as fast, and are taken once the rows so far show that they will keep their digits."""
        digits = self._digits
        if self._has_counts and not self._as_sums and digits.is_time_to_look:
            _wait(self._counting)
            digits.look(least_squares_within(self._counts, np.vstack(self._shares)[:, 2]))
        digits.add(rows)
        if self._has_counts and digits.allow_sums != self._as_sums:
            _wait(self._counting)
            change_form(self._counts, to_sums=digits.allow_sums)
        self._as_sums = digits.allow_sums
        self._has_counts = True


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
