"""`screen --osi K`: one OSI model of the top hits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from interscan.cells.joint import TooLargeError
from interscan.cells.means import within_deviance
from interscan.cells.summary import Summary
from interscan.encode.family_choice import Outcome
from interscan.encode.plan import Plan
from interscan.encode.rows import RowReader
from interscan.errors import InterscanError
from interscan.models.factorial import Pair
from interscan.models.observations import Measures, Observations
from interscan.models.osi import Osi
from interscan.models.table import Table
from interscan.options import MULTINOMIAL_FIX, MULTINOMIAL_PROBLEM, ScreenOptions
from interscan.screening.tables import Tables
from interscan.stages.context import Context
from interscan.stages.grouping import Grouped, control_of, read_joint


def follow_up(
    context: Context, plan: Plan | None, tables: Tables, ranking: pa.Table, options: ScreenOptions
) -> dict[str, Any] | None:
    """Whatever goes wrong here is a warning: the ranking stands."""
    summary, outcome = tables.summary, tables.outcome
    hits = ranking.filter(ranking["significant"]).slice(0, options.osi)["factors"].to_pylist()
    if not hits:
        context.notices.note("no pair is significant, so there is no OSI model.")
        return None
    if outcome.likelihood.family.is_multinomial:
        context.notices.warn(f"there is no OSI model, because {MULTINOMIAL_PROBLEM} {MULTINOMIAL_FIX}")
        return None
    if options.adjust:
        context.notices.note("the OSI model has only its own factors' main effects. For more, use osi --main-only.")
    try:
        if plan is None or not plan.dataset.rereadable:
            reason = "the rows cannot be read again"
        else:
            try:
                return {"joint": True, **_joint(context, plan, summary, outcome, hits, options)}
            except TooLargeError as error:
                reason = error.problem.removesuffix(".")
        if summary.origin.has_offset and not outcome.likelihood.folds_offset:
            raise InterscanError(f"{reason}, and the pairs' own tables lack the offset.")
        context.notices.warn(f"each pair got an OSI model of its own, from its own table, because {reason}.")
        fits = [_fit(context, _pair_table(context, summary, outcome, hit, options), [(0, 1)], options) for hit in hits]
        return {"joint": False, "reason": reason, **_side_by_side(fits)}
    except Exception as error:  # Also what a numerical library raises, or a file that has since gone.
        why = "out of memory." if isinstance(error, MemoryError) else " ".join(str(error).splitlines()) or repr(error)
        context.notices.warn(f"the OSI model failed: {why}")
        return None


def _fit(context: Context, table: Table, pairs: Sequence[Pair], options: ScreenOptions) -> dict[str, Any]:
    return Osi(table, pairs, 1, "general", control_of(options), context.resources.memory).fit(context.notices)


def _joint(
    context: Context, plan: Plan, summary: Summary, outcome: Outcome, hits: list[list[str]], options: ScreenOptions
) -> dict[str, Any]:
    factors = [factor for factor in plan.factors if any(factor.name in hit for hit in hits)]
    names = [factor.name for factor in factors]
    joint = read_joint(context, RowReader(plan, factors, options.missing == "drop"), summary.folding).pooled(options)
    pairs = [(names.index(one), names.index(other)) for one, other in hits]
    return _fit(context, Grouped(plan, joint, outcome).table(context), pairs, options)


def _pair_table(context: Context, summary: Summary, outcome: Outcome, hit: list[str], options: ScreenOptions) -> Table:
    summary = summary.select(list(map(summary.names.index, hit)))
    cells, factors = Tables(summary, outcome, drop_missing=False).cells, summary.factors
    is_whole = options.missing == "level" or not any(levels.has_missing for levels in factors)
    if not is_whole:
        factors = tuple(replace(levels, has_missing=False) for levels in factors)
        cells = cells.take((cells.levels < np.array([[levels.size] for levels in factors])).all(axis=0))
    if options.tabulate:
        return Table.counted(factors, cells.levels, cells.stats.n, context.resources)
    within = within_deviance(cells.stats, summary.folding, summary.totals if is_whole else None, outcome)
    shift = summary.folding.shift if outcome.likelihood.linear else 0
    observations = Observations(outcome.likelihood, cells.stats, within=within, shift=shift)
    return Table(factors, cells.levels.astype(np.intp), np.zeros((0, len(cells.classes))), observations)


def _side_by_side(fits: list[dict[str, Any]]) -> dict[str, Any]:
    """Separate fits have no measures in common, but their scaling factors and scores go in one list each."""
    if len(fits) == 1:
        return {**fits[0], "fits": fits}
    return {
        "converged": all(fit["converged"] for fit in fits),
        **dict.fromkeys(Measures._fields),
        "pairs": [fit["pairs"][0] for fit in fits],
        "scaling_factors": [row for fit in fits for row in fit["scaling_factors"]],
        "quantifications": [{"factors": fit["pairs"][0], **row} for fit in fits for row in fit["quantifications"]],
        "coefficients": [],
        "fits": fits,
    }
