"""The table's shares are each pair's alone, which can be far more than the pair adds to a model."""

import numpy as np

import interscan


def test_a_hit_that_owes_its_share_to_another_factor_is_told_of():
    random = np.random.default_rng(0)
    a, b = random.integers(2, size=(2, 4000))
    c = (a ^ b) ^ (random.random(4000) < 0.1)
    y = 0.5 * (a ^ b) + random.normal(size=4000)

    result = interscan.screen({"a": a, "b": b, "c": c, "y": y + 3 * c}, "y")
    adjusted = interscan.screen({"a": a, "b": b, "c": c, "y": y + 3 * c}, "y", adjust=True).interactions
    assert result.interactions["excess_share"][0].as_py() > 0.4
    assert f"only {adjusted['excess_share'][0].as_py():.2%} for #1" in str(result)

    unrelated = interscan.screen({"a": a, "b": b, "c": random.permutation(c), "y": y}, "y")
    assert unrelated.run["check"]["passed"]
    assert "Share beside" not in str(unrelated)


def test_a_report_tells_the_share_that_adjust_finds(tmp_path):
    random = np.random.default_rng(0)
    a, b = random.integers(2, size=(2, 4000))
    c = (a ^ b) ^ (random.random(4000) < 0.3)
    rows = {"a": a, "b": b, "c": c, "y": random.normal(a ^ b)}
    interscan.screen(rows, "y", report=tmp_path / "report.html")
    share = interscan.screen(rows, "y", adjust=True).interactions["excess_share"][0].as_py()
    assert f"accounts for {share:.0%} of the variation" in (tmp_path / "report.html").read_text()
