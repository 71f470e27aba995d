"""`interscan screen`."""

from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.cells.cache import Keeping
from interscan.cells.summarise import Collected
from interscan.cells.tiles.budget import Tiling
from interscan.encode.plan import Plan
from interscan.errors import AlertError, InterscanError, OptionError
from interscan.messages import Notices
from interscan.options import ScreenOptions
from interscan.pipeline.compare import Previous, alert_text
from interscan.report.batches import Batches
from interscan.report.run_record import RunDetails
from interscan.results import ScreenResult
from interscan.results.screens import LongRanking
from interscan.screening.corrections import p_cutoff
from interscan.screening.hits import Screened, described_rows
from interscan.screening.one_way import SingleFactor
from interscan.screening.tables import Tables
from interscan.screening.tally import Tally
from interscan.stages.advice import advise
from interscan.stages.context import Context, start, write_outputs
from interscan.stages.counting import Counting, Kept
from interscan.stages.dry_run import dry_run
from interscan.stages.factors_alone import factors_alone, find_near_copies
from interscan.stages.prepare import make_ready, sampling_of, stored
from interscan.stages.subgroups import screen_subgroups
from interscan.stages.tiling import LEAST_RANKED, choose_tiling, screen_in_tiles

if TYPE_CHECKING:
    from interscan.engine.rows import Store
    from interscan.screening.sandwich.tester import Tester
    from interscan.stages.adjusting import Revisit
    from interscan.stages.sampling import Sampling

# Unless a report is asked for, hits are checked only against so many coefficients. More would take many seconds.
_MOST_CHECKED_LEVELS = 1000
# Even a report would wait for minutes beyond this many, where the curve of a binned number has three for each bin.
_MOST_REPORTED_COEFFICIENTS = 6000
_COEFFICIENTS_OF_A_BIN = 3


@dataclass(frozen=True, kw_only=True)
class _Tested:
    """There is no `plan` for a stored summary. After tiles, `tables` and `ranking` have only the best terms."""

    plan: Plan | None
    details: RunDetails
    tables: Tables
    alone: list[SingleFactor]
    near_copies: list[list[str]]
    screened: Screened
    ranking: pa.Table
    tally: Tally
    tester: "Tester | None" = None
    long: LongRanking | None = None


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
            tested = _from_tables(context, Kept(Collected(summary, ())), None, options)
        else:
            # A baseline that cannot be folded into the cells needs the rows again, as --adjust does.
            may_revisit = options.adjust or (options.baseline is not None and options.order == 2)
            named = [name for pair in options.given for name in pair]
            counting = Counting.prepare(context, data, options, one_pass=not may_revisit, named=named)
            counting.warn_of_sampling(is_joint=options.adjust or len(counting.plan.factors) == options.order)
            wants_tables = _will_check(counting, options)
            if options.dry_run:
                return dry_run(counting, options, wants_tables)
            if tiling := choose_tiling(counting, options, wants_tables):
                tested = _from_tiles(counting, tiling, options)
            else:
                tested = _from_tables(context, counting.run_for_tests(_keeping(counting, options)), counting, options)
        result = _result(context, tested, options, previous)
    write_outputs(result, options)
    if options.fail_on_new and (alert := alert_text(result._changes, result.run)):
        raise AlertError(alert, result)
    return result


def _keeping(counting: Counting, options: ScreenOptions) -> Keeping | None:
    if options.adjust or not counting.is_folded:
        return Keeping()
    return Keeping(is_optional=True) if _will_check(counting, options) else None


def _will_check(counting: Counting, options: ScreenOptions) -> bool:
    factors = counting.plan.factors
    could_echo = len(factors) > 2 or any(factor.fine for factor in factors)
    if options.adjust or options.no_check or options.tabulate or options.order > 2 or not could_echo:
        return False
    logits = max(counting.classes - 1, 1)
    if options.report:
        each = (factor.size * (_COEFFICIENTS_OF_A_BIN if factor.kind == "bins" else 1) for factor in factors)
        return logits * sum(each) <= _MOST_REPORTED_COEFFICIENTS
    return counting.plan.coverage == "whole" and logits * sum(factor.size for factor in factors) <= _MOST_CHECKED_LEVELS


