"""Links whose maximum lies where the mean reaches the edge of its range."""

import numpy as np
import pytest
from scipy import optimize, special

from tests.screening.adjusted.oracle import design
from tests.screening.rows import screen
from tests.support import by_term

CASES = {
    ("poisson", "identity"): (lambda eta: eta, 0, np.inf),
    ("poisson", "power:0.5"): (np.square, 0, np.inf),
    ("binomial", "identity"): (lambda eta: eta, 0, 1),
    ("binomial", "log"): (np.exp, -np.inf, 0),
}


def on_the_edge(family, link, seed, n=500):
    random = np.random.default_rng(seed)
    a, b, c = (random.integers(size, size=n) for size in (3, 3, 2))
    height = np.maximum(a + b + c - 1.5, 0) / 3.5
    if family == "poisson":
        return {"a": a, "b": b, "c": c, "y": random.poisson(4 * height)}
    return {"a": a, "b": b, "c": c, "y": random.binomial(1, 1 - 0.8 * height if link == "log" else height)}


def constrained_deviance(rows, terms, family, link):
    """By SciPy's general method, with the walls as constraints."""
    mean_of, lowest, highest = CASES[family, link]
    x, y = design(rows, terms), rows["y"]

    def deviance(beta):
        mean = np.clip(mean_of(x @ beta), 1e-13, 1 - 1e-13 if family == "binomial" else np.inf)
        return 2 * (special.kl_div(y, mean) + (special.kl_div(1 - y, 1 - mean) if family == "binomial" else 0)).sum()

    start = np.linalg.lstsq(x, np.full(len(y), -0.5 if link == "log" else 0.5))[0]
    walls = optimize.LinearConstraint(np.unique(x, axis=0), lowest, highest)
    found = optimize.minimize(lambda beta: deviance(beta) / len(y), start, method="SLSQP", constraints=walls, tol=1e-14)
    eta = x @ found.x
    assert min((eta - lowest).min(), (highest - eta).min()) < 1e-6
    return deviance(found.x)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("family", "link"), CASES)
def test_the_adjusted_fit_reaches_the_edge(family, link, seed):
    rows = on_the_edge(family, link, seed)
    result = screen(rows, family, link=link, adjust=True)
    main, full = (constrained_deviance(rows, terms, family, link) for terms in ("abc", ["ab", "c"]))
    assert result.run["baseline_model"]["deviance"] == pytest.approx(main, abs=1e-4)
    assert {row["status"] for row in by_term(result).values()} == {"ok"}
    assert by_term(result)["a", "b"]["deviance"] == pytest.approx(main - full, abs=1e-4)
