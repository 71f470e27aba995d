"""The pass that counts the tables of terms, which screen, explain and collect share."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from interscan.cells.budget import Budget, make_room
from interscan.cells.cache import Cache, Keeping
from interscan.cells.summarise import Collected, collect, no_rows
from interscan.cells.summary import Summary
from interscan.encode.folding import Folding
from interscan.encode.plan import Plan, make_plan, report_skipped, require_factors
from interscan.encode.rows import Covariate, RowReader
from interscan.options import OFFSET_ROLES, TableOptions
from interscan.stages import columns
from interscan.stages.context import Context, progress
from interscan.stages.sampling_doubts import warn_of_sampling

if TYPE_CHECKING:
    from interscan.encode.clusters import StratumKeys
    from interscan.engine.rows import Store

# The engine's many passes repay loading the compiled routines on an input that is this many times smaller.
_PASSES = 10


@dataclass(frozen=True)
class Kept:
    """What a pass found; the `store` of its rows, if they were kept; and the reader that knows any strata's labels."""

    collected: Collected
    store: "Store | None" = None
    strata: "StratumKeys | None" = None


@dataclass(frozen=True)
class Counting:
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
        notes_bins: bool = True,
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
        if notes_bins:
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

    @property
    def compiles_for_passes(self) -> bool:
        return replace(self.budget, worth_compiling=self.budget.worth_compiling / _PASSES, anchors=()).compiled

    def place_in(self, summary: Summary, name: str, flag: str) -> int:
        """Among the summary's factors, of the column that an option names."""
        plan = self.plan
        return summary.names.index(plan.factors[plan.place_of(plan.dataset.find(name, flag))].name)

    def warn_of_sampling(self, is_joint: bool = True) -> None:
        reader = RowReader(self.plan, self.plan.factors, complete=False)
        warn_of_sampling(reader, self.options, self.context.notices, is_joint)

    def run_for_tests(self, keeping: Keeping | None) -> Kept:
        """The rows are kept if there is a `keeping`, or if the options of the sampling need them."""
        if self.options.sampling:
            from interscan.stages.sampling import count

            return count(self, keeping)
        return Kept(*self.run_keeping(keeping)) if keeping is not None else Kept(self.run())

    def run(self) -> Collected:
        reader = RowReader(self.plan, self.plan.factors, complete=False)

        def count(advance: Callable[[int], None]) -> Collected:
            if not self.options.cluster:
                return collect(reader, self.folding, self.budget, advance)
            from interscan.pipeline.cluster import collect_on_cluster

            return Collected(collect_on_cluster(self.options.cluster, reader, self.folding, self.budget, advance), ())

        return self.watched(count)

    def run_keeping(
        self, keeping: Keeping, cluster: Covariate | None = None, stratum: Covariate | None = None
    ) -> tuple[Collected, "Store"]:
        """Also keep the rows' codes, until the command ends.

        Under --missing drop the rows must then be complete, unless the codes are optional and may change no result.
        """
        from interscan.engine.recoding import FirstCodes
        from interscan.engine.shard import Shard

        cleanup = self.context.cleanup
        for factor in self.plan.factors:
            factor.read_finely(self.compiles_for_passes)
        complete = self.options.missing == "drop" and not keeping.is_optional
        reader = RowReader(self.plan, self.plan.factors, complete, cluster=cluster, stratum=stratum)
        if self.options.cluster:
            from interscan.pipeline.cluster_store import ClusterStore

            store = ClusterStore(self.options.cluster, reader, self.folding, self.budget, keeping, cleanup)
            return self.watched(lambda advance: Collected(store.collect(advance), ())), store
        cache = cleanup.enter_context(closing(Cache(keeping)))
        collected = self.watched(lambda advance: collect(reader, self.folding, self.budget, advance, cache))
        shard = Shard(cache, FirstCodes.of(collected), self.context.workers, self.context.resources.memory)
        return collected, cleanup.enter_context(closing(shard))

    def watched(self, count: Callable[[Callable[[int], None]], Collected]) -> Collected:
        plan = self.plan
        self.budget.check([factor.size for factor in plan.factors], self.classes)
        with progress.get()("Reading", None if plan.coverage == "head" else plan.rows, "rows") as advance:
            found = count(advance)
        columns.check_bins(plan, found.summary.factors, found.summary.level_rows, self.context.notices)
        return found
