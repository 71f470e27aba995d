import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special

import interscan
from interscan.models.osi.signs import best_signs
from tests.support import cli, data

STAR = {"factors": "class_size,experience,sex_race,free_lunch", "main_only": "school"}
TRUTH = {"a": [-1.3, -0.4, 0.5, 1.2], "b": [-1.0, -0.3, 1.3], "c": [-1.4, 0.2, -0.3, 0.4, 1.1]}
SCALING = {("a", "b"): 0.25, ("a", "c"): 0.15, ("b", "c"): -0.08}


@pytest.fixture(scope="module")
def star():
    return interscan.osi(data("star.csv"), "math", **STAR)


def scores_of(result, dimension=1):
    table = result.quantifications.to_pandas().query(f"dimension == {dimension}")
    return {name: rows.set_index("level")["estimate"] for name, rows in table.groupby("factor")}


def test_star_table_1(star):
    rows = star.comparison.to_pylist()
    assert [row["df_residual"] for row in rows] == [5659, 5647, 5624]
    assert [row["log_likelihood"] for row in rows] == pytest.approx([-29483.34, -29450.89, -29433.69], abs=0.005)
    # R counts the variance as a parameter, and the paper does not.
    assert [row["aic"] - 2 for row in rows] == pytest.approx([59144.68, 59103.78, 59115.38], abs=0.01)
    assert star.interaction_explained == pytest.approx((9600958.17 - 9493159.67) / (9600958.17 - 9436512.50))
    assert not any("p_value" in row for row in rows)


def test_star_figure_1(star):
    found = star.scaling_factors.to_pandas()
    assert list(found.estimate) == pytest.approx([3.861, -0.702, 0.124, 2.265, -0.262, 2.593], abs=0.0005)
    # These are for the maximum-likelihood variance, RSS / n. We divide by the residual df, as R does.
    errors = found.std_error * np.sqrt(5647 / 5748)
    assert list(errors) == pytest.approx([0.675, 0.707, 0.614, 0.694, 0.617, 0.699], abs=0.0005)


def test_the_reported_coefficients_give_the_deviance(star):
    rows, scores = pd.read_csv(data("star.csv")), scores_of(star)
    named = dict(zip(*star.coefficients.select(["name", "estimate"]).to_pydict().values(), strict=True))
    eta = named["(Intercept)"] + sum(rows[x].map(lambda level, x=x: named[f"{x}[{level}]"]) for x in rows.columns[1:])
    for name in scores:
        values = rows[name].map(scores[name])
        assert (values.mean(), values.var(ddof=0)) == pytest.approx((0, 1), abs=1e-9)
    for row in star.scaling_factors.to_pylist():
        one, other = (rows[name].map(scores[name]) for name in row["factors"])
        eta += row["estimate"] * one * other
    assert ((rows.math - eta) ** 2).sum() == pytest.approx(star.deviance, rel=1e-10)


def simulated(family, rows=60_000):
    random = np.random.default_rng(1)
    codes = {name: random.integers(len(values), size=rows) for name, values in TRUTH.items()}
    scores = {name: np.take(TRUTH[name], codes[name]) for name in TRUTH}
    scores = {name: (values - values.mean()) / values.std() for name, values in scores.items()}
    offset, weight = random.normal(0, 0.2, rows).round(1), random.integers(1, 4, rows)
    eta = 0.1 * codes["a"] + offset + sum(size * scores[one] * scores[other] for (one, other), size in SCALING.items())
    mu, share = np.exp(eta), special.expit(eta)
    y = {
        "gaussian": lambda: random.normal(eta, weight**-0.5),
        "poisson": lambda: random.poisson(mu),
        "quasipoisson": lambda: 2 * random.poisson(mu / 2),
        "binomial": lambda: random.binomial(1, share),
        "quasibinomial": lambda: random.beta(3 * share, 3 * (1 - share)),
        "wedderburn": lambda: random.beta(9 * share, 9 * (1 - share)),
        "gamma": lambda: random.gamma(2 * weight, mu / (2 * weight)),
        "inverse-gaussian": lambda: random.wald(mu, 4 * weight),
        "tweedie": lambda: random.gamma(random.poisson(2 * np.sqrt(mu)), np.sqrt(mu) / 2),
    }[family]()
    return {**codes, "y": y, "o": offset, "w": weight}, scores


