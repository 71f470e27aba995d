"""`interscan predict`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from interscan.files import check_output
from interscan.messages import logger
from interscan.options import PredictOptions
from interscan.rating.predictions import prediction_tables, reading_options
from interscan.rating.storage import load
from interscan.report.formats import rows_format, write_csv, write_rows
from interscan.stages.context import start


def run_predict(model: str, data: Any, options: PredictOptions, stream: IO[bytes] | None = None) -> pa.Table | None:
    """The predictions go to the file `output`, or else to the `stream` as CSV. With neither, they are returned."""
    with _predictions(model, data, options) as tables:
        if options.output:
            write_rows(options.output, tables)
            logger.info(f"wrote {options.output}.")
        elif stream:
            for at, table in enumerate(tables):
                write_csv(table, stream, header=not at)
            stream.flush()
        else:
            return pa.concat_tables(tables)
    return None


@contextmanager
def _predictions(name: str, data: Any, options: PredictOptions) -> Iterator[Iterator[pa.Table]]:
    model = load(name)
    options = reading_options(model, options)
    with start(options) as context:
        if options.output:
            check_output(options.output, [Path(os.path.expanduser(name))])
            rows_format(options.output)
            context.outputs.append(options.output)
        dataset = context.open(data, options)
        tables = prediction_tables(model, dataset, options, context.resources)
        # If writing fails, the threads must stop before the input is closed.
        context.cleanup.callback(tables.close)
        yield tables
