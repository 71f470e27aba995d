"""The loops of the passes: what they do, and their NumPy twins, for inputs too small to repay loading the compiled
ones.
"""

from collections.abc import Callable
from typing import NamedTuple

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
    """

    add_effects: ByCode
    add_by_code: ByCode
    add_one_lane: Count
    add_digit: Callable[[Ints, Ints, Ints], None]
    add_sums: Count


def _add_effects(values: Floats, table: Floats, starts: Ints, codes: Ints) -> None:
    for start, column in zip(starts, codes, strict=False):
        values += table[start:].take(column)


def _add_by_code(table: Floats, values: Floats, starts: Ints, codes: Ints) -> None:
    for start, column in zip(starts, codes, strict=False):
        sums = np.bincount(column, values)
        table[start : start + len(sums)] += sums


def _add_one_lane(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, values: Floats) -> None:
    NUMPY.add_sums(counts[:, None], tables, firsts, seconds, values[:, None])


def load_row_kernel(compiled: bool) -> RowKernel:
    if compiled and routines("passes") and routines("counting"):
        found = routines("passes") | routines("counting")
        return RowKernel(*(found[name] for name in RowKernel._fields))
    return RowKernel(_add_effects, _add_by_code, _add_one_lane, NUMPY.add_digit, NUMPY.add_sums)
