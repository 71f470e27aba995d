"""poly(), ns() and bs(): several covariates that together can follow a curve in one.

Their knots and scaling are settled after the pass, from the distinct values and the rows that have each. So they are
exact however the rows were read, and new rows get the same ones.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from interscan.arrays import Floats
from interscan.models.formula.arithmetic import constant, listing
from interscan.models.formula.signatures import second_argument
from interscan.models.formula.syntax import Expr

_CUBIC = 3
# Limits that turn a slip of the hand into an error. The recurrence for polynomials loses digits as their degree grows.
_HIGHEST_DEGREE = 20
_MOST_COLUMNS = 200


class Basis(Protocol):
    def columns(self, x: Floats) -> Floats:
        """(columns, rows)."""


class _Powers(NamedTuple):
    degree: int

    def columns(self, x: Floats) -> Floats:
        return x ** np.arange(1, self.degree + 1)[:, None]


class _Orthogonal(NamedTuple):
    """Polynomials that are orthonormal over the fitted rows, by the three-term recurrence (Kennedy and Gentle 1980):

    norms[k + 1] p[k + 1] = (x - centres[k]) p[k] - norms[k] p[k - 1],  with p[0] = 1 / norms[0].
    """

    centres: tuple[float, ...]
    norms: tuple[float, ...]

    @classmethod
    def over(cls, values: Floats, rows: Floats, degree: int) -> Self:
        centres: list[float] = []
        norms = [float(np.sqrt(rows.sum()))]
        before = np.zeros(len(values))
        last = np.full(len(values), 1 / norms[0])
        for _ in range(degree):
            centres.append(float(rows @ (values * last**2)))
            following = (values - centres[-1]) * last - norms[-1] * before
            norms.append(float(np.sqrt(rows @ following**2)))
            before, last = last, following / norms[-1]
        return cls(tuple(centres), tuple(norms))

    def columns(self, x: Floats) -> Floats:
        found = [np.zeros(len(x)), np.full(len(x), 1 / self.norms[0])]
        for at, centre in enumerate(self.centres):
            found.append(((x - centre) * found[-1] - self.norms[at] * found[-2]) / self.norms[at + 1])
        return np.array(found[2:])


class _Spline(NamedTuple):
    """Each column is a `mixture` of the B-splines on these knots: (B-splines, columns).

    Beyond the outer knots a `natural` spline goes on straight, and any other as the polynomial of its last piece.
    """

    knots: Floats
    degree: int
    mixture: Floats
    natural: bool

    @classmethod
    def on(cls, inner: Floats, ends: Floats, request: "BasisRequest") -> Self:
        degree = request.degree
        knots = np.concatenate([np.repeat(ends[0], degree + 1), inner, np.repeat(ends[1], degree + 1)])
        # The B-splines add up to 1, so beside an intercept the first is left out.
        mixture = np.eye(len(inner) + degree + 1)
        if not request.intercept:
            mixture = mixture[:, 1:]
        spline = cls(knots, degree, mixture, natural=False)
        if not request.is_natural:
            return spline
        # A natural spline has no second derivative at either end (Hastie 1992, in Statistical Models in S).
        bends = spline._derivative(ends, order=2)  # (2, columns)
        turn, _ = np.linalg.qr(bends.T, mode="complete")
        return cls(knots, degree, mixture @ turn[:, 2:], natural=True)

    def columns(self, x: Floats) -> Floats:
        if not self.natural:
            return self._derivative(x, order=0).T.copy()
        inside = np.clip(x, self.knots[0], self.knots[-1])
        values = self._derivative(inside, order=0)
        beyond = np.flatnonzero(x != inside)
        values[beyond] += (x - inside)[beyond, None] * self._derivative(inside[beyond], order=1)
        return values.T.copy()

    def _derivative(self, x: Floats, order: int) -> Floats:
        """(rows, columns)."""
        from scipy.interpolate import BSpline

        return BSpline(self.knots, self.mixture, self.degree)(x, nu=order)


class Settled(NamedTuple):
    """`lost_knots` counts those that fell on an end of the range, where they add nothing."""

    basis: Basis
    size: int
    lost_knots: int = 0


@dataclass(frozen=True, kw_only=True)
class BasisRequest:
    """What a call asks for. Where no `knots` are given, `knot_count` of them are placed at quantiles."""

    call: Expr
    degree: int
    knot_count: int = 0
    knots: tuple[float, ...] | None = None
    ends: tuple[float, ...] | None = None

    @property
    def is_natural(self) -> bool:
        return self.call.value == "ns"

    @property
    def intercept(self) -> bool:
        return self.call.is_set("intercept")

    @classmethod
    def of(cls, call: Expr) -> Self:
        if not any(call.parts[0].names()):
            raise call.error(f"{call.value}() takes a column first", f"Write {call.value}(x, 3).")
        if call.value == "poly":
            return cls(call=call, degree=_whole(second_argument(call, "degree"), 1, most=_HIGHEST_DEGREE))
        degree = _whole(call.keyword("degree"), 1, most=_HIGHEST_DEGREE) if call.keyword("degree") else _CUBIC
        without_knots = (1 if call.value == "ns" else degree) + call.is_set("intercept")
        df = second_argument(call, "df")
        knots = _numbers(call.keyword("knots"))
        if df and knots is not None:
            raise df.error("the knots settle the degrees of freedom", "Give either df or knots.")
        ends = _numbers(call.keyword("Boundary.knots"))
        if ends is not None and (len(ends) != 2 or ends[0] == ends[1]):
            raise call.error("Boundary.knots are two different numbers", "Write Boundary.knots = c(0, 100).")
        knot_count = _whole(df, without_knots, most=_MOST_COLUMNS) - without_knots
        return cls(call=call, degree=degree, knot_count=knot_count, knots=knots, ends=ends)

    def settle(self, x: Floats, rows: Floats) -> Settled:
        """Each of the values `x` stands for so many `rows`."""
        values, index = np.unique(x, return_inverse=True)
        rows = np.bincount(index, rows)
        if self.call.value != "poly":
            return self._spline(values, rows)
        if self.call.is_set("raw"):
            return Settled(_Powers(self.degree), size=self.degree)
        if self.degree >= len(values):
            problem = f"a degree of {self.degree} needs {self.degree + 1} different values, and there are {len(values)}"
            raise self.call.error(problem, "Lower the degree.")
        return Settled(_Orthogonal.over(values, rows, self.degree), size=self.degree)

    def _spline(self, values: Floats, rows: Floats) -> Settled:
        low, high = self.ends or (values[0], values[-1])
        inside = (values >= low) & (values <= high)
        if low == high or not inside.any():
            raise self.call.error("a spline needs different values within its range", "Leave the term out.")
        if self.knots is None:
            shares = np.arange(1, self.knot_count + 1) / (self.knot_count + 1)
            knots = _quantiles(values[inside], rows[inside], shares)
        else:
            knots = np.array(self.knots)
            if knots[0] < low or knots[-1] > high:
                raise self.call.error(
                    f"the knots must lie between {low:g} and {high:g}", "Move them, or leave them out."
                )
        inner = knots[(knots > low) & (knots < high)]
        spline = _Spline.on(inner, np.array([low, high]), self)
        return Settled(spline, size=spline.mixture.shape[1], lost_knots=len(knots) - len(inner))


def _quantiles(values: Floats, rows: Floats, shares: Floats) -> Floats:
    """Of sorted values that are each repeated `rows` times, by R's default rule (Hyndman and Fan 1996, type 7)."""
    counted = np.cumsum(rows)
    place = shares * (counted[-1] - 1)
    below = values[np.searchsorted(counted, np.floor(place), side="right")]
    above = values[np.searchsorted(counted, np.ceil(place), side="right")]
    return below + place % 1 * (above - below)


def _whole(given: Expr | None, least: int, *, most: int) -> int:
    """The `least`, if none is given."""
    if given is None:
        return least
    if given.kind != "number" or not given.value.isdigit() or not least <= int(given.value) <= most:
        raise given.error(f"a whole number from {least} to {most} is needed here", "Give one column, and then that.")
    return int(given.value)


def _numbers(given: Expr | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    return tuple(sorted(map(constant, listing(given))))
