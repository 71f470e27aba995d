"""`select --test`: other data, coded just as the rows that are fitted."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from interscan.cells.cache import Keeping
from interscan.cells.summarise import no_rows
from interscan.cells.summary import Summary
from interscan.encode.clusters import ClusterKeys
from interscan.encode.levels import Levels
from interscan.engine.holdout import Clusters
from interscan.engine.recoding import Recoding
from interscan.engine.rows import CodedRows, Store
from interscan.engine.scales import Scale
from interscan.errors import DataError, OptionError
from interscan.messages import Notices, counted, dropped_text, listed, plain, quoted
from interscan.read.dataset import Dataset
from interscan.screening.tables import Tables
from interscan.selection.axes import AxisMaker, is_on_scale, values_of
from interscan.stages.counting import Counting


@dataclass(frozen=True)
class OtherRows:
    store: Store
    summary: Summary
    is_clustered: bool

    @classmethod
    def read(cls, data: Any, fitted: Counting, tables: Tables, cluster: ClusterKeys | None) -> Self:
        """With the plan of the `fitted` rows, whose `tables` have settled the family."""
        plan, notices = fitted.plan, fitted.context.notices
        context = replace(fitted.context, data=[], inputs=[])
        dataset = context.open(data, fitted.options)
        if shared := {path.resolve() for path in dataset.paths} & {path.resolve() for path in plan.dataset.paths}:
            raise OptionError(
                f"{min(shared).name} is in both the data and --test, so it would not be new to the model.",
                "Give --test other files, or hold rows out with --holdout.",
                option="test",
            )
        _open_columns(dataset, fitted)
        own_plan = replace(plan, dataset=dataset, factors=deepcopy(plan.factors), response=deepcopy(plan.response))
        # Bins that fill otherwise than in the fitted rows are no fault here.
        counting = replace(fitted, context=replace(context, notices=Notices(silent=True)), plan=own_plan)
        collected, store = counting.run_keeping(Keeping(), cluster)
        summary = collected.summary
        if not summary.rows_used:
            raise no_rows(dataset.title, summary.dropped)
        if summary.dropped:
            notices.note(f"dropped from --test {dropped_text(summary.dropped)}.")
        _check_target(summary, tables, dataset.title)
        return cls(store, summary, cluster is not None)

    def widened(self, makers: Sequence[AxisMaker], notices: Notices) -> list[Scale]:
        """The scales, with a place for what only these rows hold. It is the one that `predict` would give them."""
        scales = []
        for maker in makers:
            scale = maker.scale
            at = self.summary.names.index(scale.levels.name)
            own, rows = self.summary.factors[at], self.summary.level_rows[at]
            scale = replace(scale, aliases=_nearest_codes(own, maker))
            known = {*scale.levels.labels, *scale.aliases}
            is_new = [label not in known and not scale.fine for label in own.labels] + [True] * own.has_pooled
            is_new = [new and not scale.levels.has_pooled for new in is_new]
            is_new += [not scale.levels.has_missing] * own.has_missing
            if any(is_new):
                labels = [label for label, new in zip(own.all_labels, is_new, strict=True) if new]
                notices.warn(
                    f"in {counted(rows[is_new].sum(), 'row')} of --test, column {quoted(own.name)} has a value "
                    f"that the model has not seen, and which gets the neutral effect: {listed(labels, 3)}."
                )
            scales.append(replace(scale, spare=any(is_new)))
        return scales

    def coded(self, recoding: Recoding) -> CodedRows:
        clusters = Clusters(self.store.cluster_keys()) if self.is_clustered else None
        layout = replace(recoding.layout, buckets=clusters.buckets if clusters else 0)
        recoding = replace(recoding, layout=layout, holdout=0, clusters=clusters)
        self.store.pack(recoding)
        return CodedRows(self.store, recoding, self.summary.rows_used)


def _open_columns(dataset: Dataset, fitted: Counting) -> None:
    plan = fitted.plan
    names = [*plan.roles.values(), *(factor.column.name for factor in plan.factors)]
    for name in names:
        if (found := dataset.find(name, "the fitted data")) != name:
            raise DataError(
                f"{dataset.title} has the column {quoted(found)} where the fitted data have {quoted(name)}.",
                "Spell it the same in both.",
                option="test",
            )
    numbers = [column.name for column in plan.response.columns.values() if column.kind == "number"]
    labels = [factor.column.name for factor in plan.factors if factor.kind == "labels"]
    dataset.sample(names, set(numbers), labels)  # Which settles the types for --where.


def _check_target(test: Summary, tables: Tables, title: str) -> None:
    outcome, totals = tables.outcome, test.totals
    strange = [label for label in test.classes if label not in tables.summary.classes]
    if not test.classes:
        values = np.array(totals.values or (totals.lowest, totals.highest))
        is_allowed = np.isin(values, outcome.values) if outcome.values else outcome.likelihood.family.accepts(values)
        strange = list(map(plain, values[~is_allowed]))
        if outcome.values and totals.values is None:
            strange = strange or ["more than two values"]
    if strange:
        raise DataError(
            f"in {title}, the target {quoted(test.origin.roles['target'])} has {listed(strange, 3)}, which the fitted "
            f"{outcome.likelihood.family.name} model cannot have.",
            "Fix those rows, or leave them out with --where or --na.",
            option="test",
        )


def _nearest_codes(own: Levels, maker: AxisMaker) -> dict[str, int]:
    """A new value, or bin, on a column's scale falls into the first of the fitted ones that reaches it."""
    if maker.scale.fine or maker.is_indicator or not is_on_scale(maker.scale.levels):
        return {}
    values = values_of(own.labels, maker.factor)
    return dict(zip(own.labels, np.searchsorted(maker.upper_edges[:-1], values).tolist(), strict=True))
