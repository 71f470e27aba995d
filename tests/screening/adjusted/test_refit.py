"""Exact adjusted tests against the same models on the raw rows."""

import os
import tempfile

import numpy as np
import pyarrow as pa
import pytest
from scipy import special

import interscan
from interscan.cells import cache
from tests.screening.adjusted.oracle import add1, assert_matches
from tests.screening.rows import draw, screen, take
from tests.support import assert_same_tests, by_term, cli_json


def adjusted(rows, family, **options):
    return screen(rows, family, **{"factors": "a,b,c", "adjust": True, "refit": "all", **options})


@pytest.fixture(params=["small", "large"])
def path(request, monkeypatch):
    """Large data come in many batches, are summed in several readings, and start from a sample's information."""
    if request.param == "large":
        monkeypatch.setattr("interscan.read.part.BATCH_ROWS", 256)
        monkeypatch.setattr("interscan.engine.shard._BATCH_ROWS", 1)
        monkeypatch.setattr("interscan.engine.shard._MOST_RUNNING", 200)
        monkeypatch.setattr("interscan.engine.problem.LARGE", 0)


@pytest.mark.parametrize(
    ("family", "link"),
    [
        ("gaussian", "identity"),
        ("gaussian", "log"),
        ("poisson", "log"),
        ("quasipoisson", "power:0.5"),
        ("gamma", "inverse"),
        ("inverse-gaussian", "log"),
        ("tweedie", "log"),
        ("binomial", "logit"),
        ("binomial", "cloglog"),
        ("quasibinomial", "probit"),
    ],
)
def test_with_weights_frequencies_and_an_offset(family, link, path):
    rows, random = draw(family), np.random.default_rng(1)
    rows |= {"w": random.uniform(0.5, 2, 400), "f": random.integers(1, 4, 400), "o": random.normal(0, 0.01, 400)}
    found = by_term(adjusted(rows, family, link=link, weights="w", freq="f", offset="o"))["a", "b"]
    extras = {"var_weights": rows["w"], "freq_weights": rows["f"], "offset": rows["o"]}
    assert found["basis"] == "exact"
    assert_matches(found, add1(rows, "abc", "ab", family, link, **extras))


def uneven(seed, n=300):
    """Rare levels, strong effects and unequal weights."""
    random = np.random.default_rng(seed)
    a, b, c = (random.choice(size, n, p=random.dirichlet(np.ones(size)) * 0.8 + 0.2 / size) for size in (6, 4, 3))
    effects = random.normal(0, 0.7, (5, 6))
    eta = effects[0, a] + effects[1, b] + effects[2, c] + effects[3, a] * effects[4, b]
    return random, eta, {"a": a, "b": b, "c": c, "w": random.lognormal(size=n)}


@pytest.mark.parametrize(
    ("family", "options", "seed"),
    [("binomial", {}, 32), ("tweedie", {"var_power": 1.7}, 33), ("inverse-gaussian", {}, 16)],
)
def test_uneven_data_converge_to_the_fit_of_the_formula(family, options, seed):
    """With these seeds, a full step strands a light cell, or plain scoring zigzags for hundreds of passes."""
    random, eta, rows = uneven(seed)
    rows["y"] = {
        "binomial": random.binomial(1, special.expit(2 * eta - 2)),
        "tweedie": random.gamma(2.0 * random.poisson(0.1 * np.exp(eta))),
        "inverse-gaussian": random.gamma(2, np.exp(eta)),
    }[family]
    options = {"family": family, "weights": "w", "categorical": "a,b,c", **options}
    main = interscan.fit(rows, "y ~ a + b + c", **options)
    for (one, other), row in by_term(interscan.screen(rows, "y", adjust=True, **options)).items():
        full = interscan.fit(rows, f"y ~ a + b + c + {one}:{other}", **options)
        assert row["deviance"] == pytest.approx(main.deviance - full.deviance, rel=1e-6, abs=1e-5)


def test_multinomial(path):
    rows = draw("multinomial")
    for pair, row in by_term(adjusted(rows, "multinomial")).items():
        assert_matches(row, add1(rows, "abc", "".join(pair), "multinomial", "logit"))


@pytest.mark.parametrize("family", ["binomial", "quasibinomial"])
@pytest.mark.parametrize("seed", range(4))
def test_a_level_and_a_cell_with_no_events(family, seed, path):
    rows, random = draw("binomial", seed, sizes=(3, 3, 3)), np.random.default_rng(seed)
    rows["c"] = np.where(random.random(400) < 0.5, rows["a"], rows["c"])
    trials = random.integers(1, 9, 400)
    events = random.binomial(trials, 0.35) * (rows["c"] > 0) * ((rows["a"] != 1) | (rows["b"] != 1))
    found = by_term(adjusted(rows | {"y": events, "t": trials}, family, link="cloglog", trials="t"))["a", "b"]
    assert_matches(found, add1(rows | {"y": events / trials}, "abc", "ab", family, "cloglog", var_weights=trials))


