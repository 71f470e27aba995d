"""Which rows are held out, and which bucket a cluster goes to. Neither depends on how the data are read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from interscan.arrays import Bools, Floats, Ints
from interscan.cells.cache import Batch
from interscan.encode.clusters import scrambled

# Clusters are summed in this many buckets, which are independent since the clusters are. That bounds the memory, and
# still estimates a variance to within a tenth.
BUCKETS = 256
# Up to this many clusters are known one by one, and are shared out evenly. More go by chance, which then is even
# enough.
MOST_LISTED_CLUSTERS = 2**14
# From this variance on, a binomial count is normal for our purpose.
_NEARLY_NORMAL = 1000


@dataclass(frozen=True)
class Clusters:
    """`keys` are those of all the clusters, in order, unless there are more than `MOST_LISTED_CLUSTERS`."""

    keys: Floats | None

    @property
    def buckets(self) -> int:
        return BUCKETS if self.keys is None else min(len(self.keys), BUCKETS)

    def bucket_of(self, keys: Floats) -> Ints:
        if self.keys is None:
            return keys.astype(np.int64) % BUCKETS
        return np.searchsorted(self.keys, keys) % BUCKETS

    def are_held(self, keys: Floats, share: float) -> Bools:
        if self.keys is None:
            return _uniform(keys) < share
        held = max(round(share * len(self.keys)), 1)
        return self._draws[np.searchsorted(self.keys, keys)] < held

    @cached_property
    def _draws(self) -> Ints:
        """Each cluster's place in a fixed shuffle."""
        assert self.keys is not None
        return np.argsort(np.argsort(_uniform(self.keys)))


def split(batch: Batch, first_row: int, share: float, clusters: Clusters | None) -> tuple[Batch, Batch]:
    """The rows to fit, and the `share` that is held out. A row that stands for many may be partly in each."""
    if clusters:
        held = batch.freq * clusters.are_held(batch.cluster, share)
    else:
        held = _binomial(_uniform(first_row + np.arange(batch.rows)), batch.freq, share)
    return _with_frequencies(batch, batch.freq - held), _with_frequencies(batch, held)


def _with_frequencies(batch: Batch, freq: Floats) -> Batch:
    return batch._replace(freq=freq, weight=batch.weight * (freq / batch.freq)).take(np.flatnonzero(freq))


def _uniform(numbers: Floats) -> Floats:
    """A number in (0, 1) for each whole number, as if drawn at random."""
    return ((scrambled(numbers.astype(np.uint64)) >> np.uint64(12)) + 0.5) / 2**52


def _binomial(uniform: Floats, trials: Floats, share: float) -> Floats:
    """The quantiles of the binomial distribution, counted from the top."""
    counts = (uniform < share).astype(float)
    variance = trials * share * (1 - share)
    many = variance > _NEARLY_NORMAL
    counts[many] = np.round(trials[many] * share - special.ndtri(uniform[many]) * np.sqrt(variance[many]))
    some = (trials > 1) & ~many
    below = 1 - uniform[some]
    is_zero = below <= (1 - share) ** trials[some]
    counts[some] = np.where(is_zero, 0, np.ceil(special.bdtrik(below, trials[some], share)))
    return counts
