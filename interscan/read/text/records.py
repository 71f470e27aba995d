"""Parse a block of CSV records: with Arrow, or, where Arrow would refuse or misread it, one record at a time."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from interscan.errors import DataError
from interscan.messages import counted, quoted
from interscan.read.part import Request, flat
from interscan.read.text.blocks import MAX_LINE_BYTES, Block

_STEP_BYTES = 2**19
_BLANK = " \t\r\n\x1a\xa0"  # \x1a ends a DOS file.


@dataclass(frozen=True)
class Record:
    line: int
    last_line: int
    fields: list[str]


def records(data: bytes, separator: str, first_line: int = 1) -> Iterator[Record]:
    """The records that are not blank."""
    csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = first_line
    for fields in reader:
        following = first_line + reader.line_num
        if "".join(fields).strip(_BLANK):
            yield Record(line, following - 1, fields)
        line = following


@dataclass(frozen=True)
class Parser:
    """Every value stays text, to be understood later, once for each distinct value."""

    source: str
    separator: str
    names: list[str]
    request: Request

    def parse(self, block: Block) -> dict[str, pa.Array]:
        columns = self._parse_with_arrow(block)
        return self._parse_by_record(block) if columns is None else columns

    def is_sound(self, block: Block) -> bool:
        try:
            replace(self, request=replace(self.request, columns=self.names[:1])).parse(block)
        except DataError:
            return False
        return True

    def line_of(self, block: Block, row: int) -> int:
        return next(islice(records(block.data, self.separator, block.first_line), row, None)).line

    def _parse_with_arrow(self, block: Block) -> dict[str, pa.Array] | None:
        types = dict.fromkeys(self.request.columns, pa.string())
        # A small step keeps the parsed fields in the cache. Arrow refuses a row that is longer than a step.
        step = _STEP_BYTES if len(block.data) < 500 * block.lines else len(block.data) + 1
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block.data),
                arrow_csv.ReadOptions(column_names=self.names, use_threads=False, block_size=step),
                arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                arrow_csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if not table.num_rows:
            return None
        encoded = pc.dictionary_encode
        if self.request.compiled:
            from interscan.read.text.dictionary import encoded
        columns = {
            name: flat(table[name]) if name in self.request.plain else encoded(flat(table[name])) for name in types
        }
        if self._has_blank_row(columns, block.data):
            return None
        if b'"' in block.data and (
            any(_has_padded_quote(column) for column in columns.values())
            or (table.num_rows != block.lines and not self._quotes_pair_up(block.data))
        ):
            return None
        return columns

    def _has_blank_row(self, columns: dict[str, pa.Array], data: bytes) -> bool:
        if not all(pc.any(pc.equal(pc.utf8_trim(_values(item), _BLANK), "")).as_py() for item in columns.values()):
            return False
        separator = re.escape(self.separator.encode())
        line = rb'(?:[ \t\x1a%s]|\xc2\xa0|"[ \t]*")++[\r\n]' % separator
        return bool(re.match(line, data) or re.search(rb"[\r\n]" + line, data))

    def _quotes_pair_up(self, data: bytes) -> bool:
        """Whether every quote stands at the edge of a field. Two that do not can swallow the rows between them."""
        values = np.frombuffer(b"\n" + data + b"\n", np.uint8)
        quotes = np.flatnonzero(values == ord('"'))
        is_edge = np.zeros(256, bool)
        is_edge[list(b'\r\n"' + self.separator.encode())] = True
        return not len(quotes) % 2 and bool(
            is_edge[values[quotes[::2] - 1]].all() & is_edge[values[quotes[1::2] + 1]].all()
        )

    def _parse_by_record(self, block: Block) -> dict[str, pa.Array]:
        places = {name: place for place, name in enumerate(self.names)}
        wanted = [places[name] for name in self.request.columns]
        parts: list[list[pa.Array]] = [[pa.array([], pa.string())] for _ in wanted]
        checked = self._checked(block)
        # A few records at a time: as Python strings they take twenty times their size in the file.
        while rows := list(islice(checked, max(1, 100_000 // len(self.names)))):
            fields = list(zip(*rows, strict=True))
            for part, place in zip(parts, wanted, strict=True):
                part.append(pa.array(fields[place], pa.string()))
        return {name: pa.concat_arrays(part) for name, part in zip(self.request.columns, parts, strict=True)}

    def _checked(self, block: Block) -> Iterator[list[str]]:
        lines: list[bytes] = []
        separator = re.escape(self.separator.encode())
        field = rb'(?: *+"(?:[^"]++|"")*+" *| *+(?!")[^%s\r\n]*+)' % separator
        if self.separator == " ":
            field = field.replace(b'" *|', b'"|')
        well_quoted = re.compile(rb"%s(?:%s%s)*+\s*" % (field, separator, field))
        for record in records(block.data, self.separator, block.first_line):
            if record.last_line > record.line:
                lines = lines or block.data.splitlines(keepends=True)
                text = b"".join(lines[record.line - block.first_line : record.last_line - block.first_line + 1])
                if not well_quoted.fullmatch(text):
                    raise DataError(
                        f"line {record.line} of {self.source} opens a quote that runs on to line {record.last_line} "
                        "and ends there in mid-field.",
                        "Close the quote, and write a quote inside a field as two.",
                    )
            if len(record.fields) != len(self.names):
                raise self._ragged(record, block)
            yield record.fields

    def _ragged(self, record: Record, block: Block) -> DataError:
        if len(record.fields) > len(self.names):
            fix = f"Put quotes around values that hold {quoted(self.separator)}, or check --separator and --skip-rows."
        elif block.last and record.last_line == block.first_line + block.lines - 1:
            fix = "It is the last line: if the file is truncated, export it again; if it is a footer, remove it."
        else:
            fix = "Complete or remove the line, or check --separator and --skip-rows."
        return DataError(
            f"line {record.line} of {self.source} has {counted(len(record.fields), 'field')}, "
            f"but the header has {len(self.names)}: {quoted(self.separator.join(record.fields))}.",
            fix,
        )


def _values(column: pa.Array) -> pa.Array:
    return column.dictionary if pa.types.is_dictionary(column.type) else column


def _has_padded_quote(column: pa.Array) -> bool:
    """Arrow takes a quote after a space as part of the value."""
    values = _values(column)
    padded = values.filter(pc.starts_with(values, " "))
    return len(padded) > 0 and pc.any(pc.starts_with(pc.utf8_ltrim(padded, " "), '"')).as_py()