def test_another_factor_can_take_some_or_all_of_the_df():
    rows = draw("poisson")
    rows |= {"d": 1 * ((rows["a"] == 0) & (rows["b"] == 0)), "e": rows["a"] * 2 + rows["c"]}
    found = by_term(adjusted(rows, "poisson", factors="a,b,c,d,e"))
    assert found["a", "b"]["df"] == 5
    assert_matches(found["a", "b"], add1(rows, "abcde", "ab", "poisson", "log"))
    assert (found["a", "c"]["status"], found["a", "c"]["p_value"]) == ("not_testable", None)


def test_given_interactions_join_the_baseline():
    rows = draw("gamma")
    found = by_term(adjusted(rows, "gamma", given="b:a"))
    assert found["a", "b"]["status"] == "skipped"
    assert_matches(found["a", "c"], add1(rows, ["ab", "c"], "ac", "gamma", "log"))


def test_a_target_near_a_billion_keeps_its_digits(path):
    rows = draw("gaussian")
    far = rows["y"] + 1e9
    assert_same_tests(adjusted(rows | {"y": far}, "gaussian"), adjusted(rows | {"y": far - 1e9}, "gaussian"))


def test_missing_drop_uses_complete_rows():
    rows, lacking = draw("poisson"), np.arange(400) % 7 == 0
    found = by_term(adjusted(rows | {"c": pa.array(rows["c"], mask=lacking)}, "poisson", missing="drop"))["a", "b"]
    assert found["n"] == 342
    assert_matches(found, add1(take(rows, ~lacking), "abc", "ab", "poisson", "log"))


def test_stdin_with_bins_pooling_and_a_late_level():
    rows = draw("poisson", n=150_000)
    rows["a"][-500:] = 7
    rows["b"][:30] = 10 + np.arange(30)
    x = np.random.default_rng(1).normal(rows["a"]).round(3)
    lines = (f"a{a},b{b},{value},{y}" for a, b, value, y in zip(rows["a"], rows["b"], x, rows["y"], strict=True))
    options = ["--target", "y", "--family", "poisson", "--adjust", "--cuts", "c=0.5,1.5", "--min-count", "5"]
    result = cli_json("screen", "-", *options, input="\n".join(["a,b,c,y", *lines]))
    rows |= {"b": np.minimum(rows["b"], 10), "c": np.searchsorted(result["run"]["bin_edges"]["c"], x)}
    cells, index, counts = np.unique([rows[name] for name in "abc"], axis=1, return_inverse=True, return_counts=True)
    table = dict(zip("abc", cells, strict=True), y=np.bincount(index.ravel(), rows["y"]) / counts)
    for row in result["interactions"]:
        assert_matches(row, add1(table, "abc", "".join(row["factors"]), "poisson", "log", var_weights=counts))


@pytest.mark.parametrize(("family", "link"), [("poisson", "log"), ("gaussian", "identity"), ("binomial", "logit")])
def test_predictions_become_the_offset(family, link):
    rows, eta = draw(family), np.random.default_rng(1).normal(0, 0.5, 400)
    rows["p"] = {"log": np.exp(eta), "identity": eta, "logit": special.expit(eta)}[link]
    found = by_term(screen(rows, family, baseline="p"))["a", "b"]
    assert_matches(found, add1(rows, "ab", "ab", family, link, offset=eta))


@pytest.mark.parametrize("fails", [False, True])
def test_the_spilled_cache_is_closed_and_leaves_no_file(fails, tmp_path, monkeypatch):
    rows, opened, make = draw("poisson"), [], tempfile.TemporaryFile
    in_memory = adjusted(rows, "poisson")
    monkeypatch.setattr(cache, "_IN_MEMORY", 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **how: opened.append(make(**how)) or opened[-1])
    if fails:
        monkeypatch.setattr("interscan.engine.descent.MOST_STEPS", 0)
        with pytest.raises(interscan.InterscanError, match="did not converge"):
            adjusted(rows, "poisson")
    else:
        assert_same_tests(adjusted(rows, "poisson"), in_memory)
    assert [file.closed for file in opened] == [True, True]
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_main_effects_that_fit_exactly_leave_nothing_to_test(family):
    rows = draw(family)
    eta = 0.1 + 0.7 * rows["a"] - 0.3 * rows["c"]
    found = by_term(adjusted(rows | {"y": np.exp(eta) if family == "gamma" else eta}, family))
    assert {row["status"] for row in found.values()} == {"not_testable"}
