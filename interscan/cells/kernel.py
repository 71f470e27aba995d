"""What a counting kernel does, and the one written in NumPy, for inputs too small to repay loading the compiled one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Stats, merge_into
from interscan.native.loader import routines

# (counts, tables, first codes, second codes, rows)
Count = Callable[[Floats, Ints, Ints, Ints, Floats], None]


class Kernel(NamedTuple):
    """`add_digit(codes, table, index)` adds table[index] to codes.

    `add_sums` and `add_centred` add each row to its cell in each of `Packing.tables`. For the first, rows and cells
    are both (n, w, w y, w y^2), and rows that all weigh 1 may be just (y,). For the second, they are (n, w, mean,
    squares about the mean), which is half as fast, but keeps its digits whatever the response.

    `take_levels(levels, table, index, rows)` sets levels to table[index[rows]].

    `add_overlaps(both, planes, partners, first, step, is_triangle)` adds to both[i, j] the bits that plane i shares
    with partner j, for each `step`-th i from `first`, and each j; or only each j from i on, if it `is_triangle`.
    A plane has a multiple of `WORDS_TOGETHER` words.
    """

    add_digit: Callable[[Ints, Ints, Ints], None]
    add_sums: Count
    add_centred: Count
    take_levels: Callable[[Ints, Ints, Ints, Ints], None]
    add_overlaps: Callable[[Ints, Ints, Ints, int, int, bool], None]


def _add_digit(codes: Ints, table: Ints, index: Ints) -> None:
    codes += table[index]


def _add_sums(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    lanes = np.ascontiguousarray(rows.T)
    if len(lanes) < counts.shape[1]:
        ones = np.ones_like(lanes)
        lanes = np.vstack([ones, ones, lanes, lanes**2])
    for first, second, start, stride in tables.tolist():
        cells = seconds[second].astype(np.intp) * stride + firsts[first]
        for lane, values in enumerate(lanes):
            sums = np.bincount(cells, values)
            counts[start : start + len(sums), lane] += sums


def _add_centred(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    stats = Stats(*np.ascontiguousarray(rows.T))
    for first, second, start, stride in tables.tolist():
        cells = seconds[second].astype(np.intp) * stride + firsts[first]
        size = int(cells.max()) + 1
        both = np.hstack([counts[start : start + size].T, merge_into(cells, stats, size)])
        counts[start : start + size] = np.column_stack(merge_into(np.tile(np.arange(size), 2), Stats(*both), size))


def _take_levels(levels: Ints, table: Ints, index: Ints, rows: Ints) -> None:
    levels[:] = table[index[rows]]


def _add_overlaps(both: Ints, planes: Ints, partners: Ints, first: int, step: int, is_triangle: bool) -> None:
    for one in range(first, len(planes), step):
        start = one if is_triangle else 0
        both[one, start:] += np.bitwise_count(planes[one] & partners[start:]).sum(axis=1, dtype=np.int64)


NUMPY = Kernel(_add_digit, _add_sums, _add_centred, _take_levels, _add_overlaps)


def load_kernel(compiled: bool) -> Kernel:
    if not (compiled and (found := routines("counting"))):
        return NUMPY

    def add_digit(codes: Ints, table: Ints, index: Ints) -> None:
        found["add_byte_digit" if index.dtype == np.uint8 else "add_digit"](codes, table, index)

    def take_levels(levels: Ints, table: Ints, index: Ints, rows: Ints) -> None:
        take = routines("bits").get("take_levels") if index.dtype == np.uint8 else None
        (take or _take_levels)(levels, table, index, rows)

    def add_overlaps(*arguments: Any) -> None:
        routines("bits").get("add_overlaps", _add_overlaps)(*arguments)

    return Kernel(add_digit, found["add_sums"], found["add_centred"], take_levels, add_overlaps)
