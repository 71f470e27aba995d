"""Formulas as R reads them. known_fits.R made the answers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import interscan
from tests.support import cli_json, data

KNOWN = json.loads(Path(__file__).with_name("known_fits.json").read_text())
BIRTHS = pd.read_csv(data("birthwt.csv"))
NEW = BIRTHS[:4].assign(age=[12, 20, 31.5, 50], lwt=[70, 110, 155.5, 270])


def by_name(pairs):
    """R orders the parts of an interaction's name by their first mention."""
    return {frozenset(name.casefold().split(":")): value for name, value in pairs}


@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known["formula"])
def test_a_formula_means_what_it_does_in_r(known):
    result = interscan.fit(data("birthwt.csv"), known["formula"])
    for key in ("deviance", "df_residual", "aic"):
        assert getattr(result, key) == pytest.approx(known[key], rel=1e-7), key
    found = by_name((row["name"], row["estimate"]) for row in result.coefficients.to_pylist())
    assert found == pytest.approx(by_name(known["coefficients"].items()), rel=1e-5)
    predicted = result.predict(NEW)
    assert predicted["linear_predictor"].to_pylist() == pytest.approx(known["predicted"], rel=1e-5)
    assert predicted["std_error"].to_pylist() == pytest.approx(known["errors"], rel=1e-5)
    each = result.diagnostics().to_pandas()
    assert (each.deviance_residual**2).sum() == pytest.approx(result.deviance)
    assert each.filter(like="term:").sum(axis=1).to_numpy() == pytest.approx(each.linear_predictor)


def test_knots_come_from_every_row_of_a_stream():
    """The rows are sorted, and so many that the sample holds only the first. The deviance is that of R's lm."""
    x = np.arange(600_000) ** 2 // 10**8
    rows = pd.DataFrame({"x": x, "y": (x // 700) ** 2 % 7 + np.arange(len(x)) % 3})
    options = ["--family", "gaussian", "--memory", "250M"]
    result = cli_json("fit", "-", "y ~ ns(x, 5)", *options, input=rows.to_csv(index=False))
    assert result["deviance"] == pytest.approx(625922.727987, rel=1e-9)


def test_knots_count_frequencies():
    counted = BIRTHS.groupby(["age", "low"]).size().reset_index(name="rows")
    formula = "low ~ ns(age, 4)"
    assert interscan.fit(counted, formula, freq="rows").deviance == pytest.approx(
        interscan.fit(BIRTHS, formula).deviance
    )


def test_knots_on_an_end_are_given_up_with_a_warning():
    result = interscan.fit(BIRTHS.assign(over=np.maximum(BIRTHS.age - 23, 0)), "lwt ~ bs(over, df = 6)")
    assert (result.deviance, result.df_residual) == pytest.approx((168042.243262, 184))
    assert "loses 2 knots" in result.run["warnings"][0]


def test_a_curve_inside_a_nonlinear_term():
    one, other = (
        interscan.fit(BIRTHS, f"lwt ~ race + Mult(race, {curve})") for curve in ("poly(age, 2)", "age + I(age^2)")
    )
    assert (one.deviance, one.df_residual) == pytest.approx((other.deviance, other.df_residual))


def test_the_dot_leaves_out_columns_with_a_role():
    rows = BIRTHS[["lwt", "age", "race", "smoke"]].assign(w=1 + BIRTHS.low)
    result = interscan.fit(rows, "lwt ~ . - SMOKE", weights="w", eliminate="race")
    assert result.coefficients["name"].to_pylist() == ["age"]
    assert 'the dot stands for "age", "SMOKE".' in result.run["notes"]


def test_the_dot_with_expanded_rows_is_that_of_gnm():
    result = interscan.fit(data("birthwt.csv"), "count ~ low*(. - id)", expand="low", eliminate="id")
    assert (result.deviance, result.df_residual) == pytest.approx((195.475518, 178))
    assert not result.run["warnings"]


def test_cbind_is_trials_and_drops_what_they_drop():
    rows = {"s": [1, 4, 0, 2, 3, None, 5], "f": [3, 2, 0, None, 3, 1, 1], "x": [1, 2, 3, 4, 5, 6, 7]}
    result = interscan.fit(rows, "cbind(s, f) ~ x", family="quasibinomial")
    assert result.run["rows_dropped"] == {"missing_target": 2, "zero_trials": 1}
    complete = {"s": [1, 4, 3, 5], "n": [4, 6, 6, 6], "x": [1, 2, 5, 7]}
    same = interscan.fit(complete, "s ~ x", trials="n", family="quasibinomial")
    assert (result.deviance, result.dispersion) == pytest.approx((same.deviance, same.dispersion))


def test_conditions_on_dates_and_missing_labels():
    rows = {"y": [1.5, 2, 7, 8, 3], "day": ["2020-01-01", "2020-06-30", "2020-07-01", "2021-01-01", "2020-01-02"]}
    result = interscan.fit(rows | {"g": ["a", "b", "a", "b", None]}, 'y ~ I(day > "2020-06-30") + I(g != "a")')
    assert result.coefficients["estimate"].to_pylist()[1:] == pytest.approx([5.75, 0.75])
    assert result.run["rows_dropped"] == {"missing_covariate": 1}


def test_a_condition_that_never_holds_is_doubted():
    (warning,) = interscan.fit(BIRTHS, 'lwt ~ age + I(race == "White")').run["warnings"]
    assert "is false in every row" in warning


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("low ~ . - agee", 'no column "agee"'),
        ("low ~ Mult(race, .)", "dot cannot stand inside"),
        (". ~ age", "response must be named"),
        ('low ~ relevel(race, "White")', 'Did you mean "white"'),
        ("low ~ relevel(factor(age), 30)", 'ref = "30"'),
        ('low ~ I(race > "a")', "holds labels"),
        ("low ~ I(race == age)", "numbers cannot be compared with labels"),
        ('low ~ I(age == "old")', "compared with numbers"),
        ("low ~ I(log(age - 20) > 1)", "not a finite number"),
        ("age ~ poly(low, 2)", "needs 3 different values"),
        ("low ~ ns(age, knots = 99)", "between 14 and 45"),
        ("cbind(age, 40 - age) ~ race", '"age" has 45 at row .* 40 - age is a negative count'),
        ("cbind(age, lwt) ~ age", "cannot be a predictor"),
    ],
)
def test_what_is_refused(formula, message):
    with pytest.raises(interscan.InterscanError, match=message):
        interscan.fit(BIRTHS, formula)
