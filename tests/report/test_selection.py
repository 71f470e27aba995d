"""How a selection is shown, in the terminal, in files and in the report."""

import csv
import html
import json
import re

import numpy as np
import pyarrow.parquet as pq
import pytest

import interscan
from interscan import OptionError
from interscan.rating.model import Axis
from interscan.report.rating_words import pair_sentences
from tests.rating.handmade import AGE, AREA, FUEL, model, result, step, table, tariff
from tests.support import data

STANDS_FOR = [("age", "area"), ("area", "fuel")]


def report_text(selected, tmp_path):
    selected.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<b>x" not in page
    return html.unescape(re.sub("<[^>]*>", "", page))


def test_a_step_shows_its_evidence_gain_and_echoes_and_a_loss_is_marked():
    steps = [step(1, ["age", "fuel"], 0.0123, STANDS_FOR), step(2, ["a", "b"], -0.0004)]
    lines = [" ".join(line.split()) for line in str(result(tariff(), steps)).splitlines()]
    assert "1 age x fuel 300.0 4 1.23% 0.200% age x area, area x fuel" in lines
    assert "2 a x b 150.0 4 ! -0.040% 0.200%" in lines
    assert any(line.startswith("! loses") for line in lines)
    assert "--tables" in lines[-1]


def test_twenty_steps_fit_a_small_terminal_and_no_loss_is_hidden():
    steps = [step(at, [f"vehicle_age_{at}", "bonus_malus"], 0.01 - at / 1900, STANDS_FOR * 9) for at in range(1, 21)]
    lines = str(result(tariff(), steps, stopped="max_terms")).splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80
    assert any("more (1 marked !)" in line for line in lines)


@pytest.mark.parametrize("is_held_out", [True, False])
def test_nothing_to_add_is_an_answer(is_held_out, tmp_path):
    selected = result(model(table(AGE)), is_held_out=is_held_out)
    assert "No interaction is worth adding." in str(selected)
    assert "No interaction is worth adding." in report_text(selected, tmp_path)
    assert selected.selected.num_rows == 0
    assert (selected.holdout is not None) == is_held_out


def test_no_verdict_is_given_where_the_search_was_cut_short():
    assert "No interaction is worth" not in str(result(model(table(AGE)), stopped="max_terms"))


def test_every_format_holds_the_steps(tmp_path):
    selected = result(tariff(), [step(1, ["age", "fuel"], -0.01, STANDS_FOR)])
    for ending in ("json", "csv", "parquet"):
        selected.write(tmp_path / f"out.{ending}")
    document = json.loads((tmp_path / "out.json").read_text())
    assert document == selected.to_dict()
    assert document["selected"] == pq.read_table(tmp_path / "out.parquet").to_pylist()
    assert document["selected"][0]["loses"]
    with open(tmp_path / "out.csv") as file:
        (row,) = csv.DictReader(file)
    assert (row["factors"], row["stands_for"]) == ("age:fuel", "age:area;area:fuel")


def test_a_sentence_names_the_whole_run_of_bins_that_stands_out():
    pair = table(AGE, FUEL, effects=np.log([[1.5, 1], [1.5, 1], [1, 0.9], [1, 1]]))
    share = pair.exposure[:2, 0].sum() / pair.exposure.sum()
    above, below = pair_sentences(model(pair, exposure="years"), pair)
    assert above == (
        f"Where age <= 40 and fuel = diesel ({share:.0%} of the exposure), the rate of claims is about 50% above "
        "what the two factors give separately."
    )
    assert re.search("age > 40 and fuel = petrol .* about 10% below", below)
    # Under the inverse link, a larger predictor is a smaller mean.
    assert "claims is below" in pair_sentences(model(pair, family="gamma", link="inverse"), pair)[0]


@pytest.mark.parametrize(
    "settings",
    [{"family": "gaussian"}, {"family": "multinomial", "base": [0, 0], "classes": tuple("abc")}],
    ids=lambda settings: settings["family"],
)
def test_the_report_has_every_part(settings, tmp_path):
    odd = Axis(column="<b>x", kind="text", labels=("$a$", "<b>x"))
    count = len(settings.get("base", [0]))
    tables = [table(*axes, predictors=count) for axes in ([AGE], [AREA], [odd], [AGE, odd])]
    selected = result(model(*tables, **settings), [step(1, ["age", "<b>x"], -0.01, STANDS_FOR)])
    text = report_text(selected, tmp_path)
    for words in ("Step by step", "1. age × <b>x", "Main effects", "Observed against", "worse, by more than chance"):
        assert words in text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tables": "tables.pdf"}, "rating tables"),
        ({"save": "same.json", "output": "same.json"}, "same name"),
        ({"sql": "no/such/folder.sql"}, "no folder"),
        ({"sql": "model.sql", "link": "probit"}, "probit"),
        ({"sql": "model.sql", "target": "area", "save": "model.json"}, "multinomial"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_any_is(options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(OptionError, match=words):
        interscan.select(data("echo.csv"), **{"target": "lapsed", **options})
    assert not list(tmp_path.iterdir())


def test_a_factor_that_was_shrunk_to_nothing_is_named_and_not_drawn(tmp_path):
    text = report_text(result(model(table(AGE), table(FUEL, effects=[1e-6, -1e-6]))), tmp_path)
    assert "No effect of their own was found for fuel." in text
    assert "diesel" not in text


def test_a_pair_that_was_shrunk_to_nothing_gets_no_sentence(tmp_path):
    text = report_text(result(model(table(AGE), table(AREA, FUEL, spread=1e-9))), tmp_path)
    assert "These data show no interaction here" in text
    assert "Where area" not in text
