import csv
import json
import shutil

import jsonschema
import polars as pl
import pytest
import yaml

import interscan
from interscan.pipeline.schema import schema
from tests.support import ROOT, SAMPLES, by_term

JOBS = ["first-look.yaml", "insurance-frequency.yaml", "insurance-tariff.yaml", "nightly-watch.yaml"]


@pytest.fixture
def configs(tmp_path, monkeypatch):
    for name in ("POLICIES", "QUOTES", "INCOMING"):
        monkeypatch.delenv(name, raising=False)
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    return shutil.copytree(ROOT / "configs", tmp_path / "configs", ignore=shutil.ignore_patterns("out"))


def significant(path):
    return [row["factors"] for row in json.loads(path.read_text())["interactions"] if row["significant"]]


def test_first_look(configs):
    screen, explain = interscan.run(configs / "first-look.yaml")
    assert (screen.run["family"], screen.run["rows_used"]) == ("gaussian", 5748)
    assert explain.deviance == pytest.approx(by_term(screen)["class_size", "school"]["deviance"])
    with (configs / "out/first-look.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 10
    assert "class_size" in (configs / "out/first-look.html").read_text()


def test_insurance_frequency(configs):
    _, _, tariff, lapses = interscan.run(configs / "insurance-frequency.yaml")
    assert significant(configs / "out/frequency.json") == [["fuel", "usage"]]
    assert (tariff.run["family"], tariff.n_parameters) == ("quasipoisson", 11)
    assert lapses.run["family"] == "binomial"
    assert ["age", "area"] not in significant(configs / "out/lapses.json")


def test_insurance_tariff(configs):
    assert interscan.run(configs / "insurance-tariff.yaml", check=True) == []
    (tariff,) = interscan.run(configs / "insurance-tariff.yaml")
    assert tariff.selected["factors"].to_pylist() == [["fuel", "usage"]]
    prices = pl.read_csv(configs / "out/prices.csv")
    assert prices.columns == ["age", "area", "prediction", "rate"]
    assert prices["prediction"].sum() == pytest.approx(pl.read_csv(SAMPLES / "echo.csv")["claims"].sum(), rel=1e-4)
    assert (configs / "out/tariff.sql").read_text() == tariff.sql()


def test_nightly_watch(configs):
    (first,) = interscan.run(configs / "nightly-watch.yaml", date="2026-01-01")
    (second,) = interscan.run(configs / "nightly-watch.yaml", date="2026-01-02")
    assert (first.changes, second.changes.num_rows, second.run["rows_used"]) == (None, 0, 6000)
    assert (configs / "out/watch-2026-01-01.csv").read_text() == (configs / "out/watch-2026-01-02.csv").read_text()
    assert "already has every input" in (configs / "out/watch.log").read_text()


def test_nightly_watch_alerts_when_a_file_brings_an_interaction(configs, tmp_path, monkeypatch):
    (incoming := tmp_path / "incoming").mkdir()
    monkeypatch.setenv("INCOMING", str(incoming))
    policies = pl.read_csv(SAMPLES / "echo.csv")
    policies[:150].write_csv(incoming / "1.csv")
    interscan.run(configs / "nightly-watch.yaml")
    policies[150:].write_csv(incoming / "2.csv")
    with pytest.raises(interscan.AlertError, match="fuel x usage"):
        interscan.run(configs / "nightly-watch.yaml")
    assert ["fuel", "usage"] in significant(configs / "out/watch-latest.json")


def test_the_schema_is_current():
    stored = json.loads((ROOT / "configs/job.schema.json").read_text())
    assert stored == json.loads(json.dumps(schema())), "python -m interscan.pipeline.schema > configs/job.schema.json"


@pytest.mark.parametrize("name", JOBS)
def test_the_schema_accepts_the_jobs_and_no_stray_key(name):
    validator = jsonschema.Draft7Validator(schema())
    validator.validate(job := yaml.safe_load((ROOT / "configs" / name).read_text()))
    for change in ({"targte": "y"}, {"family": "normal"}, {"steps": [{"command": "explain", "dims": 2}]}):
        assert not validator.is_valid(job | change)
