"""A column that different inputs store as different types, brought to one, so that a value is one level in them all."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from interscan.errors import DataError
from interscan.messages import Notices, quoted
from interscan.read.part import Chunk
from interscan.read.values.kinds import stored_kind
from interscan.read.values.labelled import LabelledType

# A time of day, alone or after a date. The groups leave out a T, a Z and the zeros that end a fraction.
_INSTANT = r"^(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d:\d\d:\d\d)(?:(\.\d*[1-9])0*|\.0+)?Z?$"
# Stands for the cells of a text file, whose type nobody chose.
_UNTYPED = pa.large_binary()


def plain_instants(texts: pa.Array) -> pa.Array:
    """2024-01-02, for any way to write its midnight; and so for other times. Other texts stay as they are."""
    plain = pc.ascii_ltrim_whitespace(pc.replace_substring_regex(texts, _INSTANT, r"\1 \2\3"))
    return pc.replace_substring_regex(plain, r"^(\d{4}-\d\d-\d\d) 00:00:00$", r"\1")


def type_in(chunk: Chunk, name: str) -> pa.DataType:
    return _UNTYPED if chunk.style.separator else chunk.columns[name].type


@dataclass(frozen=True)
class Drift:
    """`kinds` are those that the inputs have, with "boolean" apart from "text"."""

    name: str
    kinds: frozenset[str]
    as_labels: bool

    @classmethod
    def of(cls, name: str, types: Mapping[pa.DataType, str], as_labels: bool) -> "Drift | None":
        """`types` has an input's name for each type. None if they need nothing done."""
        inputs = {_plain(kind): place for kind, place in types.items() if stored_kind(kind) != "empty"}
        kinds = {_kind(kind) for kind in inputs}
        if len(inputs) < 2 or "unsupported" in kinds or all(map(pa.types.is_integer, inputs)):
            return None
        for scale in kinds & {"date", "time", "duration"}:
            if others := [kind for kind in inputs if _kind(kind) not in (scale, "text")]:
                own = next(kind for kind in inputs if _kind(kind) == scale)
                raise DataError(
                    f"column {quoted(name)} has the type {own} in {inputs[own]}, "
                    f"but {others[0]} in {inputs[others[0]]}.",
                    f"Store it as the same plain type in every file, or leave it out with --exclude {quoted(name)}.",
                )
        return cls(name, frozenset(kinds), as_labels)

    def aligned(self, array: pa.Array, notices: Notices) -> pa.Array:
        if pa.types.is_dictionary(array.type):
            values = self.aligned(array.dictionary, notices)
            return pa.DictionaryArray.from_arrays(array.indices, values, ordered=array.type.ordered, safe=False)
        match _kind(array.type):
            case "boolean":
                return array.cast(pa.int8() if "number" in self.kinds else pa.string())
            case "number":
                return _plain_numbers(array)
            case "duration":
                return array.cast(pa.duration("us"), safe=False)
            case "date" | "time" as kind:
                array = array.cast(pa.timestamp("us") if kind == "date" else pa.time64("us"), safe=False)
                return plain_instants(array.cast(pa.string())) if self.as_labels else array
            case "text":
                return self._texts(array, notices)
        return array

    def _texts(self, array: pa.Array, notices: Notices) -> pa.Array:
        """As the inputs that do not store text would spell these values."""
        try:
            texts = array.cast(pa.string())
        except pa.ArrowInvalid:  # Whoever reads the column says where it is not UTF-8.
            return array
        if self.kinds & {"date", "time"}:
            return plain_instants(texts) if self.as_labels else texts
        if "boolean" in self.kinds:
            spellings = ("1", "0") if "number" in self.kinds else ("true", "false")
            for pattern, spelling in zip(("true|t|yes|y|1", "false|f|no|n|0"), spellings, strict=True):
                texts = pc.replace_substring_regex(texts, rf"(?i)^\s*({pattern})\s*$", spelling)
        if "number" in self.kinds and pc.any(pc.match_substring_regex(texts, r"^0\d+$")).as_py():
            notices.warn(
                f"column {quoted(self.name)} has codes with leading zeros in one input and numbers in another, "
                "so 007 and 7 are different levels. If they are one, store the column as text everywhere."
            )
        return pc.replace_substring_regex(texts, r"^(-?\d+)\.0$", r"\1")


def aligned(chunk: Chunk, drifts: Iterable[Drift], notices: Notices) -> Chunk:
    changed = {
        item.name: item.aligned(chunk.columns[item.name], notices) for item in drifts if item.name in chunk.columns
    }
    return replace(chunk, columns={**chunk.columns, **changed}) if changed else chunk


def _plain(kind: pa.DataType) -> pa.DataType:
    """Without what changes no value."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    return pa.string() if kind in (pa.large_string(), pa.string_view(), pa.binary()) else kind


def _kind(kind: pa.DataType) -> str:
    if pa.types.is_boolean(kind):
        return "boolean"
    return "duration" if pa.types.is_duration(kind) else stored_kind(kind)


def _plain_numbers(array: pa.Array) -> pa.Array:
    """As a label, a decimal has its scale's zeros and a large float an exponent; an integer has neither."""
    if pa.types.is_integer(array.type) or isinstance(array.type, LabelledType):
        return array
    with suppress(pa.ArrowInvalid):
        if pa.types.is_decimal(array.type):
            return array.cast(pa.int64())
    if array.type != pa.float64():
        array = array.cast(pa.string()).cast(pa.float64())  # By way of its digits, so that 0.1 stays 0.1.
    array = pc.if_else(np.isnan(array.to_numpy(zero_copy_only=False)), None, array)
    with suppress(pa.ArrowInvalid):
        return array.cast(pa.int64())
    return array
