"""The values of a formula's variables, and the factors that are derived from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.encode.levels import natural_key
from interscan.errors import DataError
from interscan.messages import listed, quoted, suggestion
from interscan.models.formula.arithmetic import is_condition
from interscan.models.formula.bases import Basis
from interscan.models.formula.signatures import second_argument
from interscan.models.formula.syntax import Expr

# Each combination of labels -> its level.
Topology = Mapping[tuple[str, ...], str]
# A combination's code must fit a signed 64-bit integer.
_MOST_COMBINATIONS = 2**62


class Coded(NamedTuple):
    """A factor. Codes lie below `size`, and need not all occur."""

    codes: Ints
    size: int
    label: Callable[[int], str]

    @classmethod
    def labelled(cls, codes: Ints, labels: Sequence[str]) -> "Coded":
        return cls(codes, len(labels), labels.__getitem__)


@dataclass(frozen=True)
class Frame:
    """Columns go by their spelling in the formula. `categorical` names those that are factors even on their own."""

    rows: int
    codes: Mapping[str, Ints]
    labels: Mapping[str, Sequence[str]]
    numbers: Mapping[Expr, Floats]
    categorical: frozenset[str]
    topologies: Mapping[Expr, Topology]
    bases: Mapping[Expr, Basis] = field(default_factory=dict)
    locate: Callable[[int], str] = str

    def factor(self, atom: Expr) -> Coded | None:
        """None for a covariate."""
        if atom.is_call("factor") or (atom.kind == "name" and atom.value in self.categorical):
            return self.column(next(atom.names()).value)
        if is_condition(atom):
            return Coded.labelled(self.numbers[atom].astype(np.intp), ["FALSE", "TRUE"])
        if atom.is_call("relevel"):
            return self._relevel(atom)
        if atom.is_call("Topo"):
            return self._topo(atom)
        if atom.is_call("Diag"):
            return self._diag(atom)
        if atom.is_call("Symm"):
            return self._symm(atom)
        return None

    def covariates(self, atom: Expr) -> dict[str, Floats]:
        """Those of an atom that is no factor, by what follows the atom in their names."""
        if atom not in self.bases:
            return {"": self.numbers[atom]}
        columns = self.bases[atom].columns(self.numbers[atom.parts[0]])
        if len(columns) == 1:
            return {"": columns[0]}
        return {str(at): column for at, column in enumerate(columns, 1)}

    def column(self, name: str) -> Coded:
        return Coded.labelled(self.codes[name], self.labels[name])

    def homologous(self, call: Expr) -> tuple[Ints, Sequence[str]]:
        """The codes of the call's factors, (factors, rows), on one list of levels."""
        names = [name.value for name in call.names()]
        each = [self.labels[name] for name in names]
        if not set(each[0]).intersection(*each[1:]):
            raise call.error(
                f"{call.value}() needs factors with levels in common, but they have {listed(each[0], 3)} "
                f"and {listed(each[-1], 3)}",
                "Give the same level the same label in each column.",
            )
        labels = each[0]
        if len(set(map(tuple, each))) > 1:
            labels = sorted(set().union(*each), key=natural_key)
        place = {label: at for at, label in enumerate(labels)}
        codes = []
        for name in names:
            recoding = np.array([place[label] for label in self.labels[name]])
            codes.append(recoding[self.codes[name]])
        return np.array(codes), labels

    def _relevel(self, call: Expr) -> Coded:
        """As in R, a reference in quotes is a label, and a bare number is a place among the levels."""
        name = next(call.names()).value
        labels = list(self.labels[name])
        reference = second_argument(call, "ref")
        assert reference
        if reference.kind == "text":
            if reference.value not in labels:
                problem = f"column {quoted(name)} has no level {quoted(reference.value)}"
                raise reference.error(problem, suggestion(reference.value, labels))
            first = labels.index(reference.value)
        elif reference.value.isdigit() and 0 < int(reference.value) <= len(labels):
            first = int(reference.value) - 1
        else:
            problem = f"a number is a place among the {len(labels)} levels of {quoted(name)}"
            raise reference.error(problem, f'Put a label in quotes, as in ref = "{reference.value}".')
        order = [first, *range(first), *range(first + 1, len(labels))]
        return Coded.labelled(np.argsort(order)[self.codes[name]], [labels[at] for at in order])

    def _diag(self, call: Expr) -> Coded:
        """A level for each cell where the factors agree, and "." for all the rest (Turner and Firth, section 2.2)."""
        codes, labels = self.homologous(call)
        on_diagonal = (codes == codes[0]).all(axis=0)
        if call.is_set("binary"):
            return Coded.labelled(on_diagonal.astype(np.intp), [".", ""])
        return Coded.labelled(on_diagonal * (codes[0] + 1), [".", *labels])

    def _symm(self, call: Expr) -> Coded:
        """A level for each combination, whatever its order (Turner and Firth, section 2.2)."""
        codes, labels = self.homologous(call)
        highest_first = [Coded.labelled(row, labels) for row in np.sort(codes, axis=0)[::-1]]
        unordered = combined(highest_first, call)
        return unordered._replace(label=lambda code: ":".join(reversed(labels_of(code, highest_first))))

    def _topo(self, call: Expr) -> Coded:
        """The level that the user's table gives each combination (Turner and Firth, section 2.3)."""
        spec = self.topologies[call]
        parts = [self.column(name.value) for name in call.names()]
        labels = sorted(set(spec.values()), key=natural_key)
        place = {label: at for at, label in enumerate(labels)}
        occurring, index = np.unique(combined(parts, call).codes, return_inverse=True)
        cells = [labels_of(code, parts) for code in occurring.tolist()]
        lacking = next((cell for cell in cells if cell not in spec), None)
        if lacking:
            raise DataError(
                f"{dict(call.keywords)['spec'].value} gives no level for {listed(call.names())} = {listed(lacking)}.",
                "Add a row for each combination that the data have.",
            )
        levels = np.array([place[spec[cell]] for cell in cells], np.intp)
        return Coded.labelled(levels[index], labels)


def combined(parts: Sequence[Coded], where: Expr) -> Coded:
    """The first varies fastest, as in R."""
    size = prod(part.size for part in parts)
    if size >= _MOST_COMBINATIONS:
        raise where.error("this term has too many combinations of levels", "Cross fewer factors.")
    codes = np.zeros(len(parts[0].codes), np.int64)
    for part in reversed(parts):
        codes = codes * part.size + part.codes
    return Coded(codes, size, lambda code: ":".join(labels_of(code, parts)))


def digits(code: int, parts: Sequence[Coded]) -> list[int]:
    """Each part's own code, from that of their combination."""
    result = []
    for part in parts:
        code, digit = divmod(code, part.size)
        result.append(digit)
    return result


def labels_of(code: int, parts: Sequence[Coded]) -> tuple[str, ...]:
    return tuple(part.label(digit) for part, digit in zip(parts, digits(code, parts), strict=True))
