"""Maxima on the edge of a link's range."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import interscan
from tests.support import data

SNAILS = "Deaths ~ Species + factor(Exposure) + factor(Rel.Hum) + factor(Temp)"
A, B, C = np.indices((4, 3, 3)).reshape(3, -1)


@pytest.mark.parametrize(
    ("file", "formula", "family", "link", "deviance"),
    [
        ("snails.csv", SNAILS, "poisson", "identity", 128.846373),
        ("snails.csv", SNAILS, "poisson", "power:0.5", 74.678011),
        ("hmda.csv", "deny ~ factor(chist)*phist + afam + single", "binomial", "log", 1499.806803),
    ],
)
def test_known_maxima(file, formula, family, link, deviance):
    """Those of the snails are from constrained optimisation, and the last is from R's glm."""
    result = interscan.fit(data(file), formula, family=family, link=link)
    assert (result.status, result.deviance) == ("boundary", pytest.approx(deviance, abs=2e-5))
    (warning,) = result.run["warnings"]
    assert f"in {result.cells_on_edge} cell" in warning


def table(seed, family):
    random = np.random.default_rng(seed)
    level = 1 + sum(random.normal(size=4)[codes] for codes in (A, B, C))
    level += random.normal(size=4)[A] * random.normal(size=3)[B]
    rows = pd.DataFrame({"a": A, "b": B, "c": C}).astype("category")
    if family == "poisson":
        return rows.assign(y=random.poisson(np.exp(level.clip(-9, 4))), n=1)
    trials = random.integers(5, 25, len(rows))
    return rows.assign(y=random.binomial(trials, special.expit(level)), n=trials)


def constrained_minimum(rows, predictor, count, family, link):
    """By SciPy's SLSQP, with the edge as constraints."""
    y, trials = (rows.y / rows.n).to_numpy(), rows.n.to_numpy()
    mean = {"identity": np.positive, "power:0.5": np.square, "log": np.exp}[link]

    def deviance(theta):
        mu = np.maximum(mean(predictor(theta)), 1e-12)
        if family == "poisson":
            return 2 * special.kl_div(y, mu).sum()
        return 2 * trials @ (special.rel_entr(y, mu) + special.rel_entr(1 - y, np.maximum(1 - mu, 1e-12)))

    def room(theta):
        if link == "log":
            return -predictor(theta)
        return predictor(theta) if family == "poisson" else np.append(predictor(theta), 1 - predictor(theta))

    start = np.random.default_rng(0).normal(0, 0.02, count)
    start[0] = {"identity": y.mean(), "power:0.5": np.sqrt(y.mean()), "log": np.log(y.mean())}[link]
    scale = deviance(start)
    found = optimize.minimize(
        lambda theta: deviance(theta) / scale,
        start,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-13, "maxiter": 400},
    )
    return found.fun * scale


def main_effects(theta):
    return theta[0] + theta[1:5][A] + theta[5:8][B] + theta[8:11][C]


def osi(theta):
    a, b, c = theta[11:15][A], theta[15:18][B], theta[18:21][C]
    return main_effects(theta) + a * b + theta[21] * a * c + theta[22] * b * c


def trilinear(theta):
    pairs = theta[21:33][3 * A + B] + theta[33:45][3 * A + C] + theta[45:54][3 * B + C]
    return main_effects(theta) + pairs + theta[11:15][A] * theta[15:18][B] * theta[18:21][C]


EDGES = [(0, "poisson", "identity"), (1, "poisson", "power:0.5"), (2, "binomial", "log")]


@pytest.mark.parametrize(("seed", "family", "link"), [*EDGES, (5, "binomial", "identity")])
@pytest.mark.parametrize(("times", "eliminate"), [(1, None), (10**6, "b")])
def test_a_linear_model_equals_constrained_optimisation(seed, family, link, times, eliminate):
    rows = table(seed, family)
    expected = times * constrained_minimum(rows, main_effects, 11, family, link)
    many = rows.assign(y=rows.y * times, n=rows.n * times)
    trials = "n" if family == "binomial" else None
    result = interscan.fit(many, "y ~ a + b + c", family=family, link=link, trials=trials, eliminate=eliminate)
    assert (result.status, result.deviance) == ("boundary", pytest.approx(expected, rel=1e-5))


@pytest.mark.parametrize(("seed", "family", "link"), EDGES)
@pytest.mark.parametrize(("predictor", "count"), [(osi, 23), (trilinear, 54)])
def test_a_nonlinear_model_does_as_well_as_constrained_optimisation(seed, family, link, predictor, count):
    """With so many coefficients, SLSQP itself can stop a little short."""
    rows = table(seed, family)
    command = getattr(interscan, predictor.__name__)
    trials = "n" if family == "binomial" else None
    result = command(rows, "y", factors="a,b,c", family=family, link=link, trials=trials, starts=3)
    assert (result.status, result.cells_on_edge > 0) == ("boundary", True)
    found = constrained_minimum(rows, predictor, count, family, link)
    assert 0.99 * found < result.deviance < found + 1e-5


def test_what_only_the_edge_determines_has_a_value_but_no_error():
    rows = {"a": list("ppqqrr"), "y": [4, 6, 1, 3, 0, 0]}
    result = interscan.fit(rows, "y ~ a", family="poisson", link="identity")
    _, inside, on_edge = result.coefficients.to_pylist()
    assert (inside["estimate"], inside["std_error"]) == pytest.approx((-3, np.sqrt(5 / 2 + 2 / 2)), rel=1e-6)
    assert (on_edge["estimate"], on_edge["std_error"], on_edge["status"]) == (pytest.approx(-5), None, "ok")
    predicted = result.predict({"a": ["q", "r"]})
    assert predicted["fitted"].to_pylist() == pytest.approx([2, 0], abs=1e-6)
    assert predicted["std_error"].is_null().to_pylist() == [False, True]


def test_an_edge_and_a_limit_together():
    rows = {"a": list("pqr"), "y": [3, 10, 0], "n": [10, 10, 10]}
    result = interscan.fit(rows, "y ~ a", trials="n", link="log")
    assert result.coefficients["status"].to_pylist() == ["ok", "ok", "infinite"]
    assert result.coefficients["estimate"].to_pylist()[:2] == pytest.approx(np.log([0.3, 1 / 0.3]), rel=1e-6)
    assert (result.cells_on_edge, len(result.run["warnings"])) == (1, 2)


def test_a_zero_that_the_fit_stays_clear_of_is_no_edge():
    rows = {"a": list("ppqq"), "b": list("uvuv"), "y": [0, 9, 12, 3]}
    result = interscan.fit(rows, "y ~ a + b", family="poisson", link="power:0.5")
    assert (result.status, result.cells_on_edge, result.run["warnings"]) == ("ok", 0, [])


@pytest.mark.parametrize("link", ["identity", "power:0.5"])
def test_a_shrunken_fit_on_the_edge_lies_between_main_effects_and_maximum_likelihood(link):
    plain, shrunken = (
        interscan.osi(data("snails.csv"), "Deaths", family="poisson", link=link, shrink=shrink, starts=2)
        for shrink in (False, True)
    )
    assert shrunken.converged
    assert plain.deviance < shrunken.deviance < plain.comparison["deviance"][0].as_py()
