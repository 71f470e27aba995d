"""`interscan explain`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from interscan.arrays import Bools
from interscan.cells.cache import Keeping
from interscan.cells.summarise import Collected
from interscan.cells.summary import Summary
from interscan.errors import OptionError
from interscan.models.rank_one import rank_one_deviance
from interscan.options import ExplainOptions, ScreenOptions, TableOptions
from interscan.report.run_record import RunDetails
from interscan.results import ExplainResult
from interscan.screening.explanation import Explanation, under_other_links
from interscan.screening.few_rows import FEW_ROWS, rests_on_few_rows
from interscan.screening.ranking import RankedTerm, rank
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable
from interscan.stages.context import Context, start, write_outputs
from interscan.stages.counting import Counting, Kept
from interscan.stages.factors_alone import factors_alone
from interscan.stages.prepare import make_ready, sampling_of, stored
from interscan.stages.subgroups import find_subgroups

if TYPE_CHECKING:
    from interscan.screening.sandwich.tester import Tester


def run_explain(data: Any, options: ExplainOptions) -> ExplainResult:
    with start(options) as context:
        summary, options = stored(context, data, options) or (None, options)
        if options.adjust and summary:
            raise OptionError(
                f"--adjust needs the rows, and {context.inputs[0]} is a summary.", "Give the data themselves."
            )
        if options.adjust:
            explanation, details = _against_main_effects(context, data, options)
        else:
            explanation, details = _on_its_own(context, data, summary, options)
        result = ExplainResult.of(context.record("explain", options, **details), explanation)
    write_outputs(result, options)
    return result


def _on_its_own(
    context: Context, data: Any, summary: Summary | None, options: ExplainOptions
) -> tuple[Explanation, RunDetails]:
    counting = None
    if summary:
        kept = _from_summary(context, summary)
    else:
        counting = Counting.prepare(context, data, replace(options, order=len(options.factors), exclude=()))
        counting.warn_of_sampling()
        kept = counting.run_for_tests(None)
    ready = make_ready(context, kept.collected, counting.plan if counting else None, options)
    sampling = sampling_of(context, kept, counting, ready, options)
    tester = sampling.tester if sampling else None
    explanation = _explain(list(range(len(options.factors))), ready.tables, tester, options.alpha)
    subgroups = find_subgroups(ready.tables, [explanation.term], options, context.notices, tester=tester)
    return replace(explanation, subgroups=subgroups), ready.details


def _from_summary(context: Context, summary: Summary) -> Kept:
    if (order := summary.terms.order) != len(summary.factors):
        raise OptionError(
            f"the summary {context.inputs[0]} has terms of {order} factors.", f"Name {order} in --factors."
        )
    return Kept(Collected(summary, ()))


def _against_main_effects(context: Context, data: Any, options: ExplainOptions) -> tuple[Explanation, RunDetails]:
    """The baseline is that of `screen --adjust` on the same columns."""
    from interscan.stages.adjusting import Revisit

    shared: dict[str, Any] = {name: getattr(options, name) for name, _, _ in TableOptions.declared()}
    shared.update(factors=(), with_=options.factors)
    every_column = TableOptions(**shared)
    named = [name for pair in options.given for name in pair]
    counting = Counting.prepare(context, data, every_column, one_pass=False, named=named)
    counting.warn_of_sampling()
    kept = counting.run_for_tests(Keeping())
    assert kept.store
    ready = make_ready(context, kept.collected, counting.plan, every_column)
    sampling = sampling_of(context, kept, counting, ready, every_column)
    tester = sampling.tester if sampling else None
    factors_alone(ready.tables, context.notices)
    revisit = Revisit(kept.store, counting, ready.tables, ready.tables.tests(context.workers), sampling)
    pair = [revisit.factor(name, "--factors") for name in options.factors]
    if any({revisit.factor(name, "--given") for name in given} == set(pair) for given in options.given):
        raise OptionError("the pair to explain is in --given.", "Take it out of --given.", option="given")
    adjustment = revisit.adjustment(options.given)
    adjustment.refit(np.array([adjustment.term_of(pair)]))
    (table,) = adjustment.tables([pair])
    term = _ranked(table, ready.tables, revisit.null_deviance(adjustment), options.alpha, exact=np.ones(1, bool))
    working = adjustment.working_table(pair)
    explanation = Explanation(
        term=term,
        scale=table.scale,
        rank_one_share=_rank_one_share(working) if working and table.is_tested else np.nan,
        links=[],
        cells=table.cells(options.alpha),
        subgroups=find_subgroups(
            ready.tables, [term], options, context.notices, revisit.adjuster(options.given), tester
        ),
    )
    return explanation, {**ready.details, "baseline_model": adjustment.description}


def _ranked(table: TermTable, tables: Tables, null: float, alpha: float, exact: Bools | None = None) -> RankedTerm:
    names = [levels.name for levels in table.factors]
    only_term = np.arange(len(names))[:, None]
    family = tables.outcome.likelihood.family
    (term,) = RankedTerm.top(rank(table.test, only_term, names, family, null, ScreenOptions(alpha=alpha), exact), 1)
    if term.significant and rests_on_few_rows(table, alpha):
        return term.flagged(FEW_ROWS)
    return term


def _explain(term: list[int], tables: Tables, tester: "Tester | None", alpha: float) -> Explanation:
    table = tester.term_tables([term])[0] if tester else tables.term(term)
    # Classes and counted rows have one link, and an offset belongs to its own.
    has_one_link = tables.classes or tables.likelihood is None or tables.summary.origin.has_offset
    links = []
    if table.is_tested and not has_one_link and not (tester and table.shift):
        links = list(under_other_links(table, alpha, tester.retest(term) if tester else None))
    return Explanation(
        term=_ranked(table, tables, tables.null_deviance(), alpha),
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
