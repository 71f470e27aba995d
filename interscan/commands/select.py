"""`interscan select`."""

from typing import Any

from interscan.cells.cache import Keeping
from interscan.encode.clusters import ClusterKeys
from interscan.errors import OptionError
from interscan.options.selection import SelectOptions
from interscan.rating.sql import check_sql
from interscan.results import SelectResult
from interscan.stages.columns import report_possible_codes
from interscan.stages.context import start, write_outputs
from interscan.stages.counting import Counting
from interscan.stages.factors_alone import factors_alone
from interscan.stages.model_outputs import check_model_outputs, write_model_outputs
from interscan.stages.other_rows import OtherRows
from interscan.stages.prepare import make_ready, stored
from interscan.stages.selecting import select_from


def run_select(data: Any, options: SelectOptions, test: Any = None) -> SelectResult:
    """`test` holds what `options.test` names, if that is not only files."""
    with start(options) as context:
        context.outputs += check_model_outputs(options)
        if stored(context, data, options):
            raise OptionError(
                f"select needs the rows, and {context.inputs[0]} is a summary.", "Give the data themselves."
            )
        named = [name for pair in options.given for name in pair]
        counting = Counting.prepare(context, data, options, one_pass=False, named=named, notes_bins=False)
        counting.warn_of_sampling()
        cluster = ClusterKeys.of(counting.plan.roles, options)
        collected, store = counting.run_keeping(Keeping(exposure=True), cluster)
        ready = make_ready(context, collected, counting.plan, options)
        if options.sql:  # The family may have been left to the data.
            check_sql(ready.tables.outcome.likelihood.family.name, options.link)
        report_possible_codes(ready.tables.summary.factors, context.notices)
        factors_alone(ready.tables, context.notices)
        test = options.test if test is None else test
        other = OtherRows.read(test, counting, ready.tables, cluster) if options.test else None
        selection = select_from(counting, ready.tables, store, other, options)
        result = SelectResult(context.record("select", options, **ready.details), selection)
    write_outputs(result, options)
    write_model_outputs(result, options)
    return result
