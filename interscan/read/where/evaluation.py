"""Work out a condition one operator at a time, so that each gets its operands as the types that it needs.

A file's columns have no declared types that SQL could go by: 10001 may be a number or a postcode. Left to itself,
Polars refuses the one or, worse, compares a date with a number by its count of microseconds. Where dialects differ,
the rules are DuckDB's.
"""

import json
from collections.abc import Mapping
from typing import Any

import polars as pl

from interscan.read.part import Chunk
from interscan.read.where.operands import ColumnOperand, Operand, TestedColumn, UnusableError

SEVERAL_ROWS = "it looks at several rows at once, and rows are read a batch at a time"

# A node of the tree that Polars writes as JSON.
Node = Any
_EQUALITIES = {"Eq", "NotEq", "EqValidity", "NotEqValidity", "EqMissing", "NotEqMissing", "IsIn"}
_ORDERINGS = {"Lt", "LtEq", "Gt", "GtEq", "IsBetween"}
_CHOICES = {"Ternary", "Coalesce", "FillNull", "MaxHorizontal", "MinHorizontal"}
_SUMS = {"Plus", "Minus", "Add", "Sub"}
_ARITHMETIC = {"Multiply", "Mul", "Div", "IntDiv", "Rem", "Abs", "Round", "Floor", "Ceil", "Sign", "Pow", "Sqrt", "Log"}
# Those that give an integer when they are given integers.
_KEEP_WHOLE = {*_SUMS, *_CHOICES, "Multiply", "Mul", "IntDiv", "Rem", "Abs", "Round", "Sign"}
_MICROSECONDS_A_DAY = 86400e6


class Evaluation:
    def __init__(self, chunk: Chunk, columns: Mapping[str, TestedColumn], strict: bool) -> None:
        self._columns = {name: ColumnOperand(tested, chunk, strict) for name, tested in columns.items()}

    def of(self, node: Node) -> Operand:
        if "Column" in node:
            return self._columns[node["Column"]]
        operands = []
        for child in _children(node):  # No comprehension, which would halve the length that a condition can have.
            operands.append(self.of(child))
        if all(operand.is_constant for operand in operands) and not _operator(node) & (_EQUALITIES | _ORDERINGS):
            values = pl.select(_expression(node)).to_series()
            return Operand(values, is_constant=True, is_whole=values.dtype.is_integer(), node=node)
        if "Cast" in node:
            return _cast(node, operands[0])
        operator = _operator(node)
        operands = _suited(operator, operands)
        is_whole = all(item.is_whole for item in operands if item.kind == "number")
        values = _result(node, operands, is_whole)
        is_whole = values.dtype.is_integer() or (values.dtype.is_float() and is_whole and bool(operator & _KEEP_WHOLE))
        return Operand(values, all(operand.is_constant for operand in operands), is_whole)


def _children(node: Node) -> list[Node]:
    match node:
        case {"BinaryExpr": {"left": left, "right": right}}:
            return [left, right]
        case {"Ternary": {"predicate": predicate, "truthy": truthy, "falsy": falsy}}:
            return [predicate, truthy, falsy]
        case {"Function": {"input": inputs}}:
            return inputs
        case {"Cast": {"expr": inner}} | {"Alias": [inner, _]}:
            return [inner]
        case {"Literal": _}:
            return []
    raise UnusableError("it uses a part of SQL that is not supported here")


def _with_children(node: Node, children: list[Node]) -> Node:
    ((name, content),) = node.items()
    if name == "Alias":
        return children[0]
    if name == "Function":
        return {name: {**content, "input": children}}
    keys = {"BinaryExpr": ["left", "right"], "Ternary": ["predicate", "truthy", "falsy"], "Cast": ["expr"]}[name]
    return {name: content | dict(zip(keys, children, strict=True))}


def _operator(node: Node) -> set[str]:
    """Its name and those of the families that it is in, such as {"StringExpr", "Slice"}."""
    ((name, content),) = node.items()
    if name == "BinaryExpr":
        return {content["op"]}
    if name != "Function":
        return {name}
    names, function = set(), content["function"]
    while isinstance(function, dict) and len(function) == 1:
        ((name, function),) = function.items()
        names.add(name)
    return names | {function} if isinstance(function, str) else names


def _expression(node: Node) -> pl.Expr:
    return pl.Expr.deserialize(json.dumps(node).encode(), format="json")


