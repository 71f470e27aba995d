"""The compiled fit is held equal to the careful one."""

import numpy as np
import pytest

from interscan.glm.families import likelihood_for
from interscan.screening.fit import easy_tables
from interscan.screening.fit.easy_tables import fit_compiled
from interscan.screening.fit.reduced import fit_reduced

FAMILIES = ["gaussian", "poisson", "binomial"]
TABLES = 150


def tables(family, shape, rows=200, related=0.0, spread=0.5, seed=0):
    """Cell means and weights. With `related`, the rows crowd along the diagonal."""
    random = np.random.default_rng(seed)
    one, other = np.linspace(0, 1, shape[0])[:, None], np.linspace(0, 1, shape[1])
    weight = random.poisson(rows * np.exp(-related * (one - other) ** 2), (TABLES, *shape))
    eta = sum(random.normal(0, spread, (TABLES, *own)) for own in ((shape[0], 1), (1, shape[1]))) - 1
    eta += random.normal(0, 0.1, eta.shape)
    total = {
        "gaussian": random.normal(weight * (eta + 50), np.sqrt(weight)),
        "poisson": random.poisson(weight * np.exp(eta)),
        "binomial": random.binomial(weight, 1 / (1 + np.exp(-eta))),
    }[family]
    return total / np.maximum(weight, 1), weight.astype(float)


@pytest.fixture
def left_over(monkeypatch):
    """The numbers of tables that went to the careful fit."""
    counts = []
    monkeypatch.setattr(
        easy_tables, "fit_reduced", lambda *given: (counts.append(len(given[1])), fit_reduced(*given))[1]
    )
    return counts


def assert_equal_fits(likelihood, y, weight, dispersion=1.0):
    found, expected = (fit(likelihood, y, weight, np.full(len(y), dispersion)) for fit in (fit_compiled, fit_reduced))
    np.testing.assert_allclose(found.deviance, expected.deviance, rtol=1e-9, atol=1e-9 * dispersion)
    np.testing.assert_allclose(found.mean, expected.mean, rtol=1e-5, atol=1e-6 * np.abs(y).max())
    assert found.converged.tolist() == expected.converged.tolist()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (10, 10), (17, 4)])
def test_ordinary_tables_need_no_fallback(family, shape, left_over):
    assert_equal_fits(likelihood_for(family), *tables(family, shape, related=1))
    assert not left_over


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "kind", [{"rows": 1.5}, {"related": 40}, {"spread": 4}, {"rows": 1e9}], ids=["gaps", "nested", "far out", "huge"]
)
def test_awkward_tables(family, kind):
    assert_equal_fits(likelihood_for(family), *tables(family, (6, 5), **kind))


@pytest.mark.parametrize("family", ["gaussian", "quasipoisson"])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_any_unit(family, unit):
    y, weight = tables(family.removeprefix("quasi"), (4, 3))
    assert_equal_fits(likelihood_for(family), y * unit, weight, unit ** (2 if family == "gaussian" else 1))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_table_that_hangs_by_a_thread_falls_back(family, left_over):
    y, weight = tables(family, (4, 4))
    weight[0, :2, :2] *= 1e14
    weight[0, 2:, 2:] *= 1e14
    assert_equal_fits(likelihood_for(family), y, weight)
    assert left_over == [1]


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_level_without_events_falls_back(family, left_over):
    y, weight = tables(family, (4, 4))
    y[3, 0] = 0
    assert_equal_fits(likelihood_for(family), y, weight)
    assert left_over == [1]


def test_a_result_does_not_depend_on_the_other_tables():
    y, weight = tables("binomial", (5, 5), related=3)
    every, some = (
        fit_compiled(likelihood_for("binomial"), y[part], weight[part], np.ones(TABLES)[part]).deviance
        for part in (np.s_[:], np.s_[70:90])
    )
    assert every[70:90].tolist() == some.tolist()


def test_other_links_are_left_to_the_careful_fit(left_over):
    assert_equal_fits(likelihood_for("binomial", "probit"), *tables("binomial", (3, 3)))
    assert left_over == [TABLES]
