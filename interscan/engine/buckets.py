"""Deal the clusters into a few hundred buckets. Buckets are independent since the clusters are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.engine.census import Census
from interscan.engine.holdout import BUCKETS, MOST_LISTED_CLUSTERS, Clusters

# Up to so many clusters each have a bucket of their own. A test takes time as the cube of the buckets.
MOST_APART = 512
# Strata of at least the second number of clusters, on average, are dealt to hands of the first number of buckets.
_WIDE_HAND = 8
_LARGE_STRATUM = 32
_PAIR = 2


@dataclass(frozen=True)
class Buckets(Clusters):
    """`places` has the bucket of each of the `keys`; with none, a key's last digits choose it.

    Where there are strata, `hands` numbers the groups of buckets within which the strata's means cancel. Where each
    cluster has its own bucket these are the strata themselves. Otherwise the clusters are lined up by stratum, and
    each stretch of that line is dealt round one hand of `width` buckets, as in the grouped methods of Wolter (2007,
    3.7). Of a stratum that does not go round evenly, some of the mean is left, which errs on the safe side.
    """

    count: int
    places: Ints | None = None
    hands: Ints | None = None
    width: int = _PAIR

    @classmethod
    def of(cls, census: Census) -> Self:
        """Strata are left out of account unless the census is whole."""
        clusters = len(census.keys)
        _, strata, sizes = np.unique(census.strata, return_inverse=True, return_counts=True)
        has_strata = len(sizes) > 1 and census.is_whole
        if not has_strata and clusters > MOST_LISTED_CLUSTERS:
            return cls(None, count=BUCKETS)
        order = np.argsort(strata, kind="stable")
        places = np.empty(clusters, int)
        places[order] = np.arange(clusters)
        apart = cls(census.keys, count=clusters, places=places, hands=strata[order] if has_strata else None)
        if clusters <= MOST_APART:
            return apart
        width = _WIDE_HAND if sizes.mean() >= _LARGE_STRATUM else _PAIR
        dealt = apart._dealt(BUCKETS, width)
        assert dealt.places is not None
        return cls(census.keys, count=dealt.count, places=dealt.places[places], hands=dealt.hands, width=width)

    @property
    def buckets(self) -> int:
        return self.count

    def bucket_of(self, keys: Floats) -> Ints:
        if self.keys is None or self.places is None:
            return keys.astype(np.int64) % self.count
        order = np.argsort(keys)  # Searching in order stays in the cache.
        found = np.empty(len(keys), self.places.dtype)
        found[order] = self.places[np.searchsorted(self.keys, keys[order])]
        return found

    def at_most(self, count: int) -> "Buckets":
        """Fewer buckets, for a large table. Their `places` say where each of these goes."""
        if count >= self.count:
            return Buckets(None, self.count, np.arange(self.count), self.hands, self.width)
        return self._dealt(count, self.width)

    def _dealt(self, count: int, width: int) -> "Buckets":
        line = np.arange(self.count)
        if self.hands is None:
            return Buckets(None, count, line % count)
        hands = count // width
        rounds = -(-self.count // width)
        places = line // width * hands // rounds * width + line % width
        return Buckets(None, hands * width, places, np.arange(hands * width) // width, width)