def _result(node: Node, operands: list[Operand], is_whole: bool) -> pl.Series:
    """Polars does not know which of our floats are integers, and rounds halves to even."""
    match node.get("Function", {}).get("function"):
        case {"Sql": {"Binary": "IntDiv"}} if any(item.values.dtype.is_float() for item in operands):
            dividend, divisor = (item.values.cast(pl.Float64) for item in operands)
            return (dividend / divisor).truncate() if is_whole else dividend / divisor
        case {"Sql": {"Round": {"decimals": decimals}}} if decimals >= 0:
            return operands[0].values.round(decimals, mode="half_away_from_zero")
    return _applied(node, operands)


def _literal(constant: pl.Series) -> Node:
    return json.loads(pl.lit(constant.to_list()[0], constant.dtype).meta.serialize(format="json"))


def _applied(node: Node, operands: list[Operand]) -> pl.Series:
    """Constants stay in the tree, where Polars fits their type to that of the other side."""
    children, columns = [], {}
    for at, operand in enumerate(operands):
        if operand.is_constant:
            children.append(operand.node or _literal(operand.values))
        else:
            columns[f"operand {at + 1}"] = operand.values
            children.append({"Column": f"operand {at + 1}"})
    expression, frame = _expression(_with_children(node, children)), pl.DataFrame(columns)
    if columns and frame.clear().select(expression).height:  # Only an aggregate makes a row out of none.
        raise UnusableError(SEVERAL_ROWS)
    return frame.select(expression).to_series()


def _cast(node: Node, operand: Operand) -> Operand:
    target = node["Cast"]["dtype"].get("Literal")
    if target == "String":
        return operand.as_text()
    if "Int" in str(target) and operand.kind == "number" and operand.values.dtype.is_float():
        operand = Operand(operand.values.round(mode="half_to_even"))
    values = _applied(node, [operand])
    return Operand(values, is_whole=values.dtype.is_integer())


def _suited(operator: set[str], operands: list[Operand]) -> list[Operand]:
    if "StringExpr" in operator:
        texts = len(operands) if "ConcatHorizontal" in operator else 1
        return [*(item.as_text() for item in operands[:texts]), *operands[texts:]]
    if operator & {"IsNull", "IsNotNull"}:
        return [
            item.as_text() if isinstance(item, ColumnOperand) and item.tested.is_labels else item for item in operands
        ]
    if "Ternary" in operator:
        return [operands[0], *_alike(operator, operands[1:])]
    if operator & (_EQUALITIES | _ORDERINGS | _CHOICES):
        return _alike(operator, operands)
    if operator & _SUMS and any(item.kind == "date" for item in operands):
        return [_days(item) for item in operands]
    if operator & _ARITHMETIC or (operator & _SUMS and any(item.kind == "number" for item in operands)):
        return [item.as_kind("number", "arithmetic") if item.kind == "text" else item for item in operands]
    return operands


def _alike(operator: set[str], operands: list[Operand]) -> list[Operand]:
    """For those that are compared with each other, or of which one is chosen."""
    typed = [item for item in operands if item.kind not in ("text", "unknown")]
    texts = [item for item in operands if item.kind == "text"]
    kinds = {item.kind for item in typed}
    if kinds == {"duration", "number"}:
        return [_days(item) for item in operands]
    if len(kinds) > 1 and kinds != {"boolean", "number"}:
        other = next(item for item in typed if item.kind != typed[0].kind)
        raise UnusableError(
            f"it compares {typed[0].title} with {other.title}; dates and times take quotes, as in '2024-01-31'"
        )
    if not typed or not texts:
        return operands
    if all(_is_spelt(item, operator, texts) for item in typed):
        return [item if item.kind == "unknown" else item.as_text() for item in operands]
    return [item.as_kind(typed[0].kind, typed[0].title) if item.kind == "text" else item for item in operands]


def _is_spelt(operand: Operand, operator: set[str], texts: list[Operand]) -> bool:
    """Whether a column that looks like numbers, say, meets these texts as text."""
    if not isinstance(operand, ColumnOperand):
        return False
    tested = operand.tested
    if operand.kind == "number" and (tested.is_text or (tested.is_labels and not operator & _ORDERINGS)):
        return True
    if operator & _ORDERINGS or not (tested.is_text or tested.is_labels or tested.has_value_labels):
        return False
    try:
        for text in texts:
            text.as_kind(operand.kind, operand.title)
    except UnusableError:
        return True
    return False


def _days(operand: Operand) -> Operand:
    """Beside a date or the time between two, a number counts days."""
    if operand.kind == "text":
        return operand.as_kind("date", "a date")
    if operand.kind != "number":
        return operand
    microseconds = (operand.values.cast(pl.Float64) * _MICROSECONDS_A_DAY).round().cast(pl.Int64)
    return Operand(microseconds.cast(pl.Duration("us")), operand.is_constant)
