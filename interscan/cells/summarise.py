"""The pass: from a plan to a Summary."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.arrays import Ints
from interscan.cells.budget import Budget
from interscan.cells.cache import Batch, Cache
from interscan.cells.counter import TableCounter
from interscan.cells.kernel import load_kernel
from interscan.cells.stats import Cells, Stats
from interscan.cells.summary import Origin, Summary, cell_table
from interscan.encode.folding import Folding, RowStats, Totals
from interscan.encode.levels import Codes
from interscan.encode.rows import RowReader, Rows
from interscan.encode.target_columns import Observed
from interscan.errors import DataError
from interscan.messages import dropped_text
from interscan.read.part import Piece
from interscan.resources import Workers


class Collected(NamedTuple):
    """`places` gives the level of each code that the pass used, for each factor and then for the classes."""

    summary: Summary
    places: Sequence[Ints]


def collect(
    reader: RowReader, folding: Folding, budget: Budget, progress: Callable[[int], None], cache: Cache | None = None
) -> Collected:
    """`progress` is told the number of rows in each batch. A `cache` gets the rows' codes, and last their classes."""

    def read(piece: Piece) -> tuple[Rows, RowStats, Totals]:
        rows = reader.read(piece())
        return rows, *folding.fold(rows.observed)

    plan, totals, dropped, rows_used = reader.plan, Totals(), Counter[str](), 0
    classes = plan.response.classes
    with Workers(budget.resources.threads) as workers:
        kernel = workers.submit(load_kernel, budget.compiled)
        counter = TableCounter(budget.arrange, kernel, workers, budget.suits_planes)
        for (observed, values, _), rows, more in workers.in_order(
            read, reader.pieces(budget.compiled), budget.resources.pieces_ahead
        ):
            codes = [factor.code(item, rows.freq) for factor, item in zip(plan.factors, values, strict=True)]
            sizes, labelled = [factor.size for factor in plan.factors], plan.response.code(observed)
            counter.add(codes, sizes, labelled, classes.size if classes else 1, rows)
            if cache and len(rows.y):
                cache.append(_batch([*codes, labelled], max(sizes), rows, observed, folding))
            totals = totals.merge(more, folding.tracked, folding.shift)
            dropped.update(observed.dropped)
            rows_used += len(rows.y)
            progress(len(rows.y) + sum(observed.dropped.values()))
        pa.default_memory_pool().release_unused()
        cells = counter.finish() or _no_cells(budget.order)

    by_code = cells.level_rows([factor.size for factor in plan.factors], totals.rows or 1)
    levels, places = zip(*(item.levels(rows) for item, rows in zip(plan.factors, by_code, strict=True)), strict=True)
    cells, place, labels = cells.relabelled(places), np.zeros(1, int), tuple[str, ...]()
    if classes:
        found, place = classes.levels(np.bincount(cells.classes, minlength=classes.size))
        cells, labels = cells._replace(classes=place[cells.classes]), found.labels
    level_rows = tuple(np.bincount(at, rows)[: own.size] for at, rows, own in zip(places, by_code, levels, strict=True))
    origin = Origin(plan.roles, plan.encodings, plan.skipped, plan.unused)
    counts = totals, rows_used, dict(+dropped)
    return Collected(
        Summary(cell_table(cells), budget.terms, levels, level_rows, labels, folding, *counts, origin), [*places, place]
    )


def _batch(codes: Sequence[Codes | None], most: int, rows: RowStats, observed: Observed, folding: Folding) -> Batch:
    coded = np.zeros((len(codes), len(rows.y)), np.min_scalar_type(max(most, 255)))
    for row, item in zip(coded, codes, strict=True):
        if item:
            item.table.astype(coded.dtype).take(item.index, out=row, mode="clip")
    offset = observed.total_offset if folding.likelihood and not folding.likelihood.folds_offset else None
    one = np.ones(1)
    return Batch(
        coded, one if rows.freq is None else rows.freq, rows.weight, rows.y, 0 * one if offset is None else offset
    )


def _no_cells(order: int) -> Cells:
    return Cells(*np.zeros((2, order, 0), np.int32), np.zeros(0, np.int16), Stats(*np.zeros((4, 0))))  # type: ignore[call-arg]


def no_rows(title: str, dropped: Mapping[str, int]) -> DataError:
    if not dropped:
        return DataError(f"{title} has a header but no rows.", "Check the export that made it.")
    return DataError(
        f"no rows of {title} are left: dropped {dropped_text(dropped)}.", "Check those columns and options."
    )
