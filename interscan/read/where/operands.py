"""The values that a condition works on: columns, constants and what is made of them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
import pyarrow as pa

from interscan.errors import DataError
from interscan.messages import Notices, quoted
from interscan.options import ReadOptions
from interscan.read.part import Chunk, Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import infer
from interscan.read.values.dates import read_dates, read_times
from interscan.read.values.kinds import stored_kind
from interscan.read.values.labelled import LabelledType
from interscan.read.values.numbers import plain_numbers

_TRUTHS = {"true": True, "t": True, "yes": True, "y": True, "1": True}
_TRUTHS |= {"false": False, "f": False, "no": False, "n": False, "0": False}
# With no leading zero, which would make it a code.
_PLAIN_NUMBER = r"^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$"


class UnusableError(Exception):
    """Why the condition cannot be applied to these columns."""


@dataclass(frozen=True)
class TestedColumn:
    """`column` reads the values as what they look like. Beside text they may be taken as they are spelt.

    `is_text`: the format stores them as text. `is_labels`: the user or the format calls them categories.
    `is_whole`: they are integers, which as text have no decimal point.
    """

    column: Column
    is_text: bool
    is_labels: bool
    is_whole: bool
    has_value_labels: bool

    @classmethod
    def of(cls, name: str, sample: Sample, labels: Collection[str], options: ReadOptions, notices: Notices) -> Self:
        chunks = [chunk for chunk in sample.chunks if chunk.rows]
        if name in labels:
            column = _behind_labels(name, sample, options)
        else:
            column = infer(name, sample, options, notices, in_order=True)
        types = [_value_type(chunk.columns[name].type) for chunk in chunks]
        is_text = any(
            stored_kind(kind) == "text" and not chunk.style.separator for kind, chunk in zip(types, chunks, strict=True)
        )
        is_whole = (
            column.kind == "number"
            and not any(map(pa.types.is_floating, types))
            and not any((np.modf(column.numbers(chunk, strict=False))[0] ** 2 > 0).any() for chunk in chunks)
        )
        return cls(column, is_text, name in labels, is_whole, any(isinstance(kind, LabelledType) for kind in types))

    def spelt(self, chunk: Chunk) -> pl.Series:
        labels, index = self.column.labels(chunk)
        return pl.Series(labels).gather(index)

    def values(self, chunk: Chunk, strict: bool) -> pl.Series:
        kind = self.column.kind
        if kind in ("number", "date", "time"):
            return _on_scale(pl.Series(self.column.numbers(chunk, strict), nan_to_null=True), kind)
        if kind == "boolean":
            return self.spelt(chunk).str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
        return self.spelt(chunk)


def _value_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _behind_labels(name: str, sample: Sample, options: ReadOptions) -> Column:
    """Labels are numbers or dates to a condition only if all of them are."""
    try:
        column = infer(name, sample, options, Notices(silent=True), in_order=True)
        if column.kind in ("number", "date", "time"):
            for chunk in sample.chunks:
                column.numbers(chunk)
    except DataError:
        return Column(name, "text", options.na)
    return column


def _on_scale(numbers: pl.Series, kind: str) -> pl.Series:
    """Dates and times come as seconds."""
    if kind == "number":
        return numbers
    microseconds = (numbers * 1e6).round().cast(pl.Int64)
    return microseconds.cast(pl.Datetime("us")) if kind == "date" else (microseconds * 1000).cast(pl.Time)


def kind_of(dtype: pl.DataType) -> str:
    if isinstance(dtype, pl.List):
        return kind_of(dtype.inner)  # type: ignore[arg-type]
    if dtype.is_numeric():
        return "number"
    kinds = {pl.String: "text", pl.Boolean: "boolean", pl.Time: "time", pl.Duration: "duration"}
    return {**kinds, pl.Date: "date", pl.Datetime: "date"}.get(dtype.base_type(), "unknown")


@dataclass(frozen=True)
class Operand:
    """Values that have been worked out. A constant has one, and keeps the `node` that it came from."""

    given: pl.Series
    is_constant: bool = False
    is_whole: bool = False
    node: object = None

    @property
    def values(self) -> pl.Series:
        return self.given

    @property
    def kind(self) -> str:
        return kind_of(self.given.dtype)

    @property
    def title(self) -> str:
        return f"a {self.kind}" if self.kind != "text" else "text"

    def as_text(self) -> "Operand":
        if self.kind == "text":
            return self
        texts = self.values.cast(pl.String)
        if self.is_whole:
            texts = texts.str.strip_suffix(".0")
        elif self.kind in ("date", "time"):
            texts = texts.str.replace(r"(\.\d*[1-9])0+$|\.0+$", "$1")
        return Operand(texts, self.is_constant)

    def as_kind(self, kind: str, beside: str) -> "Operand":
        """Text, as the number, date, time or truth that it spells. So is each item of a constant list."""
        is_list = isinstance(self.values.dtype, pl.List)
        texts = self.values.explode() if is_list else self.values
        if kind == "number":
            found = _quoted_numbers(texts) if self.is_constant else _spelt_numbers(texts)
        elif kind == "boolean":
            found = texts.str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
        else:
            plain = texts.to_arrow().cast(pa.string())
            seconds = read_dates(plain, None) if kind == "date" else read_times(plain)
            found = _on_scale(pl.Series(seconds, nan_to_null=True), kind)
        if len(bad := texts.filter(found.is_null() & texts.is_not_null())):
            wanted = {"date": "a date with its year first", "boolean": "true or false"}.get(kind, f"a {kind}")
            what = quoted(bad[0]) if self.is_constant else f"{self.title} has {quoted(bad[0])}, which"
            raise UnusableError(f"{what} is not {wanted}, and cannot stand beside {beside}")
        return Operand(found.implode() if is_list else found, self.is_constant, is_whole=found.dtype.is_integer())


def _quoted_numbers(texts: pl.Series) -> pl.Series:
    found = (plain_numbers(pa.array([text], pa.string())) for text in texts.str.strip_chars())
    return pl.Series([np.nan if item is None else item[0] for item in found], dtype=pl.Float64).fill_nan(None)


def _spelt_numbers(texts: pl.Series) -> pl.Series:
    """Long integers keep all their digits."""
    plain = texts.set(~texts.str.contains(_PLAIN_NUMBER).fill_null(False), None)
    integers = plain.cast(pl.Int128, strict=False)
    return integers if integers.null_count() == plain.null_count() else plain.cast(pl.Float64)


class ColumnOperand(Operand):
    """It is read only when it is known how: a word among numbers is no fault in a column that is taken as text."""

    def __init__(self, tested: TestedColumn, chunk: Chunk, strict: bool) -> None:
        super().__init__(pl.Series(), is_whole=tested.is_whole)
        self.tested, self._chunk, self._strict = tested, chunk, strict

    @cached_property
    def values(self) -> pl.Series:
        return self.tested.values(self._chunk, self._strict)

    @property
    def kind(self) -> str:
        kind = self.tested.column.kind
        return "text" if kind in ("empty", "unsupported") else kind

    @property
    def title(self) -> str:
        return f"column {quoted(self.tested.column.name)}"

    def as_text(self) -> Operand:
        stored = _value_type(self._chunk.columns[self.tested.column.name].type)
        if isinstance(stored, LabelledType):
            return Operand(replace(self.tested, column=replace(self.tested.column, kind="text")).spelt(self._chunk))
        is_spelt = self.tested.is_text or (self.tested.is_labels and self.kind == "number")
        if is_spelt or pa.types.is_decimal(stored) or pa.types.is_date(stored):
            return Operand(self.tested.spelt(self._chunk))
        texts = super().as_text()
        if self.kind == "date" and not pa.types.is_timestamp(stored):
            return replace(texts, given=texts.values.str.strip_suffix(" 00:00:00"))
        return texts
