"""Values that stand in for a measurement, and lists that look like one."""

import numpy as np
import pytest

import interscan
from interscan.read.values.markers import likely_missing_codes
from tests.read.exports import as_text, customers, levels, refusal, write
from tests.support import assert_same_tests


def screened(folder, values, target="churned", delimiter=",", **options):
    """The customers, with a column x that repeats these values."""
    table = {**customers(), "x": (values * 300)[:300]}
    return interscan.screen(write(folder / "a.csv", as_text(table, delimiter)), target, **options)


@pytest.mark.parametrize("marker", ["\\N", ".a", ".Z", "._", "<NA>", "#NULL!"])
def test_a_program_s_marker_is_missing(marker, tmp_path):
    result = screened(tmp_path, ["1", "2", marker, "4", "7"], "x")
    assert result.run["rows_dropped"] == {"missing_target": 60}
    assert_same_tests(result, screened(tmp_path, ["1", "2", "", "4", "7"], "x"))


def test_among_labels_only_the_database_s_null_is_missing(tmp_path):
    assert levels(screened(tmp_path, [".a", ".so", "\\N"]))["x"] == [".a", ".so", "(missing)"]


MEASURED = [f"{tenths / 10}" for tenths in range(3, 63)]


def test_limits_fall_in_the_bins_beyond_them(tmp_path):
    cuts = ["x=0.25,0.3,3,6.2"]
    result = screened(tmp_path, [*MEASURED, "<0.3", "< 0.25", "≤0.25", ">6.2"], cuts=cuts)
    assert_same_tests(result, screened(tmp_path, [*MEASURED, "0.29", "0.1", "0.1", "9"], cuts=cuts))
    assert 'limits such as "<0.3"' in result.run["warnings"][0]


def test_many_limits_do_not_make_labels(tmp_path):
    assert levels(screened(tmp_path, [*MEASURED, *["<0.3"] * 90], bins=2))["x"] == ["<= 0.3", "> 0.3"]


def test_a_target_cannot_be_a_limit(tmp_path):
    path = write(tmp_path / "a.csv", as_text({**customers(), "x": [*MEASURED, *["<0.3"] * 90] * 2}))
    assert "It is a limit" in refusal(path, "x")


def test_among_few_numbers_a_limit_is_a_level(tmp_path):
    result = screened(tmp_path, ["<1", "1", "2", ">2"])
    assert set(levels(result)["x"]) == {"<1", "1", "2", ">2"}
    assert result.run["warnings"] == []


@pytest.mark.parametrize(
    ("answers", "is_doubtful"),
    [(["1", "1,3", "3,1", "1,10"], True), (["1", "2", "1,2", "1,2,3"], False), (["1;2", "1;3", *"1234" * 70], False)],
)
def test_lists_of_choices_are_labels(answers, is_doubtful, tmp_path):
    result = screened(tmp_path, answers)
    assert set(levels(result)["x"]) == set(answers)
    assert any("--decimal ','" in warning for warning in result.run["warnings"]) == is_doubtful


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1", "2", "3", "1,2", "1,3", "2,3"], ["1", "2", "3", "1,2", "1,3", "2,3"]),
        (["1", "1,5", "2,5", "4,5", "5"], ["1", "1.5", "2.5", "4.5", "5"]),
        (["1", "1,3", "1,7", "2", "2,3", "3,3"], ["1", "1.3", "1.7", "2", "2.3", "3.3"]),
    ],
)
def test_choices_and_decimals_where_no_other_column_shows_the_mark(values, expected):
    table = {"x": values * 60, "g": ["a", "b"] * 30 * len(values), "y": list(range(60 * len(values)))}
    assert levels(interscan.screen(table, "y"))["x"] == expected


def test_the_decimal_mark_settles_it(tmp_path):
    assert levels(screened(tmp_path, ["1,2", "1,3"], decimal=",", factors="x,city"))["x"] == ["1.2", "1.3"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([-9, 1, 2], [-9]),
        ([-9, -8, -1, *range(90)], [-9, -8, -1]),
        ([-999, *range(-30, 40)], [-999]),
        ([-99.9, 0.5, 1200], [-99.9]),
        ([*range(18, 90), 998, 999], [998, 999]),
        ([1, 2, 3, 4, 5, 77, 99], [77, 99]),
        ([1, 2, 3, 4, 8, 9], [8, 9]),
        ([1, 2, 9], [9]),
        ([-9, *range(18, 100), 999], [-9, 999]),
        ([*range(18, 90), 99], []),
        (range(-9, 30), []),
        (range(1, 10), []),
        ([1, 3, 5, 7, 9], []),
        ([-9, -6, -3, 0, 3, 6, 9], []),
        ([9.99, 19.99, 99.99], []),
        ([99, 199, 299, 999], []),
    ],
)
def test_codes_for_a_missing_number(values, expected):
    assert likely_missing_codes(np.array(values, float), np.full(len(values), 10.0)) == expected
