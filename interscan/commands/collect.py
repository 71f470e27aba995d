"""`interscan collect`."""

import json
import os
from dataclasses import replace
from typing import Any, NamedTuple

from interscan.cells import storage
from interscan.cells.mergeable import check_mergeable
from interscan.cells.merging import merge
from interscan.cells.relabel import in_declared_order, restricted
from interscan.cells.summarise import no_rows
from interscan.cells.summary import Input, StoredOptions, Summary
from interscan.encode.plan import Encoding
from interscan.errors import OptionError
from interscan.files import check_output, is_special
from interscan.messages import Notices, dropped_text
from interscan.options import EVENT_FAMILIES, CollectOptions
from interscan.pipeline.inputs import Sources
from interscan.pipeline.state import locked
from interscan.results import SummaryResult
from interscan.stages import summaries
from interscan.stages.context import Context, start
from interscan.stages.counting import Counting
from interscan.stages.summary_output import summary_result, write_summary


def run_collect(data: Any, options: CollectOptions, notices: Notices | None = None) -> SummaryResult:
    output = os.path.expanduser(str(options.output))
    check_output(output)
    if options.append and is_special(output):
        raise OptionError(
            f"--append needs a file to keep, and {output} is a pipe or a device.", "Name a file.", option="append"
        )
    with start(options, notices) as context, locked(output, context.notices):
        old = None
        if options.append and os.path.exists(output):
            old = storage.load(output)
        pattern = _pattern(old, output, options)
        counted_before = old.origin.inputs if old else ()
        sources = Sources.of(data, output, counted_before, options.append, context.notices)
        summary = old
        if sources.items:
            summary = _add(context, sources, old, pattern, output)
        if summary is None:
            raise OptionError("there is no input but the summary itself.", "Name the data.")
        if summary is old:
            context.notices.note(f"{output} already has every input, and was left as it is.")
        else:
            write_summary(summary, output)
        rows_added = summary.rows_used
        if old:
            rows_added -= old.rows_used
        return summary_result(summary, output, context, command="collect", options=options, rows_added=rows_added)


class _Pattern(NamedTuple):
    """The summary that the new rows are to be counted `like`, if there is one, and the options that do so."""

    like: Summary | None
    options: CollectOptions


def _pattern(old: Summary | None, output: str, options: CollectOptions) -> _Pattern:
    """The summary that is appended to comes before that of --like."""
    if old:
        settled = summaries.pattern(old, output, options, also_fixed=("where",), inherited=summaries.READING)
        return _Pattern(old, settled)
    if options.like:
        like = storage.load(os.path.expanduser(options.like))
        return _Pattern(like, summaries.pattern(like, options.like, options, inherited=("na",)))
    return _Pattern(None, options)


def _add(context: Context, sources: Sources, old: Summary | None, pattern: _Pattern, output: str) -> Summary | None:
    """Count the sources, and merge them with the `old` summary. That comes back as it is if it has them already."""
    like, options = pattern
    context.outputs.append(output)
    counting = Counting.prepare(context, sources.items, _reading_like(like, options), like, is_part=True)
    title = counting.plan.dataset.title
    new = _with_open_encodings(in_declared_order(counting.run().summary, counting.plan.factors))
    inputs = sources.counted()
    if len(inputs) < len(sources.files):
        # Only its checksum shows that a file repeats another, and by then its rows are among the rest.
        context.data = []
        context.inputs = []
        rest = sources.only(inputs)
        return _add(context, rest, old, pattern, output) if rest.items else old
    if options.like:
        if old or not like:
            like = storage.load(os.path.expanduser(options.like))
        new = _pooled_like(new, like, options)
    if not new.rows_used and not old:
        raise no_rows(title, new.dropped)
    if new.dropped:
        context.notices.note(f"dropped {dropped_text(new.dropped)}.")

    has_stream_or_frame = len(inputs) < len(sources.items)
    if has_stream_or_frame:
        digest = _digest_of_cells(new)
        if old and any(item.digest == digest for item in old.origin.inputs):
            return old
        inputs += (Input(name=title, digest=digest),)
    new = replace(new, origin=replace(new.origin, options=_recorded_options(pattern), inputs=inputs))
    if not old:
        return new
    check_mergeable([old, new], [output, "the new input"])
    return merge([old, new], context.notices)


def _pooled_like(summary: Summary, like: Summary, options: CollectOptions) -> Summary:
    kept_labels = summaries.pooling_of(like, options)
    if not kept_labels:
        return summary
    return restricted(summary, kept_labels)


def _digest_of_cells(summary: Summary) -> str:
    """A stream or a frame has no file to be known by."""
    labels = [levels.labels for levels in summary.factors]
    meaning = json.dumps([summary.classes, summary.folding.shift, *labels])
    return storage.digest(summary.table, meaning.encode())


def _recorded_options(pattern: _Pattern) -> StoredOptions:
    """Those that fix the cells are recorded as they were first given."""
    recorded = dict(summaries.recorded(pattern.options))
    if pattern.like:
        recorded |= {name: pattern.like.origin.options[name] for name in summaries.FIXED}
    return recorded


def _reading_like(like: Summary | None, options: CollectOptions) -> CollectOptions:
    """A target of labels stays one, even if all that occur here look like numbers. Naming an event has that effect."""
    if like and like.classes and options.family in EVENT_FAMILIES:
        return replace(options, event=like.classes[0])
    return options


def _with_open_encodings(summary: Summary) -> Summary:
    """A column of numbers that has none here leaves the choice of levels or bins to the input that has some."""
    empty = {item.name: Encoding("empty") for item in summary.factors if item.kind == "numbers" and not item.labels}
    return replace(summary, origin=replace(summary.origin, encodings={**summary.origin.encodings, **empty}))
