"""`interscan collect` and `interscan merge`."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from interscan.cells import storage
from interscan.cells.mergeable import check_mergeable
from interscan.cells.merging import merge
from interscan.cells.relabel import in_declared_order, restricted
from interscan.cells.summarise import no_rows
from interscan.cells.summary import Input, Summary
from interscan.encode.plan import Encoding
from interscan.errors import OptionError
from interscan.files import atomic, check_output, is_special
from interscan.messages import Notices, counted, dropped_text, logger
from interscan.options import EVENT_FAMILIES, CollectOptions, MergeOptions
from interscan.options.parsers import several
from interscan.pipeline.state import Sources, locked
from interscan.read.sources.locate import file_names
from interscan.report.run_record import RunDetails
from interscan.results import SummaryResult
from interscan.stages import summaries
from interscan.stages.context import Context, start
from interscan.stages.counting import Pass


def run_collect(data: Any, options: CollectOptions, notices: Notices | None = None) -> SummaryResult:
    output = os.path.expanduser(str(options.output))
    check_output(output)
    if options.append and is_special(output):
        raise OptionError(
            f"--append needs a file to keep, and {output} is a pipe or a device.", "Name a file.", option="append"
        )
    with start(options, notices) as context, locked(output, context.notices):
        old = storage.load(output) if options.append and os.path.exists(output) else None
        like, settled = old, options
        if old:
            settled = summaries.pattern(old, output, options, also_fixed=("where",), inherited=summaries.READING)
        elif options.like:
            like = storage.load(os.path.expanduser(options.like))
            settled = summaries.pattern(like, options.like, options, inherited=("na",))
        sources = Sources.of(data, output, old.origin.inputs if old else (), options.append, context.notices)
        summary = old
        if sources.items:
            summary = _add(context, sources, old, like, output, settled)
        if summary is None:
            raise OptionError("there is no input but the summary itself.", "Name the data.")
        if summary is old:
            context.notices.note(f"{output} already has every input, and was left as it is.")
        else:
            _save(summary, output)
        return _result(context, "collect", options, summary, summary.rows_used - (old.rows_used if old else 0))


def _add(
    context: Context, sources: Sources, old: Summary | None, like: Summary | None, output: str, options: CollectOptions
) -> Summary:
    context.outputs.append(output)
    counting = Pass.prepare(context, sources.items, _reading_like(like, options), like, is_part=True)
    new = _with_open_encodings(in_declared_order(counting.run().summary, counting.plan.factors))
    if options.like:
        pattern = storage.load(os.path.expanduser(options.like)) if old or not like else like
        new = restricted(new, pooling) if (pooling := summaries.pooling_of(pattern, options)) else new
    if not new.rows_used and not old:
        raise no_rows(counting.plan.dataset.title, new.dropped)
    if new.dropped:
        context.notices.note(f"dropped {dropped_text(new.dropped)}.")
    inputs = sources.counted()
    if len(inputs) < len(sources.items):  # A stream or a frame is known by its cells.
        names = json.dumps([new.classes, new.folding.shift, *(levels.labels for levels in new.factors)]).encode()
        inputs += (Input(counting.plan.dataset.title, storage.digest(new.table, names)),)
        if old and inputs[-1].digest in (item.digest for item in old.origin.inputs):
            return old
    options_used = summaries.recorded(options) | {name: like.origin.options[name] for name in summaries.FIXED if like}
    new = replace(new, origin=replace(new.origin, options=options_used, inputs=inputs))
    if not old:
        return new
    check_mergeable([old, new], [output, "the new input"])
    return merge([old, new], context.notices)


def _reading_like(like: Summary | None, options: CollectOptions) -> CollectOptions:
    """A target of labels stays one, even if all that occur here look like numbers. Naming an event has that effect."""
    if like and like.classes and options.family in EVENT_FAMILIES:
        return replace(options, event=like.classes[0])
    return options


def _with_open_encodings(summary: Summary) -> Summary:
    """A column of numbers that has none here leaves the choice of levels or bins to the input that has some."""
    empty = {item.name: Encoding("empty") for item in summary.factors if item.kind == "numbers" and not item.labels}
    return replace(summary, origin=replace(summary.origin, encodings={**summary.origin.encodings, **empty}))


def run_merge(data: Any, options: MergeOptions) -> SummaryResult:
    output = os.path.expanduser(str(options.output))
    check_output(output)
    with start(options) as context, locked(output, context.notices):
        items = several(data)
        if not items or not all(isinstance(item, str | os.PathLike) for item in items):
            raise OptionError("merge takes summary files.", "Name them, or give a glob.")
        names = [name for item in items for name in file_names(os.fspath(item), context.notices)]
        summary = summaries.load_all(names, context)
        _save(summary, output)
        return _result(context, "merge", options, summary, summary.rows_used)


def _save(summary: Summary, output: str) -> None:
    if Path(output).is_file() and Path(output).stat().st_size and not storage.is_summary(output):
        logger.warning(f"{output} was no summary, and is replaced by one.")
    with atomic(output) as file:
        storage.save(summary, file)
    logger.info(f"wrote {output}: {counted(summary.rows_used, 'row')} in {counted(summary.terms.count, 'table')}.")


def _result(context: Context, command: str, options: MergeOptions, summary: Summary, added: int) -> SummaryResult:
    details: RunDetails = {
        "rows_used": summary.rows_used,
        "rows_added": added,
        "rows_dropped": dict(summary.dropped),
        "factors": summary.names,
        "tables": summary.terms.count,
        "cells": summary.table.num_rows,
    }
    return SummaryResult(Path(os.path.expanduser(str(options.output))), context.record(command, options, **details))
