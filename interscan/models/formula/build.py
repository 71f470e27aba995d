"""From a predictor's terms and a frame to a design, with coefficients named much as gnm names them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Ints
from interscan.errors import DataError
from interscan.messages import quoted
from interscan.models import functions
from interscan.models.design import Design
from interscan.models.fitted import check_count
from interscan.models.formula import arithmetic
from interscan.models.formula.algebra import Crossing, Language, Predictor
from interscan.models.formula.frame import Coded, Frame, combined, digits, labels_of
from interscan.models.formula.syntax import Expr
from interscan.models.terms import Apply, Effect, Known, Node, Sum, product

_BUILT_IN = {"Mult": functions.PRODUCT, "Exp": functions.Exp(), "Inv": functions.Inv()}
_DOT = Expr("name", ".")


class TermColumns(NamedTuple):
    """The coefficients of one effect. `aliases` are the other texts by which a user may ask for it."""

    label: str
    aliases: tuple[str, ...]
    place: slice
    levels: list[str]


class Reference(NamedTuple):
    """A Dref term: its factors, each one's log weight, and what those depend on."""

    label: str
    factors: list[str]
    deltas: list[Node]
    atoms: list[Expr]


class _Place(NamedTuple):
    """Where a term stands: inside which nonlinear terms, and crossed with which atoms.

    `path` lists those terms from the outermost in, each with the argument that leads here, or -1 for the whole term.
    `suffix` tells the deltas of a Dref apart.
    """

    path: tuple[tuple[Expr, int], ...] = ()
    crossed: Crossing = ()
    suffix: str = ""

    @property
    def prefix(self) -> str:
        """The outermost term, with a dot at this place."""
        inner = _DOT
        for call, at in reversed(self.path):
            inner = call if at < 0 else replace(call, parts=(*call.parts[:at], inner, *call.parts[at + 1 :]))
        return f"{inner}{self.suffix}." if self.path else ""


