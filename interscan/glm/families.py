"""Exponential families, and the likelihood that a family and a link make together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.errors import OptionError
from interscan.glm.links import Link, link_named
from interscan.glm.shares import share_deviance
from interscan.messages import plain


@dataclass(frozen=True)
class Family:
    """The variance is mu^power, or mu(1 - mu) where `power` is None; Wedderburn's is the square of that.

    `quasi` names the family that estimates the dispersion which this one fixes at 1.
    """

    name: str
    power: float | None
    default_link: str
    fixed_dispersion: bool = False
    quasi: str | None = None

    @property
    def is_proportion(self) -> bool:
        """Whether the mean lies between 0 and 1."""
        return self.power is None

    @property
    def exponent(self) -> float:
        """`power`, for code that has already dealt with proportions."""
        assert self.power is not None
        return self.power

    @property
    def is_gaussian(self) -> bool:
        return self.power == 0

    @property
    def is_count(self) -> bool:
        """Whether the variance is proportional to the mean."""
        return self.power == 1

    @property
    def is_multinomial(self) -> bool:
        return self.name == "multinomial"

    @property
    def is_wedderburn(self) -> bool:
        return self.name == "wedderburn"

    def variance(self, mu: Floats) -> Floats:
        if self.power is not None:
            return mu**self.power
        return (mu * (1 - mu)) ** 2 if self.name == "wedderburn" else mu * (1 - mu)

    def accepts(self, y: Floats) -> Bools:
        if self.power is None:
            return (y >= 0) & (y <= 1)
        if self.power == 0:
            return np.isfinite(y)
        return y >= 0 if self.power < 2 else y > 0

    @property
    def requirement(self) -> str:
        """What `accepts` asks of a target, in words."""
        if self.power is None:
            return "must lie between 0 and 1"
        return "cannot be negative" if self.power < 2 else "must be above zero"

    def on_boundary(self, mean: Floats) -> Bools:
        """Where the variance vanishes."""
        if self.power is None:
            return (mean <= 0) | (mean >= 1)
        return (mean <= 0) & (self.power > 0)

    def deviance(self, y: Floats, mu: Floats) -> Floats:
        """Unit deviance, written in y / mu - 1 so that it keeps its digits when y is close to mu."""
        p = self.power
        if self.name == "wedderburn":
            return _wedderburn_deviance(y, np.log(mu), np.log1p(-mu))
        if p is None:
            with np.errstate(all="ignore"):
                return share_deviance(y, np.log(mu)) + share_deviance(1 - y, np.log1p(-mu))
        if p == 0:
            return (y - mu) ** 2
        with np.errstate(all="ignore"):
            excess = (y - mu) / mu
            log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(y / mu))
            if p == 1:
                value = np.where(y > 0, y * log_ratio, 0) - (y - mu)
            elif p == 2:
                value = excess - log_ratio
            else:
                value = mu ** (2 - p) * (np.expm1((2 - p) * log_ratio) - (2 - p) * excess) / ((1 - p) * (2 - p))
            return np.where(y == mu, 0, np.where(mu > 0, 2 * value, np.nan))


def _wedderburn_deviance(y: Floats, log_mean: Floats, log_rest: Floats) -> Floats:
    """That of a 0 or a 1 would be infinite. The 0.0005, which changes no fit, gives the values of R's gnm."""
    logit = np.log((y + 0.0005) / (1.0005 - y))
    fit = y * np.exp(-log_mean) + (1 - y) * np.exp(-log_rest)
    return 2 * ((2 * y - 1) * (logit - log_mean + log_rest) + fit - 2)


_FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", 0, "identity"),
        Family("poisson", 1, "log", fixed_dispersion=True, quasi="quasipoisson"),
        Family("quasipoisson", 1, "log"),
        Family("gamma", 2, "log"),
        Family("inverse-gaussian", 3, "log"),
        Family("binomial", None, "logit", fixed_dispersion=True, quasi="quasibinomial"),
        Family("quasibinomial", None, "logit"),
        Family("wedderburn", None, "logit"),
        Family("multinomial", None, "logit", fixed_dispersion=True),
    )
}


class Slopes(NamedTuple):
    """Derivatives of the log-likelihood in eta, for unit weight and dispersion."""

    score: Floats
    fisher: Floats
    observed: Floats


