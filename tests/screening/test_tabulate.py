"""Counted rows: the G-test."""

import numpy as np
import pytest
from scipy import stats

import interscan
from tests.screening.adjusted.oracle import glm, margins
from tests.support import by_term

COUNTS = np.random.default_rng(0).poisson(6, (3, 4, 2))
COUNTS[1, 2] = 0
TABLE = dict(zip("abc", np.indices(COUNTS.shape).reshape(3, -1), strict=True), y=COUNTS.ravel())
ROWS = {name: np.repeat(TABLE[name], TABLE["y"]) for name in "abc"}


@pytest.mark.parametrize(("data", "options"), [(ROWS, {}), (TABLE, {"freq": "y"})])
def test_a_pair_with_an_empty_combination(data, options):
    row = by_term(interscan.screen(data, tabulate=True, **options))["a", "b"]
    expected = stats.chi2_contingency(COUNTS.sum(axis=2), lambda_="log-likelihood")
    assert (row["n"], row["df"]) == (COUNTS.sum(), 6)
    assert (row["deviance"], row["p_value"]) == pytest.approx((expected.statistic, expected.pvalue))


def test_three_factors():
    row = by_term(interscan.screen(ROWS, tabulate=True, order=3))["a", "b", "c"]
    assert row["deviance"] == pytest.approx(glm(TABLE, margins("abc"), "poisson", "log").deviance)


def test_frequencies_may_be_fractions(tmp_path):
    counts = np.array([[10.5, 0.25, 7], [3.75, 12.5, 6.2]])
    rows = {"a": ["x"] * 3 + ["y"] * 3, "b": ["p", "q", "r"] * 2, "f": counts.ravel()}
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    deviance = 2 * (counts * np.log(counts / expected)).sum()
    summary = interscan.collect(rows, tabulate=True, freq="f", output=tmp_path / "s.parquet")
    assert interscan.screen(summary).interactions["deviance"][0].as_py() == pytest.approx(deviance)
    term = interscan.explain(rows, tabulate=True, freq="f", factors="a,b")
    assert term.deviance == pytest.approx(deviance)
    assert term.cells["observed"].to_pylist() == pytest.approx(counts.ravel())
    assert any('--survey-weights "f"' in warning for warning in term.run["warnings"])
    assert interscan.osi(rows, tabulate=True, freq="f").deviance == pytest.approx(0, abs=1e-6)