@pytest.mark.parametrize(
    "family",
    [
        "gaussian",
        "poisson",
        "quasipoisson",
        "binomial",
        "quasibinomial",
        "wedderburn",
        "gamma",
        "inverse-gaussian",
        "tweedie",
    ],
)
def test_simulated_quantifications_are_recovered(family):
    columns, scores = simulated(family)
    options = {"var_power": 1.5} if family == "tweedie" else {}
    options |= {"weights": "w"} if "ga" in family else {}
    result = interscan.osi(columns, "y", factors="a,b,c", family=family, offset="o", starts=2, **options)
    assert result.status == "ok"
    for row in result.quantifications.to_pylist():
        truth = scores[row["factor"]][columns[row["factor"]] == int(row["level"])][0]
        assert abs(row["estimate"] - truth) < 4 * row["std_error"] < 0.45
    for row in result.scaling_factors.to_pylist():
        assert abs(row["estimate"] - SCALING[tuple(row["factors"])]) < 4 * row["std_error"] < 0.05


def test_two_factors_give_goodmans_model_whatever_it_is_called():
    rows = pd.read_csv(data("mental_health.csv"))
    for model in ("general", "pair-scale", "dim-scale", "bi-additive"):
        result = interscan.osi(rows, "count", family="poisson", dims=2, model=model)
        assert (result.deviance, result.df_residual) == (pytest.approx(0.5225353), 3)
        assert set(result.quantifications["status"].to_pylist()) == {"ok"}
        for name in ("SES", "MHS"):
            assert scores_of(result, 1)[name] @ scores_of(result, 2)[name] == pytest.approx(0, abs=1e-9)
    assert result.comparison["dims"].to_pylist() == [0, 1, 2, None]


@pytest.mark.parametrize("model", ["general", "pair-scale", "dim-scale", "bi-additive"])
def test_identification_rules(model):
    random, sizes = np.random.default_rng(3), {"a": 5, "b": 4, "c": 4, "d": 4}
    rows = pd.DataFrame(itertools.product(*map(range, sizes.values())), columns=list(sizes))
    truth = {name: random.normal(size=(size, 2)) for name, size in sizes.items()}
    truth = {name: ((values - values.mean(0)) / values.std(0))[rows[name]] for name, values in truth.items()}
    rows["y"] = random.normal(0, 0.05, len(rows))
    for size, (one, other) in zip(np.linspace(1, 0.8, 6), itertools.combinations(sizes, 2), strict=True):
        second = {"pair-scale": 1, "general": random.uniform(0.1, 0.7)}.get(model, 0.5)
        rows["y"] += size * (truth[one] * truth[other]) @ [1, second]
    result, again = (interscan.osi(rows, "y", dims=2, model=model, starts=8, seed=seed) for seed in (0, 5))
    found = {name: np.column_stack([scores_of(result, dim)[name] for dim in (1, 2)]) for name in sizes}
    assert result.coefficients["estimate"].to_pylist() == pytest.approx(
        again.coefficients["estimate"].to_pylist(), abs=1e-5
    )
    assert set(result.coefficients["status"].to_pylist()) == {"ok"}
    together = sum(values.T @ values / len(values) for values in found.values())
    if model in ("general", "pair-scale"):
        assert np.array([values.var(0) for values in found.values()]) == pytest.approx(1)
    else:
        assert together[0, 1] == pytest.approx(0, abs=1e-9)
        assert np.diag(together) == pytest.approx(4) if model == "dim-scale" else together[0, 0] > together[1, 1]
    scaling = (
        np.reshape(result.scaling_factors["estimate"].to_pylist(), (6, 2))
        if model != "bi-additive"
        else np.ones((6, 2))
    )
    assert np.abs(scaling[:, 0]).sum() >= np.abs(scaling[:, 1]).sum()
    points = result.biplots.to_pandas()[:9].groupby("factor")["coordinates"].agg(np.vstack)
    assert points["a"] @ points["b"].T == pytest.approx(found["a"] * scaling[0] @ found["b"].T)


def test_chosen_pairs():
    result = interscan.osi(
        data("star.csv"), "math", pairs="class_size:experience,experience:sex_race", main_only="school"
    )
    assert result.scaling_factors["factors"].to_pylist() == [["class_size", "experience"], ["experience", "sex_race"]]
    both = interscan.fit(data("star.csv"), "math ~ school + experience * (class_size + sex_race)")
    assert result.comparison["deviance"][-1].as_py() == pytest.approx(both.deviance)
    assert result.comparison["df_residual"][-1].as_py() == both.df_residual


