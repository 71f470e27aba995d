"""What a counting kernel does, and the one written in NumPy, for inputs too small to repay loading the compiled one."""

from collections.abc import Callable
from typing import NamedTuple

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

    `add_overlaps(both, planes, first, step)` adds to both[i, j] the bits that planes i and j share, for each
    `step`-th i from `first`, and each j from i on.
    """

    add_digit: Callable[[Ints, Ints, Ints], None]
    add_sums: Count
    add_centred: Count
    add_overlaps: Callable[[Ints, Ints, int, int], None]


def _add_digit(codes: Ints, table: Ints, index: Ints) -> None:
    codes += table[index]


def _add_sums(counts: Floats, tables: Ints, firsts: Ints, seconds: Ints, rows: Floats) -> None:
    lanes = np.ascontiguousarray(rows.T)
    if len(lanes) < counts.shape[1]:
        lanes = lanes ** np.array([0, 0, 1, 2])[:, None]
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


def _add_overlaps(both: Ints, planes: Ints, first: int, step: int) -> None:
    for one in range(first, len(planes), step):
        both[one, one:] += np.bitwise_count(planes[one] & planes[one:]).sum(axis=1, dtype=np.int64)


NUMPY = Kernel(_add_digit, _add_sums, _add_centred, _add_overlaps)


def load_kernel(compiled: bool) -> Kernel:
    if not (compiled and (found := routines("counting"))):
        return NUMPY

    def add_digit(codes: Ints, table: Ints, index: Ints) -> None:
        found["add_byte_digit" if index.dtype == np.uint8 else "add_digit"](codes, table, index)

    return Kernel(add_digit, found["add_sums"], found["add_centred"], found["add_overlaps"])
