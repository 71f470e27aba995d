"""Exponential families, and the likelihood that a family and a link make together."""

from dataclasses import dataclass

import numpy as np

from interscan.arrays import Bools, Floats
from interscan.errors import OptionError
from interscan.glm.deviances import binomial_deviance, power_deviance, wedderburn_deviance
from interscan.glm.links import Link, link_named
from interscan.glm.slopes import (
    Slopes,
    binary_logit_working,
    logit_slopes,
    power_slopes,
    proportion_slopes,
    wedderburn_slopes,
)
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
        """V(mu) of Shyr, Chu and Han, section 3.3, table 4; Wedderburn's is in Turner and Firth, section 2.4."""
        if self.is_wedderburn:
            return (mu * (1 - mu)) ** 2
        if self.is_proportion:
            return mu * (1 - mu)
        return mu**self.exponent

    def accepts(self, y: Floats) -> Bools:
        if self.is_proportion:
            return (y >= 0) & (y <= 1)
        if self.is_gaussian:
            return np.isfinite(y)
        if self.exponent < 2:
            return y >= 0
        return y > 0

    @property
    def requirement(self) -> str:
        """What `accepts` asks of a target, in words."""
        if self.is_proportion:
            return "must lie between 0 and 1"
        if self.exponent < 2:
            return "cannot be negative"
        return "must be above zero"

    def on_boundary(self, mean: Floats) -> Bools:
        """Where the variance vanishes."""
        if self.is_proportion:
            return (mean <= 0) | (mean >= 1)
        return (mean <= 0) & (self.exponent > 0)

    def deviance(self, y: Floats, mu: Floats) -> Floats:
        """Unit deviance."""
        if self.is_wedderburn:
            return wedderburn_deviance(y, np.log(mu), np.log1p(-mu))
        if self.is_proportion:
            with np.errstate(all="ignore"):
                return binomial_deviance(y, np.log(mu), np.log1p(-mu))
        return power_deviance(y, mu, self.exponent)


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
        return self.link.is_log and not self.family.is_proportion and self.family.exponent > 2

    @property
    def can_strand(self) -> bool:
        """Whether a long step can lower the deviance and yet leave a cell where no curvature brings it back."""
        return self.link.is_for_probabilities or self.levels_off

    def on_boundary(self, mean: Floats) -> Bools:
        """Means that the model can only approach."""
        if self.family.is_gaussian and not self.linear:
            return mean <= 0
        return self.family.on_boundary(mean)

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
                return wedderburn_deviance(y, self.link.log_mean(eta), self.link.log_rest(eta))
            if self.link.is_logit:  # Both logarithms have a term in common.
                common = np.log1p(np.exp(-np.abs(eta)))
                return binomial_deviance(y, log_mean=np.minimum(eta, 0) - common, log_rest=-np.maximum(eta, 0) - common)
            return binomial_deviance(y, self.link.log_mean(eta), self.link.log_rest(eta))

    def working(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The score, the Fisher weight and the unit deviance. The two commonest models take few steps, for rows."""
        if self.family.is_count and self.link.is_log:
            mu = np.exp(eta)
            # The logarithm of a zero count, which is multiplied by zero, is taken of 1.
            return y - mu, mu, 2 * (y * (np.log(y + (y == 0)) - eta) + mu - y)
        is_binomial = self.family.is_proportion and not self.family.is_wedderburn
        if is_binomial and self.link.is_logit and not np.any(y * (1 - y)):
            return binary_logit_working(y, eta)
        slopes = self.slopes(y, eta)
        return slopes.score, slopes.fisher, self.deviance(y, eta)

    def slopes(self, y: Floats, eta: Floats) -> Slopes:
        if self.linear:
            ones = np.ones_like(eta)
            return Slopes(score=y - eta, fisher=ones, observed=ones)
        with np.errstate(all="ignore"):
            if self.family.is_wedderburn:
                return wedderburn_slopes(y, eta, self.link)
            if self.link.is_logit:
                return logit_slopes(y, eta, self.link)
            if self.family.is_proportion:
                return proportion_slopes(y, eta, self.link)
            return power_slopes(y, eta, self.link, self.family.exponent)


def likelihood_for(family_name: str, link_name: str | None = None, var_power: float | None = None) -> Likelihood:
    family = Family("tweedie", var_power, "log") if family_name == "tweedie" else _FAMILIES[family_name]
    link = link_named(link_name or family.default_link)
    if family.is_multinomial and not link.is_logit:
        raise OptionError(f"a multinomial target takes only the logit link, not {link.name}.", "Leave out --link.")
    if link.is_for_probabilities and not family.is_proportion:
        raise OptionError(
            f"the {link.name} link is for probabilities, but the family is {describe(family)}.",
            "Use --family binomial or quasibinomial, or --link identity, log, inverse or power:A.",
        )
    return Likelihood(family, link)


def describe(family: Family) -> str:
    if family.name == "tweedie":
        return f"tweedie (variance power {plain(family.power or 0)})"
    return family.name
