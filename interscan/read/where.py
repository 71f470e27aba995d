"""`--where`: a SQL condition on the rows, evaluated by Polars."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from interscan.errors import OptionError
from interscan.messages import first_line, quoted
from interscan.read.part import Chunk
from interscan.read.values.column import Column

_EXAMPLE = """Text takes single quotes and an odd column name double ones: --where "age >= 18 AND region = 'north'"."""

_DATE_LITERAL = re.compile(
    r"(?i)(?P<typed>\b(?:DATE|TIMESTAMP|DATETIME)\s*)?"
    r"'(?P<day>\d{4}-\d\d-\d\d)(?:[ T](?P<minute>\d\d:\d\d)(?P<second>:[\d.]+)?)?'"
)


class Condition:
    """`names` are the columns as the condition spells them."""

    def __init__(self, sql: str) -> None:
        self._sql = sql
        try:
            pl.sql_expr(sql)
            # In brackets, a word left over at the end is an error, where Polars would take it for an alias.
            self._expression = pl.sql_expr(f"({sql}\n)")
            self._with_dates = pl.sql_expr("(" + _DATE_LITERAL.sub(_as_timestamp, sql) + "\n)")
            self.names = list(dict.fromkeys(self._expression.meta.root_names()))
            tree = self._expression.meta.serialize(format="json")
        except pl.exceptions.PolarsError as error:
            raise self._invalid(_reason(error)) from None
        if re.search(r'\{"(Agg|Over|Window|SubPlan)":|(?<!"Column"):"Len"', tree):
            raise self._invalid("it looks at several rows at once, and rows are read a batch at a time")
        if _has_chain(json.loads(tree)):
            raise self._invalid("SQL does not chain comparisons as in 1 < x < 5; join them with AND")

    def apply(self, chunk: Chunk, columns: Mapping[str, Column], strict: bool) -> Chunk:
        """A row whose condition is unknown, through a missing value, is left out, as in SQL."""
        if not chunk.rows:
            return chunk
        frame = pl.DataFrame([_series(name, column, chunk, strict) for name, column in columns.items()])
        try:
            met = self._evaluate(frame)
        except pl.exceptions.PolarsError as error:
            raise self._invalid(_reason(error)) from None
        if met.dtype not in (pl.Boolean, pl.Null):
            raise self._invalid("it gives a value, not true or false")
        rows = np.flatnonzero(np.broadcast_to(met.cast(pl.Boolean).fill_null(False).to_numpy(), chunk.rows))
        return replace(chunk.take(rows), dropped={**chunk.dropped, "where": chunk.rows - len(rows)})

    def _evaluate(self, frame: pl.DataFrame) -> pl.Series:
        """'2024-01-31' is text beside a column of text, and a date beside a column of dates."""
        try:
            return frame.select(self._expression).to_series()
        except pl.exceptions.PolarsError:
            return frame.select(self._with_dates).to_series()

    def _invalid(self, reason: str) -> OptionError:
        return OptionError(f"--where {quoted(self._sql)} cannot be used: {reason}.", _EXAMPLE, option="where")


def _as_timestamp(literal: re.Match[str]) -> str:
    if literal["typed"]:
        return literal[0]
    return f"TIMESTAMP '{literal['day']} {literal['minute'] or '00:00'}{literal['second'] or ':00'}'"


def _has_chain(node: Any) -> bool:
    """Whether the true or false of one comparison is itself compared, by size, with something."""

    def orders(item: Any) -> bool:
        return isinstance(item, dict) and item.get("BinaryExpr", {}).get("op") in ("Lt", "LtEq", "Gt", "GtEq")

    if orders(node) and orders(node["BinaryExpr"]["left"]):
        return True
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return any(map(_has_chain, children))


def _reason(error: Exception) -> str:
    if str(error).startswith("unable to parse"):
        return "it is not a whole SQL condition"
    return first_line(error)


def _series(name: str, column: Column, chunk: Chunk, strict: bool) -> pl.Series:
    if column.kind in ("number", "date", "time"):
        values = pl.Series(name, column.numbers(chunk, strict), nan_to_null=True)
        if column.kind == "number":
            return values
        microseconds = (values * 1e6).round().cast(pl.Int64)
        return microseconds.cast(pl.Datetime("us")) if column.kind == "date" else (microseconds * 1000).cast(pl.Time)
    labels, index = column.labels(chunk)
    texts = pl.Series(name, labels)
    if column.kind == "boolean":
        texts = texts.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
    return texts.gather(index)
