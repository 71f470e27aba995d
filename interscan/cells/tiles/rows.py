"""The cached rows, in long runs, and with their codes as the levels that the tests have."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.cells.cache import Cache
from interscan.cells.means import response_stats
from interscan.cells.stats import Stats
from interscan.encode.family_choice import Outcome
from interscan.encode.folding import Folding, RowStats
from interscan.encode.levels import Codes


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What the cache's codes stand for. Factor f is its row `sources[f]`, where code c is the level `levels[f][c]`.

    Likewise code c of its last row is the class `classes[c]`.
    """

    sources: Sequence[int]
    levels: Sequence[Ints]
    sizes: Ints
    classes: Ints
    folding: Folding
    outcome: Outcome

    @cached_property
    def stored_classes(self) -> int:
        return int(self.classes.max()) + 1

    @property
    def tested_classes(self) -> int:
        """A binomial target's two become a response of 0 and 1."""
        return self.stored_classes if self.outcome.likelihood.family.is_multinomial else 1


class Responses(NamedTuple):
    """There are no `classes` where there is only one."""

    rows: RowStats
    classes: Ints | None


@dataclass(frozen=True)
class CodedRows:
    """A run is a range of the cache's batches. Safe on any thread."""

    cache: Cache
    meaning: Meaning

    def runs(self, most_rows: int) -> list[range]:
        """A batch that is longer than `most_rows` is a run of its own."""
        runs = []
        first = 0
        rows = 0
        for at, length in enumerate(self.cache.lengths):
            if rows and rows + length > most_rows:
                runs.append(range(first, at))
                first = at
                rows = 0
            rows += length
        return [*runs, range(first, self.cache.batches)]

    def codes(self, run: range, factors: Sequence[int]) -> list[Codes]:
        sources = np.take(self.meaning.sources, factors)
        span = slice(sources.min(), sources.max() + 1)
        places = sources - span.start
        parts = (self.cache.codes(at, span) for at in run)
        if len(sources) < span.stop - span.start:  # The factors in between are let go, a batch at a time.
            joined = _joined([part[places] for part in parts])
            places = np.arange(len(sources))
        else:
            joined = _joined(list(parts))
        return [Codes(self.meaning.levels[factor], joined[row]) for factor, row in zip(factors, places, strict=True)]

    def as_stored(self, run: range) -> Responses:
        """As a summary counts them."""
        batches = [self.cache.batch(at, factors=slice(-1, None)) for at in run]
        codes, freq, weight, y = (
            np.concatenate([getattr(batch, name) for batch in batches], axis=-1)
            for name in ("codes", "freq", "weight", "y")
        )
        rows = RowStats(freq=None if (freq == 1).all() else freq, weight=weight, y=y, small_whole=False)
        return Responses(rows, self.meaning.classes[codes[0]] if self.meaning.stored_classes > 1 else None)

    def as_tested(self, run: range) -> Responses:
        """As the family sees them."""
        meaning = self.meaning
        rows, classes = self.as_stored(run)
        if meaning.tested_classes > 1:
            return Responses(rows, classes)
        each = Stats(n=rows.weight, weight=rows.weight, mean=rows.y, sum_squares=rows.y)
        of_class = np.zeros(1, int) if classes is None else classes
        y = response_stats(each, of_class, meaning.folding, meaning.outcome).mean
        return Responses(rows._replace(y=y), None)


def _joined(batches: Sequence[Ints]) -> Ints:
    """Each is (factors, rows). A single one is not copied."""
    if len(batches) == 1:
        return batches[0]
    return np.concatenate(batches, axis=1)
