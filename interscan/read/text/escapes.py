r"""Quotes and separators that are escaped with a backslash, as Spark, MySQL and R's write.table write them.

In standard CSV a backslash means nothing: "C:\data\" is a whole field. So a record is rewritten only if it is broken as
standard CSV and sound with escapes. Only \" and an escaped separator or line end change; \N and \\ stay as they are.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

_STANDARD_FIELD = rb'(?: *+"(?:[^"]++|"")*+"(?:(?!%(mark)s) )*+|(?! *+")[^%(mark)s\r\n]*+)'
_ESCAPED_FIELD = rb'(?: *+"(?:[^"\\]++|\\.|"")*+"(?:(?!%(mark)s) )*+|(?! *+")(?:[^%(mark)s\r\n\\]++|\\\r\n|\\.)*+)'
# The most repeats that Arrow's regular expressions allow.
_MOST_REPEATS = 1000


class Unescaped(NamedTuple):
    """Past `sound_until` there may be the start of a record whose escapes are still in it."""

    data: bytes
    sound_until: int


def unescaped(data: bytes, separator: str, widths: Collection[int]) -> Unescaped:
    """`data` starts with a record, and a sound record has one of these numbers of fields. No line is added or lost."""
    mark = separator.encode()
    has_escapes = b"\\" in data and (b'\\"' in data or b"\\" + mark in data)
    if not has_escapes or _is_standard(data, mark, widths):
        return Unescaped(data, len(data))

    standard = _record_pattern(_STANDARD_FIELD, mark, widths)
    escaped = _record_pattern(_ESCAPED_FIELD, mark, widths)
    runs = re.compile(rb"(?P<standard>(?:%s)++)|(?P<escaped>%s)|[^\r\n]*+[\r\n]*+" % (standard, escaped), re.DOTALL)
    field = re.compile(_ESCAPED_FIELD % {b"mark": re.escape(mark)}, re.DOTALL)
    result = bytearray()
    sound_until = 0
    for run in runs.finditer(data):
        if run["escaped"]:
            result += field.sub(lambda found: _standard_field(found[0], mark), run[0])
        else:
            result += run[0]
        if run.lastgroup:
            sound_until = len(result)
    return Unescaped(bytes(result), sound_until or len(result))


def _record_pattern(field: bytes, mark: bytes, widths: Collection[int]) -> bytes:
    mark = re.escape(mark)
    field %= {b"mark": mark}
    return rb"%s(?:%s%s){%d,%d}(?:\r\n?|\n)" % (field, mark, field, min(widths) - 1, max(widths) - 1)


def _is_standard(data: bytes, mark: bytes, widths: Collection[int]) -> bool:
    """A quick proof, which spares a file of Windows paths or JSON the slow look at each record."""
    if max(widths) > _MOST_REPEATS:
        return False
    code = rf"\x{mark[0]:02x}"
    field = rf'(?:"(?:[^"]|"")*"|[^"{code}\r\n]*)'
    record = rf"{field}(?:{code}{field}){{{min(widths) - 1},{max(widths) - 1}}}"
    try:
        found = pc.match_substring_regex(pa.scalar(data, pa.large_binary()), rf"^(?:{record}[\r\n]+)*[^\r\n]*$")
    except pa.ArrowInvalid:  # The pattern is too large.
        return False
    return bool(found.as_py())


def _standard_field(field: bytes, mark: bytes) -> bytes:
    if b"\\" not in field:
        return field
    if field.lstrip().startswith(b'"'):
        return re.sub(rb"\\.", lambda found: b'""' if found[0] == b'\\"' else found[0], field, flags=re.DOTALL)
    breaks = (mark, b"\r", b"\n")
    bare = re.sub(rb"\\(.)", lambda found: found[1] if found[1] in breaks else found[0], field, flags=re.DOTALL)
    return field if bare == field else b'"%s"' % bare.replace(b'"', b'""')
