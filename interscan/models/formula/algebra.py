"""Expand a formula's operators into a list of terms, and check its calls. Nothing here knows the data."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

from interscan.messages import suggestion
from interscan.models.formula import arithmetic
from interscan.models.formula.syntax import Expr, parse, pointing

# The atoms that are crossed in one term.
Crossing: TypeAlias = tuple[Expr, ...]
Role: TypeAlias = Literal["factor", "number", "either"]


class _Signature(NamedTuple):
    least: int
    most: int | None
    example: str
    keywords: tuple[str, ...] = ()


DERIVED = {
    "factor": _Signature(1, 1, "factor(x)"),
    "Diag": _Signature(2, None, "Diag(a, b)", ("binary",)),
    "Symm": _Signature(2, None, "Symm(a, b)"),
    "Topo": _Signature(1, None, 'Topo(a, b, spec = "levels.csv")', ("spec",)),
}
# Their arguments are factors with the same levels.
HOMOLOGOUS = {
    "MultHomog": _Signature(2, None, "MultHomog(a, b)", ("inst",)),
    "Dref": _Signature(2, None, "Dref(a, b, delta = ~ 1 + x)", ("delta", "inst")),
}
# Their arguments are predictors.
COMPOSITE = {
    "Mult": _Signature(2, None, "Mult(a, b)", ("inst",)),
    "Exp": _Signature(1, 1, "Exp(a)", ("inst",)),
    "Inv": _Signature(1, 1, "Inv(1 + x)", ("inst",)),
}
_OTHERS = {
    "offset": _Signature(1, 1, "offset(log(x))"),
    "Const": _Signature(1, 1, "Const(1)"),
    "instances": _Signature(2, 2, "instances(Mult(a, b), 2)"),
}
_FORMER = {
    "Nonlin": "Write the term itself, as in Dref(a, b).",
    "cbind": "Put the successes on the left, and give --trials.",
    "as.factor": "Write factor(x).",
    "C": "Write factor(x).",
    "poly": "Write x + I(x^2).",
}
_MOST_TERMS = 2000


@dataclass(frozen=True)
class Predictor:
    """`offsets` are arithmetic. Terms are in R's order: by their number of atoms, then as written."""

    intercept: bool
    terms: tuple[Crossing, ...]
    offsets: tuple[Expr, ...]


class _Terms(NamedTuple):
    terms: list[Crossing]
    intercept: bool | None = None


