"""The pass for a model: group the rows that share all their predictors."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.pooling import pool_each
from interscan.cells.stats import Stats, group, merge_into
from interscan.cells.summarise import no_rows
from interscan.encode.folding import Folding, RowStats
from interscan.encode.levels import Factor, Levels
from interscan.encode.rows import RowReader, Rows
from interscan.encode.target_columns import Observed
from interscan.encode.totals import Totals
from interscan.errors import OptionError
from interscan.glm.densities import Density
from interscan.messages import counted, size_text
from interscan.options import FactorOptions
from interscan.read.part import Piece
from interscan.resources import MIB, Resources, Workers

# The interpreter, its libraries, and the pieces being read.
_RESERVED = 200 * MIB
# A cell is held as its statistics and keys, twice while merging, and with the solver's few arrays.
_CELL_BYTES = 260
_BYTES_PER_VARIABLE = 28


class TooLargeError(OptionError):
    """A model cannot be fitted within the memory limit."""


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

    def merged(self) -> "JointCells":
        ranks = [np.unique(values, return_inverse=True)[1] for values in self.numbers]
        examples, of_row = group([*self.codes, *ranks, self.classes])
        stats = merge_into(of_row, self.stats, len(examples))
        return JointCells(self.codes[:, examples], self.numbers[:, examples], self.classes[examples], stats)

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
        pooled = pool_each(self.factors, self.level_rows, options)
        if pooled is None:
            return self
        codes = np.array([new.places[codes] for new, codes in zip(pooled, self.cells.codes, strict=True)], np.int32)
        cells = self.cells._replace(codes=codes).merged()
        return replace(self, cells=cells, factors=tuple(new.levels for new in pooled))


def check_cells(cells: float, variables: int, resources: Resources) -> None:
    needed = _RESERVED + cells * (_CELL_BYTES + _BYTES_PER_VARIABLE * variables)
    if needed > resources.memory:
        raise TooLargeError(
            f"the joint table has at least {counted(cells, 'cell')}, which need {size_text(needed)}, but the memory "
            f"limit is {size_text(resources.memory)}.",
            "Use fewer variables or levels, or raise --memory.",
        )


class _FoldedPiece(NamedTuple):
    """All that can be made of a piece on any thread."""

    rows: Rows
    stats: RowStats
    totals: Totals
    density: Density


def collect_joint(reader: RowReader, folding: Folding, resources: Resources, progress: Callable[[int], None]) -> Joint:
    def read(piece: Piece) -> _FoldedPiece:
        rows = reader.read(piece())
        stats, totals = folding.fold(rows.observed)
        return _FoldedPiece(rows=rows, stats=stats, totals=totals, density=_density(rows.observed, folding))

    totals = Totals()
    density = Density()
    dropped: Counter[str] = Counter()
    rows_used = 0
    parts: list[JointCells] = []
    with Workers(resources.threads) as workers:
        for piece in workers.in_order(read, reader.pieces(), resources.pieces_ahead):
            count = len(piece.stats.y)
            dropped.update(piece.rows.observed.dropped)
            progress(count + sum(piece.rows.observed.dropped.values()))
            if not count:
                continue
            totals = totals.merge(piece.totals, folding.tracked, folding.shift)
            density = density.plus(piece.density)
            rows_used += count
            parts.append(_cell_for_each_row(piece, reader, folding).merged())
            # Merging only when the newcomers outnumber the rest keeps the cost linear.
            if sum(part.size for part in parts[1:]) > parts[0].size:
                parts = [JointCells.joined(parts)]
            check_cells(parts[0].size, parts[0].variables, resources)
    reasons = {reason: rows for reason, rows in dropped.items() if rows > 0}
    if not parts:
        raise no_rows(reader.plan.dataset.title, reasons)
    cells = JointCells.joined(parts)
    check_cells(cells.size, cells.variables, resources)

    levels = tuple(_recode(codes, factor, cells) for factor, codes in zip(reader.factors, cells.codes, strict=True))
    class_labels: tuple[str, ...] = ()
    if classes := reader.plan.response.classes:
        cells = cells._replace(classes=cells.classes.astype(np.int32))
        class_labels = _recode(cells.classes, classes, cells).labels
    return Joint(
        cells=cells.merged(),  # In the order of the levels, whatever the order of the rows.
        factors=levels,
        classes=class_labels,
        has_offset=len(cells.numbers) > len(reader.covariates),
        folding=folding,
        totals=totals,
        density=density,
        rows_used=rows_used,
        dropped=reasons,
    )


def _density(observed: Observed, folding: Folding) -> Density:
    family = folding.likelihood.family.name if folding.likelihood else "gaussian"
    weights = _or_ones(observed.weights, len(observed.y))
    freq = _or_ones(observed.freq, len(observed.y))
    return Density.of_rows(family, observed.y, weights, freq, observed.trials)


def _cell_for_each_row(piece: _FoldedPiece, reader: RowReader, folding: Folding) -> JointCells:
    """This codes the levels, so pieces must come one at a time."""
    observed, values, numbers, *_ = piece.rows
    rows = piece.stats
    count = len(rows.y)
    codes = [factor.code(own, rows.freq).by_row() for factor, own in zip(reader.factors, values, strict=True)]
    if folding.likelihood and not folding.likelihood.folds_offset and observed.total_offset is not None:
        numbers = [*numbers, observed.total_offset]
    classes = np.zeros(count, np.int16)
    if class_codes := reader.plan.response.code(observed):
        classes[:] = class_codes.by_row()
    return JointCells(
        codes=np.array(codes, np.int32).reshape(-1, count),
        numbers=np.reshape(numbers, (-1, count)),
        classes=classes,
        stats=Stats(n=_or_ones(rows.freq, count), weight=rows.weight, mean=rows.y, sum_squares=np.zeros(count)),
    )


def _recode(codes: Ints, factor: Factor, cells: JointCells) -> Levels:
    """Change the cells' `codes`, in place, from the order in which levels appeared to their natural order."""
    levels, places = factor.levels(np.bincount(codes, cells.stats.n, factor.size))
    codes[:] = places[codes]
    return levels


def _or_ones(values: Floats | None, count: int) -> Floats:
    return np.ones(count) if values is None else values