@dataclass
class Builder:
    """`occurring` remembers the combinations of levels behind each effect.

    Given those of a fit, it builds the same design on new rows.
    `baseline` lists the coefficients that treatment coding holds at zero.
    """

    frame: Frame
    custom: Mapping[str, functions.Term]
    occurring: list[Ints] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.design = Design(self.frame.rows)
        self.term_labels: list[str] = []
        self.blocks: list[TermColumns] = []
        self.references: list[Reference] = []
        self.baseline: set[int] = set()
        self.calls: list[tuple[Expr, Apply]] = []
        self._language, self._next = Language(self.custom), 0

    def build(self, predictor: Predictor, strata: Coded | None) -> Design:
        """The strata take the place of the intercept."""
        design, earlier = self.design, list[set[Expr]]()
        if strata:
            occurring, design.strata = self._seen(strata, "the eliminated factor")
            design.stratum_count = len(occurring)
        elif predictor.intercept:
            self._add("(Intercept)", self._effect((), _Place()))
        has_level = bool(strata) or predictor.intercept
        for term in sorted(predictor.terms, key=lambda term: any(map(self._language.is_nonlinear, term))):
            if any(map(self._language.is_nonlinear, term)):
                self._add(_text(term), self._term(term, _Place()))
                continue
            # R's rule: a factor loses its first level where the rest of the term is already in the model.
            factors = [atom for atom in term if self.frame.factor(atom)]
            reduced = [atom for atom in factors if len(term) == 1 or any(set(term) - {atom} <= x for x in earlier)]
            if factors and not has_level:
                reduced, has_level = [atom for atom in reduced if atom != factors[0]], True
            self._add(_text(term), self._effect(term, _Place(), reduced))
            earlier.append(set(term))
        for offset in predictor.offsets:
            self._add(f"offset({offset})", self._known(offset))
        design.fixed |= dict.fromkeys(self.baseline, 0.0)
        return design

    def _add(self, label: str, node: Node) -> None:
        self.term_labels.append(label)
        self.design.terms.append(node)

    def _known(self, expr: Expr) -> Known:
        if expr in self.frame.numbers:
            return Known(self.frame.numbers[expr])
        return Known(np.full(self.frame.rows, arithmetic.evaluate(expr, lambda _: np.nan)))

    def _seen(self, factor: Coded, what: str) -> tuple[Ints, Ints]:
        """The codes that occurred in the fit, and each row's place among them."""
        if self._next == len(self.occurring):
            self.occurring.append(np.unique(factor.codes))
        occurring, self._next = self.occurring[self._next], self._next + 1
        index = np.minimum(np.searchsorted(occurring, factor.codes), len(occurring) - 1)
        if (unseen := occurring[index] != factor.codes).any():
            row = int(np.argmax(unseen))
            raise DataError(
                f"{self.frame.locate(row)} has {quoted(factor.label(int(factor.codes[row])))} for {what}, "
                "a combination that the fitted data did not have.",
                "Leave the row out, or drop that term.",
            )
        return occurring, index

    def _effect(self, term: Crossing, place: _Place, reduced: Sequence[Expr] = ()) -> Effect:
        atoms = tuple(dict.fromkeys(place.crossed + term))
        factors = {atom: found for atom in atoms if (found := self.frame.factor(atom))}
        covariates = [self.frame.numbers[atom] for atom in atoms if atom not in factors]
        label, parts = place.prefix + (_text(atoms) or "(Intercept)"), list(factors.values())
        times = prod(covariates[1:], start=covariates[0]) if covariates else None
        if not factors:
            return Effect(self.design.allocate([label]), None, times)
        occurring, index = self._seen(combined(parts, atoms[0]), _text(atoms))
        check_count(self.design.count + len(occurring))
        levels = [dict(zip(factors, labels_of(code, parts), strict=True)) for code in occurring.tolist()]
        block = self.design.allocate(
            [place.prefix + ":".join(_shown(atom) + level.get(atom, "") for atom in atoms) for level in levels]
        )
        codes = np.array([digits(code, parts) for code in occurring.tolist()])
        for column, atom in zip(codes.T, factors, strict=True):
            if atom in reduced:
                self.baseline.update((block.start + np.flatnonzero(column == column.min())).tolist())
        aliases = (_text(term), *(str(call) for call, _ in place.path))
        self.blocks.append(TermColumns(label, aliases, block, [":".join(level.values()) for level in levels]))
        return Effect(block, index, times)

    def _predictor(self, predictor: Predictor, place: _Place) -> Node:
        parts: list[Node] = [self._effect((), place)] if predictor.intercept else []
        parts += [self._term(term, place) for term in predictor.terms]
        parts += map(self._known, predictor.offsets)
        return parts[0] if len(parts) == 1 else Sum(parts)

    def _term(self, term: Crossing, place: _Place) -> Node:
        call = next(filter(self._language.is_nonlinear, term), None)
        if call is None:
            return self._effect(term, place)
        # Crossed with a factor, a nonlinear term has all its coefficients once for each level.
        factors = tuple(atom for atom in term if atom != call and self.frame.factor(atom))
        covariates = [Known(self.frame.numbers[atom]) for atom in term if atom != call and atom not in factors]
        place = place._replace(crossed=place.crossed + factors)
        if call.value in ("MultHomog", "Dref"):
            node = self._homologous(call, place._replace(path=(*place.path, (call, -1))))
        else:
            arguments = [
                self._predictor(argument, place._replace(path=(*place.path, (call, at))))
                for at, argument in enumerate(self._language.arguments(call))
            ]
            self.calls.append((call, node := Apply({**_BUILT_IN, **self.custom}[call.value], arguments)))
        return product(node, *covariates) if covariates else node

    def _homologous(self, call: Expr, place: _Place) -> Apply:
        codes, labels = self.frame.homologous(call)
        layers = [found for atom in place.crossed if (found := self.frame.factor(atom))]
        each = [combined([Coded(row, len(labels), labels.__getitem__), *layers], call) for row in codes]
        occurring, index = self._seen(each[0]._replace(codes=np.concatenate([item.codes for item in each])), str(call))
        check_count(self.design.count + len(occurring))
        levels, label = [each[0].label(code) for code in occurring.tolist()], place.prefix[:-1]
        block = self.design.allocate([label + level for level in levels])
        self.blocks.append(TermColumns(label, tuple(str(item) for item, _ in place.path), block, levels))
        effects = [Effect(block, row) for row in index.reshape(len(codes), -1)]
        if call.value == "MultHomog":
            return product(*effects)
        (delta,) = self._language.arguments(call)
        deltas = [self._predictor(delta, place._replace(suffix=f".delta{at + 1}")) for at in range(len(effects))]
        atoms = [*place.crossed, *(atom for atom, _ in self._language.variables(delta))]
        self.references.append(Reference(label, [name.value for name in call.names()], deltas, atoms))
        return Apply(functions.DiagonalReference(), [*deltas, *effects])


def _shown(atom: Expr) -> str:
    return atom.value if atom.kind == "name" else str(atom)


def _text(term: Crossing) -> str:
    return ":".join(map(_shown, term))
