"""`interscan screen`."""

from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from interscan.arrays import Ints
from interscan.cells.cache import Cache
from interscan.cells.kernel import load_kernel
from interscan.cells.summarise import Collected
from interscan.errors import AlertError, OptionError
from interscan.messages import Notices, counted, listed
from interscan.options import ScreenOptions
from interscan.pipeline.compare import Previous
from interscan.report.run_record import RunDetails
from interscan.resources import Workers
from interscan.results import ScreenResult
from interscan.screening.hits import WorkingCells, top_hits, with_hits
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.ranking import rank
from interscan.stages.advice import advise
from interscan.stages.context import Context, progress, start, write_outputs
from interscan.stages.counting import Pass
from interscan.stages.dry_run import dry_run
from interscan.stages.factors_alone import factors_alone, find_near_copies
from interscan.stages.prepare import Ready, make_ready, stored

if TYPE_CHECKING:
    from interscan.screening.adjusted.screen import Adjusted

# From this many rows x pairs, the many passes of an adjusted screen repay loading the compiled kernel.
_WORTH_COMPILING = 1e6


def run_screen(data: Any, options: ScreenOptions, notices: Notices | None = None) -> ScreenResult:
    with start(options, notices) as context:
        previous = Previous.load(options, context.notices) if options.compare and not options.dry_run else None
        if found := stored(context, data, options):
            summary, options = found
            if options.adjust or options.dry_run:
                flag = "--adjust" if options.adjust else "--dry-run"
                raise OptionError(
                    f"{flag} needs the rows, and {context.inputs[0]} is a summary.", "Give the data themselves."
                )
            result = _screen(context, Collected(summary, ()), None, None, options, previous)
        else:
            # A baseline that cannot be folded into the cells needs the rows again, as --adjust does.
            may_revisit = options.adjust or (options.baseline is not None and options.order == 2)
            named = [name for pair in options.given for name in pair]
            counting = Pass.prepare(context, data, options, one_pass=not may_revisit, named=named)
            if options.dry_run:
                return dry_run(counting, options)
            with closing(Cache()) as cache:
                kept = cache if options.adjust or not counting.is_folded else None
                result = _screen(context, counting.run(kept), counting, kept, options, previous)
    write_outputs(result, options)
    new = [" x ".join(change.factors) for change in result._changes or () if change.change == "new"]
    if options.fail_on_new and new:
        raise AlertError(f"{counted(len(new), 'new interaction')} since {options.compare}: {listed(new, 5)}.", result)
    return result


def _screen(
    context: Context,
    collected: Collected,
    counting: Pass | None,
    cache: Cache | None,
    options: ScreenOptions,
    previous: Previous | None,
) -> ScreenResult:
    """There is no `counting` for a stored summary, and a `cache` of the rows only if there is a baseline to fit."""
    plan = counting.plan if counting else None
    ready = make_ready(context, collected, plan, options)
    tables = ready.tables
    summary = tables.summary
    family = tables.outcome.likelihood.family
    alone = factors_alone(tables, context.notices)
    near_copies = find_near_copies(tables, context.notices)
    adjusted = None
    with Workers(context.resources.threads) as workers:
        tests = tables.tests(workers)
        if counting and cache:
            adjusted = _adjust(counting, cache, ready, collected.places[-1], tests, options, workers)

    null = tables.null_deviance()
    terms = summary.terms.listed
    has_marginal = counting is None or counting.is_folded
    if adjusted:
        if adjusted.null_deviance is not None:
            null = adjusted.null_deviance
        marginal = tests if has_marginal else None
        table = rank(adjusted.tests, terms, summary.names, family, null, options, adjusted.exact, marginal)
        working = WorkingCells(adjusted.working, adjusted.likelihood)
    else:
        table = rank(tests, terms, summary.names, family, null, options)
        working = None
    hits = top_hits(table, tables, options.alpha, working, has_marginal)
    table = with_hits(table, hits)
    significant = pc.sum(table["significant"]).as_py()

    advise(table, family, plan, options, context.notices)
    if np.isnan(null):
        context.notices.note("the null deviance is not known for this family, so there are no shares.")
    could_adjust = summary.terms.order == 2 and len(summary.factors) > 2 and not options.tabulate
    if significant and could_adjust and not options.adjust:
        context.notices.note("a hit may only echo other factors; --adjust checks that.")
    osi = None
    if options.osi:
        from interscan.stages.follow_up import follow_up

        osi = follow_up(context, plan, tables, table, options)
    changes = previous.changes(table, ready.details["target"]) if previous else None
    details: RunDetails = {
        **ready.details,
        "null_deviance": null,
        "baseline_model": adjusted.baseline if adjusted else None,
        "tests": table.num_rows,
        "significant": significant,
        "explained_away": pc.sum(table["explained_away"]).as_py() if adjusted else None,
        "near_copies": near_copies,
    }
    run = context.record("screen", options, **details)
    return ScreenResult(run, table.slice(0, options.top), osi, changes, table, hits, alone)


def _adjust(
    counting: Pass, cache: Cache, ready: Ready, classes: Ints, marginal: Tests, options: ScreenOptions, workers: Workers
) -> "Adjusted":
    from interscan.screening.adjusted.screen import Adjustment

    plan, summary = counting.plan, ready.tables.summary
    shown = {factor.column.name: factor.name for factor in plan.factors}
    given = [
        [summary.names.index(shown[plan.dataset.find(name, "--given")]) for name in pair] for pair in options.given
    ]
    adjustment = Adjustment(
        cache,
        ready.recoding,
        classes,
        summary,
        ready.tables.outcome,
        [(one, other) for one, other in given],
        main_effects=options.adjust,
        has_offset=not counting.is_folded,
        kernel=load_kernel(replace(counting.budget, worth_compiling=_WORTH_COMPILING, anchors=()).compiled),
        workers=workers,
        memory=counting.context.resources.memory,
    )
    refits = summary.terms.count if options.refit == "all" else min(int(options.refit), summary.terms.count)
    with progress.get()("Adjusting", refits + 1, "fits") as advance:
        return adjustment.screen(marginal, refits, advance, options.alpha)
