"""The files in which a selected model is taken away: --save, --tables and --sql."""

from interscan.files import check_output
from interscan.messages import logger
from interscan.options.selection import SelectOptions
from interscan.results import SelectResult
from interscan.stages.context import check_distinct


def check_model_outputs(options: SelectOptions) -> list[str]:
    """The files that these options write. Add them to the context's outputs, so that none can overwrite an input."""
    files = [name for name in (options.save, options.tables, options.sql) if name]
    check_distinct([*files, *options.output, *filter(None, [options.report])])
    for name in files:
        check_output(name)
    return files


def write_model_outputs(result: SelectResult, options: SelectOptions) -> None:
    if options.save:
        result.save(options.save)
        logger.info(f"wrote {options.save}.")
