"""From observed rows to the numbers that cells add up, and what the whole pass learns about the target."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats
from interscan.encode.target_columns import Observed
from interscan.errors import DataError, OptionError
from interscan.glm.families import Family, Likelihood, describe, likelihood_for
from interscan.messages import quoted
from interscan.options import ResponseOptions

# Whole numbers up to this size can be summed as they are, squares too, and lose no digit that matters.
_SMALL = 1000
# Under unequal weights, the heaviest row's square must also leave digits for the lightest row's difference of 1.
_MOST_OUTWEIGHED = 1e8
OTHER_FAMILIES = tuple(likelihood_for(name).family for name in ("poisson", "gamma", "inverse-gaussian", "binomial"))


class RowStats(NamedTuple):
    """What each row adds to its cell. `freq` is None where every row counts once."""

    freq: Floats | None
    weight: Floats
    y: Floats
    small_whole: bool


@dataclass(frozen=True)
class Totals:
    """The target over all rows, in a form that merges.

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
    def unevenness(self) -> tuple[float, float]:
        """The means of (mean weight / w) and of its square, each less 1. Both are 0 where rows weigh the same."""
        if not self.rows:
            return 0, 0
        mean = self.weight / self.rows
        means = (mean * self.lightness / self.rows, mean * (mean * self.lightness_squared / self.rows))
        # The cap keeps the flags' arithmetic in range, and is far past the point where they can tell anything.
        first, second = np.nan_to_num(np.clip(means, 1, 1e30), nan=1) - 1
        return float(first), float(second)

    def merge(self, other: "Totals", family: Family, shift: float) -> "Totals":
        """A deviance splits into the parts' own and that between their means, as a sum of squares does."""
        if not self.weight or not other.weight:
            return self if self.weight else other
        weights, means = np.array([self.weight, other.weight]), np.array([self.mean, other.mean])
        mean = float(weights @ means / weights.sum())
        values = None if self.values is None or other.values is None else tuple(sorted({*self.values, *other.values}))

        def between(family: Family) -> float:
            # The second term is zero but for wedderburn, whose deviance is not quite zero at a perfect fit.
            with np.errstate(all="ignore"):
                own = family.deviance(means + shift, means + shift)
                return float(weights @ (family.deviance(means + shift, np.array(mean + shift)) - own))

        others = zip(self.other_deviances, other.other_deviances, OTHER_FAMILIES, strict=False)
        return Totals(
            self.weight + other.weight,
            mean,
            self.squares + other.squares + float(weights @ (means - mean) ** 2),
            self.deviance + other.deviance + between(family),
            min(self.lowest, other.lowest),
            values if values and len(values) <= 2 else None,
            self.whole and other.whole,
            self.whole_events and other.whole_events,
            self.rows + other.rows,
            self.lightness + other.lightness,
            self.lightness_squared + other.lightness_squared,
            max(self.highest, other.highest),
            tuple(ours + theirs + between(family) for ours, theirs, family in others),
        )


def auto_family(totals: Totals, options: ResponseOptions) -> tuple[str, str]:
    """The family for a numeric target, and the reason for it."""
    if options.trials is not None:
        return "binomial", "--trials is given"
    if options.exposure is not None:
        return "quasipoisson", "--exposure is given"
    if totals.values is not None:
        return "binomial", "the target has two values"
    if totals.whole and totals.lowest == 0:
        return "quasipoisson", "the target holds whole numbers from 0"
    return "gaussian", "the target is numeric"


