"""The pass: from a plan to a Summary."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Floats, Ints
from interscan.cells.budget import Budget
from interscan.cells.cache import Batch, Cache
from interscan.cells.counter import TableCounter
from interscan.cells.kernel import load_kernel
from interscan.cells.stats import Cells
from interscan.cells.summary import Origin, Summary, cell_table
from interscan.cells.term_list import Terms
from interscan.encode.folding import Folding, RowStats, Totals
from interscan.encode.levels import Codes, Values
from interscan.encode.plan import Plan
from interscan.encode.rows import RowReader
from interscan.encode.target_columns import Observed
from interscan.errors import DataError
from interscan.messages import dropped_text
from interscan.native.loader import note_any_fallback
from interscan.read.part import Piece
from interscan.resources import Workers


class Collected(NamedTuple):
    """`places` gives the level of each code that the pass used, for each factor and then for the classes."""

    summary: Summary
    places: Sequence[Ints]


class _FoldedPiece(NamedTuple):
    """All that can be made of a piece on any thread. Its levels are not yet coded, since that depends on the order."""

    observed: Observed
    values: list[Values]
    rows: RowStats
    totals: Totals
    cluster: Floats | None
    stratum: Floats | None


@dataclass
class _Tally:
    """What the pass adds up beside the cells."""

    folding: Folding
    totals: Totals = field(default_factory=Totals)
    rows_used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    def add(self, piece: _FoldedPiece) -> None:
        self.totals = self.totals.merge(piece.totals, self.folding.tracked, self.folding.shift)
        self.rows_used += len(piece.rows.y)
        self.dropped.update(piece.observed.dropped)


def collect(
    reader: RowReader, folding: Folding, budget: Budget, progress: Callable[[int], None], cache: Cache | None = None
) -> Collected:
    """`progress` is told the number of rows in each batch. A `cache` gets the rows' codes, and last their classes."""

    def read(piece: Piece) -> _FoldedPiece:
        rows = reader.read(piece())
        stats, totals = folding.fold(rows.observed)
        return _FoldedPiece(rows.observed, rows.values, stats, totals, cluster=rows.cluster, stratum=rows.stratum)

    tally = _Tally(folding)
    with Workers(budget.resources.threads) as workers:
        kernel = workers.submit(load_kernel, budget.compiled)
        counter = TableCounter(budget.arrange, kernel, workers, budget.suits_planes)
        for piece in workers.in_order(read, reader.pieces(budget.compiled), budget.resources.pieces_ahead):
            _count(piece, reader.plan, folding, counter, cache, is_alone=budget.order == 1)
            tally.add(piece)
            note_any_fallback(reader.plan.dataset.notices)
            progress(len(piece.rows.y) + sum(piece.observed.dropped.values()))
        pa.default_memory_pool().release_unused()
        cells = counter.finish() or Cells.empty(budget.order)
    return _summarise(cells, reader.plan, budget.terms, tally)


def _count(
    piece: _FoldedPiece, plan: Plan, folding: Folding, counter: TableCounter, cache: Cache | None, is_alone: bool
) -> None:
    """Code the piece's levels, and hand its rows to the counter and the cache.

    If each factor `is_alone` in its term, the counter takes the very codes that are cached.
    """
    rows = piece.rows
    codes = [factor.code(values, rows.freq) for factor, values in zip(plan.factors, piece.values, strict=True)]
    class_codes = plan.response.code(piece.observed)
    sizes = [factor.size for factor in plan.factors]
    class_count = plan.response.classes.size if plan.response.classes else 1
    if not is_alone:
        counter.add(codes, sizes, class_codes, class_count, rows)
    if cache and len(rows.y):
        finely = [
            Codes(np.arange(len(own.table)), own.index) if factor.is_read_finely else own
            for factor, own in zip(plan.factors, codes, strict=True)
        ]
        batch = _batch(piece, [*finely, class_codes], folding, cache.keeping.exposure)
        cache.append(batch)
        if is_alone:
            counter.add_alone(batch.codes, sizes, class_count, rows)


def _batch(piece: _FoldedPiece, codes: Sequence[Codes | None], folding: Folding, with_exposure: bool) -> Batch:
    """Absent codes are zeros. A number that all rows share is given once."""
    rows = piece.rows
    highest = max(int(own.table.max()) for own in codes if own is not None)
    coded = np.zeros((len(codes), len(rows.y)), np.min_scalar_type(highest))
    for destination, own in zip(coded, codes, strict=True):
        if own is None:
            continue
        if (own.table == np.arange(len(own.table))).all():
            destination[:] = own.index
        else:
            own.table.astype(coded.dtype).take(own.index, out=destination, mode="clip")
    unfolded_offset = None
    if folding.likelihood and not folding.likelihood.folds_offset:
        unfolded_offset = piece.observed.total_offset
    exposure = piece.observed.exposure if with_exposure else None
    return Batch(
        codes=coded,
        freq=np.ones(1) if rows.freq is None else rows.freq,
        weight=rows.weight,
        y=rows.y,
        offset=np.zeros(1) if unfolded_offset is None else unfolded_offset,
        exposure=np.ones(1) if exposure is None else exposure,
        cluster=np.zeros(1) if piece.cluster is None else piece.cluster,
        stratum=np.zeros(1) if piece.stratum is None else piece.stratum,
    )


def _summarise(cells: Cells, plan: Plan, terms: Terms, tally: _Tally) -> Collected:
    """Codes come in order of appearance. A summary has only the levels that occurred, in their natural order."""
    rows_by_code = cells.level_rows([factor.size for factor in plan.factors], tally.totals.rows or 1)
    factors = []
    places = []
    level_rows = []
    for factor, rows in zip(plan.factors, rows_by_code, strict=True):
        levels, own_places = factor.levels(rows)
        factors.append(levels)
        places.append(own_places)
        level_rows.append(np.bincount(own_places, rows)[: levels.size])
    cells = cells.relabelled(places)

    class_labels: tuple[str, ...] = ()
    class_places = np.zeros(1, int)
    if classes := plan.response.classes:
        class_levels, class_places = classes.levels(np.bincount(cells.classes, minlength=classes.size))
        class_labels = class_levels.labels
        cells = cells._replace(classes=class_places[cells.classes])

    summary = Summary(
        table=cell_table(cells),
        terms=terms,
        factors=tuple(factors),
        level_rows=tuple(level_rows),
        classes=class_labels,
        folding=tally.folding,
        totals=tally.totals,
        rows_used=tally.rows_used,
        dropped={reason: rows for reason, rows in tally.dropped.items() if rows > 0},
        origin=Origin(roles=plan.roles, encodings=plan.encodings, skipped=plan.skipped, unused=plan.unused),
    )
    return Collected(summary, places=[*places, class_places])


def no_rows(title: str, dropped: Mapping[str, int]) -> DataError:
    if not dropped:
        return DataError(f"{title} has a header but no rows.", "Check the export that made it.")
    return DataError(
        f"no rows of {title} are left: dropped {dropped_text(dropped)}.", "Check those columns and options."
    )
