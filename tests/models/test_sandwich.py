"""Models under clusters, survey weights, strata and unequal variances. known_sandwiches.R made R's answers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import interscan
from interscan.cells import portions
from interscan.models import sandwich
from tests.support import data

KNOWN = json.loads(Path(__file__).with_name("known_sandwiches.json").read_text())
SURVEY = {"cluster_by": "SDMVPSU", "strata": "SDMVSTRA", "survey_weights": "WTMEC2YR"}
STAR = pd.read_csv(data("star_classes.csv")).dropna(subset=["math", "cltype", "sx", "ses", "exp", "schtype"])


def column(result, name="std_error"):
    return np.array(result.coefficients[name].to_pylist(), float)


def shops(count=12, rows=600, seed=0):
    random = np.random.default_rng(seed)
    shop = random.integers(count, size=rows)
    a, b, c = random.integers(3, size=(3, rows))
    noise = random.normal(size=count)[shop] * a / 2 + random.normal(size=rows)
    y = a + (a - 1) * (b - 1) * (1 + c) + noise
    labels = np.array(["p", "q", "r"])
    return pd.DataFrame({"shop": shop, "a": labels[a], "b": labels[b], "c": labels[c], "y": y})


@pytest.mark.parametrize("known", KNOWN["fits"], ids=lambda known: " ".join([known["data"], *known["options"]]))
def test_the_covariance_is_that_of_r(known):
    source = STAR if known["data"] == "star_classes.csv" else data(known["data"])
    result = interscan.fit(source, known["formula"], **known["options"])
    names = result.coefficients["name"].to_pylist()
    order = [names.index(name) for name in known["names"]]
    assert column(result, "estimate")[order] == pytest.approx(known["estimates"], rel=1e-6)
    assert column(result)[order] == pytest.approx(np.sqrt(np.diag(known["covariance"])), rel=1e-6)
    covariance = result.covariance().drop(["coefficient"]).to_pandas().to_numpy()
    assert covariance[np.ix_(order, order)] == pytest.approx(np.array(known["covariance"]), rel=1e-5)


def test_comparisons_and_predictions_are_those_of_survey():
    formulas = ["HI_CHOL ~ agecat", "HI_CHOL ~ agecat + factor(race)"]
    result = interscan.fit(data("nhanes.csv"), formulas, contrasts=["factor(race)"], **SURVEY)
    known = KNOWN["rao_scott"]
    effects = np.array(known["design_effects"])
    row = result.anova.to_pylist()[1]
    assert row["test"] == "Rao-Scott"
    assert result.deviance == pytest.approx(known["deviance"])
    assert row["deviance_drop"] == pytest.approx(known["drop"])
    assert row["statistic"] == pytest.approx(known["drop"] / effects.sum())
    assert row["numerator_df"] == pytest.approx(effects.sum() ** 2 / (effects @ effects))
    assert row["denominator_df"] <= 31 - 15
    expected = stats.f.sf(row["statistic"] / row["widening"] ** 2, row["numerator_df"], row["denominator_df"])
    assert row["p_value"] == pytest.approx(expected)
    assert row["aic"] is None
    assert result.contrasts["std_error"].to_pylist()[1:] == pytest.approx(column(result)[-3:])
    predicted = result.predict(pd.DataFrame(KNOWN["predictions"]["rows"]))
    assert predicted["std_error"].to_pylist() == pytest.approx(KNOWN["predictions"]["errors"])
    assert result.run["design"] == {
        "independent_rows": False, "robust": True, "clusters": 31, "strata": 15, "buckets": 31
    }  # fmt: skip


def test_the_mean_of_equal_clusters_gets_the_t_test_of_their_means():
    rows = pd.DataFrame({"shop": np.arange(100) % 10, "y": np.random.default_rng(0).normal(size=100)})
    result = interscan.fit(rows, "y ~ 1", cluster_by="shop")
    assert column(result, "p_value")[0] == pytest.approx(stats.ttest_1samp(rows.groupby("shop").y.mean(), 0).pvalue)


def test_the_allowance_is_that_of_the_hat_matrix(monkeypatch):
    monkeypatch.setattr(sandwich, "_PIECE_ENTRIES", 28)  # Clusters then run over several pieces.
    rows = shops().assign(x=lambda rows: rows.shop**2)
    result = interscan.fit(rows, "y ~ a + x", cluster_by="shop")
    x = np.column_stack([np.ones(len(rows)), rows.a == "q", rows.a == "r", rows.x])
    influence = np.linalg.pinv(x)
    own = [influence * (rows.shop == shop).to_numpy() for shop in range(12)]
    parts = np.array([(each**2).sum(axis=1) for each in own])
    shown = sum(((each - each @ x @ influence) ** 2).sum(axis=1) for each in own) / parts.sum(axis=0)
    assert column(result, "widening") == pytest.approx(np.minimum(shown * 12 / 11, 1) ** -0.5)
    assert column(result, "t_df") == pytest.approx(parts.sum(axis=0) ** 2 / (parts**2).sum(axis=0) - 1)


@pytest.mark.parametrize("options", [{"cluster_by": "tch"}, {"robust": True}])
def test_eliminating_a_factor_changes_nothing(options, monkeypatch):
    monkeypatch.setattr(sandwich, "_LEAST_LEVERAGE", 0)
    plain = interscan.fit(STAR, "math ~ cltype + sx + factor(sch)", **options)
    eliminated = interscan.fit(STAR, "math ~ cltype + sx", eliminate="sch", **options)
    for name in ("std_error", "t_df", "widening"):
        assert column(eliminated, name) == pytest.approx(column(plain, name)[1:4]), name


def by_reweighing(rows, estimates):
    """The infinitesimal jackknife: how the estimates move with each cluster's weight."""
    step = 1e-4
    moves = []
    for shop in rows.shop.unique():
        up, down = (estimates(rows.assign(w=1 + side * step * (rows.shop == shop))) for side in (1, -1))
        moves.append((up - down) / (2 * step))
    return np.std(moves, axis=0, ddof=1) * np.sqrt(len(moves))


