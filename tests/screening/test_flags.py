import numpy as np
import pytest

import interscan
from benchmarks.calibration import FAMILIES, Scenario, null_tests, recall
from interscan.screening.flags import freedom
from interscan.screening.unequal_variance import _rejection_rate
from tests.screening.rows import draw, pair, screen


def grid(sizes):
    """Rows of a table whose cells have these sizes."""
    sizes = np.array(sizes)
    a, b = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), sizes.shape[1])
    return {"a": a, "b": b}


@pytest.mark.parametrize("family", FAMILIES)
def test_dense_data_of_the_right_family_raise_no_flag(family):
    assert pair(draw(family, n=4000), family)["flags"] == []


@pytest.mark.parametrize("family", FAMILIES)
def test_a_row_or_two_in_each_cell_is_sparse(family):
    assert "sparse" in pair(draw(family, n=70, sizes=(8, 8)), family)["flags"]


@pytest.mark.parametrize(("size", "flags"), [(3, []), (20, ["sparse"])])
def test_small_biases_add_up_in_a_large_table(size, flags):
    rows = grid(np.ones((size, size), int))
    assert pair({**rows, "y": 8 + np.arange(size**2) % 3}, "poisson")["flags"] == flags


@pytest.mark.parametrize("family", ["poisson", "binomial", "multinomial"])
def test_boundary(family):
    rows = draw(family, n=4000)
    rows["y"][(rows["a"] == 0) & (rows["b"] == 0)] = 0
    assert "boundary" in pair(rows, family)["flags"]


def test_overdispersed_counts_name_the_family_that_mends_them():
    rows = draw("poisson", n=2000)
    rows["y"] *= 2
    assert pair(rows, "poisson")["flags"] == ["overdispersed"]
    assert "--family quasipoisson" in " ".join(str(screen(rows, "poisson")).split())
    assert pair(rows, "quasipoisson")["flags"] == []


@pytest.mark.parametrize(("spread", "flags"), [(0, []), (0.1, ["overdispersed"])])
def test_overdispersed_trials(spread, flags):
    random, rows = np.random.default_rng(1), draw("binomial", n=1000)
    trials = random.integers(1, 40, 1000)
    rows |= {"t": trials, "y": random.binomial(trials, 0.3 + spread * random.uniform(-1, 1, 1000))}
    assert pair(rows, "binomial", trials="t")["flags"] == flags


def test_counts_given_as_weights_are_pointed_to_freq():
    rows = {**draw("binomial"), "w": np.full(400, 5)}
    assert "give them as --freq" in " ".join(str(screen(rows, "binomial", weights="w")).split())


def test_an_event_in_a_light_row_is_not_overdispersion():
    random, rows = np.random.default_rng(1), grid(np.full((3, 3), 500))
    exposure = np.where(np.arange(4500) % 10, 1, 0.002)
    y = random.poisson(0.2 * exposure)
    y[0] = 1  # About one data set in six holds such an event.
    assert pair({**rows, "y": y, "e": exposure}, "poisson", exposure="e")["flags"] == []


@pytest.mark.parametrize(
    ("first_row", "spread", "flags"),
    [(50, 3, ["unequal_variance"]), (50, 1 / 3, ["unequal_variance"]), (50, 1, []), (500, 3, [])],
    ids=["small and noisy", "small and quiet", "equal", "harmless in a balanced table"],
)
def test_unequal_variance(first_row, spread, flags):
    rows = grid([[first_row] * 3, [500] * 3])
    deviation = np.where(rows["a"] == 0, spread, 1)
    rows["y"] = deviation * np.random.default_rng(1).normal(size=len(deviation))
    assert pair(rows, "gaussian")["flags"] == flags
    assert ("unequal_variance:" in str(interscan.explain(rows, "y", factors="a,b"))) == bool(flags)
    assert pair({**rows, "w": deviation**-2.0}, "gaussian", weights="w")["flags"] == []


def test_a_spread_that_follows_the_mean_is_mended_by_the_family():
    rows = grid([[100] * 3, [900] * 3])
    rows["y"] = np.random.default_rng(1).gamma(5, 4.0 ** -rows["a"])
    assert [pair(rows, family)["flags"] for family in ("gaussian", "gamma")] == [["unequal_variance"], []]


@pytest.mark.parametrize("first_row", [0.8, 1.2])
def test_the_predicted_rejection_rate_matches_simulation_near_the_threshold(first_row):
    n = np.outer([1, 2, 6], [100, 300, 200, 100]).astype(float)
    variance = np.outer([first_row, 1, 1], [1, 2, 1, 1.5])
    design = np.hstack([np.repeat(np.eye(3), 4, axis=0), np.tile(np.eye(4), (3, 1))]) * np.sqrt(n).reshape(-1, 1)
    residual = np.eye(12) - design @ np.linalg.pinv(design)
    assert freedom(n[None]).ravel() == pytest.approx(np.diag(residual))
    noise = np.random.default_rng(0).normal(size=(100_000, 12)) * np.sqrt(variance).ravel()
    rejected = ((noise @ residual) ** 2).sum(axis=1) / np.average(variance, weights=n) > 12.5916
    # Four standard errors of the simulation.
    assert _rejection_rate(variance[None], n[None], n[None], np.array([6])) == pytest.approx(rejected.mean(), abs=0.003)


def test_the_calibration_benchmark():
    tests = null_tests(Scenario("dense", screens=6), "gaussian")
    assert len(tests.p) == 6 * 780
    assert tests.flagged.mean() < 0.01
    assert 0.04 < tests.rate(0.05, ~tests.flagged)[0] < 0.06
    assert [recall(Scenario("planted", factors=5, screens=3, planted=size), "gaussian") for size in (0, 0.3)] == [0, 1]
