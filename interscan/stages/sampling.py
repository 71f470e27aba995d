"""Allow for the way that the rows were sampled: count the clusters and strata, check them, and set up the tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from interscan.cells.cache import Keeping
from interscan.encode.clusters import ClusterKeys, StratumKeys
from interscan.engine.buckets import MOST_APART, Buckets
from interscan.engine.census import MOST_IN_CENSUS, Census
from interscan.engine.design import Block, Model
from interscan.engine.tables import by_coefficient
from interscan.engine.visit import Lane
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.options import OFFSET_ROLES, SAMPLING_ROLES, TableOptions
from interscan.options.declare import flag
from interscan.read.values.column import Column
from interscan.report.run_record import DesignRecord, design_of
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.sandwich.sampled_rows import SampledRows
from interscan.screening.sandwich.tester import Tester
from interscan.screening.tables import Tables
from interscan.stages.coded_rows import coded_rows
from interscan.stages.context import Context
from interscan.stages.counting import Counting, Kept
from interscan.stages.unit_checks import check_cluster_count, refuse_lone

_WEIGHING_ROLES = ("weights", "trials", *OFFSET_ROLES)


@dataclass(frozen=True)
class Sampling:
    """There are `rows` if the pass kept them."""

    tester: Tester
    rows: SampledRows | None
    record: DesignRecord

    @cached_property
    def tests(self) -> Tests:
        """Of each term on its own."""
        return self.tester.tests()


def count(counting: Counting, keeping: Keeping | None) -> Kept:
    """The pass. It keeps the rows if the tests need them, or if the caller does, who then says how."""
    roles = counting.plan.roles
    if keeping is None and not _needs_rows(counting):
        return Kept(counting.run())
    strata = StratumKeys(Column(roles["strata"], "text", counting.options.na)) if "strata" in roles else None
    # With no clusters, the buckets are the strata.
    clusters = ClusterKeys.of(roles, counting.options)
    keys = (clusters, strata) if clusters else (strata, None)
    # Optional codes leave every row in, as a plain screen needs under --missing drop.
    return Kept(*counting.run_keeping(keeping or Keeping(is_optional=True), *keys), strata)


def _needs_rows(counting: Counting) -> bool:
    return not counting.plan.roles.keys().isdisjoint((*SAMPLING_ROLES, *_WEIGHING_ROLES))


def _check_summary(context: Context, roles: Mapping[str, str], options: TableOptions) -> None:
    """Only --robust can do with a summary, and only if all its rows weigh the same."""
    needs_rows = [name for name in options.sampling if name != "robust"]
    weighing = [role for role in _WEIGHING_ROLES if role in roles]
    if needs_rows:
        reason = f"{flag(needs_rows[0])} needs the sums of each cluster or row"
    elif options.robust and weighing:
        reason = f"with {flag(weighing[0])}, --robust needs the squares of the rows' weights"
    else:
        return
    raise OptionError(
        f"{reason}, and the summary {context.inputs[0]} keeps only those of each cell.",
        "Give the data themselves.",
        option=options.sampling[0],
    )


def settle(context: Context, kept: Kept, counting: Counting | None, tables: Tables, options: TableOptions) -> Sampling:
    """There is no `counting` for a stored summary."""
    if counting is None:
        _check_summary(context, tables.summary.origin.roles, options)
    record = design_of(options)
    if kept.store is None or counting is None:
        return Sampling(Tester(tables, context.workers), None, record)
    buckets = None
    are_clustered = options.cluster_by is not None
    if are_clustered:
        census = kept.store.census()
        _check_clusters(context, census, kept, options)
        buckets = Buckets.of(census)
        record["clusters"] = census.clusters
        record["buckets"] = buckets.count
        record["strata"] = len(np.unique(census.strata)) if options.strata else None
    elif options.strata:
        census = kept.store.census()
        record["strata"] = census.clusters
        buckets = _strata_as_buckets(context, census, options)
    rows = coded_rows(kept.store, counting, tables, clusters=buckets, in_order_of_buckets=buckets is not None)
    if buckets and buckets.keys is not None and not are_clustered:
        block = Block.of_cells(rows.recoding.layout.bucket_coding())
        sizes = rows.do(by_coefficient(block, Model(rows.recoding.response, ()), [Lane.FREQ]))[Lane.FREQ][:, 0]
        if (sizes <= 1).any():
            refuse_lone(buckets.keys[sizes <= 1].tolist(), "row", kept.strata, options)
    sampled = SampledRows(rows, buckets, are_clustered, context.workers, context.resources.memory)
    return Sampling(Tester(tables, context.workers, sampled if _needs_rows(counting) else None), sampled, record)


def _strata_as_buckets(context: Context, census: Census, options: TableOptions) -> Buckets | None:
    if census.clusters <= MOST_APART:
        return Buckets.of(census)
    context.notices.warn(
        f"column {quoted(options.strata)} has {census.clusters:,} strata, and without clusters only {MOST_APART} can "
        "be allowed for, so they were left out of the variances. If they are matched sets, use --cluster-by instead."
    )
    return None


def _check_clusters(context: Context, census: Census, kept: Kept, options: TableOptions) -> None:
    check_cluster_count(census.clusters, options, context.notices)
    if options.strata and census.is_whole:
        strata, sizes = np.unique(census.strata, return_counts=True)
        if (sizes == 1).any():
            refuse_lone(strata[sizes == 1].tolist(), "cluster", kept.strata, options)
    elif options.strata:
        context.notices.warn(
            f"strata are allowed for among at most {MOST_IN_CENSUS:,} clusters, so they were left out of the "
            "variances. That makes p-values too large, if anything."
        )
