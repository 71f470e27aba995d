"""The warnings on clusters and on weights: when they come, and when they must not."""

import numpy as np
import pandas as pd
import pytest

import interscan
from interscan import OptionError
from interscan.read import part
from tests.support import cli


def panel(unit="patient_id", alike=1.0, units=400, visits=4):
    """In random order. `arm` belongs to the unit, and `week` to the row."""
    rng = np.random.default_rng(0)
    who = rng.permutation(np.repeat(np.arange(units), visits))
    return pd.DataFrame(
        {
            unit: who + 1000,
            "arm": rng.choice(["a", "b"], units)[who],
            "week": rng.integers(4, size=len(who)),
            "y": alike * rng.normal(size=units)[who] + rng.normal(size=len(who)),
        }
    )


def advice(result, flag):
    return [warning for warning in result.run["warnings"] if flag in warning]


COMMANDS = {
    "screen": lambda rows, **options: interscan.screen(rows, "y", **options),
    "explain": lambda rows, **options: interscan.explain(rows, "y", factors="arm,week", **options),
    "osi": lambda rows, **options: interscan.osi(rows, "y", factors="arm,week", **options),
    "fit": lambda rows, **options: interscan.fit(rows, "y ~ arm * week", **options),
    "select": lambda rows, **options: interscan.select(rows, "y", **options),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_repeated_id_is_named_even_if_the_job_does_not_use_it(command):
    (warning,) = advice(COMMANDS[command](panel()), "--cluster-by")
    assert 'Use --cluster-by "patient_id"' in warning
    assert float(warning.split("correlation ")[1][:4]) == pytest.approx(0.5, abs=0.08)
    assert not advice(COMMANDS[command](panel(alike=0)), "--cluster-by")


def test_a_unit_is_known_by_what_is_constant_within_it():
    assert advice(COMMANDS["explain"](panel(unit="v17")), '--cluster-by "v17"')


def test_a_quantity_is_no_unit_even_with_bands_or_in_a_sorted_file():
    rng = np.random.default_rng(1)
    age = rng.integers(18, 90, 20_000)
    rows = pd.DataFrame({"age": age, "arm": age > 50, "week": np.arange(len(age)) // 7000})
    rows["y"] = age / 10 + rng.normal(size=len(age))
    assert not advice(COMMANDS["explain"](rows), "--cluster-by")


def test_rows_that_are_alike_only_through_a_factor_or_an_exposure_are_not_doubted():
    rows = panel(alike=0)
    assert not advice(COMMANDS["screen"](rows.assign(y=rows.y + 5 * (rows.arm == "a"))), "--cluster-by")
    years = 0.1 + rows.patient_id % 20
    counts = rows.assign(years=years, y=np.random.default_rng(2).poisson(years))
    assert not advice(COMMANDS["screen"](counts, exposure="years"), "--cluster-by")


def test_a_unit_that_the_job_allows_for_is_not_doubted():
    assert not advice(interscan.fit(panel(), "y ~ week", eliminate="patient_id"), "--cluster-by")
    assert not advice(COMMANDS["select"](panel(), cluster_by="patient_id"), "are taken as independent")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_an_input_that_is_only_sampled(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(part, "WHOLE_ROWS", 1000)
    rows = panel(units=10_000)
    getattr(rows, f"to_{suffix}")(path := tmp_path / f"rows.{suffix}", index=False)
    result = COMMANDS["explain"](path, where="week > 0")
    assert result.run["sample"] == "spread"
    assert result.n == (rows.week > 0).sum()
    assert advice(result, "--cluster-by")


def test_a_stream_loses_no_row_to_the_warning():
    run = cli("screen", "-", "--target", "y", input=panel().to_csv(index=False))
    assert "--cluster-by" in run.stderr
    assert "1,600 rows" in run.stdout


def weighted(kind):
    rng = np.random.default_rng(4)
    rows = panel(alike=0).drop(columns="patient_id")
    w = rng.lognormal(3, 1, len(rows))
    claims = 1 + rng.poisson(w / 10)
    return {
        "survey": rows.assign(w=w),
        "binary survey": rows.assign(w=w / w.mean(), y=rows.y > 0),
        "precision": rows.assign(w=w, y=10 * (rows.arm == "a") + rows.y / np.sqrt(w)),
        "severity": rows.assign(w=claims, y=rng.gamma(claims / 2, 1 / claims)),
        "shares": rows.assign(w=claims, y=rng.binomial(claims, 0.5) / claims),
        "exposure": rows.assign(w=rng.random(len(rows)), y=rows.y > 1),
    }[kind]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("kind", ["survey", "binary survey"])
def test_sampling_weights_are_doubted(command, kind):
    assert advice(COMMANDS[command](weighted(kind), weights="w"), '--survey-weights "w"')


@pytest.mark.parametrize("kind", ["precision", "severity", "shares", "exposure"])
def test_other_weights_are_not_doubted(kind):
    assert not advice(COMMANDS["screen"](weighted(kind), weights="w"), "--survey-weights")


def test_weights_are_doubted_by_their_name():
    rows = weighted("precision").rename(columns={"w": "PERWT"})
    assert advice(COMMANDS["screen"](rows, weights="PERWT"), "--survey-weights")


def test_a_column_given_as_the_dask_cluster():
    with pytest.raises(OptionError, match='--cluster-by "patient_id"'):
        interscan.screen(panel(), "y", cluster="patient_id")
