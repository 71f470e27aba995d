"""The files in which a selected model is taken away: --save, --tables and --sql."""

from interscan.files import atomic, check_output
from interscan.messages import logger
from interscan.options.selection import SelectOptions
from interscan.rating.sql import check_sql
from interscan.report.formats import tables_format
from interscan.results import SelectResult
from interscan.stages.context import check_distinct


def check_model_outputs(options: SelectOptions) -> list[str]:
    """The files that these options write. Add them to the context's outputs, so that none can overwrite an input."""
    files = [name for name in (options.save, options.tables, options.sql) if name]
    check_distinct([*files, *options.output, *filter(None, [options.report])])
    for name in files:
        check_output(name)
    check_model_formats(options)
    return files


def check_model_formats(options: SelectOptions) -> None:
    if options.tables:
        tables_format(options.tables)
    if options.sql:
        check_sql(options.family, options.link)


def write_model_outputs(result: SelectResult, options: SelectOptions) -> None:
    if options.save:
        result.save(options.save)
        logger.info(f"wrote {options.save}.")
    if options.tables:
        result.write_tables(options.tables)
        logger.info(f"wrote {options.tables}.")
    if options.sql:
        text = result.sql()
        with atomic(options.sql) as file:
            file.write(text.encode())
        logger.info(f"wrote {options.sql}.")