@dataclass(frozen=True)
class Likelihood:
    family: Family
    link: Link

    @property
    def linear(self) -> bool:
        """Whether this is ordinary least squares."""
        return self.family.is_gaussian and self.link.is_identity

    @property
    def folds_offset(self) -> bool:
        """Whether an offset can be moved into the response and the weight, so that rows still sum into cells."""
        return self.linear or (self.link.is_log and not self.family.is_proportion)

    @property
    def levels_off(self) -> bool:
        """Whether the deviance stays finite as the mean grows without bound."""
        return self.link.is_log and (self.family.power or 0) > 2

    @property
    def can_strand(self) -> bool:
        """Whether a long step can lower the deviance and yet leave a cell where no curvature brings it back."""
        return self.link.is_for_probabilities or self.levels_off

    def on_boundary(self, mean: Floats) -> Bools:
        """Means that the model can only approach."""
        return self.family.on_boundary(mean) | ((mean <= 0) & (not self.linear))

    def at_wall(self, mean: Floats) -> Bools:
        """Boundary means that the link reaches at a finite predictor, beyond which the model is undefined."""
        if self.link.is_for_probabilities:
            return np.zeros(mean.shape, bool)
        return self.on_boundary(mean) & ((mean > 0) | ((self.link.power or 0) > 0))

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Unit deviance; NaN or infinite where eta is out of bounds."""
        with np.errstate(all="ignore"):
            if not self.family.is_proportion:
                return self.family.deviance(y, self.link.mean(eta))
            if self.family.is_wedderburn:
                return _wedderburn_deviance(y, self.link.log_mean(eta), self.link.log_rest(eta))
            if self.link.name == "logit":  # Both logarithms have a term in common.
                common = np.log1p(np.exp(-np.abs(eta)))
                log_mean, log_rest = np.minimum(eta, 0) - common, -np.maximum(eta, 0) - common
            else:
                log_mean, log_rest = self.link.log_mean(eta), self.link.log_rest(eta)
            return share_deviance(y, log_mean) + share_deviance(1 - y, log_rest)

    def working(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The score, the Fisher weight and the unit deviance. The two commonest models take few steps, for rows."""
        if self.family.is_count and self.link.is_log:
            mu = np.exp(eta)
            return y - mu, mu, 2 * (y * (np.log(y + (y == 0)) - eta) + mu - y)
        if self.family.is_proportion and self.link.name == "logit" and not np.any(y * (1 - y)):
            towards = (2 * y - 1) * eta
            odds = np.exp(-np.abs(eta))
            likely = 1 / (1 + odds)
            wrong = likely * np.where(towards > 0, odds, 1)
            return (2 * y - 1) * wrong, odds * likely**2, 2 * (np.log1p(odds) - np.minimum(towards, 0))
        return *self.slopes(y, eta)[:2], self.deviance(y, eta)

    def slopes(self, y: Floats, eta: Floats) -> Slopes:
        if self.linear:
            ones = np.ones_like(eta)
            return Slopes(y - eta, ones, ones)
        p = self.family.power
        with np.errstate(all="ignore"):
            if self.link.name == "logit" and not self.family.is_wedderburn:  # The same as below, in half the steps.
                mu, rest = self.link.mean(eta), self.link.mean(-eta)
                return Slopes(y * rest - (1 - y) * mu, fisher := mu * rest, fisher)
            first, second = self.link.log_mean_slopes(eta)
            if p is None:
                rest_first, rest_second = self.link.log_rest_slopes(eta)
                score, fisher = y * first + (1 - y) * rest_first, -first * rest_first
                observed = (y - 1) * rest_second - y * second
                if not self.family.is_wedderburn:
                    return Slopes(score, fisher, observed)
                extra = np.exp(-self.link.log_mean(eta) - self.link.log_rest(eta))
                return Slopes(score * extra, fisher * extra, (observed + score * (first + rest_first)) * extra)
            # The floor keeps 0 * inf out of cells whose mean has underflowed on its way to zero. As p nears 2,
            # the deviance of a zero falls so slowly that it needs all the range there is.
            mu = np.maximum(self.link.mean(eta), 1e-300 if 1 < p < 2 and self.link.is_log else 1e-100)
            ratio = mu ** (1 - p)
            fisher = mu * ratio * first**2
            residual = (y - mu) * ratio
            return Slopes(residual * first, fisher, fisher - residual * (second + (1 - p) * first**2))


def likelihood_for(family_name: str, link_name: str | None = None, var_power: float | None = None) -> Likelihood:
    family = Family("tweedie", var_power, "log") if family_name == "tweedie" else _FAMILIES[family_name]
    link = link_named(link_name or family.default_link)
    if family.is_multinomial and link.name != "logit":
        raise OptionError(f"a multinomial target takes only the logit link, not {link.name}.", "Leave out --link.")
    if link.is_for_probabilities and not family.is_proportion:
        raise OptionError(
            f"the {link.name} link is for probabilities, but the family is {describe(family)}.",
            "Use --family binomial or quasibinomial, or --link identity, log, inverse or power:A.",
        )
    return Likelihood(family, link)


def describe(family: Family) -> str:
    return f"tweedie (variance power {plain(family.power or 0)})" if family.name == "tweedie" else family.name
