"""Cut a stream of UTF-8 into blocks of whole CSV records, which can then be parsed side by side."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from interscan.errors import DataError
from interscan.messages import size_text
from interscan.read.text.decoding import UndecodableError
from interscan.read.text.escapes import unescaped

MAX_LINE_BYTES = 16 * 2**20
# Notes below the data are looked for in this much of the end of a file.
TAIL_BYTES = 2**15
LINE_END = re.compile(rb"\r\n?|\n")
_QUOTED = re.compile(rb'"(?:[^"]++|"")*+"')


class Block(NamedTuple):
    data: bytes
    first_line: int
    lines: int
    last: bool = False


def count_lines(data: bytes) -> int:
    values = np.frombuffer(data, np.uint8)
    feeds = values == 10
    if b"\r" not in data:
        return int(np.count_nonzero(feeds))
    returns = values == 13
    return int(np.count_nonzero(feeds) + np.count_nonzero(returns) - np.count_nonzero(returns[:-1] & feeds[1:]))


def blocks(
    text: Iterable[bytes], name: str, separator: str | None, skip_lines: int = 0, width: int = 1
) -> Iterator[Block]:
    """With no separator, quotes are ignored and the blocks hold whole lines. A record has `width` fields."""
    rest, line = b"", 1
    held: Block | None = None  # One block is held back, to be marked if it is the last.
    try:
        for data in text:
            rest += data
            if line == 1:
                rest = rest.removeprefix(codecs.BOM_UTF8)
            start = 0
            while line <= skip_lines and (found := LINE_END.search(rest, start)) and found.end() < len(rest):
                start, line = found.end(), line + 1
            rest = rest[start:]
            stop = len(rest) * (line > skip_lines)
            if separator and stop:
                rest, stop = unescaped(rest, separator, [width])
            # Stop short of the last byte: it may be the first half of a CR LF.
            if end := last_record_end(rest, min(stop, len(rest) - 1), separator):
                whole = rest[:end]
                block = Block(whole, line, count_lines(whole))
                rest, line = rest[end:], line + block.lines
                if held and len(whole) < min(TAIL_BYTES, len(held.data) // 2):
                    block = joined([held, block])  # The file's last few lines stay with the rows above them.
                elif held:
                    yield held
                held = block
            if len(rest) > MAX_LINE_BYTES:
                raise DataError(
                    f"line {line} of {name} starts a row of over {size_text(MAX_LINE_BYTES)}, which is the limit.",
                    "Look there for a quote that is never closed, and check that this is a CSV file.",
                )
    except UndecodableError as error:
        raise DataError(
            f"line {line + count_lines(rest)} of {name} {error}.",
            "Name the file's encoding with --encoding (such as cp1252, cp1251 or shift_jis), or save it as UTF-8.",
        ) from None
    rest = b"" if line <= skip_lines else rest
    if rest and not rest.endswith((b"\n", b"\r")):
        rest += b"\n"
    if separator:
        rest = unescaped(rest, separator, [width]).data
    if separator and (opened := _scan(rest, 0, len(rest), separator.encode())[1]) is not None:
        raise DataError(
            f"line {line + count_lines(rest[:opened])} of {name} opens a quote that is never closed.",
            "Close the quote or, if the file is truncated, export it again.",
        )
    held = held or Block(b"", line, 0)
    yield Block(held.data + rest, held.first_line, held.lines + count_lines(rest), last=True)


def joined(run: Sequence[Block]) -> Block:
    data = b"".join(block.data for block in run)
    return Block(data, run[0].first_line, sum(block.lines for block in run), run[-1].last)


def whole_if_small(found: Iterator[Block], most_bytes: int) -> Iterator[Block]:
    """The same blocks, but as one if together they are no larger than this."""
    first: list[Block] = []
    size = 0
    for block in found:
        first.append(block)
        size += len(block.data)
        if size > most_bytes:
            break
    else:
        first = [joined(first)]
    while first:
        yield first.pop(0)
    yield from found


def _last_line_end(data: bytes, start: int, stop: int) -> int:
    feed = data.rfind(b"\n", start, stop)
    end = max(feed, data.rfind(b"\r", max(start, feed), stop)) + 1
    return end + 1 if end and data[end - 1 : end + 1] == b"\r\n" else end


def last_record_end(data: bytes, stop: int, separator: str | None) -> int:
    """Where the last record that ends before `stop` does so, or 0.

    A quote between an ordinary character and a separator ends a field, whether or not that field was quoted.
    Scanning can start from such a quote, so most of the block need not be looked at.
    """
    stop = _last_line_end(data, 0, max(stop, 0))
    if separator is None:
        return stop
    ends = separator.encode() + b"\r\n"
    while stop:
        anchor = data.rfind(b'"', 0, stop)
        while anchor > 0 and (data[anchor - 1] in ends + b'" ' or data[anchor + 1] not in ends):
            anchor = data.rfind(b'"', 0, anchor)
        start = anchor + 1 if anchor > 0 else 0
        if (end := _scan(data, start, stop, separator.encode())[0]) or not start:
            return end
        stop = _last_line_end(data, 0, start)
    return 0


def _scan(data: bytes, start: int, stop: int, separator: bytes) -> tuple[int, int | None]:
    """From outside quotes: the end of the last whole record (or 0), and where a quote was left open (or None)."""
    end = 0
    while (quote := data.find(b'"', start, stop)) >= 0:
        end = _last_line_end(data, start, quote) or end
        before = quote
        while before and data[before - 1] == 32 and separator != b" ":
            before -= 1
        if before and data[before - 1] not in separator + b"\r\n":
            start = quote + 1  # An inch mark, in the middle of a field.
        elif field := _QUOTED.match(data, quote, stop):
            start = field.end()
        else:
            return end, quote
    return _last_line_end(data, start, stop) or end, None
