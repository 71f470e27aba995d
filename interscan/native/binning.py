"""The routine of `encode/fine_bins.py`, whose twin is NumPy's `searchsorted`."""

import numpy as np

from interscan.arrays import Ints
from interscan.native.arguments import vector

# Rows that take each step of the search together, so that no step waits for the one before it.
_BLOCK = 512


def find_bins(arguments: Ints) -> None:
    """Count the edges below each number, into `bins`, which are zero. The edges number a power of two."""
    bins = vector(arguments, 0, np.uint32)
    numbers = vector(arguments, 1, np.float64)
    edges = vector(arguments, 2, np.float64)
    low = 0
    while low < len(numbers):
        high = min(low + _BLOCK, len(numbers))
        step = len(edges) >> 1
        while step:
            ahead = edges[step - 1 :]
            for row in range(np.uint64(low), np.uint64(high)):
                bins[row] += np.uint32(step * (ahead[bins[row]] < numbers[row]))
            step >>= 1
        low = high
