"""The inference that Turner and Firth (2006) print, by section."""

import numpy as np
import pytest

import interscan
from tests.support import data

HOMOGENEOUS = "Freq ~ origin + destination + Diag(origin, destination) + MultHomog(origin, destination)"


def named(result, start):
    rows = result.coefficients.to_pandas().set_index("name")
    return rows[rows.index.str.startswith(start)]


def status(formula, **options):
    return interscan.fit(
        data("occupational_status.csv"), formula, family="poisson", categorical="origin,destination", **options
    )


def test_2_2_analysis_of_deviance():
    formulas = [f"count ~ row + col{more}" for more in ("", " + Diag(row, col)", " + Symm(row, col)")]
    rows = interscan.fit(data("migration.csv"), formulas, family="poisson").anova.to_pylist()
    assert [(row["df"], round(row["deviance_drop"], 2)) for row in rows[1:]] == [(4, 125853.78), (2, 66.52)]
    assert rows[2]["p_value"] == pytest.approx(np.exp(-rows[2]["deviance_drop"] / 2))


def test_4_3_only_identified_coefficients_have_errors():
    result = status(HOMOGENEOUS)
    expected = [0.44658, 0.34595, 0.18098, 0.12748, 0.23329, 0.07934, 0.15103, 0.22172]
    assert list(named(result, "Diag").std_error) == pytest.approx(expected, abs=5e-6)
    assert named(result, "Diag").estimate.iloc[0] == pytest.approx(1.52667, abs=5e-6)
    assert result.coefficients["std_error"].null_count == 31 - 8
    assert result.aic == pytest.approx(414.9, abs=0.05)


def test_4_3_one_constraint_identifies_them_all():
    result = status(HOMOGENEOUS, constrain="MultHomog(origin, destination)8")
    assert result.coefficients["status"].to_pylist() == ["ok"] * 30 + ["fixed"]
    assert abs(named(result, "MultHomog").estimate.iloc[0]) == pytest.approx(1.58610 + 1.0029, abs=1e-4)


def test_5_2_estimability():
    formula = (
        "Freq ~ election*vote + election*class*religion + Mult(Exp(election), "
        "religion:vote) + Mult(Exp(election), class:vote)"
    )
    options = {"categorical": "vote,class,religion,election", "contrasts": "Mult(Exp(election), religion:vote)"}
    rows = interscan.fit(data("cautres.csv"), formula, family="poisson", **options).contrasts.to_pandas()
    assert list(rows.estimable) == [True] * 4 + [False] * 8
    assert list(rows.quasi_std_error[:4]) == pytest.approx([0.09803075, 0.05702819, 0.06812239, 0.07168290], abs=1e-6)


def test_6_1_a_p_value_only_where_it_is_valid():
    main = "Freq ~ origin + destination + Diag(origin, destination)"
    rows = status(
        [main, HOMOGENEOUS, f"{main} + Mult(origin, destination)", "Freq ~ Symm(origin, destination)"]
    ).anova.to_pylist()
    assert (rows[1]["p_value"], rows[1]["no_test"]) == (None, "the added scores are not identified without the term")
    assert (rows[2]["df"], rows[2]["deviance_drop"]) == (6, pytest.approx(3.411823, abs=1e-6))
    assert rows[2]["p_value"] == pytest.approx(0.7557, abs=1e-4)
    assert rows[3]["no_test"] == "the models are not nested"


@pytest.mark.parametrize(
    ("delta", "weights"),
    [("1", [0.4372469, 0.5627531]), ("1 + downward", [0.3992031, 0.6007969, 0.5991571, 0.4008429])],
)
def test_6_2_dref_weights(delta, weights):
    result = interscan.fit(data("voting.csv"), f"labour ~ Dref(origin, destination, delta = ~ {delta})", trials="total")
    assert result.dref_weights["estimate"].to_pylist() == pytest.approx(weights, abs=1e-6)
    assert result.dref_weights["std_error"].null_count == 0


def test_6_3_unidiff_contrasts():
    formula = "Freq ~ educ*orig + educ*dest + Mult(Exp(educ), orig:dest)"
    result = interscan.fit(
        data("yaish.csv"), formula, family="poisson", categorical="educ,orig,dest", contrasts="Exp(educ)"
    )
    found = result.contrasts.to_pandas()[["estimate", "std_error", "quasi_std_error"]].to_numpy()[2:]
    expected = [
        [-0.7434236, 0.2335083, 0.21182123],
        [-1.0389386, 0.3434256, 0.32609379],
        [-2.2495026, 0.9453763, 0.93560641],
    ]
    # The paper prints where gnm stopped iterating. Our digits stay the same down to a tolerance of 1e-10.
    assert found == pytest.approx(np.array(expected), abs=5e-6)


def test_6_4_the_residual_svd_of_a_balanced_table_is_the_ammi_fit():
    result = interscan.fit(data("wheat.csv"), "yield ~ factor(year) + treatment", residual_svd="year,treatment")
    assert 240 * result.residual_svd["singular_values"][0] ** 2 == pytest.approx(151133, abs=0.5)


@pytest.mark.parametrize(
    ("inner", "options"), [("offset(x1) + x2 + x3", {}), ("x1 + x2 + x3", {"constrain": {"Mult(pain, .).x1": 1}})]
)
def test_6_6_stereotype_slopes(inner, options):
    result = interscan.fit(
        data("back_pain.csv"), f"count ~ pain + Mult(pain, {inner})", expand="pain", eliminate="id", **options
    )
    slopes = named(result, "Mult(pain, .).x").iloc[-2:]
    assert [*slopes.estimate, *slopes.std_error] == pytest.approx([0.5736, 0.5050, 0.2178, 0.2431], abs=5e-5)
    assert (result.aic, result.eliminated) == (pytest.approx(731.1, abs=0.05), 101)
