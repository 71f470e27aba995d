"""Link functions, with derivatives on the log scale so that they stay exact where the mean nears 0 or 1.

The links and their inverses are those of Shyr, Chu and Han, section 3.3, table 5. Each works element by element.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from interscan.arrays import Floats

# Beyond plus or minus this, exp leaves the range of a double.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Link:
    """`log_mean` is log(mu) and `log_rest` is log(1 - mu), as functions of the predictor eta.

    Each `*_slopes` gives that function's first and second derivative. `power` is A for eta = mu^A and 0 for log.
    Outside its domain a function returns NaN; callers silence the warning and treat that as a failed step.
    """

    name: str
    predictor: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]
    log_mean: Callable[[Floats], Floats]
    log_mean_slopes: Callable[[Floats], tuple[Floats, Floats]]
    log_rest: Callable[[Floats], Floats]
    log_rest_slopes: Callable[[Floats], tuple[Floats, Floats]]
    power: float | None = None

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        """Its functions are local ones, which cannot be pickled."""
        return link_named, (self.name,)

    @property
    def is_log(self) -> bool:
        return self.power == 0

    @property
    def is_identity(self) -> bool:
        return self.power == 1

    @property
    def is_logit(self) -> bool:
        return self.name == "logit"

    @property
    def is_for_probabilities(self) -> bool:
        """Whether every predictor gives a mean between 0 and 1."""
        return self.power is None


def _power(name: str, power: float) -> Link:
    """eta = mu^power, or log(mu) for a power of 0."""
    is_log = power == 0

    def predictor(mu: Floats) -> Floats:
        if is_log:
            return np.log(mu)
        return mu**power

    def mean(eta: Floats) -> Floats:
        if is_log:
            return np.exp(eta)
        if power == 1:
            return eta
        return np.where(eta > 0, eta, np.nan) ** (1 / power)

    def log_mean(eta: Floats) -> Floats:
        if is_log:
            return eta
        return np.log(eta) / power

    def log_mean_slopes(eta: Floats) -> tuple[Floats, Floats]:
        if is_log:
            return np.ones_like(eta), np.zeros_like(eta)
        first = 1 / (power * eta)
        return first, -first / eta

    def log_rest(eta: Floats) -> Floats:
        return np.log(-np.expm1(log_mean(eta)))

    def log_rest_slopes(eta: Floats) -> tuple[Floats, Floats]:
        first, second = log_mean_slopes(eta)
        odds = 1 / np.expm1(-log_mean(eta))
        return -odds * first, -odds * (second + (1 + odds) * first**2)

    return Link(
        name,
        predictor=predictor,
        mean=mean,
        log_mean=log_mean,
        log_mean_slopes=log_mean_slopes,
        log_rest=log_rest,
        log_rest_slopes=log_rest_slopes,
        power=power,
    )


def _symmetric(
    name: str,
    predictor: Callable[[Floats], Floats],
    mean: Callable[[Floats], Floats],
    log_mean: Callable[[Floats], Floats],
    slopes: Callable[[Floats], tuple[Floats, Floats]],
) -> Link:
    """A link with 1 - mean(eta) = mean(-eta)."""

    def log_rest_slopes(eta: Floats) -> tuple[Floats, Floats]:
        first, second = slopes(-eta)
        return -first, second

    return Link(
        name,
        predictor=predictor,
        mean=mean,
        log_mean=log_mean,
        log_mean_slopes=slopes,
        log_rest=lambda eta: log_mean(-eta),
        log_rest_slopes=log_rest_slopes,
    )


def _expit(eta: Floats) -> Floats:
    """This and the next are several times faster than SciPy's, since NumPy's exp and log1p are vectorised."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-eta))


def _log_expit(eta: Floats) -> Floats:
    return np.minimum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))


def _logit_slopes(eta: Floats) -> tuple[Floats, Floats]:
    rest = _expit(-eta)
    return rest, -rest * _expit(eta)


def _probit_slopes(eta: Floats) -> tuple[Floats, Floats]:
    """The slope of log Phi is the inverse Mills ratio phi / Phi, which erfcx gives without underflow."""
    mills = np.sqrt(2 / np.pi) / special.erfcx(-eta / np.sqrt(2))
    return mills, -mills * (eta + mills)


def _hazard(eta: Floats) -> Floats:
    """-log(1 - mu) under the complementary log-log link."""
    return np.exp(np.clip(eta, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _cloglog_slopes(eta: Floats) -> tuple[Floats, Floats]:
    hazard = _hazard(eta)
    first = 1 / special.exprel(hazard)
    return first, first * (1 - hazard - first)


_NAMED = {
    link.name: link
    for link in (
        _power("identity", 1),
        _power("log", 0),
        _power("inverse", -1),
        _symmetric("logit", predictor=special.logit, mean=_expit, log_mean=_log_expit, slopes=_logit_slopes),
        _symmetric(
            "probit", predictor=special.ndtri, mean=special.ndtr, log_mean=special.log_ndtr, slopes=_probit_slopes
        ),
        Link(
            "cloglog",
            predictor=lambda mu: np.log(-np.log1p(-mu)),
            mean=lambda eta: -np.expm1(-_hazard(eta)),
            log_mean=lambda eta: np.where(eta < -_LARGEST_EXPONENT, eta, np.log(-np.expm1(-_hazard(eta)))),
            log_mean_slopes=_cloglog_slopes,
            log_rest=lambda eta: -_hazard(eta),
            log_rest_slopes=lambda eta: (-_hazard(eta), -_hazard(eta)),
        ),
    )
}


def link_named(name: str) -> Link:
    """The link for a validated `--link` value."""
    return _NAMED.get(name) or _power(name, float(name.removeprefix("power:")))
