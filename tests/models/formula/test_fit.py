import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize

import interscan
from tests.support import cli, cli_json, data

LINKS = sm.families.links


@pytest.fixture(scope="module")
def rows():
    random, n = np.random.default_rng(0), 400
    table = pd.DataFrame(
        {"a": random.choice(list("pqr"), n), "b": random.choice(list("uv"), n), "x": random.integers(1, 30, n) / 10}
    )
    table["g"], table["t"] = random.choice([f"g{at:02}" for at in range(25)], n), random.uniform(0.5, 2, n)
    mu = table.t * np.exp(0.3 * table.x + (table.a == "q") * 0.5)
    return table.assign(count=random.poisson(mu), amount=random.gamma(3, mu / 3), hit=random.binomial(1, mu / (2 + mu)))


@pytest.mark.parametrize(
    ("target", "options", "family"),
    [
        ("amount", {}, sm.families.Gaussian()),
        ("count", {"family": "poisson"}, sm.families.Poisson()),
        ("amount", {"family": "gamma"}, sm.families.Gamma(LINKS.Log())),
        ("hit", {"link": "cloglog"}, sm.families.Binomial(LINKS.CLogLog())),
    ],
)
@pytest.mark.parametrize("eliminate", [False, True])
def test_a_glm_equals_statsmodels_on_the_rows(rows, target, options, family, eliminate):
    rows = rows[rows.groupby("g").hit.transform("std") > 0]
    formula = f"{target} ~ a*b + log(x) + offset(log(t))"
    result = interscan.fit(
        rows, formula if eliminate else f"{formula} + g", eliminate="g" if eliminate else None, **options
    )
    known = smf.glm(f"{target} ~ g + a*b + np.log(x)", rows, family=family, offset=np.log(rows.t)).fit(tol=1e-13)
    assert (result.deviance, result.pearson_chi2, result.df_residual) == pytest.approx(
        (known.deviance, known.pearson_chi2, known.df_resid)
    )
    found = result.coefficients.to_pandas().set_index("name")
    for ours, theirs in {"aq": "a[T.q]", "ar:bv": "a[T.r]:b[T.v]", "log(x)": "np.log(x)"}.items():
        assert list(found.loc[ours, ["estimate", "std_error"]]) == pytest.approx(
            [known.params[theirs], known.bse[theirs]], rel=1e-5
        )
    each, influence = result.diagnostics().to_pandas(), known.get_influence(observed=False)
    for name, values in {
        "fitted": known.fittedvalues,
        "deviance_residual": known.resid_deviance,
        "pearson_residual": known.resid_pearson,
        "hat": influence.hat_matrix_diag,
        "cooks_distance": influence.cooks_distance[0],
    }.items():
        assert each[name].to_numpy() == pytest.approx(np.asarray(values), rel=1e-4, abs=1e-7), name
    assert (each.filter(like="term:").sum(axis=1) + np.log(rows.t.to_numpy())).to_numpy() == pytest.approx(
        each.linear_predictor
    )
    new, expected = (
        result.predict(rows[:9].drop(columns=target)),
        known.get_prediction(rows[:9], offset=np.log(rows.t[:9]), which="linear"),
    )
    assert new["linear_predictor"].to_numpy() == pytest.approx(expected.predicted, abs=1e-6)
    assert new["std_error"].to_numpy() == pytest.approx(expected.se, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "log_likelihood"),
    [
        ("gaussian", -209.3013239),
        ("poisson", -1254.333428),
        ("gamma", -884.5712882),
        ("inverse-gaussian", -897.8558265),
    ],
)
def test_log_likelihoods_are_those_of_r(family, log_likelihood):
    table = pd.read_csv(data("warpbreaks.csv")).assign(x=np.arange(1, 55) % 7 + 1)
    result = interscan.fit(table, "breaks ~ wool + tension + offset(log(x))", family=family, weights="x")
    assert result.log_likelihood == pytest.approx(log_likelihood, rel=1e-9)


