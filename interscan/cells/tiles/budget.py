"""Whether a screen goes by tiles, how large they may be, and what memory and disk that takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from interscan.cells.budget import Budget
from interscan.cells.packing import CELL_BYTES
from interscan.resources import MIB

# The levels on a side of a tile. The largest just stays in the last cache; the others are for when memory is short.
_SIDES = (640, 450, 320, 220, 160, 80, 40)
# A cell of a tile, with the working arrays of its test.
_TILE_CELL = 150
# Rows are counted in runs, after each of which the packed tables are summed down. This many make that a tenth.
_MOST_RUN_ROWS = 2**18
# A run takes about this many bytes for each row and each level of a tile's side.
_RUN_BYTES = 0.6
# A term's results until they are written; and with --top, only its p-value and the work of correcting that.
_KEPT_TERM = 180
_COUNTED_TERM = 20
# The best terms are picked out whenever so many times their number have gathered.
HELD_FOR_EACH_RANKED = 2
# The batches of the output that are under way.
_WRITING = 80 * MIB
# Beside its codes a row has its target and its weight, in the cache and again beside the bands.
_ROW = 36
# In a band, a group's code has two bytes. At least two factors of up to so many levels share one.
_GROUP_BYTES = 2
_SHARING_LEVELS = 10
# No tables of pairs are held while the input is read, so the compiler need leave little room; see `Budget`.
_COMPILER_HEADROOM = 1.05
# Tables with fewer cells than this are no burden, and a single pass is the simpler way.
_MANY_CELLS = 2**20


@dataclass(frozen=True, kw_only=True)
class Tiling:
    """A tile has about `side` levels a side, and takes `run_rows` at a time. `first_pass` counts each factor alone.

    `needed` is the memory without any for the codes. They take `codes` bytes, and have `room` for so many in memory.
    The cache has its `share` of both, and the bands have the rest.
    """

    side: int
    run_rows: int
    first_pass: Budget
    needed: float
    codes: float
    room: float
    share: float

    @classmethod
    def of(cls, budget: Budget, sizes: Sequence[int], classes: int, rows: float, ranked: int) -> Self:
        """`rows` is an estimate, or a lower bound. So many of the best terms are `ranked`."""
        resources = budget.resources
        budget = replace(budget, compiler_headroom=_COMPILER_HEADROOM)
        first_pass = replace(budget, order=1, anchors=(), worth_compiling=0 if budget.compiled else np.inf)
        held = min(HELD_FOR_EACH_RANKED * ranked, budget.terms.count)
        results = _KEPT_TERM * held + _COUNTED_TERM * (budget.terms.count - held)
        kept = budget.after_reading + results
        largest = budget.fitting(sizes, classes)

        def tiles(side: int) -> float:
            """Those that are under way at once."""
            cells = max(_TILE_CELL * side**2, largest)
            if budget.terms.are_all_pairs and (widest := np.sqrt(classes) * max(sizes)) > side:
                # A factor that is wider than a side is still crossed with a whole band at once.
                cells = max(cells, largest + CELL_BYTES * side * widest)
            return resources.threads * (cells + _RUN_BYTES * side * min(_run_rows(side), rows))

        # The codes are to have some of what is spare.
        side = next((side for side in _SIDES if tiles(side) <= (resources.memory - kept) / 2), _SIDES[-1])
        writing = min(_WRITING, results)
        needed = max(first_pass.needed(sizes, classes), kept + max(tiles(side), writing))
        in_cache = np.min_scalar_type(max(sizes)).itemsize * len(sizes) + _ROW
        sharing = sum(size * np.sqrt(classes) <= _SHARING_LEVELS for size in sizes)
        in_bands = _GROUP_BYTES * (len(sizes) - sharing // 2) + _ROW if budget.terms.are_all_pairs else 0
        return cls(
            side=side,
            run_rows=_run_rows(side),
            first_pass=first_pass,
            needed=needed,
            codes=rows * (in_cache + in_bands),
            share=in_cache / (in_cache + in_bands),
            room=max(resources.memory - needed, 0) / 2,
        )

    @property
    def memory(self) -> float:
        return self.needed + min(self.codes, self.room)

    @property
    def rooms(self) -> tuple[float, float]:
        """Of the cache, and of the bands."""
        return self.room * self.share, self.room * (1 - self.share)

    @property
    def disk(self) -> float:
        return max(self.codes - self.room, 0)

    def beats_tables(self, budget: Budget, sizes: Sequence[int], classes: int) -> bool:
        """Even where all the tables would fit. Then tiles are faster and smaller, if the codes stay in memory."""
        terms = budget.terms
        has_many_cells = terms.are_all_pairs and classes * terms.cells(sizes) >= _MANY_CELLS
        is_smaller = not self.disk and self.memory < budget.needed(sizes, classes)
        return has_many_cells and is_smaller and bool(np.isfinite(budget.rows))


def _run_rows(side: int) -> int:
    return _MOST_RUN_ROWS * side // _SIDES[0]
