"""The values of a formula's variables, and the factors that are derived from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.encode.levels import natural_key
from interscan.errors import DataError
from interscan.messages import listed
from interscan.models.formula.syntax import Expr

# Each combination of labels -> its level.
Topology = Mapping[tuple[str, ...], str]


class Coded(NamedTuple):
    """A factor. Codes lie below `size`, and need not all occur."""

    codes: Ints
    size: int
    label: Callable[[int], str]


@dataclass(frozen=True)
class Frame:
    """Columns go by their spelling in the formula. `categorical` names those that are factors even on their own."""

    rows: int
    codes: Mapping[str, Ints]
    labels: Mapping[str, Sequence[str]]
    numbers: Mapping[Expr, Floats]
    categorical: frozenset[str]
    topologies: Mapping[Expr, Topology]
    locate: Callable[[int], str] = str

    def factor(self, atom: Expr) -> Coded | None:
        """None for a covariate."""
        if atom.is_call("factor") or (atom.kind == "name" and atom.value in self.categorical):
            return self.column(next(atom.names()).value)
        if atom.is_call("Topo"):
            return self._topo(atom)
        if not atom.is_call("Diag", "Symm"):
            return None
        codes, labels = self.homologous(atom)
        if atom.value == "Symm":
            parts = [Coded(row, len(labels), labels.__getitem__) for row in np.sort(codes, axis=0)[::-1]]
            both = combined(parts, atom)
            return both._replace(label=lambda code: ":".join(labels[at] for at in digits(code, parts)[::-1]))
        on_diagonal = (codes == codes[0]).all(axis=0)
        if dict(atom.keywords).get("binary", atom).value == "TRUE":
            return Coded(on_diagonal.astype(np.intp), 2, [".", ""].__getitem__)
        return Coded(on_diagonal * (codes[0] + 1), len(labels) + 1, [".", *labels].__getitem__)

    def column(self, name: str) -> Coded:
        return Coded(self.codes[name], len(self.labels[name]), self.labels[name].__getitem__)

    def homologous(self, call: Expr) -> tuple[Ints, Sequence[str]]:
        """The codes of the call's factors on one list of levels."""
        names = [name.value for name in call.names()]
        each = [self.labels[name] for name in names]
        if not set(each[0]).intersection(*each[1:]):
            raise call.error(
                f"{call.value}() needs factors with levels in common, but they have {listed(each[0], 3)} "
                f"and {listed(each[-1], 3)}",
                "Give the same level the same label in each column.",
            )
        labels = each[0] if len(set(map(tuple, each))) == 1 else sorted(set().union(*each), key=natural_key)
        place = {label: at for at, label in enumerate(labels)}
        return np.array([np.array([place[x] for x in self.labels[name]])[self.codes[name]] for name in names]), labels

    def _topo(self, call: Expr) -> Coded:
        spec, parts = self.topologies[call], [self.column(name.value) for name in call.names()]
        labels = sorted(set(spec.values()), key=natural_key)
        place = {label: at for at, label in enumerate(labels)}
        occurring, index = np.unique(combined(parts, call).codes, return_inverse=True)
        cells = [labels_of(code, parts) for code in occurring.tolist()]
        if lacking := next((cell for cell in cells if cell not in spec), None):
            raise DataError(
                f"{dict(call.keywords)['spec'].value} gives no level for {listed(call.names())} = {listed(lacking)}.",
                "Add a row for each combination that the data have.",
            )
        return Coded(np.array([place[spec[cell]] for cell in cells], np.intp)[index], len(labels), labels.__getitem__)


def combined(parts: Sequence[Coded], where: Expr) -> Coded:
    """The first varies fastest, as in R."""
    if (size := prod(part.size for part in parts)) >= 2**62:
        raise where.error("this term has too many combinations of levels", "Cross fewer factors.")
    codes = np.zeros(len(parts[0].codes), np.int64)
    for part in reversed(parts):
        codes = codes * part.size + part.codes
    return Coded(codes, size, lambda code: ":".join(labels_of(code, parts)))


def digits(code: int, parts: Sequence[Coded]) -> list[int]:
    return [code // prod(other.size for other in parts[:at]) % part.size for at, part in enumerate(parts)]


def labels_of(code: int, parts: Sequence[Coded]) -> tuple[str, ...]:
    return tuple(part.label(digit) for part, digit in zip(parts, digits(code, parts), strict=True))
