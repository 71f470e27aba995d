"""From observed rows to the numbers that cells add up."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from interscan.arrays import Floats
from interscan.encode.bins import are_whole, head_first
from interscan.encode.target_columns import Observed
from interscan.encode.totals import OTHER_FAMILIES, Lightness, Totals, dot, null_deviance
from interscan.errors import DataError, OptionError
from interscan.glm.families import Family, Likelihood, describe, likelihood_for
from interscan.messages import quoted
from interscan.options import ResponseOptions

__all__ = ["AutoFamily", "Folding", "RowStats", "Totals", "auto_family"]

# Whole numbers up to this size can be summed as they are, squares too, and lose no digit that matters.
_SMALL = 1000
# Under unequal weights, the heaviest row's square must also leave digits for the lightest row's difference of 1.
_MOST_OUTWEIGHED = 1e8
# A response that lies this many spreads from zero spends three of its digits on saying so, and is shifted.
_FAR_IN_SPREADS = 1000
# A share times its trials is a whole count if it is one to this many decimals, since files round their shares.
_EVENT_DECIMALS = 3
# No rate is e^100 times another, so a larger offset cannot be a logarithm.
_LARGEST_LOG_OFFSET = 100


class RowStats(NamedTuple):
    """What each row adds to its cell. `freq` is None where every row counts once.

    With `small_whole`, plain sums of y and its square keep their digits.
    """

    freq: Floats | None
    weight: Floats
    y: Floats
    small_whole: bool

    def take(self, rows: slice) -> "RowStats":
        freq = None if self.freq is None else self.freq[rows]
        return self._replace(freq=freq, weight=self.weight[rows], y=self.y[rows])


class AutoFamily(NamedTuple):
    name: str
    reason: str


def auto_family(totals: Totals, options: ResponseOptions) -> AutoFamily:
    """The family for a numeric target."""
    if options.trials is not None:
        return AutoFamily("binomial", "--trials is given")
    if options.exposure is not None:
        return AutoFamily("quasipoisson", "--exposure is given")
    if totals.values is not None:
        return AutoFamily("binomial", "the target has two values")
    if totals.whole and totals.lowest == 0:
        return AutoFamily("quasipoisson", "the target holds whole numbers from 0")
    return AutoFamily("gaussian", "the target is numeric")


class _Folded(NamedTuple):
    """The response and weight that, with no offset, have the likelihood of the rows with theirs. Both are (rows,)."""

    y: Floats
    weight: Floats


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
        has_offset = any(observed.has_offset for observed in sample)
        name = options.family
        if name == "auto" and (has_offset or options.trials is not None):
            name = _family_from_sample(sample, options, labelled)
        likelihood = None
        if name != "auto":
            likelihood = likelihood_for(name, options.link, options.var_power)
        if likelihood and has_offset:
            _check_offset(likelihood, options, one_pass)
            if not likelihood.linear:
                return cls(likelihood)
        if labelled or options.baseline is not None:
            return cls(likelihood)
        return cls(likelihood, shift=cls(likelihood)._shift_for(sample))

    @property
    def tracked(self) -> Family:
        """Of the families that `auto` may choose, only quasipoisson needs the rows for its null deviance."""
        return (self.likelihood or likelihood_for("quasipoisson")).family

    @property
    def is_linear(self) -> bool:
        return self.likelihood is not None and self.likelihood.linear

    def fold(self, observed: Observed) -> tuple[RowStats, Totals]:
        folded = self._folded(observed)
        if not len(folded.y):
            return RowStats(freq=observed.freq, weight=folded.weight, y=folded.y, small_whole=True), Totals()
        shifted = folded.y - self.shift if self.shift else folded.y
        whole = are_whole(observed.y)
        small_whole = whole and self._are_small(observed, shifted, folded.weight)
        totals = self._totals(observed, folded, shifted, whole)
        if not np.isfinite([totals.weight, totals.squares]).all():
            raise DataError("the target or its weights are too large to square.", "Rescale them, or fix the outliers.")
        return RowStats(freq=observed.freq, weight=folded.weight, y=shifted, small_whole=small_whole), totals

    def _folded(self, observed: Observed) -> _Folded:
        """Least squares takes the offset o off the response.

        Under the log link, let t = exp(o), which is the exposure. A variance of mu^p has a deviance with
        d(y, t mu) = t^(2 - p) d(y / t, mu), so y becomes y / t and w becomes w t^(2 - p)
        (Ohlsson and Johansson 2010, Non-Life Insurance Pricing with Generalized Linear Models).
        """
        y = observed.response
        likelihood = self.likelihood
        if not (likelihood and likelihood.folds_offset and observed.has_offset):
            return _Folded(y, observed.weight)
        if likelihood.linear:
            return _Folded(y - observed.total_offset, observed.weight)
        scale = _exp_offset(observed)
        weight = scale if likelihood.family.is_count else scale ** (2 - likelihood.family.exponent)
        return _Folded(y / scale, observed.weight * weight if observed.is_weighted else weight)

    def _shift_for(self, sample: list[Observed]) -> float:
        """The median, if it is far from zero beside the spread between the first and the last decile."""
        y = np.concatenate([np.zeros(0), *(self._folded(observed).y for observed in sample)])
        if not len(y) or self.tracked.is_proportion:
            return 0
        low, median, high = np.quantile(y, [0.1, 0.5, 0.9], method="lower")
        is_far = abs(median) > _FAR_IN_SPREADS * (high - low) and (high > low or abs(median) > _SMALL)
        # Where zero is a boundary that occurs, it must stay exactly zero.
        is_unbounded = self.is_linear or (self.likelihood is None and y.min() < 0)
        if is_far and (y.min() > 0 or is_unbounded):
            return float(median)
        return 0

    def _are_small(self, observed: Observed, shifted: Floats, weight: Floats) -> bool:
        """Given a target of whole numbers: whether what is summed of it is small, and still whole."""
        if observed.trials is not None:
            return False
        counts = shifted if self.is_linear or self.shift else observed.y
        size = max(counts.max(), -counts.min())
        if not size <= _SMALL:
            return False
        is_weighted = observed.weights is not None or observed.freq is not None
        if is_weighted and not size**2 * weight.max() <= _MOST_OUTWEIGHED * weight.min():
            return False
        return counts is observed.y or are_whole(counts)

    def _totals(self, observed: Observed, folded: _Folded, shifted: Floats, whole: bool) -> Totals:
        y, weight = folded
        lowest = float(y.min())
        highest = float(y.max())
        has_third_value = any(((some != lowest) & (some != highest)).any() for some in head_first(y))
        total_weight = float(weight.sum())
        mean = dot(weight, shifted) / total_weight

        def deviance_in(family: Family) -> float:
            return null_deviance(family, y, weight, mean + self.shift)

        # The gaussian deviance is `squares`; and `auto` chooses quasipoisson only for counts.
        family = self.tracked
        are_counts = whole and lowest >= 0
        needs_deviance = not family.is_gaussian and (self.likelihood is not None or are_counts)
        other_deviances: tuple[float, ...] = ()
        if self.for_any_family:
            other_deviances = tuple(map(deviance_in, OTHER_FAMILIES))
        deviations = shifted - mean
        lightness = Lightness(rows=len(y), inverse=float(len(y)), inverse_squared=float(len(y)))
        if observed.is_weighted or observed.has_offset:
            lightness = Lightness.of(weight, observed.freq)
        return Totals(
            weight=total_weight,
            mean=mean,
            squares=dot(weight, np.square(deviations, out=deviations)),
            deviance=deviance_in(family) if needs_deviance else 0,
            lowest=lowest,
            highest=highest,
            values=None if has_third_value else tuple(sorted({lowest, highest})),
            whole=whole,
            whole_events=whole or (family.fixed_dispersion and _has_whole_events(observed)),
            rows=lightness.rows,
            lightness=lightness.inverse,
            lightness_squared=lightness.inverse_squared,
            other_deviances=other_deviances,
        )


def _family_from_sample(sample: list[Observed], options: ResponseOptions, labelled: bool) -> str:
    y = np.concatenate([np.zeros(0), *(observed.response for observed in sample)])
    _, totals = Folding(None).fold(Observed(y))
    if labelled:
        return "binomial"
    return auto_family(totals, options).name


def _check_offset(likelihood: Likelihood, options: ResponseOptions, one_pass: bool) -> None:
    if one_pass and not likelihood.folds_offset:
        role = next(name for name in ("exposure", "baseline", "offset") if getattr(options, name) is not None)
        raise OptionError(
            f"with --{role}, the {describe(likelihood.family)} family with the {likelihood.link.name} link "
            "cannot be screened from cell totals; it needs --adjust.",
            "Use screen --adjust, or fit. Totals will do only for gaussian with the identity link, and the log link.",
            option=role,
        )
    if likelihood.family.is_multinomial:
        raise OptionError(
            "a multinomial target takes no offset, which would be one number for many classes.", "Leave it out."
        )


def _exp_offset(observed: Observed) -> Floats:
    """The exposure times exp(offset). An exposure is not sent through its logarithm, and so stays exact."""
    if observed.offset is None:
        assert observed.exposure is not None
        return observed.exposure
    size = np.abs(observed.offset).max(initial=0)
    if size > _LARGEST_LOG_OFFSET:
        raise DataError(
            f"the --offset column holds a value of size {quoted(size)}, but it is added to a logarithm.",
            "If the column is not yet on the log scale, give it as --exposure.",
        )
    if observed.exposure is None:
        return np.exp(observed.offset)
    return observed.exposure * np.exp(observed.offset)


def _has_whole_events(observed: Observed) -> bool:
    """Whether a share or a rate, times its weight, is a count."""
    return are_whole((observed.y * observed.weight).round(_EVENT_DECIMALS))
