"""The loops of the passes: what they do, and their NumPy twins, for inputs too small to repay loading the compiled
ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.kernel import NUMPY, Count
from interscan.native.loader import routines

# (written, read, starts, codes)
ByCode = Callable[[Floats, Floats, Ints, Ints], None]


class RowKernel(NamedTuple):
    """`codes` has a row for each column, whose part of a `table` begins at its entry in `starts`.

    `add_effects(values, table, starts, codes)` adds to each row's value the entries of its codes, and
    `add_by_code(table, values, starts, codes)` adds each row's value to those entries.
    `add_digit` and `add_sums` are those of the counting kernel; `add_one_lane` is `add_sums` for one number to a row.

    `add_digit_to_bytes` is `add_digit` for arrays of bytes.
    `set_two_digits(codes, table, index, other_table, other_index)` sets codes to the sum of two such entries.
    `interleave(lanes, a, b, c, d)` fills the four columns of `lanes`.
    `add_packed_pairs` serves `PackedPairs`.
    """

    add_effects: ByCode
    add_by_code: ByCode
    add_one_lane: Count
    add_digit: Callable[[Ints, Ints, Ints], None]
    add_sums: Count
    add_digit_to_bytes: Callable[[Ints, Ints, Ints], None]
    set_two_digits: Callable[[Ints, Ints, Ints, Ints, Ints], None]
    interleave: Callable[..., None]
    add_packed_pairs: Callable[[Floats, Ints, Ints, Ints, Ints, Floats, Floats], None]
    is_compiled: bool = False

    @property
    def add_gradients(self) -> Callable[..., None] | None:
        """Serves a `Bundle`, which has its own way to do without. It is slow to compile, and few jobs need it."""
        return routines("gradients").get("add_gradients") if self.is_compiled else None


def _add_effects(values: Floats, table: Floats, starts: Ints, codes: Ints) -> None:
    for start, column in zip(starts, codes, strict=False):
        values += table[start:].take(column)


def _add_by_code(table: Floats, values: Floats, starts: Ints, codes: Ints) -> None:
    for start, column in zip(starts, codes, strict=False):
        sums = np.bincount(column, values)
        table[start : start + len(sums)] += sums


def _add_one_lane(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, values: Floats) -> None:
    NUMPY.add_sums(counts[:, None], tables, firsts, seconds, values[:, None])


def _set_two_digits(codes: Ints, table: Ints, index: Ints, other_table: Ints, other_index: Ints) -> None:
    codes[:] = table.take(index) + other_table.take(other_index)


def _interleave(lanes: Floats, *columns: Floats) -> None:
    for lane, values in enumerate(columns):
        lanes[:, lane] = values


def _add_packed_pairs(
    counts: Floats, pairs: Ints, bins: Ints, _sizes: Ints, codes: Ints, values: Floats, _room: Floats
) -> None:
    lanes = np.ascontiguousarray(values.T)
    for first, second, first_side, second_side, first_stride, second_stride, start in pairs.tolist():
        cells = (bins[first_side] * first_stride)[codes[first]] + (bins[second_side] * second_stride)[codes[second]]
        for lane, own in enumerate(lanes):
            sums = np.bincount(cells, own)
            counts[start : start + len(sums), lane] += sums


_TWINS = RowKernel(
    add_effects=_add_effects,
    add_by_code=_add_by_code,
    add_one_lane=_add_one_lane,
    add_digit=NUMPY.add_digit,
    add_sums=NUMPY.add_sums,
    add_digit_to_bytes=NUMPY.add_digit,
    set_two_digits=_set_two_digits,
    interleave=_interleave,
    add_packed_pairs=_add_packed_pairs,
)


def load_row_kernel(compiled: bool) -> RowKernel:
    if not compiled:
        return _TWINS
    found = routines("counting") | routines("passes")
    own: dict[str, Any] = {name: found[name] for name in RowKernel._fields if name in found}
    return _TWINS._replace(**own, is_compiled=True)
