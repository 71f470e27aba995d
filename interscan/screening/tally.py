"""How many tests there were, and how they turned out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.screening.likelihood_ratio import Tests


@dataclass(frozen=True, kw_only=True)
class Tally:
    tests: int = 0
    significant: int = 0
    overdispersed: int = 0
    not_converged: int = 0
    skipped: int = 0
    most_dispersion: float = 0

    @classmethod
    def of(cls, ranking: pa.Table) -> Self:
        return cls(
            tests=ranking.num_rows,
            significant=_count(ranking["significant"], True),
            overdispersed=_count(pc.list_flatten(ranking["flags"]), "overdispersed"),
            not_converged=_count(ranking["status"], "not_converged"),
            skipped=_count(ranking["status"], "skipped"),
            most_dispersion=pc.max(ranking["dispersion"]).as_py() or 0,
        )

    @classmethod
    def of_unranked(cls, tests: Tests) -> Self:
        """Which are significant is not known until all the tests are."""
        return cls(
            tests=len(tests.n),
            overdispersed=int(np.count_nonzero(tests.overdispersed)),
            not_converged=int(np.count_nonzero(~tests.converged & ~tests.skipped)),
            skipped=int(np.count_nonzero(tests.skipped)),
            most_dispersion=float(np.fmax.reduce(tests.dispersion, initial=0)),
        )

    def __add__(self, other: "Tally") -> Self:
        return replace(
            self,
            tests=self.tests + other.tests,
            significant=self.significant + other.significant,
            overdispersed=self.overdispersed + other.overdispersed,
            not_converged=self.not_converged + other.not_converged,
            skipped=self.skipped + other.skipped,
            most_dispersion=max(self.most_dispersion, other.most_dispersion),
        )


def _count(values: pa.ChunkedArray, value: object) -> int:
    return pc.sum(pc.equal(values, value)).as_py() or 0
