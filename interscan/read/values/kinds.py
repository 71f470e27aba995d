"""What kind of values an Arrow array holds, and which distinct ones."""

from functools import lru_cache
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.arrays import Ints
from interscan.read.values.labelled import LabelledType

Kind = Literal["number", "date", "time", "boolean", "text", "empty", "unsupported"]

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_BARE_NUMBERS = frozenset(pa.type_for_alias(name).id for name in (*_INTEGERS, "float32", "float64"))


def is_bare_number(kind: pa.DataType) -> bool:
    """Whether it is an integer, a single or a double."""
    return kind.id in _BARE_NUMBERS


def stored_kind(kind: pa.DataType) -> Kind:
    types = pa.types
    if is_bare_number(kind):
        return "number"
    if isinstance(kind, LabelledType):
        return "number"
    if types.is_dictionary(kind):
        return stored_kind(kind.value_type)
    if types.is_floating(kind) or types.is_decimal(kind) or types.is_duration(kind):
        return "number"
    if types.is_temporal(kind) and not types.is_interval(kind):
        return "time" if types.is_time(kind) else "date"
    if kind in (pa.string(), pa.large_string(), pa.bool_(), pa.binary(), pa.large_binary()):
        return "text"
    return "empty" if types.is_null(kind) else "unsupported"


def distinct(array: pa.Array) -> tuple[pa.Array, Ints]:
    """Values, and each row's index into them. Some values may be unused, and a missing one is null."""
    if pa.types.is_null(array.type):
        array = array.cast(pa.string())
    if pa.types.is_integer(array.type) and array.null_count < len(array):
        rows = _filled(array, 0)
        low, high = int(rows.min()), int(rows.max())
        if high - low < 128 and abs(low) < 2**30:  # No need to hash.
            values = _whole_numbers(low, high)
            index = _as_bytes(rows - rows.dtype.type(low) if low else rows)
            if not array.null_count:
                return values, index
            # The missing rows stand at zero, and move to the place after the highest value.
            return _with_null(values), index + _absent(array) * np.uint8(high + 1)
    if not pa.types.is_dictionary(array.type):
        array = pc.dictionary_encode(array)
    values, index = array.dictionary, array.indices
    if index.type != pa.uint8() or len(values) > 255:
        index = index.cast(pa.int32())
    return _with_null(values) if index.null_count else values, _filled(index, len(values))


def _with_null(values: pa.Array) -> pa.Array:
    return pa.concat_arrays([values, pa.nulls(1, values.type)])


def _filled(integers: pa.Array, filler: int) -> Ints:
    """Several times as fast as Arrow's `fill_null`, since it takes no branch for a row."""
    if not integers.null_count:
        return integers.to_numpy()
    stored = pa.Array.from_buffers(integers.type, len(integers), [None, integers.buffers()[1]], 0, integers.offset)
    rows = stored.to_numpy()
    return rows - (rows - rows.dtype.type(filler)) * _absent(integers).view(bool)


def _absent(array: pa.Array) -> Ints:
    """A byte for each row, which is 1 if it is null."""
    bits = np.frombuffer(array.is_null().buffers()[1], np.uint8)
    return np.unpackbits(bits, count=len(array), bitorder="little")


@lru_cache(256)
def _whole_numbers(low: int, high: int) -> pa.Array:
    return pa.array(np.arange(low, high + 1))


def _as_bytes(small: Ints) -> Ints:
    return small.view(np.uint8) if small.itemsize == 1 else small.astype(np.uint8)
