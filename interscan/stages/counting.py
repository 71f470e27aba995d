"""The pass that counts the tables of terms, which screen, explain and collect share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from interscan.cells.budget import Budget, make_room
from interscan.cells.cache import Cache
from interscan.cells.summarise import Collected, collect, no_rows
from interscan.cells.summary import Summary
from interscan.encode.folding import Folding
from interscan.encode.plan import Plan, make_plan, report_skipped, require_factors
from interscan.encode.rows import RowReader
from interscan.options import OFFSET_ROLES, TableOptions
from interscan.stages import columns
from interscan.stages.context import Context, progress


@dataclass(frozen=True)
class Pass:
    """`classes` is the number that the sample has."""

    context: Context
    plan: Plan
    folding: Folding
    budget: Budget
    classes: int
    options: TableOptions

    @classmethod
    def prepare(
        cls,
        context: Context,
        data: Any,
        options: TableOptions,
        like: Summary | None = None,
        is_part: bool = False,
        one_pass: bool = True,
        named: Sequence[str] = (),
    ) -> Self:
        """The columns that are `named` are factors in any case. See `make_plan` and `Folding.settle` for the rest."""
        dataset, notices = context.open(data, options), context.notices
        anchors = [dataset.find(name, "--with") for name in options.with_]
        also = [*anchors, *(dataset.find(name, "--given") for name in named)]
        if options.factors and not like:
            listed = {dataset.find(name, "--factors") for name in options.factors}
            options = replace(options, factors=(*options.factors, *(name for name in also if name not in listed)))
        plan = make_plan(dataset, options, notices, also, like.origin.encodings if like else None, is_part)
        if plan.coverage == "whole" and not like and not any(len(seen.y) for seen in plan.observed):
            raise no_rows(dataset.title, sum((Counter(seen.dropped) for seen in plan.observed), Counter()))
        folding = plan.folding(options, one_pass)
        report_skipped(plan.skipped, notices)
        require_factors([factor.name for factor in plan.factors], plan.skipped, dataset.title, options.order)
        places = {name: plan.place_of(name) for name in also}
        columns.report_binned(plan, notices)
        for observed in plan.observed:
            plan.response.code(observed)
        classes = max(plan.response.classes.size, 1) if plan.response.classes else 1
        budget = Budget.of(plan, context.resources, options.order, tuple(sorted({places[name] for name in anchors})))
        make_room(plan, budget, options.max_levels, classes, is_part)
        if is_part and not plan.response.classes and set(plan.roles) <= {"target", "weights", "freq"}:
            folding = replace(folding, for_any_family=True)
        return cls(context, plan, folding, budget, classes, options)

    @property
    def is_folded(self) -> bool:
        """Whether the cells take any offset into account."""
        likelihood = self.folding.likelihood
        return not likelihood or likelihood.folds_offset or self.plan.roles.keys().isdisjoint(OFFSET_ROLES)

    def run(self, cache: Cache | None = None) -> Collected:
        """Rows that are kept in a `cache` must be complete, under --missing drop."""
        plan, notices = self.plan, self.context.notices
        self.budget.check([factor.size for factor in plan.factors], self.classes)
        reader = RowReader(plan, plan.factors, complete=cache is not None and self.options.missing == "drop")
        if self.options.cluster and cache:
            notices.note("adjusted tests need the rows in one place, so all of this job runs here, not on the cluster.")
        with progress.get()("Reading", None if plan.coverage == "head" else plan.rows, "rows") as advance:
            if self.options.cluster and not cache:
                from interscan.pipeline.cluster import collect_on_cluster

                found = Collected(
                    collect_on_cluster(self.options.cluster, reader, self.folding, self.budget, advance), ()
                )
            else:
                found = collect(reader, self.folding, self.budget, advance, cache)
        columns.check_bins(plan, found.summary.factors, found.summary.level_rows, notices)
        return found
