"""The pass for a model: group the rows that share all their predictors."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.cells.joint_cells import RESERVED, JointCells, cell_bytes
from interscan.cells.pooling import pool_each
from interscan.cells.portions import PortionCollector, Portions
from interscan.cells.stats import Stats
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
from interscan.resources import Resources, Workers


class TooLargeError(OptionError):
    """A model cannot be fitted within the memory limit."""


@dataclass(frozen=True)
class Joint:
    """With `has_offset`, the last row of the cells' numbers is an offset that could not be folded into the target.

    There are `portions` if the model is to have a sandwich.
    `survey_mean` is the mean weight, if the rows have survey weights.
    """

    cells: JointCells
    factors: tuple[Levels, ...]
    classes: tuple[str, ...]
    has_offset: bool
    folding: Folding
    totals: Totals
    density: Density
    rows_used: int
    dropped: dict[str, int]
    portions: Portions | None = None
    survey_mean: float | None = None

    @property
    def level_rows(self) -> list[Floats]:
        pairs = zip(self.factors, self.cells.codes, strict=True)
        return [np.bincount(codes, self.cells.stats.n, levels.size) for levels, codes in pairs]

    @property
    def weight_scale(self) -> float:
        """The unit of survey weights means nothing, so they are given a mean of 1."""
        return 1 / (self.survey_mean or 1)

    @property
    def has_likelihood(self) -> bool:
        """Rows in clusters have none, nor have those of a survey."""
        return self.survey_mean is None and not (self.portions and self.portions.are_clustered)

    def pooled(self, options: FactorOptions) -> Self:
        pooled = pool_each(self.factors, self.level_rows, options)
        if pooled is None:
            return self
        recoded = partial(_recoded, places=[new.places for new in pooled])
        return replace(
            self,
            cells=recoded(self.cells),
            factors=tuple(new.levels for new in pooled),
            portions=self.portions and self.portions.changed(recoded),
        )


def check_cells(cells: float, variables: int, resources: Resources) -> None:
    needed = RESERVED + cells * cell_bytes(variables)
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


def collect_joint(
    reader: RowReader,
    folding: Folding,
    resources: Resources,
    progress: Callable[[int], None],
    in_portions: bool = False,
) -> Joint:
    def read(piece: Piece) -> _FoldedPiece:
        rows = reader.read(piece())
        stats, totals = folding.fold(rows.observed)
        return _FoldedPiece(rows=rows, stats=stats, totals=totals, density=_density(rows.observed, folding))

    totals = Totals()
    density = Density()
    dropped: Counter[str] = Counter()
    rows_used = 0
    is_survey = "survey_weights" in reader.plan.roles
    survey_total = 0.0
    parts: list[JointCells] = []
    portions = PortionCollector(resources.memory) if in_portions else None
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
            if is_survey:
                observed = piece.rows.observed
                survey_total += float(_or_ones(observed.weights, count) @ _or_ones(observed.freq, count))
            by_row = _cell_for_each_row(piece, reader, folding)
            parts.append(by_row.merged())
            if portions:
                portions.add(by_row, piece.rows)
            # Merging only when the newcomers outnumber the rest keeps the cost linear.
            if sum(part.size for part in parts[1:]) > parts[0].size:
                parts = [JointCells.joined(parts)]
            check_cells(parts[0].size + (portions.size if portions else 0), parts[0].variables, resources)
    reasons = {reason: rows for reason, rows in dropped.items() if rows > 0}
    if not parts:
        raise no_rows(reader.plan.dataset.title, reasons)
    cells = JointCells.joined(parts)
    split = portions.merged() if portions else None
    check_cells(cells.size + (split.size if split else 0), cells.variables, resources)

    ordered = [_in_order(factor, codes, cells) for factor, codes in zip(reader.factors, cells.codes, strict=True)]
    class_labels: tuple[str, ...] = ()
    class_places = None
    if classes := reader.plan.response.classes:
        class_levels, class_places = _in_order(classes, cells.classes, cells)
        class_labels = class_levels.labels
    recoded = partial(_recoded, places=[places for _, places in ordered], class_places=class_places)
    return Joint(
        cells=recoded(cells),  # In the order of the levels, whatever the order of the rows.
        factors=tuple(levels for levels, _ in ordered),
        classes=class_labels,
        has_offset=len(cells.numbers) > len(reader.covariates),
        folding=folding,
        totals=totals,
        density=density,
        rows_used=rows_used,
        dropped=reasons,
        portions=split and split.changed(recoded),
        survey_mean=survey_total / float(cells.stats.n.sum()) if is_survey else None,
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


def _in_order(factor: Factor, codes: Ints, cells: JointCells) -> tuple[Levels, Ints]:
    """The levels in their natural order, and the place there of each of the cells' `codes`."""
    return factor.levels(np.bincount(codes, cells.stats.n, factor.size))


def _recoded(cells: JointCells, places: Sequence[Ints], class_places: Ints | None = None) -> JointCells:
    """With each factor's codes moved to their `places`, and merged."""
    codes = np.array([own[codes] for own, codes in zip(places, cells.codes, strict=True)], np.int32)
    classes = cells.classes if class_places is None else class_places[cells.classes].astype(np.int32)
    return cells._replace(codes=codes.reshape(cells.codes.shape), classes=classes).merged()


def _or_ones(values: Floats | None, count: int) -> Floats:
    return np.ones(count) if values is None else values
