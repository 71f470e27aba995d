"""Rows that are cut into unlike shards, and the comparison of a summary with one pass."""

import numpy as np
import polars as pl
import pytest

import interscan
from tests.support import assert_same_tests

KEYS = ("n", "df", "deviance", "dispersion", "log10_p", "deviance_share")
FACTORS = ["a", "b", "c", "d"]


def rows(count=900, seed=0):
    """In thirds: `a` has other levels in each, `c` is constant in the first, and `d` is empty there."""
    rng = np.random.default_rng(seed)
    third = np.arange(count) * 3 // count
    a, b = rng.integers(0, 3, count) + 2 - third, rng.integers(0, 3, count)
    mean, years = np.exp(0.1 * a + 0.5 * ((a + b) % 2)), rng.uniform(0.2, 2, count)
    return pl.DataFrame(
        {
            "a": [f"a{3 * x}" for x in a],
            "b": [None if rng.random() < 0.05 else "xyz"[x] for x in b],
            "c": np.where(third == 0, 10, rng.choice([2, 10, 30], count)),
            "d": [None if part == 0 else float(rng.integers(3)) for part in third],
            "amount": rng.gamma(4, mean / 4),
            "far": 1e9 + 50 * third + rng.normal(mean),
            "claims": rng.poisson(mean * years),
            "years": years,
            "times": rng.integers(1, 4, count),
            "won": (rng.random(count) < mean / 4).astype(int),
            "answer": np.where((rng.random(count) < mean / 4) & (third > 0), "yes", "no"),
            "grade": [f"g{x}" for x in rng.integers(0, 2, count) + 2 - third],
        }
    )


def write(frame, folder, count=3, kind="csv"):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"part{at}.{kind}" for at in range(count)]
    for at, path in enumerate(paths):
        getattr(frame[at * len(frame) // count : (at + 1) * len(frame) // count], f"write_{kind}")(path)
    return paths


def merged(paths, folder, **options):
    parts = [interscan.collect(path, output=folder / f"s{at}.parquet", **options) for at, path in enumerate(paths)]
    return interscan.merge(parts, output=folder / "merged.parquet")


def assert_same_screen(found, expected):
    assert "ok" in expected.interactions["status"].to_pylist()
    assert_same_tests(found, expected, KEYS)
    for key in ("family", "link", "event", "classes", "rows_used", "rows_dropped", "n", "bin_edges"):
        assert found.run[key] == expected.run[key], key
    assert found.run["null_deviance"] == pytest.approx(expected.run["null_deviance"], rel=1e-8)
    assert labels(found) == labels(expected)


def labels(result):
    return {column["name"]: column["labels"] for column in result.run["columns"] if column["labels"]}
