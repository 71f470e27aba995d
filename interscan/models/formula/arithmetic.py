"""Inside log(), I() and offset(), the operators mean arithmetic. A comparison gives 1 or 0."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.messages import plain, suggestion
from interscan.models.formula.syntax import COMPARISONS, TRUTHS, Expr

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": np.asarray,
}
_TESTS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
_BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_UNARY = {"+": np.positive, "-": np.negative, "(": np.positive}
_OF_LABELS = ("==", "!=", "%in%")

# Gives the value of a name: numbers, or the `Labels` of a column that has no numbers.
Lookup = Callable[[Expr], Any]


class Labels(NamedTuple):
    """Row i has the label `texts[index[i]]`, which is None where it is missing."""

    texts: list[str | None]
    index: Ints  # type: ignore[assignment]
    ignores_case: bool

    def by_row(self, spell: Callable[[str], str]) -> Any:
        return np.array([text and spell(text) for text in self.texts], object)[self.index]


def evaluate(expr: Expr, lookup: Lookup) -> Any:
    if expr.kind == "name":
        return lookup(expr)
    if expr.kind == "number":
        return float(expr.value)
    if expr.kind == "call":
        if expr.value not in FUNCTIONS:
            raise expr.error(f"{expr.value}() is not a function of numbers", suggestion(expr.value, list(FUNCTIONS)))
        if len(expr.parts) != 1 or expr.keywords:
            raise expr.error(f"{expr.value}() takes one argument", f"Write {expr.value}(x).")
        return FUNCTIONS[expr.value](evaluate(expr.parts[0], lookup))
    if is_condition(expr) and expr.value != "(":
        return _condition(expr, lookup)
    operators: dict[str, Any] = _UNARY if len(expr.parts) == 1 else _BINARY
    if expr.kind != "operator" or expr.value not in operators:
        raise expr.error("this is not arithmetic", "Use columns, numbers, + - * / ^ and functions such as log().")
    return operators[expr.value](*(evaluate(part, lookup) for part in expr.parts))


def is_condition(expr: Expr) -> bool:
    """Whether its value is true or false."""
    if (expr.is_call("I") and len(expr.parts) == 1) or expr.is_operator("(", operands=1):
        return is_condition(expr.parts[0])
    return expr.kind == "operator" and expr.value in (*_TESTS, "!", "%in%")


def _condition(expr: Expr, lookup: Lookup) -> Any:
    left = expr.parts[0]
    if expr.value == "!":
        return _test("==", evaluate(left, lookup), 0.0)
    right = expr.parts[1]
    if expr.value == "%in%":
        return np.max([_compare("==", left, item, lookup) for item in listing(right)], axis=0)
    if expr.value in COMPARISONS:
        return _compare(expr.value, left, right, lookup)
    return _test(expr.value, evaluate(left, lookup), evaluate(right, lookup))


def _test(sign: str, left: Any, right: Any) -> Any:
    """What is not a number, such as the logarithm of -1, makes a test neither true nor false."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, _TESTS[sign](left, right))


def _compare(sign: str, left: Expr, right: Expr, lookup: Lookup) -> Any:
    sides = [side if side.kind == "text" else evaluate(side, lookup) for side in (left, right)]
    labels = [side for side in sides if isinstance(side, Labels)]
    if not labels:
        numbers = [_number_in(side) if isinstance(side, Expr) else side for side in sides]
        return _test(sign, *numbers)
    spell = str.casefold if any(side.ignores_case for side in labels) else str

    def as_labels(side: Any, expr: Expr) -> Any:
        if isinstance(side, Labels):
            return side.by_row(spell)
        if any(expr.names()):
            raise expr.error("numbers cannot be compared with labels", "Compare two columns of the same kind.")
        return spell(side.value if isinstance(side, Expr) else plain(side))

    are_equal = as_labels(sides[0], left) == as_labels(sides[1], right)
    return (are_equal if sign == "==" else ~are_equal).astype(float)


def _number_in(text: Expr) -> float:
    """Text that is compared with numbers: a number, TRUE or FALSE, or a date as its days since 1970."""
    if text.value in TRUTHS:
        return float(text.value == "TRUE")
    try:
        return float(text.value)
    except ValueError:
        pass
    try:
        return float((np.datetime64(text.value) - np.datetime64(0, "D")) / np.timedelta64(1, "D"))
    except ValueError:
        raise text.error("this is compared with numbers", 'Write a number, or a date such as "2020-12-31".') from None


def listing(expr: Expr) -> tuple[Expr, ...]:
    """The constants in c(...), or else the one constant."""
    items = expr.parts if expr.is_call("c") else (expr,)
    if not items or any(expr.names()) or expr.keywords:
        raise expr.error("a list of values is needed here", 'Write c(1, 2) or c("a", "b").')
    return items


def constant(expr: Expr) -> float:
    """The value of arithmetic that has no columns."""

    def refuse(name: Expr) -> float:
        raise name.error("a number is needed here", "Write the number itself.")

    with np.errstate(all="ignore"):
        value = _number_in(expr) if expr.kind == "text" else float(evaluate(expr, refuse))
    if not np.isfinite(value):
        raise expr.error("this is not a finite number", "Write the number itself.")
    return value


def amounts(expr: Expr) -> list[Expr]:
    """The names that must hold numbers. Those that are only tested for being equal may hold labels."""
    if expr.kind == "name":
        return [expr]
    parts = expr.parts
    if expr.kind == "operator" and expr.value in _OF_LABELS:
        parts = tuple(part for part in parts if part.kind != "name")
    return [name for part in parts for name in amounts(part)]


def calls(expr: Expr) -> set[str]:
    """The functions that it uses."""
    found = {function for part in expr.parts for function in calls(part)}
    if expr.kind == "call":
        found.add(expr.value)
    return found


def check(expr: Expr) -> Expr:
    """With no data at hand, any text may be a label, so it is checked only for where it stands."""
    with np.errstate(all="ignore"):
        evaluate(_without_labels(expr), lambda _: 1.0)
    return expr


def _without_labels(expr: Expr, is_compared: bool = False) -> Expr:
    if expr.kind == "text" and is_compared:
        return replace(expr, kind="number", value="1")
    compares = expr.kind == "operator" and expr.value in (*COMPARISONS, "%in%")
    passes_on = is_compared and expr.is_call("c")
    return replace(expr, parts=tuple(_without_labels(part, compares or passes_on) for part in expr.parts))