def test_the_sign_heuristic_finds_the_best_signs():
    for seed in range(3):
        weights = np.triu(np.random.default_rng(seed).normal(size=(18, 18)), 1)
        every = 1.0 - 2 * (np.arange(2**17)[:, None] >> np.arange(18) & 1)
        signs = best_signs(weights + weights.T)
        assert signs @ weights @ signs == pytest.approx(((every @ weights) * every).sum(axis=1).max())


def test_tabulate_counts_empty_combinations_as_zeros():
    table = pd.read_csv(data("housing.csv"))
    table.loc[[3, 40], "Freq"] = 0
    answers = table.loc[table.index.repeat(table.Freq)].drop(columns="Freq")
    counted = interscan.osi(answers, tabulate=True, main_only="Cont")
    given = interscan.osi(table, "Freq", family="poisson", main_only="Cont")
    for key in ("deviance", "df_residual", "aic"):
        assert getattr(counted, key) == pytest.approx(getattr(given, key))
    assert counted.scaling_factors["estimate"].to_pylist() == pytest.approx(
        given.scaling_factors["estimate"].to_pylist()
    )


def test_a_likelihood_with_no_maximum_is_not_shown_as_a_fit():
    result = interscan.osi(data("lung_cancer.csv"), "count", family="poisson", model="bi-additive", starts=2)
    assert (result.status, result.converged) == ("diverged", False)
    assert result.coefficients["estimate"].null_count == result.coefficients.num_rows
    assert "NO FIT" in str(result)
    assert "run off to infinity" in result.run["warnings"][0]


def test_a_zero_cell_that_the_interaction_fits_exactly_is_named():
    table = {"a": list("xxyy"), "b": list("uvuv"), "y": [0, 9, 14, 6]}
    result = interscan.osi(table, "y", family="poisson")
    assert (result.status, result.scaling_factors["status"].to_pylist()) == ("diverged", ["infinite"])


def test_unidentified_and_unconverged_fits_are_named():
    loose = interscan.osi(data("lung_cancer.csv"), "count", family="poisson", dims=2, starts=3)
    assert loose.scaling_factors["std_error"].null_count > 0
    assert "do not identify" in loose.run["warnings"][0]
    assert interscan.osi(data("star.csv"), "math", max_iterations=2, **STAR).status == "not_converged"


def test_a_level_without_events_leaves_the_others_their_scores():
    table = pd.read_csv(data("mental_health.csv"))
    more = pd.concat([table, table[table.SES == "A"].assign(SES="Z", count=0)])
    result, plain = (interscan.osi(rows, "count", family="poisson") for rows in (more, table))
    assert (result.status, result.converged) == ("boundary", True)
    assert result.deviance == pytest.approx(plain.deviance)
    assert list(scores_of(result)["SES"]) == pytest.approx([*scores_of(plain)["SES"], np.nan], abs=1e-6, nan_ok=True)


def test_a_distant_target_changes_only_the_intercept(star):
    rows = pd.read_csv(data("star.csv"))
    far = interscan.osi(rows.assign(math=rows.math + 1e12), "math", **STAR).coefficients["estimate"].to_numpy()
    assert far[1:] == pytest.approx(star.coefficients["estimate"].to_numpy()[1:], abs=1e-6)
    assert far[0] - 1e12 == pytest.approx(star.coefficients["estimate"][0].as_py(), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "Freq", "--factors", "Sat,Infl", "--dims", "3"], "at most 2 dimensions"),
        (["--target", "Sat", "--freq", "Freq"], "--tabulate"),
        (["--target", "Freq", "--pairs", "Sat:Inf"], 'Did you mean "Infl"'),
        (["--target", "Freq", "--pairs", "Sat:Infl", "--main-only", "Sat"], "both --pairs and --main-only"),
        (["--target", "Freq", "--tabulate"], "takes no --target"),
    ],
)
def test_refusals(arguments, message):
    assert message in cli("osi", data("housing.csv"), *arguments, status=2).stderr


def test_the_table_fits_80_columns(star):
    lines = str(star).splitlines()
    assert max(map(len, lines)) <= 80
    assert any("3.861 (0.681)" in line for line in lines)
    [line] = [line for line in lines if "20+" in line]
    score, error, rows, bar = line.split()[1:5]
    assert (score, rows) == ("-3.417", "372")
    assert float(error) == pytest.approx(star.quantifications.to_pandas().set_index("level").std_error["20+"], abs=5e-4)
    assert "-o-" in bar
