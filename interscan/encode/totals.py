"""What the whole pass learns about the target, in a form that merges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.glm.families import Family, likelihood_for

OTHER_FAMILIES = tuple(likelihood_for(name).family for name in ("poisson", "gamma", "inverse-gaussian", "binomial"))
# This cap keeps the flags' arithmetic in range, and is far past the point where they can tell anything.
_MOST_UNEVEN = 1e30
# The cap on 1 / w, so that its square can be summed without overflow.
_LIGHTEST = 1e100


class Unevenness(NamedTuple):
    """With r = (mean weight) / w for a row: the mean of r, and that of r^2, each less 1.

    Both are 0 where rows weigh the same.
    """

    first: float = 0
    second: float = 0


@dataclass(frozen=True)
class Totals:
    """The target over all rows.

    `values` are the distinct responses, if there are at most two. `mean` and `squares` are of the response less the
    shift. `deviance` is the null deviance in the family that `Folding.tracked` names. `rows`, `lightness` and
    `lightness_squared` are the sums of 1, 1 / w and 1 / w^2 over the rows, each taken as often as --freq says.
    `other_deviances`, if kept, are the null deviances in `OTHER_FAMILIES`; NaN where the target is out of range.
    """

    weight: float = 0
    mean: float = 0
    squares: float = 0
    deviance: float = 0
    lowest: float = np.inf
    values: tuple[float, ...] | None = ()
    whole: bool = True
    whole_events: bool = True
    rows: float = 0
    lightness: float = 0
    lightness_squared: float = 0
    highest: float = -np.inf
    other_deviances: tuple[float, ...] = ()

    @property
    def unevenness(self) -> Unevenness:
        if not self.rows:
            return Unevenness()
        mean_weight = self.weight / self.rows
        mean_ratio = mean_weight * self.lightness / self.rows
        mean_squared_ratio = mean_weight * (mean_weight * self.lightness_squared / self.rows)
        return Unevenness(first=_excess(mean_ratio), second=_excess(mean_squared_ratio))

    def merge(self, other: "Totals", family: Family, shift: float) -> "Totals":
        """A deviance splits into the parts' own and that between their means, as a sum of squares does.

        With W_k and m_k for a part's weight and mean, m for the mean of both, and d for the unit deviance:

            squares  = sum_k squares_k  + sum_k W_k (m_k - m)^2    (Chan, Golub and LeVeque 1983)
            deviance = sum_k deviance_k + sum_k W_k d(m_k, m)      (since d(y, m) - d(y, m_k) is linear in y)
        """
        if not self.weight:
            return other
        if not other.weight:
            return self
        weights = np.array([self.weight, other.weight])
        means = np.array([self.mean, other.mean])
        mean = float(weights @ means / weights.sum())

        def between(family: Family) -> float:
            with np.errstate(all="ignore"):
                about_mean = family.deviance(means + shift, np.array(mean + shift))
                # Zero but for wedderburn, whose deviance is not quite zero at a perfect fit.
                about_themselves = family.deviance(means + shift, means + shift)
                return float(weights @ (about_mean - about_themselves))

        others = zip(self.other_deviances, other.other_deviances, OTHER_FAMILIES, strict=False)
        return Totals(
            weight=self.weight + other.weight,
            mean=mean,
            squares=self.squares + other.squares + float(weights @ (means - mean) ** 2),
            deviance=self.deviance + other.deviance + between(family),
            lowest=min(self.lowest, other.lowest),
            highest=max(self.highest, other.highest),
            values=_at_most_two(self.values, other.values),
            whole=self.whole and other.whole,
            whole_events=self.whole_events and other.whole_events,
            rows=self.rows + other.rows,
            lightness=self.lightness + other.lightness,
            lightness_squared=self.lightness_squared + other.lightness_squared,
            other_deviances=tuple(ours + theirs + between(family) for ours, theirs, family in others),
        )


def _excess(mean_ratio: float) -> float:
    """By Jensen's inequality the mean is at least 1, but for rounding."""
    return float(np.nan_to_num(np.clip(mean_ratio, 1, _MOST_UNEVEN), nan=1) - 1)


def _at_most_two(ours: tuple[float, ...] | None, theirs: tuple[float, ...] | None) -> tuple[float, ...] | None:
    if ours is None or theirs is None:
        return None
    values = tuple(sorted({*ours, *theirs}))
    return values if 0 < len(values) <= 2 else None


class Lightness(NamedTuple):
    """The sums of 1, 1 / w and 1 / w^2 over some rows."""

    rows: float
    inverse: float
    inverse_squared: float

    @classmethod
    def of(cls, weight: Floats, freq: Floats | None) -> "Lightness":
        """Both are (rows,). A row's `weight` includes its `freq`, so each of its copies has w = weight / freq."""
        if freq is None:
            inverse = 1 / weight
            if inverse.max() > _LIGHTEST:
                inverse = np.minimum(inverse, _LIGHTEST)
            return cls(rows=len(weight), inverse=float(inverse.sum()), inverse_squared=dot(inverse, inverse))
        inverse = np.minimum(freq / weight, _LIGHTEST)
        return cls(rows=float(freq.sum()), inverse=dot(freq, inverse), inverse_squared=dot(freq, inverse**2))


def null_deviance(family: Family, y: Floats, weight: Floats, mean: float) -> float:
    """sum_i w_i d(y_i, mean), for `y` and `weight` of shape (rows,) (McCullagh and Nelder 1989, section 2.3).

    NaN if the family does not allow these values.
    """
    if not family.accepts(np.array([y.min(), y.max()])).all():
        return np.nan
    if mean == 0 and not (family.is_gaussian or family.is_proportion):  # Every row is zero.
        return 0
    # Counts are mostly zeros, which all have the same unit deviance.
    nonzero = np.flatnonzero(y != 0)
    own_weight = weight.take(nonzero)
    deviance = dot(own_weight, family.deviance(y.take(nonzero), np.array(mean)))
    if len(nonzero) < len(y):
        weight_of_zeros = weight.sum() - own_weight.sum()
        deviance += weight_of_zeros * family.deviance(np.zeros(1), np.array(mean))[0]
    return float(deviance)


def dot(left: Floats, right: Floats) -> float:
    """Not BLAS, whose own threads would spin beside ours."""
    return float(np.einsum("i,i", left, right))
