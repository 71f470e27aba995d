"""The routines of `encode/binning.py`, which has their twin."""

from typing import Any

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.native.arguments import inlined, vector

# Rows that take each step together, so that no step waits for the one before it.
_BLOCK = 2048
# Up to here, it is faster to try every edge on a vector of rows than to search for each row.
_FEW_EDGES = 64


@inlined
def _find_bins(arguments: Ints, kind: Any) -> None:
    """Count the `edges` below each of the `numbers`. There are at most 254, so that NaN can have the next code.

    Infinities follow the edges, to make 256 places. Then comes the number of edges.
    """
    bins = vector(arguments, 0, np.uint8)
    numbers = vector(arguments, 1, kind)
    edges = vector(arguments, 2, kind)
    count = int(edges[256])
    low = 0
    while low < len(numbers):
        high = min(low + _BLOCK, len(numbers))
        _find_in_block(bins[low:high], numbers[low:high], edges, count)
        low = high


@inlined
def _find_in_block(bins: Ints, numbers: Floats, edges: Floats, count: int) -> None:
    for row in range(len(bins)):
        bins[row] = 0
    if count <= _FEW_EDGES:
        for at in range(count):
            edge = edges[at]
            for row in range(len(bins)):
                bins[row] += np.uint8(edge < numbers[row])
    else:
        step = 128
        while step:
            ahead = edges[step - 1 :]
            for row in range(len(bins)):
                bins[row] += np.uint8(step * (ahead[bins[row]] < numbers[row]))
            step >>= 1
    missing = np.uint8(count + 1)
    for row in range(len(bins)):
        bins[row] = bins[row] if numbers[row] == numbers[row] else missing


def bin_doubles(arguments: Ints) -> None:
    _find_bins(arguments, np.float64)


def bin_singles(arguments: Ints) -> None:
    _find_bins(arguments, np.float32)
