"""Expand a formula's operators into a list of terms. Nothing here knows the data."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

from interscan.models.formula import arithmetic
from interscan.models.formula.bases import BasisRequest
from interscan.models.formula.signatures import BASES, COMPOSITE, DERIVED, ELSEWHERE, HOMOLOGOUS, check_call, is_offset
from interscan.models.formula.syntax import Expr, parse, pointing

# The atoms that are crossed in one term.
Crossing: TypeAlias = tuple[Expr, ...]
Role: TypeAlias = Literal["factor", "number", "either"]

_OF_TERMS = ("+", "-", "*", "/", ":", "^", "%in%", "(")
# Limits that turn a slip of the hand into an error, and not into a run without end.
_MOST_TERMS = 2000
_MOST_INSTANCES = 100
# Many of the products in a crossing can be the same term, so there may be more of them than of terms.
_MOST_PRODUCTS = 10 * _MOST_TERMS


@dataclass(frozen=True)
class Predictor:
    """`offsets` are arithmetic. Terms are in R's order: by their number of atoms, then as written."""

    intercept: bool
    terms: tuple[Crossing, ...]
    offsets: tuple[Expr, ...]


class _Terms(NamedTuple):
    """`intercept` is None where neither a 0 nor a 1 is written."""

    terms: list[Crossing]
    intercept: bool | None = None


