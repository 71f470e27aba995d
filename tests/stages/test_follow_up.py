"""`screen --osi K`."""

import numpy as np
import pyarrow as pa
import pytest

import interscan
from interscan.cells import joint
from tests.support import assert_same_tests, by_term


def planted(family="poisson"):
    random = np.random.default_rng(0)
    a, b, c, d = random.integers(3, size=(4, 3000))
    x = random.uniform(0.5, 2, 3000)
    mean = x * np.exp((b - 1) * (0.3 * (a - 1) + 0.2 * (c - 1)))
    y = {"poisson": random.poisson(mean), "gaussian": random.normal(1e6 + mean), "gamma": random.gamma(3, mean)}[family]
    return {"a": pa.array(a, mask=np.arange(3000) % 20 == 0), "b": b, "c": c, "d": d, "x": x, "y": y}


def assert_same_model(found, expected):
    for key in ("deviance", "df_residual", "dispersion"):
        assert found[key] == pytest.approx(expected[key], rel=1e-6), key
    for key in ("estimate", "std_error"):
        one, other = (sorted(abs(row[key]) for row in model["scaling_factors"]) for model in (found, expected))
        assert one == pytest.approx(other, rel=1e-4), key


CASES = [
    {"family": "poisson", "exposure": "x"},
    {"family": "gaussian", "missing": "drop"},
    {"family": "gamma", "weights": "x"},
]


@pytest.mark.parametrize("options", CASES)
def test_the_joint_fit_is_the_osi_command(options):
    rows = planted(options["family"])
    found = interscan.screen(rows, "y", factors="a,b,c,d", osi=2, **options).osi.to_dict()
    assert found["joint"]
    assert_same_model(found, interscan.osi(rows, "y", pairs="a:b,b:c", **options).to_dict())


@pytest.mark.parametrize("source", ["summary", "memory"])
@pytest.mark.parametrize("options", CASES)
def test_without_a_joint_table_each_pair_has_its_own_fit(options, source, tmp_path, monkeypatch):
    rows = planted(options["family"])
    expected = [interscan.osi(rows, "y", factors=pair, **options).to_dict() for pair in ("a,b", "b,c")]
    if source == "summary":
        interscan.collect(rows, "y", factors="a,b,c,d", output=tmp_path / "cells.parquet", **options)
        found = interscan.screen(tmp_path / "cells.parquet", osi=2).osi.to_dict()
    else:
        monkeypatch.setattr(joint, "RESERVED", 2**60)
        found = interscan.screen(rows, "y", factors="a,b,c,d", osi=2, **options).osi.to_dict()
    assert not found["joint"]
    assert {"summary": "read again", "memory": "memory"}[source] in found["reason"]
    for fit, model in zip(found["fits"], expected, strict=True):
        assert_same_model(fit, model)


def test_a_multinomial_target_keeps_its_ranking(caplog):
    rows = planted()
    result = interscan.screen(rows | {"y": np.minimum(rows["y"], 2)}, "y", family="multinomial", exclude="x", osi=2)
    assert result.osi is None
    assert by_term(result)["a", "b"]["significant"]
    assert "there is no OSI model" in caplog.text


@pytest.mark.parametrize("error", [MemoryError(), ValueError("array must not contain infs"), OSError("gone")])
def test_a_failure_never_costs_the_ranking(error, monkeypatch, caplog):
    def fail(*_):
        raise error

    monkeypatch.setattr("interscan.models.osi.model.Osi.fit", fail)
    result = interscan.screen(planted(), "y", osi=2)
    assert result.osi is None
    assert "the OSI model failed" in caplog.text
    assert_same_tests(result, interscan.screen(planted(), "y"))
