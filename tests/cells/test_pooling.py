import io

import pytest

import interscan
from tests.read.exports import as_text, customers, levels, shrink_sample
from tests.support import assert_same_tests

PLANS = [
    plan for plan, rows in {"a": 900, "b": 500, "c": 200, "d": 200, "e": 50, None: 150}.items() for _ in range(rows)
]


@pytest.mark.parametrize(
    ("options", "kept", "pooled"),
    [
        ({"max_levels": 5}, "abc", {"levels": 2, "rows": 250}),
        ({"max_levels": 3}, "a", {"levels": 4, "rows": 950}),
        ({"min_count": 200}, "abcd", {"levels": 1, "rows": 50}),
        ({"min_count": 201}, "ab", {"levels": 3, "rows": 450}),
    ],
)
@pytest.mark.parametrize("streamed", [False, True])
def test_pooling_equals_relabelling_the_rows(options, kept, pooled, streamed, monkeypatch):
    table = {**customers(2000), "plan": PLANS}
    relabelled = [plan if plan is None or plan in kept else "rest" for plan in PLANS]
    expected = interscan.screen({**table, "plan": relabelled}, "churned", factors="plan,zip")
    if streamed:
        shrink_sample(monkeypatch)
    data = io.BytesIO(as_text(table, plan=lambda plan: plan or "").encode())
    result = interscan.screen(data, "churned", factors="plan,zip", **options)
    assert_same_tests(result, expected)
    assert levels(result)["plan"] == [*kept, "(other)", "(missing)"]
    assert result.run["pooled_levels"] == {"plan": pooled}
    assert any(f"pooled {pooled['levels']} rare level" in note for note in result.run["notes"])


def test_bins_are_never_pooled():
    result = interscan.screen(customers(), "churned", max_levels=4, min_count=40)
    assert len(levels(result)["spend"]) == 10


def test_a_common_level_that_comes_too_late(monkeypatch):
    shrink_sample(monkeypatch)
    table = {**customers(3000), "plan": [f"p{at % 40}" for at in range(2500)] + ["late"] * 500}
    run = interscan.screen(io.BytesIO(as_text(table).encode()), "churned", max_levels=5).run
    assert ["a level with 500 rows came too late" in warning for warning in run["warnings"]] == [True]
