"""A binned number's main effect follows its curve."""

import numpy as np
import pytest
from scipy import special

import interscan
from interscan.encode.bins import quantile_edges
from interscan.encode.fine_bins import FineBins
from tests.support import by_term


def correlated(family, n=20_000, interaction=0):
    random = np.random.default_rng(0)
    x = 0.9 * random.normal(size=n) + 0.45 * random.normal(size=(4, n))
    eta = np.sin(2 * x[0]) + 0.4 * x[1] ** 2 - 0.6 * x[2] + interaction * x[0] * x[3]
    y = {
        "gaussian": lambda: random.normal(eta, 0.3),
        "poisson": lambda: random.poisson(np.exp(1 + eta / 2)),
        "binomial": lambda: random.binomial(1, special.expit(eta)),
    }[family]()
    return {"a": x[0], "b": x[1], "c": np.exp(x[2]), "d": x[3], "y": y}


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_curves_of_correlated_numbers_are_no_interaction(family):
    assert interscan.screen(correlated(family), "y", family=family, adjust=True).run["significant"] == 0


def test_steps_alone_would_have_starred_them():
    rows = correlated("gaussian")
    cuts = interscan.screen(rows, "y", no_check=True).run["bin_edges"]
    assert interscan.screen(rows, "y", adjust=True, cuts=cuts).run["significant"] >= 3


def test_the_pair_keeps_its_coarse_cells_and_a_real_one_is_found():
    rows = correlated("gaussian", interaction=0.2)
    result = interscan.screen(rows, "y", adjust=True)
    best = result.interactions.to_pylist()[0]
    assert (best["factors"], best["significant"]) == (["a", "d"], True)
    assert best["df"] == by_term(interscan.screen(rows, "y"))["a", "d"]["df"]


def test_gaps_infinities_and_near_copies():
    rows = correlated("binomial", n=3000)
    rows["e"] = (0.17 * rows["a"]).round(2)
    rows["b"][::9] = np.nan
    rows["d"][:3] = np.inf, -np.inf, 1e300
    result = interscan.screen(rows, "y", adjust=True)
    assert {row["status"] for row in by_term(result).values()} <= {"ok", "not_testable"}


@pytest.mark.parametrize("most", [255, 40])
@pytest.mark.parametrize("bins", [2, 10, 300])
def test_fine_bins_lie_within_the_coarse_ones(most, bins):
    numbers = np.append(np.random.default_rng(0).lognormal(size=5000).round(3), [0] * 900 + [np.inf])
    values, rows = np.unique(numbers, return_counts=True)
    edges = quantile_edges(values, rows, bins)
    fine, _ = FineBins.of(values, 1.0 * rows, edges).thinned(most)
    assert fine.size <= max(most, len(edges) + 16)
    assert fine.coarse[np.searchsorted(fine.edges, numbers)].tolist() == np.searchsorted(edges, numbers).tolist()
    assert (np.diff(fine.centres) > 0).all()


def test_ties_leave_their_fine_bins_to_the_values_between_them():
    values, rows = np.arange(400.0), np.where(np.arange(400) % 20, 1.0, 500)
    assert 200 < FineBins.of(values, rows, quantile_edges(values, rows, 10)).size <= 255
