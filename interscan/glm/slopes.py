"""Derivatives of the log-likelihood in the predictor eta, element by element. Callers silence warnings.

They are those of Shyr, Chu and Han, section 3.3, for N = 1 and the link g:

    score    = (y - mu) / (V g')                                   w s of equation 6
    fisher   = 1 / (V g'^2)                                        the first term of equation 5
    observed = fisher + (y - mu) (V g'' + V' g') / (V^2 g'^3)      w of equation 5

Here they are written in m = log(mu) and r = log(1 - mu), whose derivatives in eta keep their digits near 0 and 1.
"""

from typing import NamedTuple

import numpy as np

from interscan.arrays import Floats
from interscan.glm.links import Link

# This floor keeps 0 * inf out of cells whose mean has underflowed on its way to zero.
_LEAST_MEAN = 1e-100
# As the variance power nears 2 from below, the deviance of a zero falls so slowly that it needs all the range there is.
_LEAST_TWEEDIE_MEAN = 1e-300


class Slopes(NamedTuple):
    """For unit weight and dispersion. `observed` is minus the second derivative, and `fisher` its expectation."""

    score: Floats
    fisher: Floats
    observed: Floats


def power_slopes(y: Floats, eta: Floats, link: Link, p: float) -> Slopes:
    """For V = mu^p: the score is (y - mu) mu^(1 - p) m', and the Fisher weight mu^(2 - p) m'^2."""
    first, second = link.log_mean_slopes(eta)
    floor = _LEAST_TWEEDIE_MEAN if 1 < p < 2 and link.is_log else _LEAST_MEAN
    mu = np.maximum(link.mean(eta), floor)
    mean_over_variance = mu ** (1 - p)
    fisher = mu * mean_over_variance * first**2
    residual = (y - mu) * mean_over_variance
    return Slopes(score=residual * first, fisher=fisher, observed=fisher - residual * (second + (1 - p) * first**2))


def proportion_slopes(y: Floats, eta: Floats, link: Link) -> Slopes:
    """For V = mu (1 - mu), whose log-likelihood is y m + (1 - y) r."""
    return _binomial_slopes(y, link.log_mean_slopes(eta), link.log_rest_slopes(eta))


def _binomial_slopes(y: Floats, of_mean: tuple[Floats, Floats], of_rest: tuple[Floats, Floats]) -> Slopes:
    first, second = of_mean
    rest_first, rest_second = of_rest
    return Slopes(
        score=y * first + (1 - y) * rest_first,
        fisher=-first * rest_first,
        observed=(y - 1) * rest_second - y * second,
    )


def logit_slopes(y: Floats, eta: Floats, link: Link) -> Slopes:
    """`proportion_slopes` for the logit link, in half the steps."""
    mu = link.mean(eta)
    rest = link.mean(-eta)
    variance = mu * rest
    return Slopes(score=y * rest - (1 - y) * mu, fisher=variance, observed=variance)


def wedderburn_slopes(y: Floats, eta: Floats, link: Link) -> Slopes:
    """For V = mu^2 (1 - mu)^2: the binomial's score times exp(-m - r), and its derivative by the product rule."""
    first, second = link.log_mean_slopes(eta)
    rest_first, rest_second = link.log_rest_slopes(eta)
    binomial = _binomial_slopes(y, (first, second), (rest_first, rest_second))
    extra = np.exp(-link.log_mean(eta) - link.log_rest(eta))
    return Slopes(
        score=binomial.score * extra,
        fisher=binomial.fisher * extra,
        observed=(binomial.observed + binomial.score * (first + rest_first)) * extra,
    )


def binary_logit_working(y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """The score, the Fisher weight and the unit deviance of rows of 0 and 1, from one exponential."""
    sign = 2 * y - 1
    towards = sign * eta  # The log odds of what happened.
    odds = np.exp(-np.abs(eta))  # Of the less likely outcome.
    likely = 1 / (1 + odds)
    wrong = likely * np.where(towards > 0, odds, 1)  # The probability of what did not happen.
    return sign * wrong, odds * likely**2, 2 * (np.log1p(odds) - np.minimum(towards, 0))
