"""Take the notes and totals out of a file's blocks, and say so."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools
from interscan.messages import Notices, first_few, quoted
from interscan.read.text.blocks import Block, count_lines, last_record_end
from interscan.read.text.dialect import Dialect
from interscan.read.text.footer import find_footer
from interscan.read.text.profile import PROFILED_ROWS, Profiles
from interscan.read.text.records import Parser, Record, records
from interscan.read.text.totals import find_totals, may_have_gapped_totals, may_have_totals

# A file of up to this size is kept in one block, so that any of its totals can be checked against their parts.
SMALL_BYTES = 2 * 2**20


class Trimmed(NamedTuple):
    """The rows that remain keep their line numbers. `dropped` counts the others, by reason."""

    block: Block
    dropped: dict[str, int]


@dataclass(frozen=True)
class Trimmer:
    """`unit` is what the file's lines are called."""

    parser: Parser
    dialect: Dialect
    unit: str
    notices: Notices

    def trim(self, block: Block) -> Trimmed:
        dropped = {}
        if block.last and (footer := find_footer(block, self.dialect.separator, len(self.parser.names))):
            data = block.data[: footer.start]
            block = block._replace(data=data, lines=count_lines(data))
            dropped["note_row"] = footer.rows
            self.notices.warn(
                f"{self.parser.source} ends in notes, which were left out: from {self.unit} {footer.first.line}, "
                f"{_shown(footer.first)}. If they are data, give --keep-rows."
            )
        if totals := self._totals(block):
            block = _without(block, totals)
            dropped["totals_row"] = len(totals)
            are = "is a row of totals, and was" if len(totals) == 1 else "are rows of totals, and were"
            self.notices.warn(f"{self._place(totals)} {are} left out: {_shown(totals[0])}. --keep-rows keeps them.")
        return Trimmed(block, dropped)

    def _totals(self, block: Block) -> list[Record]:
        separator = self.dialect.separator
        first_rows = islice(records(block.data, separator), PROFILED_ROWS)
        profiles = Profiles((row.fields for row in first_rows), len(self.parser.names))
        starts_file = block.first_line == self.dialect.header_lines + 1
        if starts_file and block.last:
            return self._examine(block, starts_file) if may_have_totals(block.data, separator, profiles) else []
        if may_have_gapped_totals(block.data, separator, profiles):
            return self._examine(block, starts_file)
        if not starts_file and not block.last:
            return []
        # Of a large file, the two ends still get the full test.
        end = _end_of(block, separator) if block.last else _start_of(block, separator)
        return self._examine(end, starts_file) if may_have_totals(end.data, separator, profiles) else []

    def _examine(self, block: Block, starts_file: bool) -> list[Record]:
        request = replace(self.parser.request, columns=self.parser.names, plain=())
        columns = replace(self.parser, request=request).parse(block)
        if not len(next(iter(columns.values()))):
            return []
        totals = find_totals(columns, self.dialect.style, starts_file, ends_file=block.last)
        if doubtful := self._records(block, totals.doubtful):
            self.notices.warn(
                f"{self._place(doubtful)} may sum up other rows, but {'was' if len(doubtful) == 1 else 'were'} read as "
                f"data: {_shown(doubtful[0])}. Leave such rows out with --where or, if they are data, give --keep-rows."
            )
        return self._records(block, totals.sure)

    def _records(self, block: Block, chosen: Bools) -> list[Record]:
        if not chosen.any():
            return []
        wanted = chosen[: np.flatnonzero(chosen)[-1] + 1].tolist()
        found = records(block.data, self.dialect.separator, block.first_line)
        return [record for is_chosen, record in zip(wanted, found, strict=False) if is_chosen]

    def _place(self, rows: Sequence[Record]) -> str:
        lines = first_few([str(record.line) for record in rows], 3)
        return f"{self.unit}{'s' * (len(rows) > 1)} {lines} of {self.parser.source}"


def _shown(record: Record) -> str:
    return quoted(", ".join(filter(None, map(str.strip, record.fields))))


def _start_of(block: Block, separator: str) -> Block:
    data = block.data[: last_record_end(block.data, min(SMALL_BYTES, len(block.data)), separator)]
    return Block(data, block.first_line, count_lines(data))


def _end_of(block: Block, separator: str) -> Block:
    data = block.data[last_record_end(block.data, len(block.data) - SMALL_BYTES, separator) :]
    lines = count_lines(data)
    return Block(data, block.first_line + block.lines - lines, lines, last=True)


def _without(block: Block, rows: Sequence[Record]) -> Block:
    """Their lines are left blank."""
    lines = block.data.splitlines(keepends=True)
    for record in rows:
        for at in range(record.line - block.first_line, record.last_line - block.first_line + 1):
            lines[at] = b"\r\n"
    return block._replace(data=b"".join(lines))
