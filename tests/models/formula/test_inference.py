"""Intervals, scaled scores, residual means and tests. Unless a test says otherwise, the numbers are from R and gnm."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import interscan
from tests.support import data

UNIDIFF = "Freq ~ educ*orig + educ*dest + Mult(Exp(educ), orig:dest)"
RC = "count ~ SES + MHS + Mult(SES, MHS)"
BIRTHS = pd.read_csv(data("birthwt.csv"))
WITH_ZEROS = {"a": list("ppqqrr"), "y": [4, 6, 1, 3, 0, 0]}


def yaish(formula, **options):
    rows = pd.read_csv(data("yaish.csv")).query("dest != 7")
    return interscan.fit(rows, formula, family="poisson", categorical="educ,orig,dest", **options)


def health(formula=RC, **options):
    return interscan.fit(data("mental_health.csv"), formula, family="poisson", **options)


def limits(result):
    return np.array([[row["lower"], row["upper"]] for row in result.profiles.to_pylist()], float)


@pytest.fixture(scope="module")
def unidiff():
    return yaish(UNIDIFF, profile="Exp(educ)", mean_residuals="orig,dest", starts=2)


def test_the_profiles_of_unidiff(unidiff):
    """gnm's confint interpolates the last limit as -0.7007, but its own refits cross the cut-off at -0.709749."""
    found = limits(unidiff)
    expected = [[-0.5978324, 0.1022441], [-1.4834753, -0.2362138], [-2.5792398, -0.2950790]]
    assert found[:3] == pytest.approx(np.array(expected), abs=3e-4)
    last = unidiff.profiles.to_pylist()[3]
    assert (last["lower"], last["lower_is_infinite"], last["upper_is_infinite"]) == (None, True, False)
    assert (last["upper"], last["against"]) == (pytest.approx(-0.709749, abs=1e-6), "Mult(Exp(.), orig:dest).educ1")
    assert "-2.250 -Inf -0.7097" in " ".join(str(unidiff).split())


def test_the_profiles_of_glm_and_lm():
    """MASS interpolates too."""
    result = interscan.fit(BIRTHS, "low ~ age + race + smoke", profile=["age", "smoke"])
    assert limits(result) == pytest.approx(np.array([[-0.1019955, 0.0295154], [0.3866788, 1.8529449]]), abs=5e-5)
    races = np.array([[-40.943324794, -14.47726846], [-30.566707301, -4.89119830]])
    for formula in ("lwt ~ age + race", "lwt ~ -1 + race + age"):
        assert limits(interscan.fit(BIRTHS, formula, profile="race")) == pytest.approx(races)
    distant = interscan.fit(BIRTHS, "I(lwt + 1e9) ~ age + race", profile="(Intercept)")
    assert limits(distant)[0] - 1e9 == pytest.approx([102.896716, 144.197434])


def test_a_profile_with_eliminated_effects():
    result = interscan.fit(
        data("back_pain.csv"),
        "count ~ pain + Mult(pain, x1 + x2 + x3)",
        expand="pain",
        eliminate="id",
        constrain=["*.painworse", "*.x1=1"],
        profile=["*.x2", "*.x3"],
    )
    assert limits(result) == pytest.approx(np.array([[0.233244, 1.267260], [0.093025, 1.275352]]), abs=5e-4)


def test_a_profile_does_not_depend_on_where_a_year_is_centred():
    rows = BIRTHS.assign(since=BIRTHS.age / 10, year=2000 + BIRTHS.age / 10)
    far, near = (
        interscan.fit(rows, f"low ~ {x} + I({x}^2) + smoke", profile=[f"I({x}^2)", "smoke"]) for x in ("year", "since")
    )
    assert limits(far) == pytest.approx(limits(near), rel=1e-5)


def test_an_infinite_coefficient_has_one_limit():
    """With 10 events against none, the deviance at a ratio r is 20 log(1 + r)."""
    row = interscan.fit(WITH_ZEROS, "y ~ a", family="poisson", profile="ar").profiles.to_pylist()[0]
    assert (row["status"], row["lower_is_infinite"]) == ("infinite", True)
    assert row["upper"] == pytest.approx(np.log(np.expm1(stats.chi2.ppf(0.95, 1) / 20)))


def test_a_profile_along_the_edge():
    """The mean of r stays at 0, so its contrast has the limits of a mean of 5 in two rows, reversed."""

    def excess(mean):
        return 4 * (5 * np.log(5 / mean) - 5 + mean) - stats.chi2.ppf(0.95, 1)

    result = interscan.fit(WITH_ZEROS, "y ~ a", family="poisson", link="identity", profile="ar")
    assert -limits(result)[0] == pytest.approx([optimize.brentq(excess, 5, 20), optimize.brentq(excess, 1, 5)])


