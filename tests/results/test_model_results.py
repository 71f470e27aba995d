"""A model's declared attributes are the keys of its JSON, no more and no fewer."""

import pickle

import numpy as np
import pyarrow as pa
import pytest

import interscan
from interscan.cells import joint

METHODS = {"to_dict", "write", "report", "predict", "diagnostics", "covariance", "estimate"}


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(0)
    a, b, c = random.integers(3, size=(3, 2000))
    return {"a": a, "b": b, "c": c, "y": random.normal((b - 1) * (a - 1 + (c - 1) * (a + 1) / 2))}


def assert_attributes_are_keys(result):
    document = result.to_dict()
    del document["schema"]
    for name in {*dir(interscan.FitResult), *document} - METHODS:
        if not name.startswith("_"):
            assert hasattr(result, name) == (name in document) == (name in dir(result)), name
    for key, expected in document.items():
        value = getattr(result, key)
        if key != "run":
            assert (value.to_pylist() if isinstance(value, pa.Table) else value) == expected, key


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: interscan.osi(rows, "y"),
        lambda rows: interscan.trilinear(rows, "y"),
        lambda rows: interscan.fit(rows, ["y ~ a", "y ~ a + factor(b)"], contrasts="factor(b)", estimate="2 * a"),
        lambda rows: interscan.screen(rows, "y", osi=2).osi,
    ],
    ids=["osi", "trilinear", "fit", "screen"],
)
def test_the_attributes_are_the_keys(rows, call):
    assert_attributes_are_keys(call(rows))


@pytest.mark.parametrize("pairs", [1, 2])
def test_so_are_those_of_separate_fits(rows, pairs, monkeypatch):
    monkeypatch.setattr(joint, "RESERVED", 2**60)
    result = interscan.screen(rows, "y", osi=pairs).osi
    assert len(result.fits) == pairs
    assert hasattr(result, "status") == (pairs == 1)
    assert_attributes_are_keys(result)


def test_a_result_cannot_be_changed(rows):
    result = interscan.osi(rows, "y")
    with pytest.raises(AttributeError):
        result.deviance = 0
    result.pairs.clear()
    assert len(result.pairs) == 3


def test_a_result_survives_pickling(rows):
    result = interscan.osi(rows, "y")
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