def test_binomial_and_wedderburn_measures_are_those_of_r():
    result = interscan.fit(data("esoph.csv"), "ncases ~ agegp + tobgp + offset(trials/100)", trials="trials")
    assert (result.deviance, result.aic) == pytest.approx((231.25000031, 364.30492071))
    assert interscan.fit(data("barley.csv"), "y ~ site + variety", family="wedderburn").deviance == pytest.approx(
        66.26864271
    )


def test_rows_are_grouped_and_frequencies_are_repeats(rows):
    result = interscan.fit(rows, "count ~ a + b + Mult(a, b)", exposure="t", family="poisson")
    assert result.run["cells"] == 6
    twice = interscan.fit(pd.concat([rows, rows]), "amount ~ a + x")
    counted = interscan.fit(rows.assign(f=2), "amount ~ a + x", freq="f")
    assert (counted.aic, counted.df_residual) == pytest.approx((twice.aic, twice.df_residual))


def test_aliased_and_nearly_collinear_terms(rows):
    rows = rows.assign(year=2000 + rows.x * 4, copy=rows.a)
    result = interscan.fit(rows, "amount ~ a + copy + year + I(year^2) + I(2 * year)")
    assert result.coefficients["status"].to_pylist() == ["ok"] * 3 + ["aliased"] * 2 + ["ok", "ok", "aliased"]
    centred = smf.ols("amount ~ a + x + I(x**2)", rows).fit()
    assert (result.deviance, result.df_residual) == pytest.approx((centred.ssr, centred.df_resid), rel=1e-8)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("terms", "options"),
    [("a + ", {}), ("-1 + a + ", {}), ("a:year + ", {"eliminate": "a"}), ("", {"start": {"I(year^2)": 0, "year": 0}})],
)
def test_the_square_of_a_year_equals_that_of_a_centred_one(rows, seed, terms, options):
    rows = rows.assign(since=np.random.default_rng(seed).integers(3, size=len(rows)))
    formula = f"count ~ {terms}year + I(year^2)"
    result = interscan.fit(rows.assign(year=2019 + rows.since), formula, family="poisson", **options)
    centred = formula.replace("year", "since").replace("^", "**") + " + a" * ("eliminate" in options)
    expected = smf.glm(centred, rows, family=sm.families.Poisson()).fit(tol=1e-13)
    (square,) = (row for row in result.coefficients.to_pylist() if row["name"] == "I(year^2)")
    assert (result.deviance, result.df_residual) == pytest.approx((expected.deviance, expected.df_resid), rel=1e-8)
    assert (square["estimate"], square["std_error"]) == pytest.approx(
        (expected.params["I(since ** 2)"], expected.bse["I(since ** 2)"]), rel=1e-5
    )


def test_a_fit_converges_though_its_terms_cancel(rows):
    """A square that is held leaves terms of 100,000 in a predictor near 1. Their rounding differs with each draw."""
    for seed in range(12):
        since = np.random.default_rng(seed).integers(12, size=len(rows))
        far, near = (
            interscan.fit(rows.assign(x=x), "hit ~ b + x + I(x^2)", constrain={"I(x^2)": -0.03})
            for x in (2019 + since, since)
        )
        assert far.status == "ok"
        assert far.deviance == pytest.approx(near.deviance, rel=1e-8)


def test_a_covariate_lost_to_rounding_is_named(rows):
    rows = rows.assign(year=2000 + rows.x * 2)
    (warning,) = interscan.fit(rows, "amount ~ year + I(year^2) + I(year^3)").run["warnings"]
    assert "digits: I(year^3)." in warning.replace('"', "")
    assert not interscan.fit(rows, "amount ~ year + I(year^2) + I((year - 2000)^3)").run["warnings"]


