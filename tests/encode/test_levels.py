import pytest

import interscan
from interscan.encode.levels import natural_key
from tests.read.exports import customers, levels
from tests.support import assert_same_tests, data


def test_natural_order():
    labels = ["s10", "B", "10", "s2", "2.5", "a", "2", "-1"]
    assert sorted(labels, key=natural_key) == ["-1", "2", "2.5", "10", "a", "B", "s2", "s10"]


def test_levels_that_differ_in_case_stay_apart():
    result = interscan.screen(data("wheat.csv"), "yield")
    assert len(levels(result)["treatment"]) == 24
    assert ["--fold-case" in warning for warning in result.run["warnings"]] == [True]


def test_fold_case_merges_them():
    table = customers()
    mixed = [city.upper() if at % 2 else city for at, city in enumerate(table["city"])]
    result = interscan.screen({**table, "city": mixed}, "churned", fold_case=True)
    assert_same_tests(result, interscan.screen(table, "churned"))
    assert result.run["warnings"] == []


@pytest.mark.parametrize("twin", ["pro plus.", "pro  plus", "ｐｒｏ plus"])
def test_look_alikes_stay_apart_with_a_warning(twin):
    result = interscan.screen({**customers(), "plan": ["pro plus", "basic", twin] * 100}, "churned")
    assert len(levels(result)["plan"]) == 3
    assert ["look alike" in warning and twin in warning for warning in result.run["warnings"]] == [True]


@pytest.mark.parametrize("bands", [["<25", "25-29", "30-35", ">35"], ["<1l", "1-1.5l", "1.5-2l", "> 2l", "unknown"]])
def test_open_bands_stand_at_their_ends(bands):
    assert sorted(set(bands), key=natural_key) == bands
