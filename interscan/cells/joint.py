"""The pass for a model: group the rows that share all their predictors."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.pooling import pool_levels
from interscan.cells.stats import Stats, group, merge_into
from interscan.cells.summarise import no_rows
from interscan.encode.folding import Folding, RowStats, Totals
from interscan.encode.levels import Levels
from interscan.encode.rows import RowReader, Rows
from interscan.errors import OptionError
from interscan.glm.densities import Density
from interscan.messages import counted, size_text
from interscan.options import FactorOptions
from interscan.read.part import Piece
from interscan.resources import MIB, Resources, Workers

# The interpreter, its libraries, and the pieces being read.
_RESERVED = 200 * MIB


class TooLargeError(OptionError):
    """A model cannot be fitted within the memory limit."""


class JointCells(NamedTuple):
    """`codes` has a row for each factor, and `numbers` one for each covariate."""

    codes: Ints
    numbers: Floats
    classes: Ints
    stats: Stats

    def merged(self) -> "JointCells":
        numbered = [np.unique(values, return_inverse=True)[1] for values in self.numbers]
        first, index = group([*self.codes, *numbered, self.classes])
        stats = merge_into(index, self.stats, len(first))
        return JointCells(self.codes[:, first], self.numbers[:, first], self.classes[first], stats)

    @classmethod
    def joined(cls, parts: Sequence["JointCells"]) -> "JointCells":
        codes, numbers, classes, stats = zip(*parts, strict=True)
        return cls(np.hstack(codes), np.hstack(numbers), np.concatenate(classes), Stats.concatenate(stats)).merged()


@dataclass(frozen=True)
class Joint:
    """With `has_offset`, the last row of the cells' numbers is an offset that could not be folded into the target."""

    cells: JointCells
    factors: tuple[Levels, ...]
    classes: tuple[str, ...]
    has_offset: bool
    folding: Folding
    totals: Totals
    density: Density
    rows_used: int
    dropped: dict[str, int]

    @property
    def level_rows(self) -> list[Floats]:
        pairs = zip(self.factors, self.cells.codes, strict=True)
        return [np.bincount(codes, self.cells.stats.n, levels.size) for levels, codes in pairs]

    def pooled(self, options: FactorOptions) -> Self:
        pooled = [pool_levels(*item, options) for item in zip(self.factors, self.level_rows, strict=True)]
        if all(new.levels is old for new, old in zip(pooled, self.factors, strict=True)):
            return self
        codes = np.array([new.places[codes] for new, codes in zip(pooled, self.cells.codes, strict=True)], np.int32)
        return replace(
            self, cells=self.cells._replace(codes=codes).merged(), factors=tuple(new.levels for new in pooled)
        )


def check_cells(cells: float, variables: int, resources: Resources) -> None:
    """A cell is held as its statistics and keys, twice while merging, and with the solver's few arrays."""
    if (needed := _RESERVED + cells * (260 + 28 * variables)) > resources.memory:
        raise TooLargeError(
            f"the joint table has at least {counted(cells, 'cell')}, which need {size_text(needed)}, but the memory "
            f"limit is {size_text(resources.memory)}.",
            "Use fewer variables or levels, or raise --memory.",
        )


def collect_joint(reader: RowReader, folding: Folding, resources: Resources, progress: Callable[[int], None]) -> Joint:
    family = folding.likelihood.family.name if folding.likelihood else "gaussian"
    folds = folding.likelihood is None or folding.likelihood.folds_offset

    def read(piece: Piece) -> tuple[Rows, RowStats, Totals, Density]:
        rows = reader.read(piece())
        seen = rows.observed
        prior, freq = (np.ones(len(seen.y)) if values is None else values for values in (seen.weights, seen.freq))
        return rows, *folding.fold(seen), Density.of_rows(family, seen.y, prior, freq, seen.trials)

    response, factors = reader.plan.response, reader.factors
    totals, density, dropped, rows_used = Totals(), Density(), Counter[str](), 0
    parts: list[JointCells] = []
    with Workers(resources.threads) as workers:
        for (observed, values, numbers), rows, more, constants in workers.in_order(
            read, reader.pieces(), resources.pieces_ahead
        ):
            dropped.update(observed.dropped)
            progress((count := len(rows.y)) + sum(observed.dropped.values()))
            if not count:
                continue
            totals, density = totals.merge(more, folding.tracked, folding.shift), density.plus(constants)
            rows_used += count
            coded = [factor.code(item, rows.freq) for factor, item in zip(factors, values, strict=True)]
            codes = np.array([table[index] for table, index in coded], np.int32).reshape(-1, count)
            if not folds and observed.total_offset is not None:
                numbers.append(observed.total_offset)
            classes = labelled.table[labelled.index] if (labelled := response.code(observed)) else np.zeros(count)
            stats = Stats(np.ones(count) if rows.freq is None else rows.freq, rows.weight, rows.y, np.zeros(count))
            parts.append(JointCells(codes, np.reshape(numbers, (-1, count)), classes.astype(np.int16), stats).merged())
            # Merging only when the newcomers outnumber the rest keeps the cost linear.
            if sum(len(part.classes) for part in parts[1:]) > len(parts[0].classes):
                parts = [JointCells.joined(parts)]
            check_cells(len(parts[0].classes), len(codes) + len(numbers), resources)
    if not parts:
        raise no_rows(reader.plan.dataset.title, +dropped)
    cells, levels, labels = JointCells.joined(parts), [], tuple[str, ...]()
    check_cells(len(cells.classes), len(cells.codes) + len(cells.numbers), resources)
    for factor, codes in zip(factors, cells.codes, strict=True):
        found, places = factor.levels(np.bincount(codes, cells.stats.n, factor.size))
        codes[:] = places[codes]
        levels.append(found)
    if response.classes:
        found, places = response.classes.levels(np.bincount(cells.classes, cells.stats.n, response.classes.size))
        cells, labels = cells._replace(classes=places[cells.classes]), found.labels
    has_offset = len(cells.numbers) > len(reader.covariates)
    # In the order of the levels, whatever the order of the rows.
    return Joint(cells.merged(), tuple(levels), labels, has_offset, folding, totals, density, rows_used, dict(+dropped))
