"""For a model's sandwich: read each row's cluster and stratum, and check what the pass found of them."""

from dataclasses import replace

import numpy as np

from interscan.cells.portions import Portions
from interscan.encode.clusters import ClusterKeys, StratumKeys
from interscan.encode.rows import RowReader
from interscan.errors import DataError
from interscan.messages import Notices, quoted
from interscan.options import PassOptions
from interscan.read.values.column import Column
from interscan.report.run_record import DesignRecord, design_of
from interscan.stages.unit_checks import check_cluster_count, refuse_lone


def with_keys(reader: RowReader, options: PassOptions) -> RowReader:
    roles = reader.plan.roles
    strata = StratumKeys(Column(roles["strata"], "text", options.na)) if "strata" in roles else None
    return replace(reader, cluster=ClusterKeys.of(roles, options), stratum=strata)


def checked_design(portions: Portions, reader: RowReader, options: PassOptions, notices: Notices) -> DesignRecord:
    record = design_of(options)
    if portions.buckets:
        record["buckets"] = len(np.unique(portions.clusters))
        _report_hashing(record["buckets"] or 0, options, notices)
        return record
    if portions.are_clustered:
        _, firsts = np.unique(portions.clusters, return_index=True)
        strata, sizes = np.unique(portions.strata[firsts], return_counts=True)
        record["clusters"] = record["buckets"] = len(firsts)
        check_cluster_count(len(firsts), options, notices)
    else:
        strata, of_portion = np.unique(portions.strata, return_inverse=True)
        sizes = np.bincount(of_portion, portions.totals.stats.n).astype(int)
    if isinstance(reader.stratum, StratumKeys):
        record["strata"] = len(strata)
        if (sizes == 1).any():
            unit = "cluster" if portions.are_clustered else "row"
            refuse_lone(strata[sizes == 1].tolist(), unit, reader.stratum, options)
    elif sizes.sum() == 1:
        raise DataError("only one row is left, which cannot show how much rows vary.", "Give more rows.")
    return record


def _report_hashing(buckets: int, options: PassOptions, notices: Notices) -> None:
    notices.note(
        f"to fit in memory, the clusters of {quoted(options.cluster_by)} were dealt at random into {buckets:,} "
        f"buckets. The standard errors hold, give or take about {(2 * buckets) ** -0.5:.1%}; more --memory makes "
        "them exact."
    )
    if options.strata:
        notices.warn(
            "those buckets mix the strata, which were left out of the variances. That makes p-values too large, if "
            "anything."
        )
