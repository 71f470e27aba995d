"""`interscan explain`."""

from dataclasses import replace
from typing import Any

import numpy as np

from interscan.cells.summarise import Collected
from interscan.errors import OptionError
from interscan.models.rank_one import rank_one_deviance
from interscan.options import ExplainOptions, ScreenOptions
from interscan.results import ExplainResult
from interscan.screening.explanation import Explanation, under_other_links
from interscan.screening.few_rows import FEW_ROWS, rests_on_few_rows
from interscan.screening.ranking import RankedTerm, rank
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable
from interscan.stages.context import start, write_outputs
from interscan.stages.counting import Pass
from interscan.stages.prepare import make_ready, stored


def run_explain(data: Any, options: ExplainOptions) -> ExplainResult:
    with start(options) as context:
        if found := stored(context, data, options):
            summary, options = found
            if (order := summary.terms.order) != len(summary.factors):
                raise OptionError(
                    f"the summary {context.inputs[0]} has terms of {order} factors.", f"Name {order} in --factors."
                )
            ready = make_ready(context, Collected(summary, ()), None, options)
        else:
            counting = Pass.prepare(context, data, replace(options, order=len(options.factors)))
            ready = make_ready(context, counting.run(), counting.plan, options)
        table = ready.tables.term(list(range(len(options.factors))))
        explanation = _explain(table, ready.tables, options.alpha)
        result = ExplainResult.of(context.record("explain", options, **ready.details), explanation)
    write_outputs(result, options)
    return result


def _explain(table: TermTable, tables: Tables, alpha: float) -> Explanation:
    names = [levels.name for levels in table.factors]
    only_term = np.arange(len(names))[:, None]
    family = tables.outcome.likelihood.family
    ranking = rank(table.test, only_term, names, family, tables.null_deviance(), ScreenOptions(alpha=alpha))
    # Classes and counted rows have one link, and an offset belongs to its own.
    has_one_link = tables.classes or tables.likelihood is None or tables.summary.origin.has_offset
    links = []
    if table.is_tested and not has_one_link:
        links = list(under_other_links(table, alpha))
    (term,) = RankedTerm.top(ranking, 1)
    if term.significant and rests_on_few_rows(table, alpha):
        term = term.flagged(FEW_ROWS)
    return Explanation(
        term=term,
        scale=table.scale,
        rank_one_share=_rank_one_share(table),
        links=links,
        cells=table.cells(alpha),
    )


def _rank_one_share(table: TermTable) -> float:
    stats = table.stats
    deviance = float(table.test.deviance[0])
    if not table.is_tested or not deviance:
        return np.nan
    if sum(size > 2 for size in stats.n.shape) < 2:  # Any such table of contrasts has rank 1.
        return 1.0
    if table.classes:  # From shares back to counts.
        stats = stats._replace(weight=np.sign(stats.weight), mean=stats.mean * stats.weight)
    else:
        stats = stats.take(np.s_[..., 0])
    left = rank_one_deviance(stats, table.likelihood)
    return float(np.clip(1 - left / deviance, 0, 1))