@dataclass(frozen=True)
class Folding:
    """Moves an offset into the response and the weight, and takes `shift` off a response that lies far from zero.

    `likelihood` is None while the family is open. Without an offset, all numeric families need the same sums,
    so `auto` can wait until it has seen every row. With `for_any_family`, the totals serve the other families too.
    """

    likelihood: Likelihood | None
    shift: float = 0
    for_any_family: bool = False

    @classmethod
    def settle(cls, sample: list[Observed], options: ResponseOptions, labelled: bool, one_pass: bool = True) -> Self:
        """Unless the job must do with `one_pass`, an offset that cannot be folded is left to the caller."""
        has_offset = any(observed.exposure is not None or observed.offset is not None for observed in sample)
        y = np.concatenate([np.zeros(0), *(observed.response for observed in sample)])
        name = options.family
        if name == "auto" and (has_offset or options.trials is not None):
            seen = cls(None).fold(Observed(y))[1]
            name = "binomial" if labelled else auto_family(seen, options)[0]
        likelihood = None if name == "auto" else likelihood_for(name, options.link, options.var_power)
        if one_pass and likelihood and has_offset and not likelihood.folds_offset:
            role = next(name for name in ("exposure", "baseline", "offset") if getattr(options, name) is not None)
            raise OptionError(
                f"with --{role}, the {describe(likelihood.family)} family with the {likelihood.link.name} link "
                "cannot be screened from cell totals; it needs --adjust.",
                "Use screen --adjust, or fit. "
                "Totals will do only for gaussian with the identity link, and the log link.",
                option=role,
            )
        if likelihood and has_offset and likelihood.family.is_multinomial:
            raise OptionError(
                "a multinomial target takes no offset, which would be one number for many classes.", "Leave it out."
            )
        if (
            labelled
            or options.baseline is not None
            or not len(y)
            or (likelihood and has_offset and not likelihood.linear)
        ):
            return cls(likelihood)
        y = np.concatenate([cls(likelihood)._folded(observed)[0] for observed in sample])
        low, middle, high = np.quantile(y, [0.1, 0.5, 0.9], method="lower")
        is_far = abs(middle) > 1000 * (high - low) and (high > low or abs(middle) > _SMALL)
        # Where zero is a boundary that occurs, it must stay exactly zero.
        may_shift = y.min() > 0 or (likelihood.linear if likelihood else y.min() < 0)
        is_share = likelihood is not None and likelihood.family.is_proportion
        return cls(likelihood, float(middle) if is_far and may_shift and not is_share else 0)

    @property
    def tracked(self) -> Family:
        """Of the families that `auto` may choose, only quasipoisson needs the rows for its null deviance."""
        return (self.likelihood or likelihood_for("quasipoisson")).family

    def fold(self, observed: Observed) -> tuple[RowStats, Totals]:
        y, weight = self._folded(observed)
        shifted = y - self.shift if self.shift else y
        if not len(y):
            return RowStats(observed.freq, weight, y, True), Totals()
        counts = shifted if (self.likelihood and self.likelihood.linear) or self.shift else observed.y
        whole = _is_whole(observed.y)
        size = np.abs(counts).max()
        small_whole = whole and observed.trials is None and size <= _SMALL
        if small_whole and (observed.weights is not None or observed.freq is not None):
            small_whole = size**2 * weight.max() <= _MOST_OUTWEIGHED * weight.min()
        small_whole = small_whole and (counts is observed.y or _is_whole(counts))
        low, high, total = float(y.min()), float(y.max()), float(weight.sum())
        two_valued = not ((y != low) & (y != high)).any()
        mean = _dot(weight, shifted) / total
        is_needed = not self.tracked.is_gaussian and (self.likelihood or (whole and low >= 0))
        totals = Totals(
            total,
            mean,
            _dot(weight, (shifted - mean) ** 2),
            _null_deviance(self.tracked, y, weight, mean + self.shift) if is_needed else 0,
            low,
            tuple(sorted({low, high})) if two_valued else None,
            whole,
            whole or (self.tracked.fixed_dispersion and _is_whole((observed.y * observed.weight).round(3))),
            *_lightness(weight, observed.freq),
            high,
            tuple(
                _null_deviance(other, y, weight, mean + self.shift) for other in OTHER_FAMILIES * self.for_any_family
            ),
        )
        if not np.isfinite([totals.weight, totals.squares]).all():
            raise DataError("the target or its weights are too large to square.", "Rescale them, or fix the outliers.")
        return RowStats(observed.freq, weight, shifted, bool(small_whole)), totals

    def _folded(self, observed: Observed) -> tuple[Floats, Floats]:
        y, weight = observed.response, observed.weight
        if not (self.likelihood and self.likelihood.folds_offset) or (
            observed.exposure is None and observed.offset is None
        ):
            return y, weight
        if self.likelihood.linear:
            return y - observed.total_offset, weight
        scale = 1.0 if observed.exposure is None else observed.exposure
        if observed.offset is not None:
            if (size := np.abs(observed.offset).max(initial=0)) > 100:
                raise DataError(
                    f"the --offset column holds a value of size {quoted(size)}, but it is added to a logarithm.",
                    "If the column is not yet on the log scale, give it as --exposure.",
                )
            scale = scale * np.exp(observed.offset)
        return y / scale, weight * scale ** (2 - self.likelihood.family.exponent)


def _null_deviance(family: Family, y: Floats, weight: Floats, mean: float) -> float:
    if not family.accepts(np.array([y.min(), y.max()])).all():
        return np.nan
    if family.power and mean == 0:
        return 0
    # Counts are mostly zeros, which all have the same unit deviance.
    rest = np.flatnonzero(y)
    deviance = _dot(weight[rest], family.deviance(y[rest], np.array(mean)))
    if len(rest) < len(y):
        deviance += (weight.sum() - weight[rest].sum()) * family.deviance(np.zeros(1), np.array(mean))[0]
    return float(deviance)


def _lightness(weight: Floats, freq: Floats | None) -> tuple[float, float, float]:
    inverse = np.minimum((1 if freq is None else freq) / weight, 1e100)
    if freq is None:
        return len(weight), float(inverse.sum()), _dot(inverse, inverse)
    return float(freq.sum()), _dot(freq, inverse), _dot(freq, inverse**2)


def _is_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())


def _dot(left: Floats, right: Floats) -> float:
    """Not BLAS, whose own threads would spin beside ours."""
    return float(np.einsum("i,i", left, right))
