"""`interscan trilinear`."""

from dataclasses import replace
from typing import Any

import numpy as np

from interscan.encode.plan import Plan, make_plan
from interscan.errors import OptionError
from interscan.messages import listed
from interscan.models.trilinear.model import fit_trilinear
from interscan.options import TrilinearOptions
from interscan.report.models.doubts import warn_of_trilinear
from interscan.results import ModelResult
from interscan.stages.context import start, write_outputs
from interscan.stages.grouping import control_of, group_by_factors


def _is_table_of_counts(plan: Plan) -> bool:
    """Trilinear models are for such tables, whether or not one of the counts happens to be zero."""
    if "target" not in plan.roles or plan.response.classes or {"trials", "exposure"} & set(plan.roles):
        return False
    values = np.unique(np.concatenate([np.zeros(0), *(observed.y for observed in plan.observed)]))
    return bool(len(values) > 2 and values[0] >= 0 and (values == np.floor(values)).all())


def run_trilinear(data: Any, options: TrilinearOptions) -> ModelResult:
    with start(options) as context:
        dataset = context.open(data, options)
        plan = make_plan(dataset, options, context.notices)
        settled = options
        if options.family == "auto" and _is_table_of_counts(plan):
            context.notices.note("the family is poisson, as for a table of counts. --family names another.")
            settled = replace(options, family="poisson")
        if len(plan.factors) != 3:
            names = listed(factor.name for factor in plan.factors) or "none"
            raise OptionError(f"a trilinear model takes 3 factors, not {names}.", "Give --factors A,B,C.")
        grouped, details = group_by_factors(context, plan, settled)
        fit = fit_trilinear(grouped.table(context), options, control_of(options), context.resources.memory)
        warn_of_trilinear(fit, context.notices)
        result = ModelResult(context.record("trilinear", options, **details), fit)
    write_outputs(result, options)
    return result
