"""Unit deviances, d(y, mu) = 2 * the integral from mu to y of (y - t) / V(t) dt, element by element."""

import numpy as np

from interscan.arrays import Floats
from interscan.glm.shares import share_deviance

# Wedderburn's deviance of a 0 or a 1 would be infinite. This shift, which changes no fit, gives the values of R's gnm.
_WEDDERBURN_SHIFT = 0.0005


def power_deviance(y: Floats, mu: Floats, p: float) -> Floats:
    """For V(mu) = mu^p, written in e = y / mu - 1 so that it keeps its digits when y is close to mu. Half of it is

    p = 0    (y - mu)^2 / 2
    p = 1    y log(y / mu) - (y - mu)
    p = 2    e - log(y / mu)
    other    mu^(2 - p) ((y / mu)^(2 - p) - 1 - (2 - p) e) / ((1 - p)(2 - p))
    """
    if p == 0:
        return (y - mu) ** 2
    with np.errstate(all="ignore"):
        excess = (y - mu) / mu
        # Far below mu, it is 1 + excess that has lost its digits.
        log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(y / mu))
        if p == 1:
            half = np.where(y > 0, y * log_ratio, 0) - (y - mu)
        elif p == 2:
            half = excess - log_ratio
        else:
            half = mu ** (2 - p) * (np.expm1((2 - p) * log_ratio) - (2 - p) * excess) / ((1 - p) * (2 - p))
        return np.where(y == mu, 0, np.where(mu > 0, 2 * half, np.nan))


def binomial_deviance(y: Floats, log_mean: Floats, log_rest: Floats) -> Floats:
    """For V(mu) = mu (1 - mu), from log(mu) and log(1 - mu). Callers silence warnings."""
    return share_deviance(y, log_mean) + share_deviance(1 - y, log_rest)


def wedderburn_deviance(y: Floats, log_mean: Floats, log_rest: Floats) -> Floats:
    """For V(mu) = mu^2 (1 - mu)^2 (Turner and Firth, section 2.4), from log(mu) and log(1 - mu). Half of it is

    (2 y - 1) (logit(y) - logit(mu)) + y / mu + (1 - y) / (1 - mu) - 2
    """
    logit = np.log((y + _WEDDERBURN_SHIFT) / (1 + _WEDDERBURN_SHIFT - y))
    ratios = y * np.exp(-log_mean) + (1 - y) * np.exp(-log_rest)
    return 2 * ((2 * y - 1) * (logit - log_mean + log_rest) + ratios - 2)
