"""A CSV file or stream as a part of the input."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from interscan.errors import DataError
from interscan.messages import Notices
from interscan.options import ReadOptions
from interscan.read.header import clean_header, numbered_repeats
from interscan.read.part import WHOLE_BYTES, Chunk, Part, Piece, Request, Sample, fits_whole, spread
from interscan.read.sources.stores import File, ranges
from interscan.read.sources.streams import Stream, reading
from interscan.read.text.blocks import LINE_END, Block, blocks, count_lines, last_record_end, whole_if_small
from interscan.read.text.decoding import declared_encoding, to_utf8, window_to_utf8
from interscan.read.text.dialect import HEAD_RECORDS, sniff
from interscan.read.text.escapes import unescaped
from interscan.read.text.records import Parser
from interscan.read.text.trimming import SMALL_BYTES, Trimmed, Trimmer

_BLOCK_BYTES = 16 * 2**20
_HEAD_BYTES = 2**15
_WINDOWS = 512
_WINDOW_BYTES = 2**14


class CsvFile(Part):
    def __init__(self, stream: Stream, options: ReadOptions, notices: Notices, unit: str = "line") -> None:
        self.name, self.size, self.rereadable = stream.name, stream.size, stream.rereadable
        self._stream, self._notices, self._unit = stream, notices, unit
        self._keeps_rows = options.keep_rows
        start = next(stream.chunks(_HEAD_BYTES), b"")
        self._encoding = declared_encoding(start, options.encoding)
        if not self._encoding and len(re.findall(b"[\x01-\x08\x0e-\x19]", start[:1024])) > 8:
            raise DataError(
                f"{self.name} is not CSV, Parquet, Arrow or xlsx.", "Export the data in one of those forms."
            )
        head, lines = b"", 0
        for block in blocks(self._text(_HEAD_BYTES), self.name, None):
            head, lines = head + block.data, lines + block.lines
            below = lines - (options.skip_rows or 0)
            if below > HEAD_RECORDS or (below > 3 and len(head) > 2**20):
                break
        self._dialect = sniff(head, self.name, options, notices, unit)
        self._line_bytes = max(len(head) // max(lines, 1), 1)
        place = f"{unit} {self._dialect.header_lines} of {self.name}"
        self.columns = clean_header(numbered_repeats(self._dialect.names), place)

    def pieces(self, request: Request) -> Iterator[Piece]:
        parser = self._parser(request)
        return (partial(self._chunk, parser, block) for block in self._blocks(request, SMALL_BYTES, last=True))

    def piece_size(self, request: Request) -> float:
        size = self._block_bytes(request)
        return 2 * size + size / self._line_bytes * (8 * len(request.columns) + 64)

    def sample(self, request: Request, share: float, thorough: bool) -> Sample:
        limit = WHOLE_BYTES * share
        if self._stream.path and (self.size > limit or not fits_whole(self.size // self._line_bytes, request, share)):
            return self._windows(self._stream.path, request, share)
        parser, chunks, taken = self._parser(request), [], 0
        most_bytes = int(limit) + 2**18
        # A small file that is cut short here is judged by the pass, which sees it whole.
        one_block = min(SMALL_BYTES, most_bytes + most_bytes // 4)
        for block in self._blocks(replace(request, piece_bytes=min(request.piece_bytes, most_bytes)), one_block):
            chunks.append(self._chunk(parser, block, silent=one_block < SMALL_BYTES and not block.last))
            taken += len(block.data)
            fits = taken <= limit and fits_whole(sum(chunk.rows for chunk in chunks), request, share)
            if not fits and not block.last and not self._stream.path:
                return Sample(chunks, "head")
        return Sample(chunks, "whole")

    def _parser(self, request: Request) -> Parser:
        return Parser(self.name, self._dialect.separator, self.columns, request)

    def _text(self, size: int, last: bool = False) -> Iterator[bytes]:
        return to_utf8(self._stream.chunks(size, last), self._encoding, self.name, self._notices)

    def _block_bytes(self, request: Request) -> int:
        return min(_BLOCK_BYTES, request.piece_bytes // 8, request.batch_rows * self._line_bytes)

    def _blocks(self, request: Request, one_block: int, last: bool = False) -> Iterator[Block]:
        """A file of up to `one_block` bytes is not cut."""
        text = self._text(self._block_bytes(request), last)
        found = blocks(text, self.name, self._dialect.separator, self._dialect.header_lines, len(self.columns))
        return whole_if_small(found, one_block)

    def _chunk(self, parser: Parser, block: Block, silent: bool = False) -> Chunk:
        self._refuse_second_header(block)
        block, dropped = self._trimmed(parser, block, silent)
        columns = parser.parse(block)

        def locate(row: int) -> str:
            return f"{self._unit} {parser.line_of(block, row)} of {self.name}"

        return Chunk(columns, len(next(iter(columns.values()))), locate, self._dialect.style, dropped)

    def _trimmed(self, parser: Parser, block: Block, silent: bool) -> Trimmed:
        if self._keeps_rows:
            return Trimmed(block, {})
        notices = Notices(silent=True) if silent else self._notices
        return Trimmer(parser, self._dialect, self._unit, notices).trim(block)

    def _refuse_second_header(self, block: Block) -> None:
        """Files joined with cat have one. Among labels it would pass for a row."""
        header, data = self._dialect.header, block.data
        # A header of numbers or single letters may well equal a row.
        at = data.find(header) if re.search(rb"[A-Za-z]{2}", header) else -1
        while at >= 0:
            end = at + len(header)
            if data[end : end + 1] in b"\r\n" and (not at or data.endswith((b"\r", b"\n", BOM_UTF8), 0, at)):
                raise DataError(
                    f"{self._unit} {block.first_line + count_lines(data[:at])} of {self.name} repeats the header.",
                    "Remove it or, if several files were joined, name them all instead.",
                )
            at = data.find(header, end)

    def _windows(self, path: File, request: Request, share: float) -> Sample:
        """Short runs of records from all over the file."""
        parser = self._parser(request)
        size = max(_WINDOW_BYTES, 16 * self._line_bytes)
        wanted = max(4, round(_WINDOWS * share * _WINDOW_BYTES / size))
        found, covered = [], 0.0
        slots = spread(-(-self.size // size), wanted)
        with reading(self.name):
            for slot, raw in zip(slots, ranges(path, (slots * size).tolist(), size), strict=True):
                text = window_to_utf8(raw, self._encoding)
                found.append(self._whole_records(text, parser, self._dialect.header_lines if slot == 0 else 1))
                covered += len(raw) * len(found[-1]) / max(len(text), 1)
        if not covered:
            first = self._chunk(parser, next(self._blocks(request, SMALL_BYTES)))
            return Sample([first], "head")
        data = b"".join(found)
        block = Block(data, 0, count_lines(data))  # No line of the file has this number.
        columns = parser.parse(self._trimmed(parser, block, silent=True).block)
        rows = len(next(iter(columns.values())))
        chunk = Chunk(columns, rows, lambda _: self.name, self._dialect.style, weight=self.size / covered)
        return Sample([chunk], "spread")

    def _whole_records(self, text: bytes, parser: Parser, skip: int) -> bytes:
        """A window may start inside a quoted field. Try each line until the records from there are sound."""
        # A row of totals would end the file, so leave out the last record too.
        text = text.rstrip()
        for end in islice(LINE_END.finditer(text), skip - 1, skip + 20):
            data = unescaped(text[end.end() :], parser.separator, [len(self.columns)]).data
            data = data[: last_record_end(data, len(data) - 1, parser.separator)]
            if parser.is_sound(Block(data, 1, count_lines(data))):
                return data
        return b""
