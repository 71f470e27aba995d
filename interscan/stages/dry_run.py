"""`screen --dry-run`: what would be done, from the sample alone."""

import numpy as np
import pyarrow as pa

from interscan.cells.planes import are_plain
from interscan.cells.pooling import pool_levels
from interscan.encode.family_choice import settle_outcome
from interscan.encode.folding import Totals
from interscan.errors import OptionError
from interscan.options import ScreenOptions
from interscan.results import ScreenResult
from interscan.stages import columns
from interscan.stages.counting import Pass


def dry_run(counting: Pass, options: ScreenOptions) -> ScreenResult:
    context, plan, folding = counting.context, counting.plan, counting.folding
    budget, classes = counting.budget, counting.classes
    totals, is_plain = Totals(), True
    for stats, more in map(folding.fold, plan.observed):
        totals, is_plain = totals.merge(more, folding.tracked, folding.shift), is_plain and are_plain(stats)
    labels = plan.response.classes.levels(np.ones(classes))[0].labels if plan.response.classes else ()
    if plan.coverage != "whole" and len(labels or totals.values or ()) == 1:
        # Events too rare for the sample to hold one.
        labels, totals = (), Totals(values=(0, 1))
    likelihood = settle_outcome(labels, folding, totals, options, context.notices).likelihood
    sizes, found = [factor.size for factor in plan.factors], []
    for factor, sampled in zip(plan.factors, plan.sampled, strict=True):
        levels, places = factor.levels(rows := factor.rows_by_code(sampled))
        columns.check_levels(levels, context.notices)
        found.append(pool_levels(levels, np.bincount(places, rows), options).levels)
    try:
        by_planes = is_plain and budget.suits_planes(sizes, classes)
        needed = budget.needed(sizes, classes, None if by_planes else budget.arrange(sizes, classes).cells)
    except OptionError as refusal:
        needed = budget.needed(sizes, classes)
        context.notices.warn(str(refusal))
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
        tests=budget.terms.count,
        memory_needed=round(needed),
        memory_limit=context.resources.memory,
        columns=columns.column_records(plan.roles, found, plan.skipped, plan.unused),
        skipped_columns=plan.skipped,
        bin_edges=columns.bin_edges(plan.encodings),
    )
    return ScreenResult(run, pa.table({}))
