import mpmath
import numpy as np
import pytest

from interscan.glm.families import likelihood_for
from interscan.glm.links import link_named

POWERS = ["identity", "log", "inverse", "power:0.5", "power:-2"]
LINKS = [*POWERS, "logit", "probit", "cloglog"]
MEANS = np.array([0.05, 0.3, 0.5, 0.9])


def slope(function, eta):
    step = 1e-6 * np.maximum(np.abs(eta), 0.1)
    return (function(eta + step) - function(eta - step)) / (2 * step)


@pytest.mark.parametrize("link", [link_named(name) for name in LINKS], ids=LINKS)
def test_values_and_slopes(link):
    eta = link.predictor(MEANS)
    assert link.mean(eta) == pytest.approx(MEANS, rel=1e-13)
    for value, slopes, expected in [
        (link.log_mean, link.log_mean_slopes, MEANS),
        (link.log_rest, link.log_rest_slopes, 1 - MEANS),
    ]:
        assert value(eta) == pytest.approx(np.log(expected), rel=1e-13)
        assert slopes(eta)[0] == pytest.approx(slope(value, eta), rel=1e-6)
        assert slopes(eta)[1] == pytest.approx(slope(lambda at, slopes=slopes: slopes(at)[0], eta), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "link"),
    [("binomial", link) for link in LINKS]
    + [(family, link) for family in ("gaussian", "poisson", "tweedie", "gamma", "inverse-gaussian") for link in POWERS],
)
def test_likelihood_slopes(family, link):
    likelihood = likelihood_for(family, link, 1.5)
    y, eta = np.array([0.2, 0.1, 0.8, 0.6]), likelihood.link.predictor(MEANS)
    score, fisher, observed = likelihood.slopes(y, eta)
    assert score == pytest.approx(-slope(lambda at: likelihood.deviance(y, at), eta) / 2, rel=1e-6)
    assert observed == pytest.approx(-slope(lambda at: likelihood.slopes(y, at).score, eta), rel=1e-6, abs=1e-8)
    assert fisher == pytest.approx(slope(likelihood.link.mean, eta) ** 2 / likelihood.family.variance(MEANS), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "mean"),
    [
        ("logit", lambda eta: 1 / (1 + mpmath.exp(-eta))),
        ("probit", mpmath.ncdf),
        ("cloglog", lambda eta: -mpmath.expm1(-mpmath.exp(eta))),
    ],
)
@pytest.mark.parametrize("eta", [-40, -1000])
def test_log_mean_where_the_mean_underflows(name, mean, eta):
    assert link_named(name).log_mean(np.array([float(eta)]))[0] == pytest.approx(
        float(mpmath.log(mean(eta))), rel=1e-13
    )
