"""Tests against the fixed baseline, and what an adjusted ranking says of its hits."""

import numpy as np
import pytest
from scipy import special

from tests.screening.rows import draw, screen
from tests.support import by_term


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma", "binomial", "multinomial"])
def test_the_quick_test_is_near_the_exact_one(family):
    rows = draw(family, n=4000, effect=0.1)
    quick, exact = (by_term(screen(rows, family, adjust=True, refit=refit)) for refit in (0, "all"))
    for pair, row in quick.items():
        assert (row["basis"], row["df"]) == ("baseline", exact[pair]["df"])
        assert row["deviance"] == pytest.approx(exact[pair]["deviance"], rel=0.02)


def test_an_echo_is_explained_away():
    rows = draw("gaussian", n=3000, effect=0)
    rows["c"] = (rows["a"] == rows["b"]) ^ (np.arange(3000) % 5 == 0)
    rows["y"] += rows["c"]
    row = by_term(screen(rows, "gaussian", adjust=True))["a", "b"]
    assert row["marginal_deviance"] == pytest.approx(by_term(screen(rows, "gaussian"))["a", "b"]["deviance"])
    assert row["marginal_p_value"] < 1e-20
    assert row["explained_away"]


def test_main_effects_that_predictions_lack_are_not_taken_for_interactions():
    random = np.random.default_rng(0)
    rows, eta = {name: random.integers(3, size=20_000) for name in "abcd"}, random.normal(-2, 0.3, 20_000)
    rows |= {"y": random.binomial(1, special.expit(eta + 0.6 * (sum(rows.values()) - 4))), "p": special.expit(eta)}
    assert screen(rows, "binomial", baseline="p", refit=1).run["significant"] == 0


@pytest.mark.parametrize(("family", "flagged"), [("binomial", True), ("multinomial", True), ("gaussian", False)])
def test_a_coefficient_for_every_ten_rows_is_sparse(family, flagged):
    rows = draw(family, n=600, sizes=(3, 3, 60), effect=0)
    rows["c"] = [f"c{level}" for level in rows["c"]]
    assert "sparse" not in by_term(screen(rows, family))["a", "b"]["flags"]
    assert ("sparse" in by_term(screen(rows, family, adjust=True, refit=0))["a", "b"]["flags"]) == flagged


@pytest.mark.parametrize("favoured", [0, 2])
def test_the_strongest_class_and_cell_are_not_an_echo(favoured):
    random = np.random.default_rng(0)
    a, b = random.integers(4, size=(2, 20_000))
    c = ((a == 0) & (b == 0)) ^ (random.random(20_000) < 0.1)
    utility = random.gumbel(size=(20_000, 3))
    utility[:, 1] += 3 * c
    utility[:, favoured] += 0.8 * ((a == 2) & (b == 3))
    rows = {"a": a, "b": b, "c": c, "y": utility.argmax(axis=1)}
    assert by_term(screen(rows, "multinomial"))["a", "b"]["strongest_cell"] == ["0", "0", "1"]
    row = by_term(screen(rows, "multinomial", adjust=True))["a", "b"]
    assert row["strongest_cell"] == ["2", "3", str(favoured)]
    assert row["strongest_residual"] > 5