def test_a_distant_covariate_in_a_nonlinear_term_keeps_its_degree_of_freedom(rows):
    rows = rows.assign(year=2018 + rows.x, level=np.exp(rows.x) + rows.amount)
    far, near = (interscan.fit(rows, f"level ~ Exp(1 + {name})") for name in ("year", "x"))
    assert (far.deviance, far.df_residual) == pytest.approx((near.deviance, len(rows) - 3))


@pytest.mark.parametrize(("family", "target"), [("quasibinomial", "hit"), ("quasipoisson", "count")])
def test_the_scale_of_the_weights_changes_no_standard_error(rows, family, target):
    plain, tiny = (
        interscan.fit(rows.assign(w=rows.t * scale), f"{target} ~ a + x", family=family, weights="w")
        for scale in (1, 1e-9)
    )
    assert tiny.status == "ok"
    assert tiny.coefficients["std_error"].to_pylist() == pytest.approx(plain.coefficients["std_error"].to_pylist())


def test_a_row_far_along_a_slope_is_no_boundary(rows):
    result = interscan.fit(rows.assign(x=[*rows.x[1:], 5000], hit=[*rows.hit[1:], 1]), "hit ~ x")
    assert (result.status, result.run["warnings"]) == ("ok", [])
    assert result.diagnostics()["pearson_residual"][-1].as_py() == 0


@pytest.mark.parametrize(
    "options", [{"trials": "trials"}, {"family": "tweedie", "var_power": 1.95}], ids=["many trials", "tweedie"]
)
def test_a_level_with_no_events_is_a_boundary_at_any_scale(options):
    table = {"a": list("aabbccz"), "b": list("uvuvuvu"), "trials": [10**9] * 7, "y": [50, 61, 40, 72, 55, 49, 0]}
    result = interscan.fit(table, "y ~ a + b", **options)
    assert result.status == "boundary"
    assert [row["name"] for row in result.coefficients.to_pylist() if row["std_error"] is None] == ["az"]


def test_no_mean_is_stranded_where_the_deviance_levels_off():
    """From the overall mean, a full step would take the small group's to e^70, and the deviance would still fall."""
    table = {"a": ["p"] * 400 + ["q"] * 2, "y": [1, 2] * 200 + [100, 300]}
    result = interscan.fit(table, "y ~ a", family="inverse-gaussian")
    assert result.coefficients["estimate"].to_pylist() == pytest.approx(np.log([1.5, 200 / 1.5]))


def test_a_transformed_or_distant_response(rows):
    logged = interscan.fit(rows, "log(amount) ~ a + x")
    assert logged.deviance == pytest.approx(smf.ols("np.log(amount) ~ a + x", rows).fit().ssr)
    near = interscan.fit(rows, "amount ~ a + x")
    for formula in ("amount ~ a + x", "amount ~ -1 + a + x"):
        far = interscan.fit(rows.assign(amount=rows.amount + 1e9), formula)
        assert far.converged
        assert far.diagnostics()["fitted"].to_numpy() - 1e9 == pytest.approx(
            near.diagnostics()["fitted"].to_numpy(), abs=1e-4
        )


def test_separation_is_named(rows):
    result = interscan.fit(rows.assign(count=rows["count"] * (rows.a != "r")), "count ~ a + b", family="poisson")
    assert (result.status, result.coefficients["status"].to_pylist()) == ("boundary", ["ok", "ok", "infinite", "ok"])
    assert '"ar"' in result.run["warnings"][0]


def test_a_nonlinear_term_crossed_with_a_factor_is_one_fit_for_each_level():
    table = pd.read_csv(data("erikson.csv"))
    apart = [
        interscan.fit(part, "Freq ~ origin + destination + Mult(origin, destination)", family="poisson")
        for _, part in table.groupby("country")
    ]
    together = interscan.fit(
        table, "Freq ~ country * (origin + destination) + country:Mult(origin, destination)", family="poisson"
    )
    assert together.deviance == pytest.approx(sum(part.deviance for part in apart))
    assert together.df_residual == sum(part.df_residual for part in apart)


