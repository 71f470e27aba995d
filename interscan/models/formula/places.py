"""Where a term stands among the nonlinear terms around it, which gives its coefficients their names."""

from dataclasses import replace
from typing import NamedTuple

from interscan.models.formula.algebra import Crossing
from interscan.models.formula.syntax import Expr

_DOT = Expr("name", ".")


class _Within(NamedTuple):
    """A nonlinear term, and its `argument` that leads further in; None for the whole term."""

    call: Expr
    argument: int | None

    def around(self, inner: Expr) -> Expr:
        """The term, with `inner` in place of that argument."""
        if self.argument is None:
            return self.call
        parts = list(self.call.parts)
        parts[self.argument] = inner
        return replace(self.call, parts=tuple(parts))


class Place(NamedTuple):
    """Where a term stands: inside which nonlinear terms, from the outermost in, and crossed with which atoms.

    `suffix` tells the deltas of a Dref apart.
    """

    path: tuple[_Within, ...] = ()
    crossed: Crossing = ()
    suffix: str = ""

    def inside(self, call: Expr, argument: int | None = None) -> "Place":
        return self._replace(path=(*self.path, _Within(call, argument)))

    @property
    def enclosing(self) -> tuple[str, ...]:
        return tuple(str(within.call) for within in self.path)

    @property
    def prefix(self) -> str:
        """The outermost term, with a dot at this place."""
        if not self.path:
            return ""
        inner = _DOT
        for within in reversed(self.path):
            inner = within.around(inner)
        return f"{inner}{self.suffix}."