@pytest.mark.parametrize(
    "model",
    [
        lambda rows, **more: interscan.osi(rows, "y", factors=["a", "b"], starts=1, **more),
        lambda rows, **more: interscan.trilinear(rows, "y", factors=["a", "b", "c"], starts=1, **more),
        lambda rows, **more: interscan.fit(rows, "count ~ a + a:y", expand="a", eliminate="id", **more),
    ],
    ids=["osi", "trilinear", "expand"],
)
def test_other_models_agree_with_the_jackknife(model):
    rows = shops(count=8)
    expected = by_reweighing(rows, lambda weighed: column(model(weighed, weights="w"), "estimate"))
    found = column(model(rows, cluster_by="shop"))
    known = np.isfinite(expected)
    assert known.sum() >= 4
    assert found[known] == pytest.approx(expected[known], rel=1e-3, abs=1e-6)


def test_counted_rows_agree_with_the_jackknife():
    rows = shops(count=8).assign(b=lambda rows: pd.qcut(rows.y, 3, labels=["p", "q", "r"]).astype(str))

    def estimates(weighed):
        table = weighed.groupby(["a", "b"], as_index=False).w.sum()
        return column(interscan.osi(table, "w", factors=["a", "b"], family="poisson", starts=1), "estimate")

    result = interscan.osi(rows, tabulate=True, factors=["a", "b"], cluster_by="shop")
    assert column(result) == pytest.approx(by_reweighing(rows, estimates), rel=1e-3)


