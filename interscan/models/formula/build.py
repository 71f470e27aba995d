"""From a predictor's terms and a frame to a design, with coefficients named much as gnm names them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
from interscan.models.formula.places import Place
from interscan.models.formula.syntax import Expr
from interscan.models.terms import Apply, Effect, Known, Node, Sum, product

_BUILT_IN = {"Mult": functions.PRODUCT, "Exp": functions.Exp(), "Inv": functions.Inv()}


class TermColumns(NamedTuple):
    """The coefficients of one effect. `aliases` are the other texts by which a user may ask for it.

    If it stands `in_exponent`, directly inside Exp(), the difference of two of them is the logarithm of a ratio.
    """

    label: str
    aliases: tuple[str, ...]
    place: slice
    levels: list[str]
    in_exponent: bool = False


class Reference(NamedTuple):
    """A Dref term: its factors, each one's log weight, and what those depend on."""

    label: str
    factors: list[str]
    deltas: list[Node]
    atoms: list[Expr]


@dataclass
class Builder:
    """`occurring` remembers the combinations of levels behind each effect.

    Given those of a fit, it builds the same design on new rows.
    `baseline` lists the coefficients that treatment coding holds at zero.
    `plain` lists those of linear terms that can be read one by one: not the intercept, nor the parts of a curve.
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
        self.plain: set[int] = set()
        self.nonlinear_terms: list[tuple[Crossing, Node]] = []
        self.calls: list[tuple[Expr, Apply]] = []
        self._language = Language(self.custom)
        self._next = 0

    def build(self, predictor: Predictor, strata: Coded | None) -> Design:
        """The strata take the place of the intercept."""
        design = self.design
        if strata:
            occurring, design.strata = self._seen(strata, "the eliminated factor")
            design.stratum_count = len(occurring)
        elif predictor.intercept:
            self._add("(Intercept)", *self._effects((), Place()))
        nonlinear = [term for term in predictor.terms if any(map(self._language.is_nonlinear, term))]
        linear = [term for term in predictor.terms if term not in nonlinear]
        self._add_linear(linear, has_level=bool(strata) or predictor.intercept)
        for term in nonlinear:
            (node,) = self._nodes(term, Place())
            self._add(_text(term), node)
            self.nonlinear_terms.append((term, node))
        for offset in predictor.offsets:
            self._add(f"offset({offset})", self._known(offset))
        design.fixed |= dict.fromkeys(self.baseline, 0.0)
        return design

    def _add_linear(self, terms: Sequence[Crossing], has_level: bool) -> None:
        """By R's rule, a factor loses its first level where the rest of the term is already in the model.

        With nothing to give the predictor its level, the first factor of all keeps every one.
        """
        # The empty term is what is left of a main effect.
        earlier: list[set[Expr]] = [set()]
        for term in terms:
            factors = [atom for atom in term if self.frame.factor(atom)]
            reduced = [atom for atom in factors if any(set(term) - {atom} <= other for other in earlier)]
            if factors and not has_level:
                reduced = [atom for atom in reduced if atom != factors[0]]
                has_level = True
            first = self.design.count
            self._add(_text(term), *self._effects(term, Place(), reduced))
            if not any(atom in self.frame.bases for atom in term):
                self.plain.update(range(first, self.design.count))
            earlier.append(set(term))

    def _add(self, label: str, *nodes: Node) -> None:
        self.term_labels += [label] * len(nodes)
        self.design.terms += nodes

    def _known(self, expr: Expr) -> Known:
        if expr in self.frame.numbers:
            return Known(self.frame.numbers[expr])
        return Known(np.full(self.frame.rows, arithmetic.evaluate(expr, lambda _: np.nan)))

    def _seen(self, factor: Coded, what: str) -> tuple[Ints, Ints]:
        """The codes that occurred in the fit, and each row's place among them."""
        if self._next == len(self.occurring):
            self.occurring.append(np.unique(factor.codes))
        occurring = self.occurring[self._next]
        self._next += 1
        index = np.minimum(np.searchsorted(occurring, factor.codes), len(occurring) - 1)
        unseen = occurring[index] != factor.codes
        if unseen.any():
            row = int(np.argmax(unseen))
            raise DataError(
                f"{self.frame.locate(row)} has {quoted(factor.label(int(factor.codes[row])))} for {what}, "
                "a combination that the fitted data did not have.",
                "Leave the row out, or drop that term.",
            )
        return occurring, index

    def _factors(self, atoms: Crossing) -> dict[Expr, Coded]:
        each = {atom: self.frame.factor(atom) for atom in atoms}
        return {atom: factor for atom, factor in each.items() if factor}

    def _effects(self, term: Crossing, place: Place, reduced: Sequence[Expr] = ()) -> list[Effect]:
        """One for each column of a curve, and else just one. A `reduced` factor's first level is the baseline."""
        atoms = tuple(dict.fromkeys(place.crossed + term))
        factors = self._factors(atoms)
        covariates = {atom: self.frame.covariates(atom) for atom in atoms if atom not in factors}
        check_count(self.design.count + prod(map(len, covariates.values())))
        effects = []
        for choice in itertools.product(*covariates.values()):
            suffixes = dict(zip(covariates, choice, strict=True))
            columns = [covariates[atom][suffix] for atom, suffix in suffixes.items()]
            times = prod(columns[1:], start=columns[0]) if columns else None
            names = {atom: _shown(atom) + suffixes.get(atom, "") for atom in atoms}
            if factors:
                block, index = self._levels(names, factors, term, place, reduced)
                effects.append(Effect(block, index, times))
            else:
                label = place.prefix + (":".join(names.values()) or "(Intercept)")
                effects.append(Effect(self.design.allocate([label]), times=times))
        return effects

    def _levels(
        self,
        names: Mapping[Expr, str],
        factors: Mapping[Expr, Coded],
        term: Crossing,
        place: Place,
        reduced: Sequence[Expr],
    ) -> tuple[slice, Ints]:
        """A coefficient for each combination that occurs, and each row's place among them."""
        parts = list(factors.values())
        text = ":".join(names.values())
        occurring, index = self._seen(combined(parts, next(iter(names))), text)
        check_count(self.design.count + len(occurring))
        levels = [dict(zip(factors, labels_of(code, parts), strict=True)) for code in occurring.tolist()]
        block = self.design.allocate(
            [place.prefix + ":".join(name + level.get(atom, "") for atom, name in names.items()) for level in levels]
        )
        codes = np.array([digits(code, parts) for code in occurring.tolist()])
        for column, atom in zip(codes.T, factors, strict=True):
            if atom in reduced:
                self.baseline.update((block.start + np.flatnonzero(column == column.min())).tolist())
        in_exponent = bool(place.path) and place.path[-1].call.is_call("Exp")
        aliases = (_text(term), *place.enclosing)
        labels = [":".join(level.values()) for level in levels]
        self.blocks.append(TermColumns(place.prefix + text, aliases, block, labels, in_exponent))
        return block, index

    def _predictor(self, predictor: Predictor, place: Place) -> Node:
        parts: list[Node] = []
        if predictor.intercept:
            parts += self._effects((), place)
        parts += [node for term in predictor.terms for node in self._nodes(term, place)]
        parts += map(self._known, predictor.offsets)
        if len(parts) == 1:
            return parts[0]
        return Sum(parts)

    def _nodes(self, term: Crossing, place: Place) -> Sequence[Node]:
        call = next(filter(self._language.is_nonlinear, term), None)
        if call is None:
            return self._effects(term, place)
        # Crossed with a factor, a nonlinear term has all its coefficients once for each level.
        factors = tuple(atom for atom in term if atom != call and self.frame.factor(atom))
        covariates = [Known(self.frame.numbers[atom]) for atom in term if atom != call and atom not in factors]
        place = place._replace(crossed=place.crossed + factors)
        if call.value in ("MultHomog", "Dref"):
            node = self._homologous(call, place.inside(call))
        else:
            arguments = [
                self._predictor(argument, place.inside(call, at))
                for at, argument in enumerate(self._language.arguments(call))
            ]
            node = Apply({**_BUILT_IN, **self.custom}[call.value], arguments)
            self.calls.append((call, node))
        if covariates:
            return [product(node, *covariates)]
        return [node]

    def _homologous(self, call: Expr, place: Place) -> Apply:
        """MultHomog or Dref (Turner and Firth, sections 3.2.1 and 3.2.2): the factors share one block of effects."""
        codes, labels = self.frame.homologous(call)
        layers = [factor for factor in map(self.frame.factor, place.crossed) if factor]
        each = [combined([Coded.labelled(row, labels), *layers], call) for row in codes]
        stacked = each[0]._replace(codes=np.concatenate([factor.codes for factor in each]))
        occurring, index = self._seen(stacked, str(call))
        check_count(self.design.count + len(occurring))
        levels = [stacked.label(code) for code in occurring.tolist()]
        label = place.prefix.removesuffix(".")
        block = self.design.allocate([label + level for level in levels])
        self.blocks.append(TermColumns(label, place.enclosing, block, levels))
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