def test_what_has_no_profile():
    result = health(profile="Mult(SES, .).MHSwell")
    assert np.isnan(limits(result)).all()
    assert "no profile interval" in result.run["warnings"][0]
    with pytest.raises(interscan.OptionError, match=r'no term or coefficient "SESG" \(given in --profile\)'):
        health(profile="SESG")


@pytest.mark.parametrize("options", [{}, {"seed": 5, "constrain": "*.SESA=3"}, {"eliminate": "SES"}])
def test_scores_scaled_by_the_margins(options):
    result = health(**options)
    assert result.associations["estimate"].to_pylist() == pytest.approx([0.1664874], abs=1e-7)
    estimates = [
        -1.112331,
        -1.121437,
        -0.371076,
        0.027029,
        1.010362,
        1.818233,
        1.413691,
        -0.140399,
        0.136992,
        -1.677514,
    ]
    errors = [0.299094, 0.313891, 0.319455, 0.273488, 0.314949, 0.282464, 0.172413, 0.200280, 0.279995, 0.194118]
    assert result.scaled_scores["estimate"].to_pylist() == pytest.approx(estimates, abs=2e-6)
    assert result.scaled_scores["std_error"].to_pylist() == pytest.approx(errors, abs=2e-6)


@pytest.mark.parametrize(
    ("linear", "centred_over"), [("-1", []), ("site", [1]), ("variety", [0]), ("site + variety", [0, 1])]
)
def test_a_biplot_is_the_svd_of_what_the_linear_terms_leave(linear, centred_over):
    rows = pd.read_csv(data("barley.csv"))
    result = interscan.fit(rows, f"y ~ {linear} + instances(Mult(site, variety), 2)", starts=2)
    table = rows.pivot_table("y", "site", "variety").to_numpy()
    for axis in centred_over:
        table = table - table.mean(axis=axis, keepdims=True)
    u, values, vt = np.linalg.svd(table)
    places = np.array(result.biplots["coordinates"].to_pylist())
    assert places[:9] @ places[9:].T == pytest.approx(u[:, :2] * values[:2] @ vt[:2], abs=1e-6)
    assert result.associations["estimate"].to_pylist() == pytest.approx(values[:2] / np.sqrt(90))


def test_each_layer_has_the_scores_of_its_own_fit():
    rows = pd.read_csv(data("mental_health.csv"))
    other = rows[rows.SES != "B"].assign(count=lambda part: part["count"] + np.arange(len(part)))
    both = pd.concat([rows.assign(g="p"), other.assign(g="q")])
    result = interscan.fit(both, "count ~ g * (SES + MHS) + g:Mult(SES, MHS)", family="poisson")
    found = result.scaled_scores.to_pandas().query("where == 'g = q'")
    alone = interscan.fit(other, RC, family="poisson").scaled_scores.to_pandas()
    assert list(found.level) == list(alone.level)
    numbers = ["estimate", "std_error"]
    assert found[numbers].to_numpy() == pytest.approx(alone[numbers].to_numpy(), abs=1e-5)
    assert result.associations["estimate"][0].as_py() == pytest.approx(0.1664874, abs=1e-6)


def test_mean_residuals(unidiff):
    found = yaish("Freq ~ educ*orig + educ*dest", mean_residuals="orig,dest").mean_residuals
    assert (found["sum_of_squares"], found["df"]) == (pytest.approx(258.27, abs=0.005), 30)
    assert [group["standardised"] for group in found["groups"][:2]] == pytest.approx([1.117143, 0.186768], abs=1e-6)
    assert (found["groups"][1]["levels"], found["groups"][1]["weight"]) == (["1", "2"], pytest.approx(41.792597))
    found = unidiff.mean_residuals
    assert (found["sum_of_squares"], found["df"]) == (pytest.approx(11.407332, rel=1e-5), 0)
    assert yaish(UNIDIFF, mean_residuals="educ,orig,dest", starts=1).mean_residuals["df"] == 116


@pytest.mark.parametrize("eliminate", [None, "tension"])
def test_mean_residuals_allow_for_the_dispersion(eliminate):
    """gnm gives a sum of squares of 1002.78, in the response's own units."""
    result = interscan.fit(
        data("warpbreaks.csv"), "breaks ~ wool + tension", mean_residuals="wool,tension", eliminate=eliminate
    )
    found = result.mean_residuals
    assert (found["sum_of_squares"] * result.dispersion, found["df"]) == (pytest.approx(1002.78, abs=0.005), 2)
    assert found["groups"][1]["mean"] == pytest.approx(5.2778, abs=5e-5)


