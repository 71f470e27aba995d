"""Rows that are refused, and rows that are dropped."""

import numpy as np
import pytest

import interscan
from interscan.errors import DataError
from tests.support import assert_same_tests, cli

ROWS = [{"a": at % 2, "b": at % 3, "y": 1 + at * at % 5, "x": 5 + at % 4} for at in range(24)]


def write(path, rows):
    path.write_text("\n".join(",".join(map(str, line)) for line in [ROWS[0], *(row.values() for row in rows)]) + "\n")
    return path


def with_row(tmp_path, **values):
    """The extra row is line 5."""
    return write(tmp_path / "rows.csv", [*ROWS[:3], {**ROWS[0], **values}, *ROWS[3:]])


@pytest.mark.parametrize(
    ("values", "options", "column", "why"),
    [
        ({"y": -1}, {"family": "poisson"}, "y", "cannot be negative"),
        ({"y": -1}, {"family": "tweedie", "var_power": 1.5}, "y", "cannot be negative"),
        ({"y": 0}, {"family": "gamma"}, "y", "must be above zero"),
        ({"y": 0}, {"family": "inverse-gaussian"}, "y", "must be above zero"),
        ({"y": "inf"}, {"family": "gaussian"}, "y", "finite"),
        ({"y": 6}, {"trials": "x"}, "y", "between 0 and the trials"),
        ({"x": -2}, {"weights": "x"}, "x", "a weight cannot be negative"),
        ({"x": -2}, {"freq": "x"}, "x", "a frequency cannot be negative"),
        ({"x": 1.5}, {"freq": "x"}, "x", "whole number"),
        ({"x": -2}, {"trials": "x"}, "x", "a trial count cannot be negative"),
        ({"x": -2}, {"exposure": "x"}, "x", "an exposure cannot be negative"),
        ({"x": 0}, {"exposure": "x"}, "y", "zero exposure"),
        ({"x": 0}, {"trials": "x"}, "y", "zero trials"),
    ],
)
def test_a_bad_value_is_named_with_its_line(tmp_path, values, options, column, why):
    with pytest.raises(DataError, match=f'column "{column}" has .* at line 5 of .*rows.csv, but .*{why}'):
        interscan.screen(with_row(tmp_path, **values), "y", factors="a,b", **options)


def test_a_binomial_target_above_one(tmp_path):
    with pytest.raises(DataError, match=r"has 2 at line 3 .* between 0 and 1.\n.*--trials"):
        interscan.screen(with_row(tmp_path), "y", family="binomial")


@pytest.mark.parametrize(
    ("values", "options", "reason"),
    [
        ({"y": ""}, {}, "missing_target"),
        ({"y": "NA"}, {"family": "multinomial"}, "missing_target"),
        *(({"x": ""}, {role: "x"}, f"missing_{role}") for role in ("weights", "freq", "trials", "exposure", "offset")),
        ({"x": 0}, {"weights": "x"}, "zero_weight"),
        ({"x": 0}, {"freq": "x"}, "zero_freq"),
        ({"x": 0, "y": 0}, {"trials": "x"}, "zero_trials"),
        ({"x": 0, "y": 0}, {"exposure": "x"}, "zero_exposure"),
    ],
)
def test_a_dropped_row_is_counted_and_changes_nothing(tmp_path, values, options, reason):
    result = interscan.screen(with_row(tmp_path, **values), "y", factors="a,b", **options)
    assert (result.run["rows_read"], result.run["rows_used"], result.run["rows_dropped"]) == (25, 24, {reason: 1})
    assert f"dropped 1 row with {reason.replace('_', ' ')}." in result.run["notes"]
    assert_same_tests(result, interscan.screen(write(tmp_path / "clean.csv", ROWS), "y", factors="a,b", **options))


@pytest.mark.parametrize(
    ("y", "message"), [(3, "is constant"), ("yes", "is constant"), (np.nan, "no rows .* 24 rows with missing target")]
)
def test_a_target_that_says_nothing(tmp_path, y, message):
    with pytest.raises(DataError, match=message):
        interscan.screen(write(tmp_path / "rows.csv", [{**row, "y": y} for row in ROWS]), "y")


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        ("", "y", "empty"),
        ("a,b,y\n", "y", "no rows"),
        ("a,b,y\n1,2,3\n2,1,4\n1,1,5\n2", "y", "line 5"),
        ("a,y\n1,2\n2,3\n1,5\n", "y", "at least two factors"),
        ("a,b,claims\n1,2,3\n2,1,4\n", "clams", 'Did you mean "claims"'),
    ],
)
def test_a_file_that_cannot_be_screened(tmp_path, text, target, message):
    (path := tmp_path / "rows.csv").write_text(text)
    with pytest.raises(interscan.InterscanError, match=message) as caught:
        interscan.screen(path, target)
    assert caught.value.exit_status == 2


def test_bad_data_exit_with_2(tmp_path):
    run = cli("screen", with_row(tmp_path, y=-1), "--target", "y", "--family", "poisson", status=2)
    assert "--na=,NA,N/A,NULL,NaN,-1" in run.stderr
    assert run.stdout == ""


def test_one_column_may_be_both_exposure_and_weights():
    rng = np.random.default_rng(0)
    claims = rng.integers(1, 6, 300)
    rows = {"a": rng.choice(["x", "y"], 300), "b": rng.choice(["p", "q", "r"], 300), "claims": claims}
    cost = rng.gamma(2 * claims, 100)
    options = {"family": "gamma", "weights": "claims"}
    totals = interscan.explain(rows | {"y": cost}, "y", factors="a,b", exposure="claims", **options)
    means = interscan.explain(rows | {"y": cost / claims}, "y", factors="a,b", **options)
    assert (totals.deviance, totals.p_value) == pytest.approx((means.deviance, means.p_value))
    model = interscan.fit(rows | {"y": cost}, "y ~ a + b", exposure="claims", **options)
    assert model.deviance == pytest.approx(interscan.fit(rows | {"y": cost / claims}, "y ~ a + b", **options).deviance)
    with pytest.raises(interscan.OptionError, match="both --weights and --freq"):
        interscan.screen(rows | {"y": cost}, "y", freq="claims", **options)
