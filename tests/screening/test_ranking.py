import mpmath
import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from interscan.screening import corrections
from interscan.screening.corrections import corrected
from tests.screening.rows import draw, pair, screen


def test_corrections_count_only_the_pairs_that_were_tested():
    rows = draw("gaussian", sizes=(3, 4, 2, 3, 5, 2), effect=0.4)
    tests = screen({**rows, "g": rows["b"] // 2}, "gaussian", alpha=0.01).interactions.to_pydict()
    assert tests["q_value"][-1] is None
    p = tests["p_value"][:-1]
    assert p == sorted(p)
    rejected, q, *_ = multipletests(p, 0.01, "fdr_bh")
    assert tests["q_value"][:-1] == pytest.approx(q, rel=1e-12, abs=0)
    assert tests["p_holm"][:-1] == pytest.approx(multipletests(p, method="holm")[1], rel=1e-12, abs=0)
    assert tests["significant"] == [*rejected, False]
    assert rejected.any()


def test_corrections_of_p_values_that_underflow():
    log_q, log_holm = corrected(np.array([-2000.0, -5000, -2000]))
    assert log_q == pytest.approx([-2000, -5000 + np.log(3), -2000], abs=1e-10)
    assert log_holm == pytest.approx([-2000 + np.log(2), -5000 + np.log(3), -2000 + np.log(2)], abs=1e-10)


def test_log10_p_goes_on_where_p_underflows():
    row = pair({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "y": [10**6, 0, 0, 10**6]}, "poisson")
    assert row["p_value"] == 0
    expected = mpmath.log10(mpmath.erfc(mpmath.sqrt(2e6 * mpmath.log(2))))
    assert row["log10_p"] == pytest.approx(float(expected), rel=1e-12)


def test_ranking_by_share():
    rows = draw("gaussian", sizes=(2, 2, 15, 12), effect=0.1)
    # A strong effect on 1 df has the smaller p, and a spread-out one the larger share.
    rows["y"] = rows["y"] + 1.5 * rows["a"] * rows["b"] + 1.3 * ((rows["c"] + rows["d"]) % 2)
    by_p, by_share = (screen(rows, "gaussian", rank_by=key).interactions.to_pydict() for key in ("p", "share"))
    assert by_share["excess_share"] == sorted(by_p["excess_share"], reverse=True) != by_p["excess_share"]
    assert by_share["rank"] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("chosen", [np.s_[:5], np.s_[3:900:7], np.s_[:0]], ids=["best", "scattered", "none"])
def test_some_tests_are_corrected_as_if_all_were(chosen, monkeypatch):
    monkeypatch.setattr(corrections, "_BLOCK", 64)
    every = np.sort(np.log(np.random.default_rng(0).random(1000) ** 2).round(1))
    expected = corrected(every)
    found, significant = corrections.corrected_among(np.append(every[chosen], np.nan), every, 0.2)
    for some, whole in zip(found, expected, strict=True):
        np.testing.assert_array_equal(some, np.append(whole[chosen], np.nan))
    assert significant == (expected.log_q <= np.log(0.2)).sum() > 64