def _from_tables(context: Context, kept: Kept, counting: Counting | None, options: ScreenOptions) -> _Tested:
    """There is no `counting` for a stored summary."""
    plan = counting.plan if counting else None
    ready = make_ready(context, kept.collected, plan, options)
    sampling = sampling_of(context, kept, counting, ready, options)
    alone = factors_alone(ready.tables, context.notices)
    near_copies = find_near_copies(ready.tables, context.notices)
    screened = _test(context, ready.tables, counting, kept.store, sampling, options)
    ranking = screened.described_ranking()
    return _Tested(
        plan=plan,
        details=ready.details,
        tables=ready.tables,
        alone=alone,
        near_copies=near_copies,
        screened=screened,
        ranking=ranking,
        tally=Tally.of(ranking),
        tester=sampling.tester if sampling else None,
    )


def _from_tiles(counting: Counting, tiling: Tiling, options: ScreenOptions) -> _Tested:
    context = counting.context
    ready, standings, best = screen_in_tiles(counting, tiling, options)
    ranking = standings.ranking
    cutoff = p_cutoff(options.alpha, standings.tally.significant, standings.tally.tests)
    head = ranking.rows(0, max(LEAST_RANKED, options.osi or 0))
    screened = Screened.of(head, best, cutoff, ready.tables.null_deviance())
    rows = partial(described_rows, ranking, screened.hits)
    return _Tested(
        plan=counting.plan,
        details=ready.details,
        tables=best,
        alone=factors_alone(ready.tables, context.notices),
        near_copies=find_near_copies(ready.tables, context.notices, standings.copies),
        screened=screened,
        ranking=screened.described_ranking(),
        tally=standings.tally,
        long=LongRanking(Batches(len(ranking.order), rows, context.resources.threads), standings.log_p),
    )


def _result(context: Context, tested: _Tested, options: ScreenOptions, previous: Previous | None) -> ScreenResult:
    tables = tested.tables
    screened = tested.screened
    ranking = tested.ranking
    advise(tested.tally, tables.outcome.likelihood.family, tested.plan, options, context.notices)
    if np.isnan(screened.null_deviance):
        context.notices.note("the null deviance is not known for this family, so there are no shares.")
    could_adjust = tables.summary.terms.order == 2 and len(tables.summary.factors) > 2 and not options.tabulate
    if tested.tally.significant and could_adjust and not options.adjust and not screened.check:
        context.notices.note("a hit may only echo other factors; --adjust checks that.")
    subgroups = screen_subgroups(tables, ranking, options, context.notices, screened.adjuster, tested.tester)
    osi = None
    if options.osi:
        from interscan.stages.follow_up import follow_up

        osi = follow_up(context, tested.plan, tables, ranking, options)
    every = tested.long.rows if tested.long else ranking
    changes = previous.changes(every, tested.details["target"]) if previous else None
    details: RunDetails = {
        **tested.details,
        "null_deviance": screened.null_deviance,
        "baseline_model": screened.baseline,
        "tests": tested.tally.tests,
        "significant": tested.tally.significant,
        "explained_away": pc.sum(ranking["explained_away"]).as_py() if screened.baseline else None,
        "check": screened.check,
        "near_copies": tested.near_copies,
    }
    run = context.record("screen", options, **details)
    interactions = tested.long.rows.first(options.top) if tested.long else ranking.slice(0, options.top)
    return ScreenResult(run, interactions, osi, changes, ranking, screened.told, tested.alone, subgroups, tested.long)


def _test(
    context: Context,
    tables: Tables,
    counting: Counting | None,
    store: "Store | None",
    sampling: "Sampling | None",
    options: ScreenOptions,
) -> Screened:
    marginal = cache(partial(tables.tests, context.workers))

    @cache
    def revisit() -> "Revisit":
        from interscan.stages.adjusting import Revisit

        assert store
        assert counting
        return Revisit(store, counting, tables, marginal(), sampling)

    if counting and (options.adjust or not counting.is_folded):
        screened = revisit().adjusted(options)
    elif sampling:
        screened = Screened.plain(tables, sampling.tests, options, sampling.tester)
    else:
        screened = Screened.plain(tables, marginal(), options)
    if not (counting and screened.has_hits and _will_check(counting, options)):
        return screened
    try:
        return revisit().checked(screened, options)
    except InterscanError as error:  # The ranking stands.
        context.notices.warn(f"the hits were not checked for echoes: {error.problem}")
        return screened
