"""Inside log(), I() and offset(), the operators mean arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from interscan.messages import suggestion
from interscan.models.formula.syntax import Expr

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
_BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_UNARY = {"+": np.positive, "-": np.negative, "(": np.positive}


def evaluate(expr: Expr, lookup: Callable[[Expr], Any]) -> Any:
    """`lookup` gives the value of a name."""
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
    operators: dict[str, Any] = _UNARY if len(expr.parts) == 1 else _BINARY
    if expr.kind != "operator" or expr.value not in operators:
        raise expr.error("this is not arithmetic", "Use columns, numbers, + - * / ^ and functions such as log().")
    return operators[expr.value](*(evaluate(part, lookup) for part in expr.parts))


def calls(expr: Expr) -> set[str]:
    """The functions that it uses."""
    found = {function for part in expr.parts for function in calls(part)}
    if expr.kind == "call":
        found.add(expr.value)
    return found


def check(expr: Expr) -> Expr:
    with np.errstate(all="ignore"):
        evaluate(expr, lambda _: 1.0)
    return expr
