"""`interscan screen`."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.cells.budget import Budget, make_room
from interscan.cells.collect import collect, no_rows
from interscan.cells.pooling import pool, pool_levels, report_pooling
from interscan.cells.summary import Summary
from interscan.commands import columns
from interscan.commands.job import Job, progress, start, write_outputs
from interscan.encode.outcome import settle_outcome
from interscan.encode.plan import Plan, make_plan, report_skipped, require_factors
from interscan.encode.target import Folding, Totals
from interscan.messages import Notices, counted, dropped_text
from interscan.options import ScreenOptions
from interscan.results import ScreenResult
from interscan.screening.marginal import screen_summary


def run_screen(data: Any, options: ScreenOptions) -> ScreenResult:
    with start(data, options, options) as job:
        plan = make_plan(job.dataset, options, job.notices)
        if plan.coverage == "whole" and not any(len(observed.y) for observed in plan.observed):
            raise no_rows(job.dataset.title, sum((Counter(observed.dropped) for observed in plan.observed), Counter()))
        folding = plan.folding(options)
        report_skipped(plan.skipped, job.notices)
        require_factors([factor.name for factor in plan.factors], plan.skipped, job.dataset.title)
        columns.report_binned(plan, job.notices)
        for observed in plan.observed:
            plan.response.code(observed)
        classes = max(plan.response.classes.size, 1) if plan.response.classes else 1
        budget = Budget.of(plan, job.resources)
        make_room(plan, budget, options.max_levels, classes)
        if options.dry_run:
            return _dry_run(job, plan, folding, budget, classes, options)
        budget.check([factor.size for factor in plan.factors], classes)
        with progress.get()("Reading", None if plan.coverage == "head" else plan.rows) as advance:
            summary = collect(plan, folding, budget, advance)
        result = _screen(job, plan, summary, options)
    write_outputs(result, options)
    return result


def _screen(job: Job, plan: Plan, summary: Summary, options: ScreenOptions) -> ScreenResult:
    notices = job.notices
    if summary.dropped:
        notices.note(f"dropped {dropped_text(summary.dropped)}.")
    outcome = settle_outcome(summary.classes, summary.folding, summary.totals, options, notices)
    if outcome.event is None:
        columns.warn_of_case(plan.roles["target"], summary.classes, notices)
    columns.check_bins(plan, summary.factors, summary.level_rows, notices)
    for levels in summary.factors:
        columns.check_levels(levels, notices)
    summary, skipped = _without_constants(summary, plan, notices)
    summary = pool(summary, options)
    pooled = {
        levels.name: report_pooling(levels, rows, notices)
        for levels, rows in zip(summary.factors, summary.level_rows, strict=True)
        if levels.has_pooled
    }

    table, null_deviance = screen_summary(summary, outcome, options, job.resources.threads)
    family = outcome.likelihood.family
    _warn_of_doubts(table, family.name, notices)
    osi = None
    if options.osi:
        from interscan.commands.follow_up import follow_up

        osi = follow_up(job, plan, summary, outcome, table, options)
    run = job.record(
        "screen",
        options,
        target=plan.roles.get("target"),
        family=family.name,
        link=outcome.likelihood.link.name,
        event=outcome.event,
        classes=list(summary.classes) if family.name == "multinomial" else None,
        rows_read=summary.rows_used + sum(summary.dropped.values()),
        rows_used=summary.rows_used,
        rows_dropped=dict(summary.dropped),
        n=round(summary.level_rows[0].sum()),
        null_deviance=null_deviance,
        tests=table.num_rows,
        significant=pc.sum(table["significant"]).as_py(),
        sample=plan.coverage,
        columns=columns.column_records(plan, summary.factors, skipped),
        skipped_columns=skipped,
        bin_edges=columns.bin_edges(plan.factors),
        pooled_levels=pooled,
    )
    return ScreenResult(run, table.slice(0, options.top), osi)


def _without_constants(summary: Summary, plan: Plan, notices: Notices) -> tuple[Summary, dict[str, str]]:
    """Only the whole input can show that a column never varies."""
    constant = {
        levels.name: "empty" if levels.has_missing else "constant"
        for levels in summary.factors
        if levels.size == 1 and levels.name not in plan.named
    }
    if not constant:
        return summary, plan.skipped
    report_skipped(constant, notices)
    kept = [at for at, levels in enumerate(summary.factors) if levels.name not in constant]
    require_factors([summary.factors[at].name for at in kept], plan.skipped | constant, plan.dataset.title)
    return summary.select(kept), plan.skipped | constant


def _warn_of_doubts(table: pa.Table, family: str, notices: Notices) -> None:
    if count := pc.sum(pc.equal(pc.list_flatten(table["flags"]), "overdispersed")).as_py():
        notices.warn(
            f"{count:,} of {counted(table.num_rows, 'test')} {'is' if count == 1 else 'are'} overdispersed, "
            f"which makes p-values too small. Use --family quasi{family}."
        )
    if count := pc.sum(pc.equal(table["status"], "not_converged")).as_py():
        notices.warn(f"{counted(count, 'fit')} did not converge, and gave no p-value. Try another --link.")


def _dry_run(
    job: Job, plan: Plan, folding: Folding, budget: Budget, classes: int, options: ScreenOptions
) -> ScreenResult:
    totals = Totals()
    for observed in plan.observed:
        totals = totals.merge(folding.fold(observed)[1], folding.tracked, folding.shift)
    labels = plan.response.classes.levels(np.ones(classes))[0].labels if plan.response.classes else ()
    if plan.coverage != "whole" and len(labels or totals.values or ()) == 1:
        # Events too rare for the sample to hold one.
        labels, totals = (), Totals(values=(0, 1))
    likelihood = settle_outcome(labels, folding, totals, options, job.notices).likelihood
    sizes = [factor.size for factor in plan.factors]
    found = []
    for factor, sampled in zip(plan.factors, plan.sampled, strict=True):
        levels, places = factor.levels(rows := factor.rows_by_code(sampled))
        columns.check_levels(levels, job.notices)
        found.append(pool_levels(levels, np.bincount(places, rows), options).levels)
    if (needed := budget.needed(sizes, classes)) > job.resources.memory:
        job.notices.warn(budget.refusal(sizes, classes))
    else:
        needed = budget.needed(sizes, classes, budget.arrange(sizes, classes).cells)
    run = job.record(
        "screen",
        options,
        target=plan.roles.get("target"),
        family=likelihood.family.name,
        link=likelihood.link.name,
        sample=plan.coverage,
        rows_estimated=round(plan.rows),
        tests=budget.pairs,
        memory_needed=round(needed),
        memory_limit=job.resources.memory,
        columns=columns.column_records(plan, found, plan.skipped),
        skipped_columns=plan.skipped,
        bin_edges=columns.bin_edges(plan.factors),
    )
    return ScreenResult(run, pa.table({}))
