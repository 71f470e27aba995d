"""Write the summary that `collect` or `merge` has made, and say what it holds."""

from pathlib import Path

from interscan.cells import storage
from interscan.cells.summary import Summary
from interscan.files import atomic
from interscan.messages import counted, logger
from interscan.options import MergeOptions
from interscan.results import SummaryResult
from interscan.stages.context import Context


def write_summary(summary: Summary, output: str) -> None:
    path = Path(output)
    if path.is_file() and path.stat().st_size and not storage.is_summary(output):
        logger.warning(f"{output} was no summary, and is replaced by one.")
    with atomic(output) as file:
        storage.save(summary, file)
    logger.info(f"wrote {output}: {counted(summary.rows_used, 'row')} in {counted(summary.terms.count, 'table')}.")


def summary_result(
    summary: Summary, output: str, context: Context, *, command: str, options: MergeOptions, rows_added: int
) -> SummaryResult:
    run = context.record(
        command,
        options,
        rows_used=summary.rows_used,
        rows_added=rows_added,
        rows_dropped=dict(summary.dropped),
        factors=summary.names,
        tables=summary.terms.count,
        cells=summary.table.num_rows,
    )
    return SummaryResult(path=Path(output), run=run)