@dataclass(frozen=True)
class Language:
    """`custom` names the user's own terms, whose arguments are predictors."""

    custom: Collection[str] = ()

    def is_nonlinear(self, atom: Expr) -> bool:
        return atom.is_call(*HOMOLOGOUS, *COMPOSITE, *self.custom)

    def formula(self, source: str) -> tuple[Expr, Predictor]:
        tree = parse(source)
        if tree.kind != "operator" or tree.value != "~" or len(tree.parts) != 2:
            raise pointing(source, 0, "a formula has a response, then ~, then its terms", "Write y ~ a + b.")
        if not any(tree.parts[0].names()):
            raise tree.parts[0].error("the response must be a column", "Write y ~ a + b.")
        return self._arithmetic(tree.parts[0]), self.predictor(tree.parts[1], intercept=True)

    def predictor(self, expr: Expr, intercept: bool = False) -> Predictor:
        """Inside a nonlinear term there is an intercept only where a 1 is written."""
        terms, stated = self._expand(expr)
        offsets = [term[0].parts[0] for term in terms if term[0].is_call("offset", "Const")]
        terms = sorted((term for term in terms if not term[0].is_call("offset", "Const")), key=len)
        result = Predictor(intercept if stated is None else stated, tuple(terms), tuple(offsets))
        if not (result.intercept or terms or offsets):
            raise expr.error("nothing is left of these terms", "Give at least one, or 1 for a constant.")
        return result

    def arguments(self, call: Expr) -> list[Predictor]:
        """The predictors inside a nonlinear term. Those of Dref are its one `delta`."""
        if call.value == "Dref":
            delta = dict(call.keywords).get("delta", Expr("number", "1"))
            is_formula = delta.kind == "operator" and delta.value == "~" and len(delta.parts) == 1
            return [self.predictor(delta.parts[0] if is_formula else delta, intercept=True)]
        return [] if call.value in HOMOLOGOUS else [self.predictor(part) for part in call.parts]

    def variables(self, predictor: Predictor) -> Iterator[tuple[Expr, Role]]:
        """What the terms need from the data, the predictor's own offsets aside."""
        for atom in dict.fromkeys(atom for term in predictor.terms for atom in term):
            if atom.is_call(*DERIVED, *HOMOLOGOUS):
                yield from ((name, "factor") for name in atom.names())
            elif not self.is_nonlinear(atom):
                yield atom, "either" if atom.kind == "name" else "number"
            for argument in self.arguments(atom) if self.is_nonlinear(atom) else ():
                yield from self.variables(argument)
                yield from ((offset, "number") for offset in argument.offsets if any(offset.names()))

    def _expand(self, expr: Expr) -> _Terms:
        if expr.kind == "number" and expr.value in ("0", "1"):
            return _Terms([], expr.value == "1")
        if expr.kind != "operator":
            return _Terms([(atom,) for atom in self._atoms(expr)])
        if expr.value == "~":
            raise expr.error("a formula has only one ~", "Take this one out.")
        if expr.value == "^":
            return self._power(expr)
        right = self._expand(expr.parts[-1])
        left = self._expand(expr.parts[0]) if len(expr.parts) == 2 else _Terms([])
        if expr.value == "-":
            gone = set(map(frozenset, right.terms))
            kept = [term for term in left.terms if frozenset(term) not in gone]
            return _Terms(kept, left.intercept if right.intercept is None else not right.intercept)
        intercept = left.intercept if right.intercept is None else right.intercept
        if expr.value in "+(":
            return _Terms(_distinct(left.terms + right.terms), intercept)
        whole = [tuple(dict.fromkeys(atom for term in left.terms for atom in term))]
        crossed = self._cross(expr, whole if expr.value == "/" else left.terms, right.terms)
        return _Terms(
            _distinct({":": [], "*": left.terms + right.terms, "/": left.terms}[expr.value] + crossed), intercept
        )

    def _power(self, expr: Expr) -> _Terms:
        (terms, intercept), power = self._expand(expr.parts[0]), expr.parts[1]
        if power.kind != "number" or not power.value.isdigit() or power.value == "0":
            raise power.error("^ needs a whole number", "Write (a + b + c)^2 for all two-way terms.")
        if len(terms) == 1:
            raise expr.error("^ crosses terms, and there is only one", f"For a power, write I({expr}).")
        result = terms
        for _ in range(min(int(power.value), len(terms)) - 1):
            result = _distinct(result + self._cross(expr, result, terms))
        return _Terms(result, intercept)

    def _cross(self, expr: Expr, left: list[Crossing], right: list[Crossing]) -> list[Crossing]:
        if not left or not right:
            raise expr.error("a constant cannot be crossed", "For a multiple of a column, write I(2 * x).")
        if len(left) * len(right) > 10 * _MOST_TERMS:
            raise expr.error(f"this expands to over {_MOST_TERMS:,} terms", "Cross fewer columns.")
        terms = [tuple(dict.fromkeys(one + other)) for one in left for other in right]
        for term in terms:
            if len(term) > 1 and any(atom.is_call("offset", "Const") for atom in term):
                raise expr.error("an offset has no coefficients to cross", "Use the column itself, or Mult().")
            if sum(map(self.is_nonlinear, term)) > 1:
                raise expr.error("two nonlinear terms cannot be crossed", "Multiply them with Mult().")
        return terms

    def _atoms(self, expr: Expr) -> list[Expr]:
        if expr.kind == "number":
            raise expr.error("a number is not a term", f"Write 1 for an intercept, or Const({expr}) for a constant.")
        if expr.kind == "text":
            raise expr.error("text is not a term", "Put a column's name between backquotes.")
        if expr.kind == "name":
            if expr.value == ".":
                raise expr.error("the dot for all other columns is not supported", "Name the columns.")
            return [expr]
        if expr.is_call(*arithmetic.FUNCTIONS):
            return [self._arithmetic(expr)]
        self._check_call(expr)
        if expr.value != "instances":
            return [expr]
        term, count = expr.parts
        if not self.is_nonlinear(term) or not count.value.isdigit() or not 0 < int(count.value) <= 100:
            raise expr.error("instances() takes a nonlinear term and a count", "Write instances(Mult(a, b), 2).")
        self._check_call(term)
        others = tuple(item for item in term.keywords if item[0] != "inst")
        return [
            replace(term, keywords=(*others, ("inst", Expr("number", str(at + 1))))) for at in range(int(count.value))
        ]

    def _arithmetic(self, expr: Expr) -> Expr:
        if expr.is_call(*_FORMER):
            self._check_call(expr)
        return arithmetic.check(expr)

    def _check_call(self, call: Expr) -> None:
        known = DERIVED | HOMOLOGOUS | COMPOSITE | _OTHERS
        known |= {name: _Signature(1, None, f"{name}(1, x)", ("inst",)) for name in self.custom}
        if call.value not in known:
            fix = _FORMER.get(call.value) or suggestion(call.value, [*known, *arithmetic.FUNCTIONS])
            raise call.error(f"there is no function {call.value}()", fix)
        least, most, example, keywords = known[call.value]
        for key, value in call.keywords:
            if key not in keywords:
                fix = f"Write {_OTHERS['instances'].example if key == 'multiplicity' else example}."
                raise value.error(f"{call.value}() has no argument {key}", fix)
            if key == "binary" and value.value not in ("TRUE", "FALSE"):
                raise value.error("binary is TRUE or FALSE", "Write Diag(a, b, binary = TRUE).")
        if not least <= len(call.parts) <= (most or len(call.parts)):
            raise call.error(f"{call.value}() has the wrong number of arguments", f"Write {example}.")
        if call.value == "Topo" and dict(call.keywords).get("spec", call).kind != "text":
            raise call.error("Topo() needs the name of a CSV file as spec", f"Write {example}.")
        if call.value in ("offset", "Const"):
            arithmetic.check(call.parts[0])
        if call.value == "Const" and any(call.names()):
            raise call.error("Const() takes a number", "For a column, write offset(x).")
        for part in call.parts if call.is_call(*DERIVED, *HOMOLOGOUS) else ():
            if (part.parts[0] if part.is_call("factor") and len(part.parts) == 1 else part).kind != "name":
                raise part.error(f"{call.value}() takes the names of columns", f"Write {example}.")


def _distinct(terms: list[Crossing]) -> list[Crossing]:
    first: dict[frozenset[Expr], Crossing] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())
