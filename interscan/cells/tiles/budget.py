"""Whether a screen goes by tiles, how large they may be, and what memory and disk that takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isqrt
from typing import Self

import numpy as np

from interscan.cells.budget import Budget
from interscan.resources import MIB

# A tile has at most this many levels a side, so that its cells stay in the last cache. It shrinks if memory is short.
_MOST_SIDE = 640
_LEAST_SIDE = 40
# A cell of a tile, with the working arrays of its test.
_TILE_CELL = 150
# Rows are counted in runs, after each of which the packed tables are summed down. This many make that a tenth.
_MOST_RUN_ROWS = 2**18
# A run takes about this many bytes for each row and each level of a tile's side.
_RUN_BYTES = 1
# A term's results until they are written; and with --top, only its p-value and the work of correcting that.
_KEPT_TERM = 150
_COUNTED_TERM = 20
# The batches of the output that are under way.
_WRITING = 80 * MIB
# Beside its codes a row has its target and its weight, in the cache and again beside the bands.
_ROW = 48
# The bands of codes take as much again as the codes, at most.
_COPIES = 2
# Tables with fewer cells than this are no burden, and a single pass is the simpler way.
_MANY_CELLS = 2**20


@dataclass(frozen=True, kw_only=True)
class Tiling:
    """A tile has about `side` levels a side, and takes `run_rows` at a time. `first_pass` counts each factor alone.

    `needed` is the memory without any for the codes. They take `codes` bytes, and have `room` for so many in memory.
    """

    side: int
    run_rows: int
    first_pass: Budget
    needed: float
    codes: float
    room: float

    @classmethod
    def of(cls, budget: Budget, sizes: Sequence[int], classes: int, rows: float, keeps_every_test: bool) -> Self:
        """`rows` is an estimate, or a lower bound."""
        resources = budget.resources
        first_pass = replace(budget, order=1, anchors=(), worth_compiling=0 if budget.compiled else np.inf)
        results = budget.terms.count * (_KEPT_TERM if keeps_every_test else _COUNTED_TERM)
        kept = budget.after_reading + results
        largest = budget.fitting(sizes, classes)

        each_thread = max(resources.memory - kept, 0) / resources.threads / 2
        side = int(np.clip(isqrt(int(each_thread / _TILE_CELL)), _LEAST_SIDE, _MOST_SIDE))
        run_rows = _MOST_RUN_ROWS * side**2 // _MOST_SIDE**2
        tile = max(_TILE_CELL * side**2, largest) + _RUN_BYTES * side * min(run_rows, rows)
        writing = min(_WRITING, results)
        needed = max(first_pass.needed(sizes, classes), kept + max(resources.threads * tile, writing))
        code_bytes = np.min_scalar_type(max(sizes)).itemsize
        return cls(
            side=side,
            run_rows=run_rows,
            first_pass=first_pass,
            needed=needed,
            codes=rows * (_COPIES * code_bytes * len(sizes) + _ROW),
            room=max(resources.memory - needed, 0) / 2,
        )

    @property
    def memory(self) -> float:
        return self.needed + min(self.codes, self.room)

    @property
    def disk(self) -> float:
        return max(self.codes - self.room, 0)

    def beats_tables(self, budget: Budget, sizes: Sequence[int], classes: int) -> bool:
        """Even where all the tables would fit. Then tiles are faster and smaller, if the codes stay in memory."""
        terms = budget.terms
        has_many_cells = terms.are_all_pairs and classes * terms.cells(sizes) >= _MANY_CELLS
        is_smaller = not self.disk and self.memory < budget.needed(sizes, classes)
        return has_many_cells and is_smaller and bool(np.isfinite(budget.rows))