def test_the_covariance_matrix(tmp_path):
    formula = "cbind(labour, total - labour) ~ -1 + Dref(origin, destination)"
    interscan.fit(data("voting.csv"), formula, constrain="*delta1*", covariance=tmp_path / "v.csv")
    found = pd.read_csv(tmp_path / "v.csv", index_col="coefficient")
    expected = [
        [0.018107713, -0.001766239, 0.005842204],
        [-0.001766239, 0.036380924, 0.002704187],
        [0.005842204, 0.002704187, 0.026378465],
    ]
    assert list(found.index) == list(found.columns)
    assert found.iloc[[0, 1, 6], [0, 1, 6]].to_numpy() == pytest.approx(np.array(expected), rel=1e-4)
    assert not found.iloc[5].any()


def test_only_what_has_an_error_has_a_covariance():
    for result in (health(), interscan.fit(BIRTHS, "lwt ~ age + I(2 * age) + race")):
        variances = np.diag(result.covariance().to_pandas().set_index("coefficient"))
        errors = result.coefficients["std_error"].to_numpy()
        assert np.sqrt(variances) == pytest.approx(errors, nan_ok=True)


@pytest.mark.parametrize(
    ("small", "added", "p_value"),
    [
        ("lwt ~ race + age", "Mult(1 + age, race)", 0.61585),
        ("lwt ~ race + I(age + 2000)", "Mult(1 + I(age + 2000), race)", 0.61585),
        ("low ~ race + smoke", "Mult(race, smoke)", 0.20629),
        ("lwt ~ age", "Mult(1 + age, race)", None),
        ("lwt ~ race", "Mult(race, age + low)", None),
        ("lwt ~ race + ftv", "Mult(race, ftv)", None),
        ("lwt ~ race", "Mult(Exp(1), offset(age))", None),
    ],
)
def test_only_a_term_that_is_linear_after_all_is_tested(small, added, p_value):
    _, row = interscan.fit(BIRTHS, [small, f"{small} + {added}"], starts=3).anova.to_pylist()
    assert row["p_value"] == (p_value and pytest.approx(p_value, abs=1e-5))
    assert (row["no_test"] or "").startswith("the added scores") == (p_value is None)


def test_a_table_has_a_bic_and_a_dissimilarity():
    result = health(["count ~ SES + MHS", RC])
    assert (result.bic, result.dissimilarity) == pytest.approx((-55.7460206, 0.0179654845))
    assert result.anova["bic"].to_pylist() == pytest.approx([47.41785 - 15 * np.log(1660), result.bic])
    same = interscan.osi(data("mental_health.csv"), "count", family="poisson")
    assert (same.bic, same.dissimilarity) == pytest.approx((result.bic, result.dissimilarity))
    # Rows that share a cell are no longer known one by one.
    assert (health("count ~ SES").bic, health("count ~ SES").dissimilarity) == (None, None)


@pytest.mark.parametrize(
    ("name", "family", "is_doubted"),
    [("Freq", "auto", True), ("cell_count", "auto", True), ("Freq", "gaussian", False), ("discount", "auto", False)],
)
def test_counts_that_would_be_gaussian_are_doubted(name, family, is_doubted):
    rows = pd.read_csv(data("mental_health.csv")).rename(columns={"count": name})
    for result in (interscan.fit(rows, f"{name} ~ SES + MHS", family=family), interscan.osi(rows, name, family=family)):
        assert any("--family poisson" in warning for warning in result.run["warnings"]) == is_doubted


def test_ratios_under_a_log_link():
    result = interscan.fit(data("warpbreaks.csv"), "breaks ~ wool + tension", family="poisson", contrasts="wool")
    keys = ["ratio", "ratio_lower", "ratio_upper"]
    intercept, wool, *_ = result.coefficients.select(keys).to_pylist()
    assert list(wool.values()) == pytest.approx([0.813842482, 0.735601994, 0.900404827])
    assert result.contrasts.select(keys).to_pylist()[1] == pytest.approx(wool)
    assert intercept["ratio"] is None
    assert "0.8138 0.736 to 0.900" in " ".join(str(result).split())
    assert interscan.fit(data("warpbreaks.csv"), "breaks ~ wool").coefficients["ratio"].null_count == 2


def test_identified_contrasts_are_shown_unasked_and_the_rest_is_folded_away(unidiff, tmp_path):
    rows = unidiff.contrasts.to_pylist()
    assert {row["term"] for row in rows} == {"Mult(Exp(.), orig:dest).educ"}
    assert (rows[2]["estimate"], rows[2]["ratio"]) == pytest.approx((-0.7434, np.exp(-0.7434)), abs=5e-5)
    assert not unidiff.run["warnings"]
    assert "Not shown: 107 coefficients" in str(unidiff)
    assert "educ2:orig2" not in str(unidiff)
    unidiff.report(tmp_path / "a.html")
    in_view, _, folded = (tmp_path / "a.html").read_text().partition("<details><summary>107 coefficients")
    assert ("educ2:orig2" in in_view, "educ2:orig2" in folded) == (False, True)