class Saturating(interscan.Term):
    def value(self, top, half, x):
        return top * x / (half + x)

    def derivatives(self, top, half, x):
        return x / (half + x), -top * x / (half + x) ** 2, top * half / (half + x) ** 2


@pytest.mark.parametrize(
    "term", ["Saturating(1, 1, offset(x))", "Mult(1, offset(x), Inv(1 + offset(x)))", "Mult(1, Inv(Const(1) + I(1/x)))"]
)
def test_a_curve_equals_least_squares(rows, term):
    rows = rows.assign(y=200 * rows.x / (0.7 + rows.x) + np.random.default_rng(1).normal(0, 5, len(rows)))
    result = interscan.fit(rows, f"y ~ -1 + {term}", terms={"Saturating": Saturating()})
    values, covariance = optimize.curve_fit(lambda x, top, half: top * x / (half + x), rows.x, rows.y, [200, 1])
    assert result.coefficients["estimate"].to_pylist() == pytest.approx(values, rel=1e-6)
    assert result.coefficients["std_error"].to_pylist() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)


def test_a_wrong_derivative_is_caught(rows):
    class Wrong(Saturating):
        def derivatives(self, top, half, x):
            return x / (half + x), top * x / (half + x) ** 2, 0 * x

    with pytest.raises(interscan.OptionError, match="argument 2 disagrees"):
        interscan.fit(rows, "amount ~ Wrong(1, 1, offset(x))", terms={"Wrong": Wrong()})


def test_start_constrain_and_estimate():
    formula, options = "count ~ SES + MHS + Mult(SES, MHS)", {"family": "poisson", "starts": 1}
    free = interscan.fit(data("mental_health.csv"), formula, **options)
    values = dict(zip(*free.coefficients.select(["name", "estimate"]).to_pydict().values(), strict=True))
    assert interscan.fit(data("mental_health.csv"), formula, start=values, **options).iterations < free.iterations / 2
    held = interscan.fit(data("mental_health.csv"), formula, constrain=["Mult(*).SESA", "Mult(*).SESF=1"], **options)
    assert held.deviance == pytest.approx(free.deviance)
    a, d, f = (f"`Mult(., MHS).SES{level}`" for level in "ADF")
    assert not free.estimate(f"{d} - {a}")["estimable"]
    ratio, direct = free.estimate(f"({d} - {a}) / ({f} - {a})"), held.estimate(d)
    assert (ratio["estimate"], ratio["std_error"]) == pytest.approx((direct["estimate"], direct["std_error"]), rel=1e-5)
    with pytest.raises(interscan.OptionError, match='Did you mean "SESB"'):
        interscan.fit(data("mental_health.csv"), formula, constrain="SES_B")


def test_many_eliminated_levels():
    random, pairs = np.random.default_rng(0), 30_000
    table = pd.DataFrame({"pair": np.repeat(np.arange(pairs), 2), "x": np.tile([0, 1], pairs)})
    table["y"] = random.normal(size=pairs)[table.pair] + 0.3 * table.x + random.normal(size=2 * pairs)
    result, gaps = interscan.fit(table, "y ~ x", eliminate="pair"), np.diff(table.y)[::2]
    (row,) = result.coefficients.to_pylist()
    assert (row["estimate"], row["std_error"]) == pytest.approx((gaps.mean(), gaps.std(ddof=1) / np.sqrt(pairs)))


def test_expand_is_the_multinomial_logit():
    table = pd.read_csv(data("back_pain.csv"))
    result = interscan.fit(table, "count ~ id + pain + pain:x2", expand="pain")
    known = sm.MNLogit(table.pain, sm.add_constant(table.x2)).fit(disp=0)
    assert result.deviance == pytest.approx(-2 * known.llf)
    assert result.predict(table[["x2"]])["fitted"].to_numpy() == pytest.approx(known.predict().ravel(), abs=1e-7)
    assert result.diagnostics()["hat"].to_numpy().sum() == pytest.approx(result.n_parameters)


