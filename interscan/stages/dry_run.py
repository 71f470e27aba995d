"""`screen --dry-run`: what would be done, from the sample alone."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from interscan.cells.planes import are_plain
from interscan.cells.pooling import pool_levels
from interscan.encode.family_choice import settle_outcome
from interscan.encode.folding import Totals
from interscan.errors import InterscanError
from interscan.glm.families import Likelihood
from interscan.options import ScreenOptions
from interscan.results import ScreenResult
from interscan.stages import columns
from interscan.stages.counting import Counting
from interscan.stages.tiling import choose_tiling


class _Needs(NamedTuple):
    """In bytes. The `disk` is that of tiles."""

    memory: float
    disk: float = 0


def dry_run(counting: Counting, options: ScreenOptions, wants_tables: bool) -> ScreenResult:
    """See `choose_tiling` for `wants_tables`."""
    context = counting.context
    plan = counting.plan
    folding = counting.folding
    totals = Totals()
    is_plain = True
    for stats, more in map(folding.fold, plan.observed):
        totals = totals.merge(more, folding.tracked, folding.shift)
        is_plain = is_plain and are_plain(stats)
    likelihood = _likelihood(counting, totals, options)
    found = []
    for factor, sampled in zip(plan.factors, plan.sampled, strict=True):
        rows = factor.rows_by_code(sampled)
        levels, places = factor.levels(rows)
        columns.check_levels(levels, context.notices)
        found.append(pool_levels(levels, np.bincount(places, rows), options).levels)
    needs = _needs(counting, options, is_plain, wants_tables)
    if context.outputs or options.plots:
        context.notices.note("a dry run writes no outputs; --format json prints the plan for a program.")
    run = context.record(
        "screen",
        options,
        target=plan.roles.get("target"),
        family=likelihood.family.name,
        link=likelihood.link.name,
        sample=plan.coverage,
        rows_estimated=round(plan.rows),
        tests=counting.budget.terms.count,
        memory_needed=round(needs.memory),
        disk_needed=round(needs.disk),
        memory_limit=context.resources.memory,
        columns=columns.column_records(plan.roles, found, plan.skipped, plan.unused),
        skipped_columns=plan.skipped,
        bin_edges=columns.bin_edges(plan.encodings),
    )
    return ScreenResult(run, pa.table({}))


def _likelihood(counting: Counting, totals: Totals, options: ScreenOptions) -> Likelihood:
    """The one that the sample's `totals` point to."""
    plan = counting.plan
    labels: tuple[str, ...] = ()
    if plan.response.classes:
        classes, _ = plan.response.classes.levels(np.ones(counting.classes))
        labels = classes.labels
    if plan.coverage != "whole" and len(labels or totals.values or ()) == 1:
        # Events too rare for the sample to hold one.
        labels = ()
        totals = Totals(values=(0, 1))
    return settle_outcome(labels, counting.folding, totals, options, counting.context.notices).likelihood


def _needs(counting: Counting, options: ScreenOptions, is_plain: bool, wants_tables: bool) -> _Needs:
    """A job that would be refused gets a warning."""
    budget = counting.budget
    classes = counting.classes
    sizes = [factor.size for factor in counting.plan.factors]
    try:
        if tiling := choose_tiling(counting, options, wants_tables):
            return _Needs(tiling.memory, tiling.disk)
        if is_plain and budget.suits_planes(sizes, classes):
            return _Needs(budget.needed(sizes, classes))
        return _Needs(budget.needed(sizes, classes, budget.arrange(sizes, classes).cells))
    except InterscanError as refusal:
        counting.context.notices.warn(str(refusal))
        return _Needs(budget.needed(sizes, classes))
