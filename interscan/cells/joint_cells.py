"""The cells of a joint table: rows that share all their predictors, and the memory that they take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.stats import Groups, Stats, group, merge_into
from interscan.resources import MIB

# The interpreter, its libraries, and the pieces being read.
RESERVED = 200 * MIB
# A cell is held as its statistics and keys, twice while merging, and with the solver's few arrays.
_CELL_BYTES = 260
_BYTES_PER_VARIABLE = 28


def cell_bytes(variables: int) -> int:
    return _CELL_BYTES + _BYTES_PER_VARIABLE * variables


class JointCells(NamedTuple):
    """`codes` is (factors, cells), `numbers` is (covariates, cells), and the rest are (cells,)."""

    codes: Ints
    numbers: Floats
    classes: Ints
    stats: Stats

    @property
    def size(self) -> int:
        return len(self.classes)

    @property
    def variables(self) -> int:
        return len(self.codes) + len(self.numbers)

    def groups(self) -> Groups:
        """The cells that are alike, numbered in the order that `merged` leaves."""
        ranks = [np.unique(values, return_inverse=True)[1] for values in self.numbers]
        return group([*self.codes, *ranks, self.classes])

    def merged(self) -> "JointCells":
        examples, of_row = self.groups()
        stats = merge_into(of_row, self.stats, len(examples))
        return JointCells(self.codes[:, examples], self.numbers[:, examples], self.classes[examples], stats)

    @classmethod
    def joined(cls, parts: Sequence["JointCells"]) -> "JointCells":
        codes, numbers, classes, stats = zip(*parts, strict=True)
        return cls(np.hstack(codes), np.hstack(numbers), np.concatenate(classes), Stats.concatenate(stats)).merged()
