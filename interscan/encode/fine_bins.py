"""The fine bins of a number, over which its main effect can follow a curve. Each lies within one of the coarse bins."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from interscan.arrays import Floats, Ints

# With the missing level, this many fit in a byte.
MOST_FINE_BINS = 255
# However many coarse bins there are, the fine ones add at least this many edges.
_LEAST_ADDED = 16
_REFINEMENTS = np.geomspace(1.2, 100, 25)
# Of the range of the finite values.
_BEYOND = 0.01


@dataclass(frozen=True)
class FineBins:
    """Bins are closed on the right. For each, `rows` and `centres` are the sample's rows and their mean value, and
    `coarse` is the coarse bin that holds it.
    """

    edges: Floats
    rows: Floats
    centres: Floats
    coarse: Ints

    @classmethod
    def of(cls, values: Floats, rows: Floats, coarse_edges: Floats) -> Self:
        """`values` are distinct and sorted."""
        coarse = np.searchsorted(coarse_edges, values)
        edges = values[:-1].copy()
        ends = np.flatnonzero(np.diff(coarse))
        edges[ends] = coarse_edges[coarse[ends]]
        # An infinite value stands just beyond the others.
        finite = values[np.isfinite(values)]
        beyond = _BEYOND * finite[-1] - _BEYOND * finite[0]
        centres = np.clip(values, finite[0] - beyond, finite[-1] + beyond)
        each_value = cls(edges=edges, rows=rows, centres=centres, coarse=coarse)
        return each_value.thinned(MOST_FINE_BINS)[0]

    @property
    def size(self) -> int:
        return len(self.rows)

    def thinned(self, most: int) -> tuple[Self, Ints]:
        """At most so many bins, if the coarse ones leave room; and the new bin of each old one."""
        ends = np.flatnonzero(np.diff(self.coarse))
        if self.size <= most:
            added: Ints = np.arange(self.size - 1)
        else:
            added = _finest_cuts(self.rows, max(most - len(ends), _LEAST_ADDED))
        ends = np.union1d(ends, added[added < self.size - 1])
        new_bin = np.searchsorted(ends, np.arange(self.size))
        rows = np.bincount(new_bin, self.rows)
        centres = np.bincount(new_bin, self.centres * (self.rows / rows[new_bin]))
        coarse = self.coarse[np.append(ends, self.size - 1)]
        return type(self)(edges=self.edges[ends], rows=rows, centres=centres, coarse=coarse), new_bin


def tail_quantiles(rows: Floats, parts: int) -> Ints:
    """The places that cut a run of bins into at most so many parts, which are smaller towards both ends.

    Values lie far apart in the tails, so parts of equal rows would hide most of a curve there. The shares below the
    cuts are those of the arcsine law: (1 - cos(pi k / parts)) / 2.
    """
    shares = (1 - np.cos(np.pi * np.arange(1, parts) / parts)) / 2
    below = np.cumsum(rows)
    return np.unique(np.searchsorted(below, shares * below[-1]))


def _finest_cuts(rows: Floats, parts: int) -> Ints:
    """Ties make many quantiles fall on one place. What that saves goes to the thin stretches between them."""
    cuts = tail_quantiles(rows, parts)
    for wanted in parts * _REFINEMENTS:
        finer = tail_quantiles(rows, int(wanted))
        if len(finer) >= parts:
            break
        cuts = finer
    return cuts
