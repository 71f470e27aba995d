"""The functions that a formula may call, and the check of their arguments."""

from collections.abc import Collection
from typing import NamedTuple

from interscan.messages import suggestion
from interscan.models.formula import arithmetic
from interscan.models.formula.syntax import TRUTHS, Expr


class _Signature(NamedTuple):
    """`least` and `most` count the arguments without a keyword."""

    example: str
    least: int
    most: int | None = None
    keywords: tuple[str, ...] = ()


# They make a factor from columns (Turner and Firth, sections 2.2 and 2.3).
DERIVED = {
    "factor": _Signature("factor(x)", least=1, most=1),
    "relevel": _Signature('relevel(a, ref = "level")', least=1, most=2, keywords=("ref",)),
    "Diag": _Signature("Diag(a, b)", least=2, keywords=("binary",)),
    "Symm": _Signature("Symm(a, b)", least=2),
    "Topo": _Signature('Topo(a, b, spec = "levels.csv")', least=1, keywords=("spec",)),
}
# Their arguments are factors with the same levels.
HOMOLOGOUS = {
    "MultHomog": _Signature("MultHomog(a, b)", least=2, keywords=("inst",)),
    "Dref": _Signature("Dref(a, b, delta = ~ 1 + x)", least=2, keywords=("delta", "inst")),
}
# Their arguments are predictors.
COMPOSITE = {
    "Mult": _Signature("Mult(a, b)", least=2, keywords=("inst",)),
    "Exp": _Signature("Exp(a)", least=1, most=1, keywords=("inst",)),
    "Inv": _Signature("Inv(1 + x)", least=1, most=1, keywords=("inst",)),
}
# They make several covariates from one.
BASES = {
    "poly": _Signature("poly(x, 2)", least=1, most=2, keywords=("degree", "raw")),
    "ns": _Signature("ns(x, df = 4)", least=1, most=2, keywords=("df", "knots", "Boundary.knots", "intercept")),
    "bs": _Signature(
        "bs(x, df = 5)", least=1, most=2, keywords=("df", "knots", "Boundary.knots", "intercept", "degree")
    ),
}
_OTHERS = {
    "offset": _Signature("offset(log(x))", least=1, most=1),
    "Const": _Signature("Const(1)", least=1, most=1),
    "instances": _Signature("instances(Mult(a, b), 2)", least=2, most=2),
}
# Functions that a user may know from R, with what to write instead.
ELSEWHERE = {
    "Nonlin": "Write the term itself, as in Dref(a, b).",
    "cbind": "It can only be the response, as in cbind(successes, failures) ~ a.",
    "as.factor": "Write factor(x).",
    "C": "Write factor(x).",
    "s": "Write ns(x, df = 4).",
}


def check_call(call: Expr, custom: Collection[str]) -> None:
    """`custom` names the user's own terms."""
    known = DERIVED | HOMOLOGOUS | COMPOSITE | BASES | _OTHERS
    known |= {name: _Signature(f"{name}(1, x)", least=1, keywords=("inst",)) for name in custom}
    if call.value not in known:
        fix = ELSEWHERE.get(call.value) or suggestion(call.value, [*known, *arithmetic.FUNCTIONS])
        raise call.error(f"there is no function {call.value}()", fix)
    signature = known[call.value]
    _check_keywords(call, signature)
    fix = f"Write {signature.example}."
    count = len(call.parts)
    if count < signature.least or (signature.most is not None and count > signature.most):
        raise call.error(f"{call.value}() has the wrong number of arguments", fix)
    if call.value == "Topo":
        spec = call.keyword("spec")
        if spec is None or spec.kind != "text":
            raise call.error("Topo() needs the name of a CSV file as spec", fix)
    if is_offset(call):
        arithmetic.check(call.parts[0])
    if call.value == "Const" and any(call.names()):
        raise call.error("Const() takes a number", "For a column, write offset(x).")
    if call.value == "relevel":
        reference = second_argument(call, "ref")
        if reference is None or reference.kind not in ("text", "number"):
            raise call.error("relevel() needs the level that is to come first, in quotes", fix)
    if call.is_call(*DERIVED, *HOMOLOGOUS):
        for part in call.parts[:1] if call.value == "relevel" else call.parts:
            if not _is_column(part):
                raise part.error(f"{call.value}() takes the names of columns", fix)


def second_argument(call: Expr, key: str) -> Expr | None:
    """It may be given by its place or by this keyword."""
    named = call.keyword(key)
    if len(call.parts) < 2:
        return named
    if named:
        raise named.error(f"{call.value}() is given its {key} twice", "Leave one of them out.")
    return call.parts[1]


def is_offset(atom: Expr) -> bool:
    return atom.is_call("offset", "Const")


def _check_keywords(call: Expr, signature: _Signature) -> None:
    for key, value in call.keywords:
        if key not in signature.keywords:
            meant = _OTHERS["instances"] if key == "multiplicity" else signature
            raise value.error(f"{call.value}() has no argument {key}", f"Write {meant.example}.")
        if key in ("binary", "raw", "intercept") and value.value not in TRUTHS:
            raise value.error(f"{key} is TRUE or FALSE", f"Write {key} = TRUE.")


def _is_column(expr: Expr) -> bool:
    """Whether it is a name, bare or inside factor()."""
    if expr.is_call("factor") and len(expr.parts) == 1:
        expr = expr.parts[0]
    return expr.kind == "name"
