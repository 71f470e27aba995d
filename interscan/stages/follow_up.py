"""`screen --osi K`: one OSI model of the top hits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from interscan.cells.joint import TooLargeError
from interscan.cells.means import within_deviance
from interscan.encode.plan import Plan
from interscan.encode.rows import RowReader
from interscan.errors import InterscanError
from interscan.models.factorial import Pair
from interscan.models.observations import Observations
from interscan.models.osi.model import Osi
from interscan.models.records import FollowUp, OsiFit
from interscan.models.table import Table
from interscan.options import MULTINOMIAL_PROBLEM, ScreenOptions
from interscan.options.declare import flag
from interscan.report.models.doubts import warn_of_osi
from interscan.screening.tables import Tables
from interscan.stages.context import Context
from interscan.stages.grouping import Grouped, control_of, read_joint

# The names of each pair's factors.
_Hits = Sequence[Sequence[str]]


def follow_up(
    context: Context, plan: Plan | None, tables: Tables, ranking: pa.Table, options: ScreenOptions
) -> FollowUp | None:
    """Whatever goes wrong here is a warning: the ranking stands."""
    hits = ranking.filter(ranking["significant"]).slice(0, options.osi)["factors"].to_pylist()
    if not hits:
        context.notices.note("no pair is significant, so there is no OSI model.")
        return None
    if tables.outcome.likelihood.family.is_multinomial:
        context.notices.warn(
            f"there is no OSI model, because {MULTINOMIAL_PROBLEM} "
            "To make the target a factor like the others, give --tabulate in place of --target."
        )
        return None
    if options.adjust:
        context.notices.note("the OSI model has only its own factors' main effects. The osi command can add more.")
    try:
        if plan is None or not plan.dataset.rereadable:
            return _pair_by_pair(context, tables, hits, options, reason="the rows cannot be read again")
        try:
            return _joint(context, plan, tables, hits, options)
        except TooLargeError as error:
            reason = error.problem.removesuffix(".")
        return _pair_by_pair(context, tables, hits, options, reason=reason)
    except Exception as error:  # Also what a numerical library raises, or a file that has since gone.
        context.notices.warn(f"the OSI model failed: {_in_one_line(error)}")
        return None


def _in_one_line(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory."
    if isinstance(error, InterscanError):  # Its fix may name another command's options.
        return error.problem
    return " ".join(str(error).splitlines()) or repr(error)


def _fit(context: Context, table: Table, pairs: Sequence[Pair], options: ScreenOptions) -> OsiFit:
    # A prior is weighed against the likelihood, in which a sandwich puts no trust.
    fit = Osi(table=table, pairs=pairs, shrink="never" if options.sampling else "if needed").fit(
        control_of(options), context.resources.memory
    )
    warn_of_osi(fit, context.notices, is_follow_up=True)
    return fit


def _joint(context: Context, plan: Plan, tables: Tables, hits: _Hits, options: ScreenOptions) -> FollowUp:
    """Reads the rows again, to group them by all the hits' factors at once."""
    factors = [factor for factor in plan.factors if any(factor.name in hit for hit in hits)]
    names = [factor.name for factor in factors]
    reader = RowReader(plan, factors, options.missing == "drop")
    joint, design = read_joint(context, reader, tables.summary.folding, options)
    table = Grouped(plan, joint.pooled(options), tables.outcome, design).table(context)
    pairs = [(names.index(one), names.index(other)) for one, other in hits]
    return FollowUp(fits=(_fit(context, table, pairs, options),))


def _pair_by_pair(context: Context, tables: Tables, hits: _Hits, options: ScreenOptions, *, reason: str) -> FollowUp:
    """`reason` says why there is no joint model."""
    if options.sampling:
        raise InterscanError(f"{reason}, and the pairs' own tables cannot allow for {flag(options.sampling[0])}.")
    if tables.summary.origin.has_offset and not tables.outcome.likelihood.folds_offset:
        raise InterscanError(f"{reason}, and the pairs' own tables lack the offset.")
    context.notices.warn(f"each pair got an OSI model of its own, from its own table, because {reason}.")
    fits = [_fit(context, _pair_table(context, tables, hit, options), [(0, 1)], options) for hit in hits]
    return FollowUp(fits=tuple(fits), reason=reason)


def _pair_table(context: Context, tables: Tables, hit: Sequence[str], options: ScreenOptions) -> Table:
    outcome = tables.outcome
    summary = tables.summary.select([tables.summary.names.index(name) for name in hit])
    cells = Tables(summary, outcome, drop_missing=False).cells
    factors = summary.factors
    has_all_rows = options.missing == "level" or not any(levels.has_missing for levels in factors)
    if not has_all_rows:
        # The level for missing values is the last, so without it their codes lie beyond a factor's size.
        factors = tuple(replace(levels, has_missing=False) for levels in factors)
        sizes = np.array([levels.size for levels in factors])
        cells = cells.take((cells.levels < sizes[:, None]).all(axis=0))
    if options.tabulate:
        return Table.counted(factors, cells.levels, cells.stats.weight, context.resources)
    totals = summary.totals if has_all_rows else None
    observations = Observations(
        outcome.likelihood,
        cells.stats,
        within=within_deviance(cells.stats, summary.folding, totals, outcome),
        shift=summary.folding.shift if outcome.likelihood.linear else 0,
    )
    no_covariates = np.zeros((0, len(cells.classes)))
    return Table(factors=factors, codes=cells.levels.astype(np.intp), numbers=no_covariates, observations=observations)
