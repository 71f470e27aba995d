"""Under the binomial log link, one level's maximum can be on the wall while another's is infinitely far from it."""

import numpy as np
import pytest

import interscan


def test_a_level_without_events_changes_no_test_of_the_others():
    random = np.random.default_rng(0)
    a, b, c = random.integers(3, size=(3, 300))
    y = (random.random(300) < np.array([0, 0.4, 1])[a]).astype(int)

    def deviance(kept):
        rows = {"a": a[kept], "b": b[kept], "c": c[kept], "y": y[kept]}
        result = interscan.screen(rows, "y", family="binomial", link="log", adjust=True, categorical="a,b,c")
        return next(term["deviance"] for term in result.interactions.to_pylist() if term["factors"] == ["b", "c"])

    assert deviance(a >= 0) == pytest.approx(deviance(a > 0), abs=1e-5)

    y = (random.random(300) < np.array([0, 0.4, 1])[a] * np.array([0.5, 0.8, 1])[b]).astype(int)
    assert deviance(a >= 0) == pytest.approx(deviance(a > 0), abs=1e-5)
