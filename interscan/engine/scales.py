"""What each factor's cached codes stand for: its levels, or for a binned number the fine bins within them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isqrt
from typing import Self

import numpy as np

from interscan.arrays import Ints
from interscan.encode.fine_bins import MOST_FINE_BINS, FineBins
from interscan.encode.levels import Factor, Levels
from interscan.engine.layout import Side

# A pass crosses every fine bin with every other, so all the numbers together get about this many.
_ALL_FINE_BINS = 6000
_FEWEST_FINE_BINS = 32


@dataclass(frozen=True)
class Scale:
    """The codes are the `fine` bins and then the missing level; or, with no fine bins, the levels themselves.

    One `spare` code may follow, for what other data hold and these do not. `level_of` gives each code's level.
    `from_read` gives the code of each fine bin as it was read, since there may have been more.
    `aliases` give the codes of labels that are no levels here.
    """

    levels: Levels
    level_of: Ints
    fine: FineBins | None = None
    from_read: Ints | None = None
    spare: bool = False
    aliases: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, levels: Levels, factor: Factor, most_bins: int) -> Self:
        if not (factor.fine and factor.is_read_finely):
            return cls(levels, np.arange(levels.size))
        fine, new_bin = factor.fine.thinned(most_bins)
        places = {label: at for at, label in enumerate(levels.labels)}
        # A bin of the sample has no level if all its rows were dropped.
        level_of = [places.get(label, 0) for label in factor.labels(fine.coarse.tolist())]
        if levels.has_missing:
            level_of.append(levels.size - 1)
        return cls(levels, np.array(level_of), fine, from_read=new_bin)

    @property
    def size(self) -> int:
        return len(self.level_of) + self.spare

    def recoding(self, read: Levels, places: Ints) -> Ints:
        """The code for each code of a pass, which found the levels `read` and gave its codes these `places` there."""
        spare = self.size - 1
        missing = len(self.level_of) - 1 if self.levels.has_missing else spare
        if self.from_read is not None:
            return np.append(self.from_read, missing)
        other = len(self.levels.labels) if self.levels.has_pooled else spare
        known = {label: at for at, label in enumerate(self.levels.labels)} | dict(self.aliases)
        codes = [known.get(label, other) for label in read.labels]
        codes += [other] * read.has_pooled + [missing] * read.has_missing
        return np.array(codes or [0])[places]

    def by_level(self, factor: int) -> Side:
        return Side(factor, self.level_of, self.levels.size)


def scales_of(levels: Sequence[Levels], factors: Sequence[Factor], rows: float) -> list[Scale]:
    """For these `levels`, whose `factors` are found by name. Few rows, or many numbers, get fewer fine bins."""
    by_name = {factor.name: factor for factor in factors}
    numbers = sum(by_name[own.name].is_read_finely for own in levels)
    affordable = min(2 * isqrt(int(rows)), _ALL_FINE_BINS // max(numbers, 1))
    most_bins = int(np.clip(affordable, _FEWEST_FINE_BINS, MOST_FINE_BINS))
    return [Scale.of(own, by_name[own.name], most_bins) for own in levels]
