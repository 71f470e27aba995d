"""What `select` picks, and how it measures that."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import special

import interscan
from interscan import DataError, OptionError
from tests.screening.rows import draw, take
from tests.support import SAMPLES, data


def select(rows, family="auto", **options):
    return interscan.select(rows, "y", family=family, var_power=1.5 if family == "tweedie" else None, **options)


def picks(result):
    return [tuple(factors) for factors in result.selected["factors"].to_pylist()]


def policies(seed=0, n=20_000, size=0.3):
    """`proxy` follows `age`, so that the one real interaction shows again through it."""
    random = np.random.default_rng(seed)
    age, other = random.normal(size=(2, n))
    kind = random.integers(3, size=n)
    eta = 0.4 * np.sin(2 * age) + 0.2 * other**2 + 0.1 * kind + size * age * (kind - 1)
    other[::13] = np.nan
    rows = {"age": age, "proxy": age + random.normal(0, 0.4, n), "other": other, "kind": [f"k{at}" for at in kind]}
    return random, eta, rows


def normal_policies(seed=0, **options):
    random, eta, rows = policies(seed, **options)
    return rows | {"y": random.normal(eta)}


@pytest.mark.parametrize(
    ("family", "link"),
    [
        ("gaussian", "identity"),
        ("gaussian", "log"),
        ("poisson", "log"),
        ("poisson", "identity"),
        ("quasipoisson", "power:0.5"),
        ("gamma", "inverse"),
        ("inverse-gaussian", "log"),
        ("tweedie", "log"),
        ("binomial", "logit"),
        ("binomial", "log"),
        ("quasibinomial", "probit"),
        ("multinomial", "logit"),
    ],
)
def test_the_planted_pair_alone_is_picked_and_gains(family, link):
    result = select(draw(family, n=20_000, effect=0.7), family, link=link)
    assert picks(result) == [("a", "b")]
    assert result.selected["holdout_gain"][0].as_py() > 0


def test_a_pair_stands_for_its_repeats():
    (step,) = select(normal_policies()).selected.to_pylist()
    assert step["factors"] == ["age", "kind"]
    assert ["kind", "proxy"] in step["stands_for"]
    assert step["holdout_gain"] > 4 * step["holdout_gain_se"]


@pytest.mark.parametrize("seed", range(3))
def test_curves_of_correlated_numbers_are_not_picked(seed):
    assert picks(select(normal_policies(seed, size=0))) == []


def test_given_never_with_and_max_terms():
    rows = normal_policies()
    assert picks(select(rows, given="kind:age")) == []
    assert picks(select(rows, never="kind:age")) == [("kind", "proxy")]
    assert picks(select(rows, with_="other")) == []
    stopped = select(rows, max_terms=0).to_dict()
    assert (stopped["stopped"], stopped["runner_up"]["factors"]) == ("max_terms", ["age", "kind"])


def test_held_out_rows_play_no_part_in_the_choice():
    from interscan.engine.holdout import _uniform

    rows = normal_policies()
    is_held = _uniform(np.arange(20_000)) < 0.2
    spoilt = rows | {"y": np.where(is_held, -rows["y"], rows["y"])}
    (step,), (same,) = (select(own).selected.to_pylist() for own in (rows, spoilt))
    assert same["evidence"] == pytest.approx(step["evidence"], rel=1e-9)
    assert (step["loses"], same["loses"]) == (False, True)


def test_threads_and_formats_do_not_change_the_result(tmp_path):
    frame = pl.DataFrame(normal_policies()).fill_nan(None)
    frame.write_csv(tmp_path / "rows.csv")
    one, other = select(frame, threads=1).selected, select(tmp_path / "rows.csv", threads=2).selected
    for key in ("evidence", "holdout_gain", "holdout_gain_se"):
        assert one[key].to_pylist() == pytest.approx(other[key].to_pylist(), rel=1e-6)


def test_the_test_deviance_is_that_of_the_delivered_model():
    rows, later = normal_policies(), normal_policies(1, n=3000)
    later["kind"][:5] = ["new"] * 5
    later["age"][5:9] = np.nan
    result = select(rows, test=pl.DataFrame(later))
    errors = later["y"] - result.predict(later)["prediction"].to_numpy()
    found = result.to_dict()["holdout"]
    assert (found["source"], found["n"]) == ("test", 3000)
    assert found["deviance"] == pytest.approx(np.mean(errors**2), rel=1e-9)
    assert sum("has not seen" in warning for warning in result.run["warnings"]) == 2


def test_the_standard_error_of_a_gain_is_its_spread_over_new_data(tmp_path):
    rows = normal_policies(n=3000)
    steps = [select(rows, test=pl.DataFrame(normal_policies(seed, n=2000))).selected for seed in range(1, 25)]
    gains, errors = (np.array([step[key][0].as_py() for step in steps]) for key in ("holdout_gain", "holdout_gain_se"))
    assert 0.65 < gains.std(ddof=1) / errors.mean() < 1.4


@pytest.mark.parametrize("family", ["poisson", "tweedie", "binomial"])
def test_predictions_follow_the_true_mean_with_exposure_offset_and_baseline(family):
    random, eta, rows = policies()
    rows |= {"o": random.normal(0, 0.5, len(eta)), "w": random.uniform(0.5, 2, len(eta))}
    if family == "binomial":
        rows["p"], options = special.expit(rows["o"]), {"baseline": "p", "exclude": "o,w"}
        mean = special.expit(eta + rows["o"])
        rows["y"] = random.binomial(1, mean)
    else:
        options = {"exposure": "w", "offset": "o"}
        mean = rows["w"] * np.exp(eta + rows["o"])
        rows["y"] = random.poisson(mean) if family == "poisson" else random.gamma(random.poisson(mean**0.5), mean**0.5)
    result = select(rows, family, **options)
    predicted = result.predict(rows)["prediction"].to_numpy()
    assert picks(result) == [("age", "kind")]
    assert predicted.sum() == pytest.approx(rows["y"].sum(), rel=0.02)
    assert np.median(np.abs(predicted / mean - 1)) < 0.08


def test_a_row_that_stands_for_many_is_split_by_chance():
    rows = draw("binomial", n=40_000, effect=0.5)
    cells, counts = np.unique([rows[name] for name in "abcy"], axis=1, return_counts=True)
    table = dict(zip("abcy", cells, strict=True), f=counts)
    whole, counted = select(rows, holdout=0), select(table, freq="f", holdout=0)
    assert counted.selected["evidence"].to_pylist() == pytest.approx(whole.selected["evidence"].to_pylist(), rel=1e-3)
    held = select(table, freq="f").to_dict()["holdout"]
    assert held["n"] == pytest.approx(8000, abs=300)
    assert held["gain_se"] == pytest.approx(select(rows).to_dict()["holdout"]["gain_se"], rel=0.25)


def test_clusters_are_held_out_whole_and_their_noise_is_no_evidence():
    random = np.random.default_rng(0)
    shop = np.repeat(np.arange(100), 50)
    a, b = random.integers(4, size=(2, 100))[:, shop]
    rows = {"a": a, "b": b, "shop": shop, "y": random.normal(size=100)[shop] + random.normal(size=5000)}
    assert picks(select(rows, factors="a,b")) == [("a", "b")]
    clustered = select(rows, cluster_by="shop")
    assert picks(clustered) == []
    assert (clustered.to_dict()["holdout"]["source"], clustered.to_dict()["holdout"]["n"]) == ("clusters", 1000)
    assert picks(select(rows | {"y": rows["y"] + 3 * (a == b)}, cluster_by="shop")) == [("a", "b")]


def test_one_wild_row_is_no_evidence():
    rows = draw("gaussian", n=3000, effect=0)
    rows["a"][:6], rows["b"][:6], rows["y"][0] = 5, np.arange(6) % 2, 400
    assert picks(select(rows, holdout=0)) == []


def test_main_effects_that_fit_exactly_leave_nothing():
    rows = draw("gaussian")
    assert picks(select(rows | {"y": 0.1 + 1.5 * rows["a"] + rows["b"]})) == []


def test_two_factors_of_very_many_levels(monkeypatch):
    monkeypatch.setattr("interscan.selection.pair_terms.MOST_PAIR_COEFFICIENTS", 100)
    random = np.random.default_rng(0)
    a, b = random.integers(30, size=(2, 30_000))
    effect = np.outer(*random.normal(size=(2, 30)))[a, b]
    rows = {"a": [f"a{at}" for at in a], "b": [f"b{at}" for at in b], "y": random.normal(0.5 * effect)}
    result = select(rows)
    assert picks(result) == [("a", "b")]
    assert np.corrcoef(result.predict(rows)["prediction"].to_numpy(), effect)[0, 1] > 0.8


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"cluster_by": "c"}, DataError, "has 2 clusters"),
        ({"never": "a:zz"}, OptionError, 'no column "zz"'),
        ({"test": pl.DataFrame({"a": [1], "b": [1], "y": [1]})}, OptionError, 'no column "c"'),
        ({"test": pl.DataFrame({"a": [1], "b": [1], "c": [1], "y": [7]})}, DataError, '"7", which the fitted'),
    ],
)
def test_refusals(change, error, message):
    with pytest.raises(error, match=message):
        select(draw("binomial"), **change)


def test_too_few_rows_and_a_test_that_is_the_data():
    with pytest.raises(DataError, match="too few to hold out"):
        select(take(draw("gaussian"), slice(3)), factors="a,b")
    with pytest.raises(OptionError, match="both the data and --test"):
        interscan.select(SAMPLES / "echo.csv", "lapsed", test=SAMPLES / "echo.csv")


def test_a_few_large_counts_on_tiny_means_are_no_evidence_and_send_no_cell_to_millions():
    """Only 124 people have any `actdays`, and the main effects expect almost no visits of those who were not ill."""
    options = {"family": "quasipoisson", "holdout": 0}
    assert ("actdays", "age") not in picks(interscan.select(data("pharmacy.parquet"), "visits", **options))
    forced = interscan.select(data("pharmacy.parquet"), "visits", given="actdays:age", max_terms=0, **options)
    age, days = np.mgrid[1:90, 1:31].reshape(2, -1)
    grid = {"age": age, "actdays": days} | dict.fromkeys(("illness", "injury", "illdays"), np.zeros_like(age))
    assert forced.predict(grid)["prediction"].to_numpy().max() < 100


def test_a_table_too_small_to_show_any_pair_says_so():
    """The pair is nearly all that the main effects leave, but an estimated dispersion takes it for noise."""
    a, b, c = np.indices((4, 3, 2)).reshape(3, -1)
    y = np.random.default_rng(0).poisson(700 * np.exp((a == 0) * (b == 0) + 0.3 * c))
    table = {"a": [f"a{at}" for at in a], "b": [f"b{at}" for at in b], "c": c, "y": y}

    def is_warned(result):
        return any('too few to weigh "a" x "b"' in warning for warning in result.run["warnings"])

    estimated = select(table, "quasipoisson", holdout=0)
    assert not picks(estimated)
    assert is_warned(estimated)
    known = select(table, "poisson", holdout=0)
    assert picks(known) == [("a", "b")]
    assert not is_warned(known)
    noise = {name: np.tile(table[name], 20) for name in "ab"} | {"y": np.random.default_rng(0).normal(size=480)}
    assert not is_warned(select(noise))


def test_the_unit_of_survey_weights_changes_nothing(tmp_path):
    rows = pl.read_csv(data("nhanes.csv"))
    options = {"factors": "agecat,race,RIAGENDR", "survey_weights": "WTMEC2YR", "holdout": 0}
    tables = []
    for unit in (1, 1e-8):
        result = interscan.select(rows.with_columns(pl.col("WTMEC2YR") * unit), "HI_CHOL", **options)
        assert not result.run["warnings"]
        result.write_tables(tmp_path / "tables.csv")
        tables.append(pl.read_csv(tmp_path / "tables.csv").select("lower", "upper"))
    assert_frame_equal(*tables, rel_tol=1e-3)
