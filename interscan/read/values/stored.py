"""What a typed format says of its text and bytes, which a CSV file cannot."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.read.part import Chunk
from interscan.read.values.numbers import holds, plain_numbers

_DIGITS = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Well-known binary starts with its byte order and one of seven shapes, to which ISO adds thousands for Z and M.
_SHAPES = frozenset(shape + 1000 * dimensions for shape in range(1, 8) for dimensions in range(4))
# PostGIS keeps its own flags in the high bits.
_SHAPE_BITS = 0x0FFFFFFF
_SHORTEST_SHAPE = 9
_WELL_KNOWN_TEXT = re.compile(
    r"(SRID=\d+;)?((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) ?(Z|M|ZM)? ?(EMPTY$|\([ (]*[-+.\dA-Z].* )"
    r'|\{ ?"type": ?"\w+", ?"coordinates"|0[01][0-9A-F]{40,}$'
)
_LOOKED_AT = 20


def is_typed_text(chunk: Chunk, values: pa.Array) -> bool:
    """Whether these values of the chunk are text because their writer chose so."""
    return chunk.style.separator is None and values.type in (pa.string(), pa.large_string())


def two_spellings(texts: pa.Array) -> tuple[str, str] | None:
    """Two of these texts that are the same number, as 345.1 and 345.10 are."""
    texts = pc.unique(texts.filter(holds(pc.match_substring_regex(texts, _DIGITS))))
    numbers = plain_numbers(texts)
    if numbers is None:
        return None
    order = np.argsort(numbers, kind="stable")
    same = np.flatnonzero(numbers[order[1:]] == numbers[order[:-1]])
    if not len(same):
        return None
    first, second = sorted(texts.take(order[same[0] : same[0] + 2]).to_pylist())
    return first, second


def holds_geometry(array: pa.Array) -> bool:
    """By its first values, since formats mark such a column in different ways, or not at all."""
    values = array.drop_null()[:_LOOKED_AT]
    try:
        filled = [value for value in values.to_pylist() if value != ""]
    except UnicodeDecodeError:
        return False
    return bool(filled) and all(map(_is_shape, filled))


def _is_shape(value: object) -> bool:
    if isinstance(value, str):
        if not _WELL_KNOWN_TEXT.match(value):
            return False
        return not value.startswith("0") or _is_shape(bytes.fromhex(value[: 2 * _SHORTEST_SHAPE]))
    if not isinstance(value, bytes) or len(value) < _SHORTEST_SHAPE or value[0] > 1:
        return False
    return int.from_bytes(value[1:5], "little" if value[0] else "big") & _SHAPE_BITS in _SHAPES
