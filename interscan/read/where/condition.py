"""Parse a condition, refuse what cannot be meant, and keep the rows that meet it."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from interscan.errors import OptionError
from interscan.messages import Notices, first_line, quoted
from interscan.read.part import Chunk
from interscan.read.where.evaluation import SEVERAL_ROWS, Evaluation
from interscan.read.where.operands import TestedColumn, UnusableError

_EXAMPLE = """Text takes single quotes and an odd column name double ones: --where "age >= 18 AND region = 'north'"."""
# Quoted text, quoted names and comments are matched only so that a date inside them is not.
_UNQUOTED_DATE = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]*`|--.*|/\*(?s:.*?)\*/"""
    r"|(?<![\w.])(?P<date>\d{4}-\d\d?-\d\d?(?:[ T]\d\d:\d\d(?::[\d.]+)?)?)(?![\w.])"
)


class Condition:
    """`names` are the columns as the condition spells them."""

    def __init__(self, sql: str, notices: Notices) -> None:
        self._sql = sql
        sql = _with_quoted_dates(sql, notices)
        try:
            pl.sql_expr(sql)
            # In brackets, a word left over at the end is an error, where Polars would take it for an alias.
            expression = pl.sql_expr(f"({sql}\n)")
            self.names = list(dict.fromkeys(expression.meta.root_names()))
            # Kept as text, since a long condition is too deep a tree to pickle.
            self._tree = expression.meta.serialize(format="json")
        except pl.exceptions.PolarsError as error:
            raise self._invalid(_reason(error)) from None
        if re.search(r'\{"(Agg|Over|Window|SubPlan)":|(?<!"Column"):"Len"', self._tree):
            raise self._invalid(SEVERAL_ROWS)
        if _has_chain(json.loads(self._tree)):
            raise self._invalid("SQL does not chain comparisons as in 1 < x < 5; join them with AND")

    def apply(self, chunk: Chunk, columns: Mapping[str, TestedColumn], strict: bool) -> Chunk:
        """A row whose condition is unknown, through a missing value, is left out, as in SQL."""
        if not chunk.rows:
            return chunk
        try:
            met = Evaluation(chunk, columns, strict).of(json.loads(self._tree)).values
        except (pl.exceptions.PolarsError, UnusableError) as error:
            raise self._invalid(_reason(error)) from None
        if met.dtype not in (pl.Boolean, pl.Null):
            raise self._invalid("it gives a value, not true or false")
        rows = np.flatnonzero(np.broadcast_to(met.cast(pl.Boolean).fill_null(False).to_numpy(), chunk.rows))
        return replace(chunk.take(rows), dropped={**chunk.dropped, "where": chunk.rows - len(rows)})

    def _invalid(self, reason: str) -> OptionError:
        return OptionError(f"--where {quoted(self._sql)} cannot be used: {reason}.", _EXAMPLE, option="where")


def _with_quoted_dates(sql: str, notices: Notices) -> str:
    """To SQL, 2024-02-01 is the number 2021."""

    def quote(match: re.Match[str]) -> str:
        if not match["date"]:
            return match[0]
        notices.warn(f"--where: {match['date']} was read as a date, not as a subtraction. Quote it: '{match['date']}'.")
        return f"'{match['date']}'"

    return _UNQUOTED_DATE.sub(quote, sql)


def _has_chain(tree: Any) -> bool:
    """Whether the true or false of one comparison is itself compared, by size, with something."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if (left := _ordered_left(node)) and _ordered_left(left):
            return True
        if isinstance(node, dict | list):
            waiting += node.values() if isinstance(node, dict) else node
    return False


def _ordered_left(node: Any) -> Any:
    """The left side, if the node compares by size."""
    match node:
        case {"BinaryExpr": {"left": left, "op": "Lt" | "LtEq" | "Gt" | "GtEq"}}:
            return left
        case {"Function": {"input": [left, _], "function": {"Sql": {"Binary": "Lt" | "LtEq" | "Gt" | "GtEq"}}}}:
            return left
    return None


def _reason(error: Exception) -> str:
    if str(error).startswith("unable to parse"):
        return "it is not a whole SQL condition"
    return first_line(error)