def test_a_frequency_stands_for_independent_rows():
    rows = shops().assign(n=lambda rows: 1 + rows.index % 3, w=lambda rows: 1 + rows.index % 5)
    options = {"survey_weights": "w", "strata": "c"}
    short = interscan.fit(rows, "y ~ a", freq="n", **options)
    long = interscan.fit(rows.loc[rows.index.repeat(rows.n)], "y ~ a", **options)
    for name in ("std_error", "p_value"):
        assert column(short, name) == pytest.approx(column(long, name))


def test_labels_and_pooled_levels_keep_their_clusters():
    rows = shops().assign(sold=lambda rows: np.where(rows.y > 1, "yes", "no"))
    rows.loc[:19, "a"] = ["rare", "scarce"] * 10
    options = {"factors": ["a", "b"], "cluster_by": "shop"}
    found = interscan.osi(rows, "sold", min_count=15, **options)
    by_hand = rows.assign(sold=1 * (rows.y > 1), a=rows.a.replace({"rare": "z", "scarce": "z"}))
    assert column(found) == pytest.approx(column(interscan.osi(by_hand, "sold", **options)), rel=1e-4, nan_ok=True)


def test_too_many_clusters_are_hashed_alike_in_any_order(monkeypatch):
    rows = shops(count=20_000, rows=100_000)
    exact = interscan.fit(rows, "y ~ a", cluster_by="shop")
    monkeypatch.setattr(portions, "cell_bytes", lambda variables: 20_000)
    hashed, backwards = (interscan.fit(own, "y ~ a", cluster_by="shop", memory="1G") for own in (rows, rows[::-1]))
    assert hashed.run["design"]["buckets"] < 5000
    assert column(hashed) == pytest.approx(column(backwards))
    assert column(hashed) == pytest.approx(column(exact), rel=0.04)  # Over three times what chance gives.


def test_hat_values_keep_the_models_own_variance():
    plain, clustered = (interscan.fit(shops(), "y ~ a", **more).diagnostics() for more in ({}, {"cluster_by": "shop"}))
    assert clustered["hat"].to_pylist() == pytest.approx(plain["hat"].to_pylist())


def test_what_rests_on_single_clusters_has_no_error_and_no_test():
    result = interscan.fit(shops(), ["y ~ a", "y ~ a + factor(shop)"], cluster_by="shop")
    assert np.isfinite(column(result)[1:3]).all()
    assert np.isnan(column(result)[3:]).all()
    assert np.isnan(column(result, "p_value")[3:]).all()
    assert "too few clusters" in result.anova["no_test"][1].as_py()
    assert any("no standard error for" in warning for warning in result.run["warnings"])


def test_the_follow_up_of_a_screen_is_the_osi_model():
    options = {"factors": ["a", "b"], "cluster_by": "shop"}
    rows = shops(count=40)
    found = interscan.screen(rows, "y", osi=1, **options).to_dict()["osi"]
    errors = [row["std_error"] for row in found["coefficients"]]
    assert errors == pytest.approx(column(interscan.osi(rows, "y", **options)), rel=1e-5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"cluster_by": "b"}, "3 clusters, too few"),
        ({"area": lambda rows: np.where(rows.shop == 3, "lone", "rest")}, {"strata": "area"}, '"lone".* one cluster'),
        ({"shop": lambda rows: rows.shop.where(rows.index != 5)}, {}, "cluster is not known"),
        ({}, {"profile": ["a"]}, "--profile .* --cluster-by"),
        ({}, {"mean_residuals": ["b"]}, "--mean-residuals .* --cluster-by"),
    ],
)
def test_refusals_name_the_cause(change, options, message):
    with pytest.raises(interscan.InterscanError, match=message):
        interscan.fit(shops().assign(**change), "y ~ a", **{"cluster_by": "shop"} | options)


def test_a_shrunken_fit_is_refused():
    with pytest.raises(interscan.InterscanError, match=r"--shrink .* --robust"):
        interscan.osi(shops(), "y", factors=["a", "b"], shrink=True, robust=True)
