"""A level of almost no weight must not be driven to infinity by the barrier at a link's wall."""

import numpy as np
import pytest

import interscan


def test_a_very_light_level_changes_no_gamma_test_under_the_identity_link():
    random = np.random.default_rng(0)
    a, b, c = random.integers(3, size=(3, 300))
    rows = {"a": a, "b": b, "c": c, "y": random.gamma(2, np.exp(1.5 * (b + c))), "w": np.where(a == 0, 1e-7, 1)}

    def deviance(kept):
        own = {name: values[kept] for name, values in rows.items()}
        result = interscan.screen(own, "y", family="gamma", link="identity", weights="w", adjust=True)
        return next(term["deviance"] for term in result.interactions.to_pylist() if term["factors"] == ["b", "c"])

    assert deviance(a >= 0) == pytest.approx(deviance(a > 0), rel=1e-5)
