"""`interscan osi`."""

from dataclasses import replace
from itertools import combinations
from typing import Any

from interscan.encode.plan import make_plan, require_factors
from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.models.osi import Osi
from interscan.options import OsiOptions
from interscan.results import ModelResult
from interscan.stages.context import start, write_outputs
from interscan.stages.grouping import control_of, group_by_factors


def run_osi(data: Any, options: OsiOptions) -> ModelResult:
    with start(options) as context:
        dataset = context.open(data, options)
        find = dataset.find
        main = [find(name, "--main-only") for name in options.main_only]
        paired = [(find(one, "--pairs"), find(other, "--pairs")) for one, other in options.pairs]
        if both := [name for pair in paired for name in pair if name in main]:
            raise OptionError(
                f"column {quoted(both[0])} is in both --pairs and --main-only.",
                "Keep it in one of them.",
                option="pairs",
            )
        # A column that is named anywhere is a factor; with none named but main effects, all usable ones are.
        named = [*options.factors, *(name for pair in options.pairs for name in pair)]
        if named:
            plan = make_plan(dataset, replace(options, factors=(*named, *options.main_only)), context.notices)
        else:
            plan = make_plan(dataset, options, context.notices, also=main)
        places = {name: plan.place_of(name) for name in (*main, *(name for pair in paired for name in pair))}
        interacting = [at for at, factor in enumerate(plan.factors) if factor.column.name not in main]
        require_factors([plan.factors[at].name for at in interacting], plan.skipped, dataset.title)
        pairs = sorted({(min(both), max(both)) for both in ([places[name] for name in pair] for pair in paired)})
        grouped, details = group_by_factors(context, plan, options)
        osi = Osi(
            grouped.table(context),
            pairs or list(combinations(interacting, 2)),
            options.dims,
            options.model,
            control_of(options),
            context.resources.memory,
            options.project,
        )
        model = osi.fit(context.notices)
        result = ModelResult(context.record("osi", options, **details), model)
    write_outputs(result, options)
    return result
