"""`interscan osi` and `interscan trilinear`."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from interscan.commands.grouping import control_of, group_by_factors
from interscan.commands.job import start, write_outputs
from interscan.encode.plan import Plan, make_plan, require_factors
from interscan.errors import OptionError
from interscan.messages import listed, quoted
from interscan.models.osi import Osi
from interscan.models.trilinear import Trilinear
from interscan.options import OsiOptions, TrilinearOptions
from interscan.results import ModelResult


def run_osi(data: Any, options: OsiOptions) -> ModelResult:
    with start(options) as job:
        dataset = job.open(data, options)
        find = dataset.find
        main = [find(name, "--main-only") for name in options.main_only]
        paired = [(find(one, "--pairs"), find(other, "--pairs")) for one, other in options.pairs]
        if both := [name for pair in paired for name in pair if name in main]:
            raise OptionError(f"column {quoted(both[0])} is in both --pairs and --main-only.\nKeep it in one of them.")
        # A column that is named anywhere is a factor; with none named but main effects, all usable ones are.
        named = [*options.factors, *(name for pair in options.pairs for name in pair)]
        if named:
            plan = make_plan(dataset, replace(options, factors=(*named, *options.main_only)), job.notices)
        else:
            plan = make_plan(dataset, options, job.notices, also=main)
        places = {name: plan.place_of(name) for name in (*main, *(name for pair in paired for name in pair))}
        interacting = [at for at, factor in enumerate(plan.factors) if factor.column.name not in main]
        require_factors([plan.factors[at].name for at in interacting], plan.skipped, dataset.title)
        pairs = sorted({(min(both), max(both)) for both in ([places[name] for name in pair] for pair in paired)})
        grouped, details = group_by_factors(job, plan, options)
        osi = Osi(
            grouped.table(job),
            pairs or list(combinations(interacting, 2)),
            options.dims,
            options.model,
            control_of(options),
            job.resources.memory,
            options.project,
        )
        model = osi.fit(job.notices)
        result = ModelResult(job.record("osi", options, **details), model)
    write_outputs(result, options)
    return result


def _is_table_of_counts(plan: Plan) -> bool:
    """Trilinear models are for such tables, whether or not one of the counts happens to be zero."""
    if "target" not in plan.roles or plan.response.classes or {"trials", "exposure"} & set(plan.roles):
        return False
    values = np.unique(np.concatenate([np.zeros(0), *(observed.y for observed in plan.observed)]))
    return bool(len(values) > 2 and values[0] >= 0 and (values == np.floor(values)).all())


def run_trilinear(data: Any, options: TrilinearOptions) -> ModelResult:
    with start(options) as job:
        dataset = job.open(data, options)
        plan, settled = make_plan(dataset, options, job.notices), options
        if options.family == "auto" and _is_table_of_counts(plan):
            job.notices.note("the family is poisson, as for a table of counts. --family names another.")
            settled = replace(options, family="poisson")
        if len(plan.factors) != 3:
            names = listed(factor.name for factor in plan.factors) or "none"
            raise OptionError(f"a trilinear model takes 3 factors, not {names}.\nGive --factors A,B,C.")
        grouped, details = group_by_factors(job, plan, settled)
        model = Trilinear(grouped.table(job), options).fit(control_of(options), job.resources.memory, job.notices)
        result = ModelResult(job.record("trilinear", options, **details), model)
    write_outputs(result, options)
    return result