@dataclass(frozen=True)
class Language:
    """`custom` names the user's own terms, whose arguments are predictors."""

    custom: Collection[str] = ()

    def is_nonlinear(self, atom: Expr) -> bool:
        return atom.is_call(*HOMOLOGOUS, *COMPOSITE, *self.custom)

    def is_basis(self, atom: Expr) -> bool:
        return atom.is_call(*BASES) and not self.is_nonlinear(atom)

    def formula(self, source: str, dot: Callable[[Expr], Expr] | None = None) -> tuple[Expr, Predictor]:
        """`dot` writes out the columns that a dot stands for in a formula's tree."""
        tree = parse(source)
        if not tree.is_operator("~", operands=2):
            raise pointing(source, 0, "a formula has a response, then ~, then its terms", "Write y ~ a + b.")
        response, terms = (dot(tree) if dot else tree).parts
        if not any(response.names()):
            raise response.error("the response must be a column", "Write y ~ a + b.")
        if response.is_call("cbind"):
            if len(response.parts) != 2 or response.keywords:
                raise response.error("cbind() takes two counts", "Write cbind(successes, failures).")
            for count in response.parts:
                self._arithmetic(count)
        else:
            self._arithmetic(response)
        return response, self.predictor(terms, intercept=True)

    def predictor(self, expr: Expr, intercept: bool = False) -> Predictor:
        """Inside a nonlinear term there is an intercept only where a 1 is written."""
        expanded = self._expand(expr)
        if expanded.intercept is not None:
            intercept = expanded.intercept
        # An offset is never crossed, so it is the only atom of its term.
        offsets = [term[0].parts[0] for term in expanded.terms if is_offset(term[0])]
        terms = sorted((term for term in expanded.terms if not is_offset(term[0])), key=len)
        if not (intercept or terms or offsets):
            raise expr.error("nothing is left of these terms", "Give at least one, or 1 for a constant.")
        return Predictor(intercept, tuple(terms), tuple(offsets))

    def arguments(self, call: Expr) -> list[Predictor]:
        """The predictors inside a nonlinear term. Those of Dref are its one `delta`."""
        if call.value == "Dref":
            delta = call.keyword("delta") or Expr("number", "1")
            if delta.is_operator("~", operands=1):
                delta = delta.parts[0]
            return [self.predictor(delta, intercept=True)]
        if call.value in HOMOLOGOUS:
            return []
        return [self.predictor(part) for part in call.parts]

    def atoms(self, predictor: Predictor) -> Iterator[Expr]:
        """Those inside its nonlinear terms too."""
        for atom in _atoms_of(predictor.terms):
            yield atom
            if self.is_nonlinear(atom):
                for argument in self.arguments(atom):
                    yield from self.atoms(argument)

    def variables(self, predictor: Predictor) -> Iterator[tuple[Expr, Role]]:
        """What the terms need from the data, the predictor's own offsets aside."""
        for atom in _atoms_of(predictor.terms):
            if atom.is_call(*DERIVED, *HOMOLOGOUS):
                yield from ((name, "factor") for name in atom.names())
            elif atom.kind == "name":
                yield atom, "either"
            elif self.is_basis(atom):
                yield atom.parts[0], "number"
            elif not self.is_nonlinear(atom):
                yield atom, "number"
            if self.is_nonlinear(atom):
                for argument in self.arguments(atom):
                    yield from self.variables(argument)
                    yield from ((offset, "number") for offset in argument.offsets if any(offset.names()))

    def _expand(self, expr: Expr) -> _Terms:
        if expr.kind == "number" and expr.value in ("0", "1"):
            return _Terms([], intercept=expr.value == "1")
        if expr.kind != "operator":
            return _Terms([(atom,) for atom in self._atoms(expr)])
        if expr.value == "~":
            raise expr.error("a formula has only one ~", "Take this one out.")
        if expr.value not in _OF_TERMS:
            raise expr.error(f"{expr.value} does not join terms", "Put a condition inside I(), as in I(x > 3).")
        if expr.value == "^":
            return self._power(expr)
        right = self._expand(expr.parts[-1])
        left = self._expand(expr.parts[0]) if len(expr.parts) == 2 else _Terms([])
        if right.intercept is None:
            intercept = left.intercept
        elif expr.value == "-":
            intercept = not right.intercept
        else:
            intercept = right.intercept
        return _Terms(_distinct(self._combine(expr, left.terms, right.terms)), intercept)

    def _combine(self, operator: Expr, left: list[Crossing], right: list[Crossing]) -> list[Crossing]:
        match operator.value:
            case "-":
                gone = set(map(frozenset, right))
                return [term for term in left if frozenset(term) not in gone]
            case ":":
                return self._cross(operator, left, right)
            case "*":
                return left + right + self._cross(operator, left, right)
            case "/":  # The right is nested within all of the left.
                return left + self._cross(operator, [_atoms_of(left)], right)
            case "%in%":
                return self._cross(operator, [_atoms_of(right)], left)
            case _:  # A plus, or brackets.
                return left + right

    def _power(self, expr: Expr) -> _Terms:
        base, power = expr.parts
        terms, intercept = self._expand(base)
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
        if len(left) * len(right) > _MOST_PRODUCTS:
            raise expr.error(f"this expands to over {_MOST_TERMS:,} terms", "Cross fewer columns.")
        terms = [_atoms_of([one, other]) for one in left for other in right]
        for term in terms:
            if len(term) > 1 and any(map(is_offset, term)):
                raise expr.error("an offset has no coefficients to cross", "Use the column itself, or Mult().")
            if sum(map(self.is_nonlinear, term)) > 1:
                raise expr.error("two nonlinear terms cannot be crossed", "Multiply them with Mult().")
            if any(map(self.is_nonlinear, term)) and any(map(self.is_basis, term)):
                raise expr.error("a curve cannot be crossed with a nonlinear term", "Multiply them with Mult().")
        return terms

    def _atoms(self, expr: Expr) -> list[Expr]:
        if expr.kind == "number":
            raise expr.error("a number is not a term", f"Write 1 for an intercept, or Const({expr}) for a constant.")
        if expr.kind == "text":
            raise expr.error("text is not a term", "Put a column's name between backquotes.")
        if expr.kind == "name":
            return [expr]
        if expr.is_call(*arithmetic.FUNCTIONS):
            return [self._arithmetic(expr)]
        check_call(expr, self.custom)
        if self.is_basis(expr):
            self._arithmetic(expr.parts[0])
            BasisRequest.of(expr)
        if expr.value == "instances":
            return self._instances(expr)
        return [expr]

    def _instances(self, call: Expr) -> list[Expr]:
        """Copies of a nonlinear term, which differ in their `inst`."""
        term, count = call.parts
        if not self.is_nonlinear(term) or not count.value.isdigit() or not 0 < int(count.value) <= _MOST_INSTANCES:
            raise call.error("instances() takes a nonlinear term and a count", "Write instances(Mult(a, b), 2).")
        check_call(term, self.custom)
        others = [(key, value) for key, value in term.keywords if key != "inst"]
        numbers = [Expr("number", str(at + 1)) for at in range(int(count.value))]
        return [replace(term, keywords=(*others, ("inst", number))) for number in numbers]

    def _arithmetic(self, expr: Expr) -> Expr:
        if expr.is_call(*ELSEWHERE):
            check_call(expr, self.custom)
        return arithmetic.check(expr)


def _atoms_of(terms: Iterable[Crossing]) -> Crossing:
    """Each once, in the order in which they first come."""
    return tuple(dict.fromkeys(atom for term in terms for atom in term))


def _distinct(terms: list[Crossing]) -> list[Crossing]:
    first: dict[frozenset[Expr], Crossing] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())
