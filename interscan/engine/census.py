"""Which clusters there are, and their strata, in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from interscan.arrays import Floats
from interscan.cells.cache import Batch
from interscan.encode.clusters import KEY_LIMIT

# So many clusters are listed one by one, at 16 bytes each. Of more, a random share is listed.
MOST_IN_CENSUS = 2**21


@dataclass(frozen=True)
class Census:
    """The clusters whose `keys` lie in the lowest `share` of their range, in order, and the keys of their `strata`.

    Keys are as good as random, so that share is a sample of the clusters (Bar-Yossef et al., 2002).
    """

    keys: Floats
    strata: Floats
    share: float = 1

    @classmethod
    def of(cls, batches: Iterable[Batch]) -> "Census":
        census = cls(np.zeros(0), np.zeros(0))
        waiting: list[Census] = []
        for batch in batches:
            waiting.append(cls(batch.cluster, batch.stratum))
            if sum(len(part.keys) for part in waiting) > MOST_IN_CENSUS:
                census = cls.joined([census, *waiting])
                waiting = []
        return cls.joined([census, *waiting])

    @classmethod
    def joined(cls, parts: list["Census"]) -> Self:
        share = min(part.share for part in parts)
        keys = np.concatenate([part.keys for part in parts])
        has_strata = any(part.strata.any() for part in parts)
        if has_strata:
            order = np.argsort(keys)
            keys = keys[order]
            strata = np.concatenate([part.strata for part in parts])[order]
        else:  # Sorting the keys alone is several times faster.
            keys.sort()
        is_first = np.ones(len(keys), bool)
        np.not_equal(keys[1:], keys[:-1], out=is_first[1:])
        distinct = keys.compress(is_first)
        of_distinct = strata.compress(is_first) if has_strata else np.zeros(len(distinct))
        while (count := np.searchsorted(distinct, share * KEY_LIMIT)) > MOST_IN_CENSUS:
            share /= 2
        return cls(distinct[:count], of_distinct[:count], share)

    @property
    def is_whole(self) -> bool:
        return self.share == 1

    @property
    def clusters(self) -> int:
        """Unless the census `is_whole`, an estimate with a standard error below 0.1%."""
        return round(len(self.keys) / self.share)
