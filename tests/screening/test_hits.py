"""The share beyond chance, the strongest cell, and hits that rest on few rows."""

import numpy as np
import pandas as pd
import pytest

import interscan


def top(table, **options):
    return interscan.screen(table, "y", **options).interactions.to_pylist()[0]


def test_ranking_by_share_does_not_reward_df():
    random = np.random.default_rng(0)
    table = {name: random.integers(size, size=5000) for name, size in zip("abcd", (2, 2, 12, 12), strict=True)}
    table["y"] = random.normal(size=5000) + 0.5 * table["a"] * table["b"]
    rows = interscan.screen(table, "y", rank_by="share").interactions.to_pylist()
    assert max(rows, key=lambda row: row["deviance_share"])["factors"] == ["c", "d"]
    assert rows[0]["factors"] == ["a", "b"]
    for row in rows:
        by_chance = row["df"] * row["dispersion"] / row["deviance"]
        assert row["excess_share"] == pytest.approx(row["deviance_share"] * max(1 - by_chance, 0))


def test_the_strongest_cell_is_not_the_huge_one_that_barely_moves():
    table = {"a": list("xxyy"), "b": list("uvuv"), "n": [100_000, 2000, 2000, 100], "y": [89_000, 1780, 1780, 50]}
    row = top(table, trials="n")
    assert (row["strongest_cell"], row["strongest_observed"]) == (["y", "v"], 0.5)
    assert "few_rows" not in row["flags"]  # Each row stands for many trials.


@pytest.fixture
def with_two_wild_rows():
    random = np.random.default_rng(1)
    table = pd.DataFrame({"a": random.choice(list("pqr"), 2000), "b": random.choice(list("uvw"), 2000)})
    table = table.assign(y=random.normal(size=2000))[(table.a != "r") | (table.b != "w")]
    return pd.concat([table, pd.DataFrame({"a": "r", "b": "w", "y": [9.0, 10.0]})])


@pytest.mark.parametrize("adjust", [False, True])
def test_a_hit_that_rests_on_two_rows_is_flagged(with_two_wild_rows, adjust):
    result = interscan.screen(with_two_wild_rows, "y", adjust=adjust)
    (row,) = result.interactions.to_pylist()
    assert row["significant"]
    assert "few_rows" in row["flags"]
    assert (row["strongest_cell"], row["strongest_n"]) == (["r", "w"], 2)
    assert "few_rows: " in str(result)
    assert "few_rows" in interscan.explain(with_two_wild_rows, "y", factors="a,b").flags


def test_a_hit_that_stands_without_them_is_not(with_two_wild_rows):
    table = with_two_wild_rows
    row = top(table.assign(y=table.y + (table.a == "p") * (table.b == "u")))
    assert "few_rows" not in row["flags"]
    assert row["strongest_n"] > 100
