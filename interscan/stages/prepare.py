"""From the data, or a stored summary, to tables that are ready to test. Screen and explain both start here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from interscan.cells.pooling import pool, report_pooling
from interscan.cells.summarise import Collected, no_rows
from interscan.cells.summary import Summary
from interscan.encode.family_choice import settle_outcome
from interscan.encode.plan import Plan, report_skipped, require_factors
from interscan.messages import dropped_text, listed
from interscan.options import TableOptions
from interscan.read.sources.locate import may_be_parquet
from interscan.report.run_record import RunDetails
from interscan.screening.tables import Tables
from interscan.stages import columns
from interscan.stages.context import Context
from interscan.stages.counting import Counting, Kept
from interscan.stages.offsets import check_offsets

if TYPE_CHECKING:
    from interscan.stages.sampling import Sampling

T = TypeVar("T", bound=TableOptions)


def stored(context: Context, data: Any, options: T) -> tuple[Summary, T] | None:
    """The summary that the data name, if they do, and the options with the summary's own filled in."""
    if not may_be_parquet(data):
        return None
    from interscan.stages import summaries

    if not (names := summaries.summary_names(data)):
        return None
    return summaries.for_testing(summaries.load_all(names, context), names[0], options)


@dataclass(frozen=True)
class Ready:
    tables: Tables
    details: RunDetails


def make_ready(context: Context, collected: Collected, plan: Plan | None, options: TableOptions) -> Ready:
    """Settle the family, leave out what never varies, and pool. There is no `plan` for a stored summary."""
    summary, places = collected
    notices = context.notices
    title = context.inputs[0] if len(context.inputs) == 1 else "the input"
    if not summary.rows_used:
        raise no_rows(title, summary.dropped)
    if summary.dropped:
        notices.note(f"dropped {dropped_text(summary.dropped)}.")
    origin = summary.origin
    outcome = settle_outcome(summary.classes, summary.folding, summary.totals, options, notices)
    if plan:
        check_offsets(plan, outcome, notices)
    if outcome.event is None and summary.classes:
        columns.warn_of_case(origin.roles["target"], summary.classes, notices)
    for levels in summary.factors:
        columns.check_levels(levels, notices)

    constant = _constant_factors(summary, plan, options)
    kept = [at for at, name in enumerate(summary.names) if name not in constant]
    skipped = {**origin.skipped, **constant}
    if constant:
        report_skipped(constant, notices)
        require_factors([summary.names[at] for at in kept], skipped, title, max(summary.terms.order, options.order))
        summary = summary.select(kept)
    if not places and (parted := [levels.name for levels in summary.factors if levels.has_pooled]):
        notices.note(f"the pass had no room for every level of {listed(parted)}, so more may be pooled than reported.")
    summary = pool(summary, options)
    family = outcome.likelihood.family
    details: RunDetails = {
        "target": origin.roles.get("target"),
        "family": family.name,
        "link": outcome.likelihood.link.name,
        "event": outcome.event,
        "classes": list(summary.classes) if family.is_multinomial else None,
        "rows_read": summary.rows_used + sum(summary.dropped.values()),
        "rows_used": summary.rows_used,
        "rows_dropped": dict(summary.dropped),
        "n": round(summary.level_rows[0].sum()),
        "sample": plan.coverage if plan else None,
        "columns": columns.column_records(origin.roles, summary.factors, skipped, origin.unused),
        "skipped_columns": skipped,
        "bin_edges": columns.bin_edges({name: origin.encodings[name] for name in summary.names}),
        "pooled_levels": report_pooling(summary.factors, summary.level_rows, notices),
    }
    return Ready(Tables(summary, outcome, options.missing == "drop"), details)


def sampling_of(
    context: Context, kept: Kept, counting: Counting | None, ready: Ready, options: TableOptions
) -> "Sampling | None":
    """None if the rows are independent, and vary as the family says. Otherwise the details get the design."""
    if not options.sampling:
        return None
    from interscan.stages.sampling import settle

    sampling = settle(context, kept, counting, ready.tables, options)
    ready.details["design"] = sampling.record
    return sampling


def _constant_factors(summary: Summary, plan: Plan | None, options: TableOptions) -> dict[str, str]:
    """Each with the reason to skip it, unless the user asked for it. Only the whole input can show that."""
    named = set(summary.names) if options.factors else set()
    if plan:
        named = plan.named
    return {
        levels.name: "empty" if levels.has_missing else "constant"
        for at, levels in enumerate(summary.factors)
        if levels.size == 1 and levels.name not in named and at not in summary.terms.anchors
    }
