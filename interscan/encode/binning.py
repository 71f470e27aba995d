"""Find the bin of each row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.native.loader import routines
from interscan.read.part import Chunk
from interscan.read.values.column import Column
from interscan.read.values.singles import singles_up_to

_BYTE_CODES = 256
# Up to here, NumPy is faster to try every edge than to search.
_FEW_EDGES = 32


@dataclass(frozen=True, eq=False)
class Binner:
    """Bins are closed on the right and count from 0. A missing value gets the number after the last.

    With `compiled`, the compiled routine is used even where the reader would not load it.
    """

    column: Column
    edges: Floats
    compiled: bool = False

    @property
    def can_bin_early(self) -> bool:
        """Whether a reader may call `bin_stored` on each plain numeric column that it decodes, and drop the numbers."""
        return self.column.takes_bare_numbers and _fit_a_byte(self.edges)

    def read(self, chunk: Chunk, strict: bool) -> Ints:
        name = self.column.name
        if name in chunk.binned:
            return chunk.columns[name].to_numpy()
        return self._bin(self.column.comparable_numbers(chunk, strict), chunk.compiled)

    def bin_stored(self, array: pa.Array, compiled: bool) -> Ints:
        return self._bin(self.column.bare_numbers(array), compiled)

    def _bin(self, numbers: Floats, compiled: bool) -> Ints:
        edges = self._single_edges if numbers.dtype == np.float32 else self.edges
        return find_bins(edges, numbers, compiled or self.compiled)

    @cached_property
    def _single_edges(self) -> Floats:
        return singles_up_to(self.edges)


def find_bins(edges: Floats, numbers: Floats, compiled: bool) -> Ints:
    """The number of edges below each number, and for NaN one more than there can be. As bytes, if they fit."""
    if compiled and _fit_a_byte(edges) and routines("binning"):
        return _compiled_bins(edges, numbers)
    bins: Ints
    if len(edges) <= _FEW_EDGES:
        bins = np.zeros(len(numbers), np.uint8)
        for edge in edges:
            bins += (edge < numbers).view(np.uint8)
    else:
        bins = np.searchsorted(edges, numbers).astype(np.uint8 if _fit_a_byte(edges) else np.int32)
    bins[np.isnan(numbers)] = len(edges) + 1
    return bins


def _compiled_bins(edges: Floats, numbers: Floats) -> Ints:
    padded = np.full(_BYTE_CODES + 1, np.inf, numbers.dtype)
    padded[: len(edges)] = edges
    padded[-1] = len(edges)
    bins = np.empty(len(numbers), np.uint8)
    routines("binning")["bin_singles" if numbers.dtype == np.float32 else "bin_doubles"](bins, numbers, padded)
    return bins


def _fit_a_byte(edges: Floats) -> bool:
    return len(edges) + 1 < _BYTE_CODES
