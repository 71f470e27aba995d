"""`interscan merge`."""

import os
from typing import Any

from interscan.errors import OptionError
from interscan.files import check_output
from interscan.options import MergeOptions
from interscan.pipeline.state import locked
from interscan.results import SummaryResult
from interscan.stages.context import start
from interscan.stages.summaries import load_all, named_files
from interscan.stages.summary_output import summary_result, write_summary


def run_merge(data: Any, options: MergeOptions) -> SummaryResult:
    output = os.path.expanduser(str(options.output))
    check_output(output)
    with start(options) as context, locked(output, context.notices):
        names = named_files(data, context.notices)
        if names is None:
            raise OptionError("merge takes summary files.", "Name them, or give a glob.")
        summary = load_all(names, context)
        write_summary(summary, output)
        return summary_result(summary, output, context, command="merge", options=options, rows_added=summary.rows_used)
