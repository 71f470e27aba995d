"""`interscan osi` and `interscan trilinear`, and the pass that every model begins with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from interscan.cells.joint import Joint, collect_joint
from interscan.cells.pooling import report_pooling
from interscan.commands import columns
from interscan.commands.job import Job, progress, start, write_outputs
from interscan.encode.outcome import Outcome, settle_outcome
from interscan.encode.plan import Plan, make_plan, report_skipped, require_factors
from interscan.encode.rows import RowReader
from interscan.encode.target import Folding
from interscan.errors import OptionError
from interscan.messages import dropped_text, listed, logger, quoted
from interscan.models.osi import Osi
from interscan.models.solver import Control
from interscan.models.table import Table
from interscan.models.trilinear import Trilinear
from interscan.options import MULTINOMIAL_MODEL, OsiOptions, PassOptions, SolverOptions, TrilinearOptions
from interscan.results import ModelResult


@dataclass(frozen=True)
class Grouped:
    """The rows, grouped by a model's variables."""

    plan: Plan
    joint: Joint
    outcome: Outcome

    def table(self, job: Job) -> Table:
        if "target" in self.plan.roles:
            return Table.of(self.joint, self.outcome)
        return Table.counted(self.joint.factors, self.joint.cells.codes, self.joint.cells.stats.n, job.resources)

    def details(self) -> dict[str, Any]:
        joint, likelihood = self.joint, self.outcome.likelihood
        return {
            "target": self.plan.roles.get("target"),
            "family": likelihood.family.name,
            "link": likelihood.link.name,
            "event": self.outcome.event,
            "rows_read": joint.rows_used + sum(joint.dropped.values()),
            "rows_used": joint.rows_used,
            "rows_dropped": joint.dropped,
            "n": round(joint.cells.stats.n.sum()),
            "cells": len(joint.cells.classes),
        }


def read_joint(job: Job, reader: RowReader, folding: Folding) -> Joint:
    plan = reader.plan
    with progress.get()("Grouping", None if plan.coverage == "head" else plan.rows, "rows") as advance:
        return collect_joint(reader, folding, job.resources, advance)


def group_rows(job: Job, reader: RowReader, options: PassOptions) -> Grouped:
    plan = reader.plan
    joint = read_joint(job, reader, plan.folding(options, one_pass=False))
    if joint.dropped:
        job.notices.note(f"dropped {dropped_text(joint.dropped)}.")
    outcome = settle_outcome(joint.classes, joint.folding, joint.totals, options, job.notices)
    if outcome.likelihood.family.name == "multinomial":
        raise OptionError(
            f"the target {quoted(options.target)} has {len(joint.classes)} classes, but {MULTINOMIAL_MODEL}"
        )
    return Grouped(plan, joint, outcome)


def control_of(options: SolverOptions) -> Control:
    trace = logger.info if options.trace else None
    return Control(options.tolerance, options.max_iterations, options.starts, options.seed, trace)


def group_by_factors(job: Job, plan: Plan, options: PassOptions) -> tuple[Grouped, dict[str, Any]]:
    """With bins and pooling as in a screen. Also gives the details for the result's `run`."""
    report_skipped(plan.skipped, job.notices)
    columns.report_binned(plan, job.notices)
    for factor, rows in zip(plan.factors, plan.sampled, strict=True):
        factor.expect(rows, 4 * options.max_levels)
    grouped = group_rows(job, RowReader(plan, plan.factors, options.missing == "drop"), options)
    joint = grouped.joint
    columns.check_bins(plan, joint.factors, [joint.level_rows(at) for at in range(len(joint.factors))], job.notices)
    for levels in joint.factors:
        columns.check_levels(levels, job.notices)
    grouped = replace(grouped, joint=(joint := joint.pooled(options)))
    pooled = {
        levels.name: report_pooling(levels, joint.level_rows(at), job.notices)
        for at, levels in enumerate(joint.factors)
        if levels.has_pooled
    }
    return grouped, grouped.details() | {
        "columns": columns.column_records(plan.roles, joint.factors, plan.skipped, plan.unused),
        "skipped_columns": plan.skipped,
        "bin_edges": columns.bin_edges(plan.encodings),
        "pooled_levels": pooled,
    }


def run_osi(data: Any, options: OsiOptions) -> ModelResult:
    with start(options) as job:
        dataset = job.open(data, options)
        find = dataset.find
        main = [find(name, "--main-only") for name in options.main_only]
        paired = [(find(one, "--pairs"), find(other, "--pairs")) for one, other in options.pairs]
        if both := [name for pair in paired for name in pair if name in main]:
            raise OptionError(f"column {quoted(both[0])} is in both --pairs and --main-only.\nKeep it in one of them.")
        # A column that is named anywhere is a factor; with none named but main effects, all usable ones are.
        named = [*options.factors, *(name for pair in options.pairs for name in pair)]
        if named:
            plan = make_plan(dataset, replace(options, factors=(*named, *options.main_only)), job.notices)
        else:
            plan = make_plan(dataset, options, job.notices, also=main)
        places = {factor.column.name: at for at, factor in enumerate(plan.factors)}
        if left_out := [name for name in (*main, *(name for pair in paired for name in pair)) if name not in places]:
            raise OptionError(f"column {quoted(left_out[0])} is excluded, or has another role.\nGive it one role.")
        interacting = [at for name, at in places.items() if name not in main]
        require_factors([plan.factors[at].name for at in interacting], plan.skipped, dataset.title)
        pairs = sorted({(min(both), max(both)) for both in ([places[name] for name in pair] for pair in paired)})
        grouped, details = group_by_factors(job, plan, options)
        osi = Osi(
            grouped.table(job),
            pairs or list(combinations(interacting, 2)),
            options.dims,
            options.model,
            control_of(options),
            job.resources.memory,
            options.project,
        )
        model = osi.fit(job.notices)
        result = ModelResult(job.record("osi", options, **details), model)
    write_outputs(result, options)
    return result


def _is_table_of_counts(plan: Plan) -> bool:
    """Trilinear models are for such tables, whether or not one of the counts happens to be zero."""
    if "target" not in plan.roles or plan.response.classes or {"trials", "exposure"} & set(plan.roles):
        return False
    values = np.unique(np.concatenate([np.zeros(0), *(observed.y for observed in plan.observed)]))
    return bool(len(values) > 2 and values[0] >= 0 and (values == np.floor(values)).all())


def run_trilinear(data: Any, options: TrilinearOptions) -> ModelResult:
    with start(options) as job:
        dataset = job.open(data, options)
        plan, settled = make_plan(dataset, options, job.notices), options
        if options.family == "auto" and _is_table_of_counts(plan):
            job.notices.note("the family is poisson, as for a table of counts. --family names another.")
            settled = replace(options, family="poisson")
        require_count([factor.name for factor in plan.factors], 3, "a trilinear model", "A,B,C")
        grouped, details = group_by_factors(job, plan, settled)
        model = Trilinear(grouped.table(job), options).fit(control_of(options), job.resources.memory, job.notices)
        result = ModelResult(job.record("trilinear", options, **details), model)
    write_outputs(result, options)
    return result


def require_count(names: Sequence[str], count: int, what: str, example: str) -> None:
    if len(names) != count:
        raise OptionError(f"{what} takes {count} factors, not {listed(names) or 'none'}.\nGive --factors {example}.")
