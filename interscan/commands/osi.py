"""`interscan osi`."""

from dataclasses import replace
from itertools import combinations
from typing import Any

from interscan.encode.plan import Plan, make_plan, require_factors
from interscan.errors import OptionError
from interscan.messages import Notices, quoted
from interscan.models.factorial import Pair
from interscan.models.osi.model import Osi
from interscan.options import OsiOptions
from interscan.read.dataset import Dataset
from interscan.report.models.doubts import warn_of_osi
from interscan.results import ModelResult
from interscan.stages.context import start, write_outputs
from interscan.stages.grouping import control_of, group_by_factors


def run_osi(data: Any, options: OsiOptions) -> ModelResult:
    with start(options) as context:
        dataset = context.open(data, options)
        plan, pairs = _plan_pairs(dataset, options, context.notices)
        grouped, details = group_by_factors(context, plan, options)
        osi = Osi(
            table=grouped.table(context),
            pairs=pairs,
            dims=options.dims,
            model=options.model,
            project=options.project,
            shrink="always" if options.shrink else "never",
            margins=options.margins,
        )
        fit = osi.fit(control_of(options), context.resources.memory)
        warn_of_osi(fit, context.notices)
        result = ModelResult(context.record("osi", options, **details), fit)
    write_outputs(result, options)
    return result


def _plan_pairs(dataset: Dataset, options: OsiOptions, notices: Notices) -> tuple[Plan, list[Pair]]:
    """The factors, and the pairs of them that interact."""
    main_only = [dataset.find(name, "--main-only") for name in options.main_only]
    given_pairs = [(dataset.find(one, "--pairs"), dataset.find(other, "--pairs")) for one, other in options.pairs]
    paired = [name for pair in given_pairs for name in pair]
    if both := [name for name in paired if name in main_only]:
        raise OptionError(
            f"column {quoted(both[0])} is in both --pairs and --main-only.", "Keep it in one of them.", option="pairs"
        )
    # A column that is named anywhere is a factor; with none named but main effects, all usable ones are.
    named = [*options.factors, *(name for pair in options.pairs for name in pair)]
    if named:
        plan = make_plan(dataset, replace(options, factors=(*named, *options.main_only)), notices)
    else:
        plan = make_plan(dataset, options, notices, also=main_only)
    places = {name: plan.place_of(name) for name in (*main_only, *paired)}
    interacting = [at for at, factor in enumerate(plan.factors) if factor.column.name not in main_only]
    require_factors([plan.factors[at].name for at in interacting], plan.skipped, dataset.title)
    if not given_pairs:
        return plan, list(combinations(interacting, 2))
    pairs = [(places[one], places[other]) for one, other in given_pairs]
    return plan, sorted({(min(pair), max(pair)) for pair in pairs})