def test_predictions_that_cannot_be_made(rows):
    result = interscan.fit(rows, "amount ~ a + x")
    assert result.predict({"A": ["p", None, "q"], "x": [1, 2, None]})["fitted"].null_count == 2
    with pytest.raises(interscan.DataError, match=r'column "a" has "s" at row 2 .*a level that the fitted data'):
        result.predict({"a": ["p", "s"], "x": [1, 2]})
    split = rows[(rows.a == "p") == (rows.b == "u")]
    new = {"a": ["p", "p"], "b": ["u", "v"]}
    assert interscan.fit(split, "amount ~ a + b").predict(new)["fitted"].is_null().to_pylist() == [False, True]
    with pytest.raises(interscan.DataError, match="a combination that the fitted data"):
        interscan.fit(split, "amount ~ a:b").predict(new)


def test_missing_and_impossible_values(rows):
    gaps = rows.assign(x=rows.x.mask(rows.index < 3), a=rows.a.mask(rows.index > 394))
    assert interscan.fit(gaps, "amount ~ a + x", missing="drop").run["rows_dropped"] == {
        "missing_covariate": 3,
        "missing_factor": 5,
    }
    assert "a(missing)" in interscan.fit(gaps, "amount ~ a + x").coefficients["name"].to_pylist()
    with pytest.raises(interscan.DataError, match=r'column "count" has 0 at row \d+ .*log\(count\) is not a finite'):
        interscan.fit(rows, "amount ~ log(count)")


def test_the_command_exports_rows(rows, tmp_path):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    rows[:5].to_parquet(tmp_path / "new.parquet")
    files = ["--diagnostics", "each.parquet", "--predict", "new.parquet", "--predictions", "new.csv"]
    result = cli_json("fit", "rows.csv", "hit ~ a", "hit ~ a + x", *files, cwd=tmp_path)
    assert [row["df"] for row in result["anova"]] == [None, 1]
    each, new = pd.read_parquet(tmp_path / "each.parquet"), pd.read_csv(tmp_path / "new.csv")
    assert (each.deviance_residual**2).sum() == pytest.approx(result["deviance"])
    assert list(new.fitted) == pytest.approx(list(each.fitted[:5]))
    assert "iteration 2: deviance" in cli("fit", "rows.csv", "hit ~ a", "--trace", cwd=tmp_path).stderr
    assert "hit ~ aa\n          ^\nDid you mean" in cli("fit", "rows.csv", "hit ~ aa", status=2, cwd=tmp_path).stderr


def test_a_ratio_is_not_tested_against_zero():
    model = interscan.fit(data("warpbreaks.csv"), "breaks ~ wool", family="poisson")
    ratio, excess, logarithm = map(model.estimate, ("exp(woolB)", "exp(woolB) - 1", "woolB"))
    assert ratio["estimate"] == pytest.approx(np.exp(logarithm["estimate"]))
    assert (ratio["statistic"], ratio["p_value"]) == (None, None)
    assert excess["statistic"] == pytest.approx((ratio["estimate"] - 1) / ratio["std_error"])


def test_an_exposure_given_twice_is_doubted(rows):
    model = interscan.fit(rows.assign(k=np.arange(len(rows)) % 4), "k ~ a + offset(log(t))", exposure="t")
    assert "both --exposure and the formula's offset()" in model.run["warnings"][0]


def test_the_diagnostics_cannot_share_a_name_with_the_result(tmp_path):
    with pytest.raises(interscan.OptionError, match="two outputs have the same name"):
        interscan.fit(
            data("warpbreaks.csv"), "breaks ~ wool", diagnostics=tmp_path / "a.csv", output=tmp_path / "a.csv"
        )
