"""The pass: from a plan to a Summary."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from interscan.cells.budget import Budget
from interscan.cells.counter import PairCounter
from interscan.cells.kernel import load_kernel
from interscan.cells.summary import Summary, cell_table
from interscan.encode.plan import Batch, Plan
from interscan.encode.target import Folding, RowStats, Totals
from interscan.errors import DataError
from interscan.messages import dropped_text
from interscan.read.part import Piece
from interscan.resources import Workers


def collect(plan: Plan, folding: Folding, budget: Budget, progress: Callable[[int], None]) -> Summary:
    """`progress` is told the number of rows in each batch."""

    def read(piece: Piece) -> tuple[Batch, RowStats, Totals]:
        batch = plan.read(piece)
        return batch, *folding.fold(batch.observed)

    totals, dropped, rows_used, n = Totals(), Counter[str](), 0, 0.0
    classes = plan.response.classes
    with Workers(budget.resources.threads) as workers:
        kernel = workers.submit(load_kernel, budget.compiled)
        counter = PairCounter(budget.arrange, kernel, workers)
        for (observed, values), rows, more in workers.in_order(read, plan.pieces(), budget.resources.pieces_ahead):
            codes = [factor.code(item, rows.freq) for factor, item in zip(plan.factors, values, strict=True)]
            sizes = [factor.size for factor in plan.factors]
            counter.add(codes, sizes, plan.response.code(observed), classes.size if classes else 1, rows)
            totals = totals.merge(more, folding.tracked, folding.shift)
            dropped.update(observed.dropped)
            rows_used += len(rows.y)
            n += len(rows.y) if rows.freq is None else rows.freq.sum()
            progress(len(rows.y) + sum(observed.dropped.values()))
        cells = counter.finish()
    if cells is None:
        raise no_rows(plan.dataset.title, +dropped)

    by_code = cells.level_rows([factor.size for factor in plan.factors], n)
    levels, places = zip(
        *(factor.levels(rows) for factor, rows in zip(plan.factors, by_code, strict=True)), strict=True
    )
    cells = cells.relabelled(places)
    labels: tuple[str, ...] = ()
    if classes:
        found, place = classes.levels(np.bincount(cells.classes, minlength=classes.size).astype(float))
        cells, labels = cells._replace(classes=place[cells.classes].astype(np.int16)), found.labels
    level_rows = tuple(np.bincount(place, rows) for place, rows in zip(places, by_code, strict=True))
    return Summary(cell_table(cells), levels, level_rows, labels, folding, totals, rows_used, dict(+dropped))


def no_rows(title: str, dropped: Counter[str]) -> DataError:
    if not dropped:
        return DataError(f"{title} has a header but no rows.\nCheck the export that made it.")
    return DataError(f"no rows of {title} are left: dropped {dropped_text(dropped)}.\nCheck those columns and options.")
