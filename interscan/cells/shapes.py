"""Which tables are stacked together, to be fitted at once."""

from math import ceil, prod

import numpy as np

from interscan.arrays import Ints
from interscan.cells.stats import group

# A small stack's working arrays stay in the cache. With large ones, threads wait less for the interpreter's lock.
FEWEST_STACK_CELLS = 2**16
MOST_STACK_CELLS = 2**17
# So many factors of one size fill stacks of their own.
_COMMON_FACTORS = 16


def padded(sizes: Ints) -> Ints:
    """Empty levels leave few shapes: 1 to 4, then 8, 16 and 32, then multiples of 16. A common size stays as it is."""
    power_of_two = 2 ** np.ceil(np.log2(sizes))
    multiple = 16 * np.ceil(sizes / 16)
    is_common = np.bincount(sizes)[sizes] >= _COMMON_FACTORS
    return np.select([(sizes <= 4) | is_common, sizes <= 32], [sizes, power_of_two], multiple).astype(np.int32)


def stack_members(shapes: Ints, classes: int, most_cells: int) -> list[Ints]:
    """The terms of each stack: all of one shape, and with about `most_cells` at most. `shapes` is (order, terms)."""
    _, kind = group(list(shapes))
    members: list[Ints] = []
    for same in np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1]):
        cells = len(same) * classes * prod(shapes[:, same[0]].tolist())
        members += np.array_split(same, min(len(same), ceil(cells / most_cells)))
    return members
