"""`interscan screen`."""

from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Ints
from interscan.cells.cache import Cache
from interscan.cells.kernel import load_kernel
from interscan.cells.summarise import Collected
from interscan.encode.plan import Plan
from interscan.errors import AlertError, OptionError
from interscan.messages import Notices, counted, listed
from interscan.options import ScreenOptions
from interscan.pipeline.compare import Previous
from interscan.report.run_record import RunDetails
from interscan.resources import Workers
from interscan.results import ScreenResult
from interscan.screening.hits import Hits
from interscan.screening.likelihood_ratio import Tests
from interscan.screening.ranking import rank
from interscan.stages.context import Context, progress, start, write_outputs
from interscan.stages.counting import Pass
from interscan.stages.dry_run import dry_run
from interscan.stages.prepare import Ready, make_ready, stored

if TYPE_CHECKING:
    from interscan.screening.adjusted.screen import Adjusted

# From this many rows x pairs, the many passes of an adjusted screen repay loading the compiled kernel.
_WORTH_COMPILING = 1e6
_MUCH_DISPERSED = 1.5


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
    if options.fail_on_new and (
        new := [" x ".join(row["factors"]) for row in result._changes or () if row["change"] == "new"]
    ):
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
    plan = counting.plan if counting else None
    ready = make_ready(context, collected, plan, options)
    tables, adjusted = ready.tables, None
    summary, family = tables.summary, tables.outcome.likelihood.family
    with Workers(context.resources.threads) as workers:
        tests, null = tables.tests(workers), tables.null_deviance()
        if counting and cache:
            adjusted = _adjust(counting, cache, ready, collected.places[-1], tests, options, workers)
    terms = summary.terms.listed
    has_marginal = counting is None or counting.is_folded
    if adjusted:
        null = null if adjusted.null_deviance is None else adjusted.null_deviance
        table = rank(
            adjusted.tests, terms, summary.names, family, null, options, adjusted.exact, tests if has_marginal else None
        )
    else:
        table = rank(tests, terms, summary.names, family, null, options)
    hits = Hits.of(table, tables, adjusted and (adjusted.working, adjusted.likelihood), has_marginal)
    table, significant = hits.named_in(table), pc.sum(table["significant"]).as_py()
    _advise(table, family.name, options, context.notices)
    if plan and family.name in ("poisson", "quasipoisson"):
        _advise_on_follow_up_times(table, plan, family.name, context.notices)
    if np.isnan(null):
        context.notices.note("the null deviance is not known for this family, so there are no shares.")
    if significant and not options.adjust and summary.terms.order == 2 < len(summary.factors) and not options.tabulate:
        context.notices.note("a hit may only echo other factors; --adjust tests each pair against all main effects.")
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
    }
    run = context.record("screen", options, **details)
    return ScreenResult(run, table.slice(0, options.top), osi, changes, table, hits)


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


def _advise(table: pa.Table, family: str, options: ScreenOptions, notices: Notices) -> None:
    if count := pc.sum(pc.equal(pc.list_flatten(table["flags"]), "overdispersed")).as_py():
        notices.warn(
            f"{count:,} of {counted(table.num_rows, 'test')} {'is' if count == 1 else 'are'} overdispersed, "
            f"which makes p-values too small. Use --family quasi{family}."
            + (" If the weights count rows, give them as --freq instead." if options.weights is not None else "")
        )
    if count := pc.sum(pc.equal(table["status"], "not_converged")).as_py():
        notices.warn(f"{counted(count, 'fit')} did not converge, and gave no p-value. Try another --link.")
    if (count := pc.sum(pc.equal(table["status"], "skipped")).as_py()) and not options.given:
        notices.warn(f"skipped {counted(count, 'term')} with too many empty cells to count the df. Lower --max-levels.")
    if options.baseline is not None and options.exposure is not None:
        notices.note(
            "the --baseline was taken as a rate for each unit of --exposure. If it is a total, drop --exposure."
        )


def _advise_on_follow_up_times(table: pa.Table, plan: Plan, family: str, notices: Notices) -> None:
    """With one row for each person, a few events at tiny exposures can make up most of the Pearson statistic."""
    if "exposure" not in plan.roles or not all(np.isin(observed.y, (0, 1)).all() for observed in plan.observed):
        return
    why = "for times to an event, --family poisson is the usual test."
    if (dispersion := pc.max(table["dispersion"]).as_py() or 1) > _MUCH_DISPERSED:
        notices.warn(f"the dispersion is up to {dispersion:.3g}, perhaps from events at very short exposures; {why}")
    elif family == "poisson" and pc.any(pc.equal(pc.list_flatten(table["flags"]), "overdispersed")).as_py():
        notices.note(f"a target of 0 and 1 seems overdispersed if events come at very short exposures; {why}")
