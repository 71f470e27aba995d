"""What every model begins with: the pass that groups its rows, and the solver's settings."""

import re
from dataclasses import dataclass, replace

from interscan.cells.joint import Joint, collect_joint
from interscan.cells.pooling import report_pooling
from interscan.encode.family_choice import Outcome, settle_outcome
from interscan.encode.folding import Folding
from interscan.encode.plan import Plan, report_skipped
from interscan.encode.rows import RowReader
from interscan.errors import OptionError
from interscan.messages import Notices, dropped_text, logger, quoted
from interscan.models.solver import Control
from interscan.models.table import Table
from interscan.options import MULTINOMIAL_FIX, MULTINOMIAL_PROBLEM, PassOptions, SolverOptions
from interscan.report.run_record import DesignRecord, RunDetails, design_of
from interscan.stages import columns
from interscan.stages.context import Context, progress
from interscan.stages.model_sampling import checked_design, with_keys
from interscan.stages.sampling_doubts import warn_of_sampling

_NAME_OF_COUNTS = re.compile(r"n|(.*[ _.])?(freqs?|frequency|frequencies|counts?)", re.IGNORECASE)


@dataclass(frozen=True)
class Grouped:
    """The rows, grouped by a model's variables."""

    plan: Plan
    joint: Joint
    outcome: Outcome
    design: DesignRecord

    def table(self, context: Context) -> Table:
        if "target" in self.plan.roles:
            return Table.of(self.joint, self.outcome)
        return Table.of_counted_rows(self.joint, context.resources)

    def details(self) -> RunDetails:
        joint = self.joint
        likelihood = self.outcome.likelihood
        return {
            "target": self.plan.roles.get("target"),
            "family": likelihood.family.name,
            "link": likelihood.link.name,
            "event": self.outcome.event,
            "rows_read": joint.rows_used + sum(joint.dropped.values()),
            "rows_used": joint.rows_used,
            "rows_dropped": joint.dropped,
            "n": round(joint.cells.stats.n.sum()),
            "design": self.design,
            "cells": len(joint.cells.classes),
        }


def read_joint(
    context: Context, reader: RowReader, folding: Folding, options: PassOptions
) -> tuple[Joint, DesignRecord]:
    plan = reader.plan
    reader = with_keys(reader, options)
    expected_rows = None if plan.coverage == "head" else plan.rows
    with progress.get()("Grouping", expected_rows, "rows") as advance:
        joint = collect_joint(reader, folding, context.resources, advance, in_portions=bool(options.sampling))
    if not joint.portions:
        return joint, design_of(options)
    return joint, checked_design(joint.portions, reader, options, context.notices)


def group_rows(context: Context, reader: RowReader, options: PassOptions) -> Grouped:
    plan = reader.plan
    folding = plan.folding(options, one_pass=False)
    warn_of_sampling(reader, options, context.notices)
    joint, design = read_joint(context, reader, folding, options)
    if joint.dropped:
        context.notices.note(f"dropped {dropped_text(joint.dropped)}.")
    outcome = settle_outcome(joint.classes, joint.folding, joint.totals, options, context.notices)
    if outcome.likelihood.family.is_multinomial:
        raise OptionError(
            f"the target {quoted(options.target)} has {len(joint.classes)} classes, but {MULTINOMIAL_PROBLEM}",
            MULTINOMIAL_FIX,
        )
    _warn_of_gaussian_counts(joint, outcome, options, context.notices)
    return Grouped(plan, joint, outcome, design)


def _warn_of_gaussian_counts(joint: Joint, outcome: Outcome, options: PassOptions, notices: Notices) -> None:
    """A table with no empty cell looks like any other numbers, but for the name of its column."""
    is_chosen_for_user = options.family == "auto" and outcome.likelihood.family.is_gaussian
    are_counts = joint.totals.whole and joint.totals.lowest >= 0
    if is_chosen_for_user and are_counts and _NAME_OF_COUNTS.fullmatch(options.target or ""):
        notices.warn(
            f"the target {quoted(options.target)} looks like the counts of a table, but is fitted as gaussian. "
            "For a log-linear model give --family poisson; --family gaussian keeps this one."
        )


def control_of(options: SolverOptions) -> Control:
    return Control(
        tolerance=options.tolerance,
        max_iterations=options.max_iterations,
        starts=options.starts,
        seed=options.seed,
        trace=logger.info if options.trace else None,
    )


def group_by_factors(context: Context, plan: Plan, options: PassOptions) -> tuple[Grouped, RunDetails]:
    """With bins and pooling as in a screen. Also gives the details for the result's `run`."""
    report_skipped(plan.skipped, context.notices)
    columns.report_binned(plan, context.notices)
    for factor, rows in zip(plan.factors, plan.sampled, strict=True):
        factor.expect(rows, 4 * options.max_levels)
    grouped = group_rows(context, RowReader(plan, plan.factors, options.missing == "drop"), options)
    joint = grouped.joint
    columns.check_bins(plan, joint.factors, joint.level_rows, context.notices)
    for levels in joint.factors:
        columns.check_levels(levels, context.notices)
    joint = joint.pooled(options)
    grouped = replace(grouped, joint=joint)
    return grouped, grouped.details() | {
        "columns": columns.column_records(plan.roles, joint.factors, plan.skipped, plan.unused),
        "skipped_columns": plan.skipped,
        "bin_edges": columns.bin_edges(plan.encodings),
        "pooled_levels": report_pooling(joint.factors, joint.level_rows, context.notices),
    }
