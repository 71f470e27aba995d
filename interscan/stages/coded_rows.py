"""From a pass that kept its codes to the rows that the engine fits."""

from collections.abc import Sequence
from dataclasses import replace

from interscan.engine.holdout import Clusters
from interscan.engine.layout import Layout
from interscan.engine.recoding import Recoding
from interscan.engine.rows import CodedRows, Store
from interscan.engine.scales import Scale, scales_of
from interscan.screening.tables import Tables
from interscan.stages.counting import Counting


def coded_rows(
    store: Store,
    counting: Counting,
    tables: Tables,
    *,
    scales: Sequence[Scale] | None = None,
    holdout: float = 0,
    clusters: Clusters | None = None,
    in_order_of_buckets: bool = False,
) -> CodedRows:
    """The factors, their levels and the family are those of the `tables`, unless other `scales` are given."""
    summary = tables.summary
    scales = scales or scales_of(summary.factors, counting.plan.factors, summary.level_rows[0].sum())
    predictors = max(len(tables.classes) - 1, 1)
    layout = Layout.packed([scale.size for scale in scales], summary.rows_used, predictors * (predictors + 1) // 2)
    recoding = Recoding(
        scales=scales,
        layout=replace(layout, buckets=clusters.buckets if clusters else 0),
        classes=summary.classes,
        folding=summary.folding,
        outcome=tables.outcome,
        compiled=counting.compiles_for_passes,
        holdout=holdout,
        clusters=clusters,
        in_order_of_buckets=in_order_of_buckets,
    )
    store.pack(recoding)
    return CodedRows(store, recoding, summary.rows_used)
