"""Values that are read as they stand get a warning where they may mean something else, and its advice works."""

import re

import numpy as np
import pandas as pd
import pytest

import interscan
from tests.read.exports import levels
from tests.support import assert_same_tests

ROWS = 600


def people(**columns):
    random = np.random.default_rng(0)
    table = {
        "sex": random.choice(["f", "m"], ROWS),
        "age": random.integers(18, 90, ROWS),
        "rating": random.integers(1, 6, ROWS),
        "score": random.normal(50, 10, ROWS),
    }
    return pd.DataFrame({**table, **columns})


def with_value(value, *columns):
    table = people()
    return table.assign(**{name: [value] * 30 + table[name].tolist()[30:] for name in columns})


def advised_na(result):
    (warning,) = (text for text in result.run["warnings"] if "--na" in text)
    return re.search(r"--na='?(.*?)'?(, which|\.$)", warning)[1]


@pytest.mark.parametrize(
    ("code", "columns", "options"),
    [(-9, ["rating"], {}), (999, ["age"], {}), (-999, ["score"], {}), (-99, ["age", "rating"], {"cuts": ["age=50"]})],
)
def test_a_code_for_missing(code, columns, options):
    table = with_value(code, *columns)
    na = advised_na(interscan.screen(table, "score", **options))
    result = interscan.screen(table, "score", na=na, **options)
    assert_same_tests(result, interscan.screen(with_value(np.nan, *columns), "score", **options))
    assert result.run["warnings"] == []


@pytest.mark.parametrize("column", ["age", "score"])
def test_a_code_for_missing_in_a_model(column):
    assert advised_na(interscan.fit(with_value(-999, column), "score ~ age + sex")).endswith(",-999")


@pytest.mark.parametrize("word", ["?", "Don't know"])
def test_a_word_that_turns_a_score_into_classes(word):
    table = with_value(word, "rating").astype({"rating": str})
    assert f'"{word}" among its numbers' in interscan.screen(table, "rating").run["warnings"][0]


def test_an_open_class_is_no_such_word():
    table = with_value("6+", "rating").astype({"rating": str})
    assert not [text for text in interscan.screen(table, "rating").run["warnings"] if "--na" in text]


@pytest.mark.parametrize("name", ["zip", "ZipCode", "Postal code", "store_no", "diagnosis_cd", "naics4", "schoolid"])
def test_numeric_codes_get_a_hint(name):
    table = people(**{name: 10001 + 37 * (np.arange(ROWS) % 40)})
    assert f'--categorical "{name}"' in interscan.screen(table, "score").run["warnings"][0]
    result = interscan.screen(table, "score", categorical=name)
    assert len(levels(result)[name]) == 40
    assert result.run["warnings"] == []


@pytest.mark.parametrize("name", ["zip_population", "days_in_hospital", "store_size", "paid", "lines_of_code"])
def test_quantities_get_none(name):
    assert interscan.screen(people(**{name: 1 + 3 * (np.arange(ROWS) % 40)}), "score").run["warnings"] == []


def test_the_margins_of_a_frame():
    table = pd.crosstab(people().sex, people().rating.astype(str), margins=True).stack().rename("n").reset_index()
    (warning,) = interscan.screen(table, tabulate=True, freq="n").run["warnings"]
    assert "row 6 of the data frame and 7 more may sum up other rows" in warning


def test_an_effect_at_a_spike_is_found():
    random = np.random.default_rng(0)
    balance = random.normal(0, 500, 4000).round() * (random.random(4000) < 0.3)
    plan = random.choice(["a", "b"], 4000)
    spend = random.normal(size=4000) + ((balance == 0) & (plan == "a"))
    result = interscan.screen({"balance": balance, "plan": plan, "spend": spend}, "spend")
    edges = result.run["bin_edges"]["balance"]
    assert edges[edges.index(0) - 1] == balance[balance < 0].max()
    assert result.interactions["log10_p"][0].as_py() < -20
