import tracemalloc
from datetime import date

import pandas as pd
import pytest

import interscan
from tests.read.exports import as_text, customers, refusal, shrink_sample, write
from tests.support import assert_same_tests


@pytest.mark.parametrize(
    ("sql", "keeps"),
    [
        ("spend > 1000 AND city <> 'Oslo'", lambda t: (t.spend > 1000) & (t.city != "Oslo")),
        ("SEATS IN (1, 3) -- odd", lambda t: t.seats.isin([1, 3])),
        ("zip = '01234'", lambda t: t.zip == "01234"),
        ("city LIKE 'S%' OR seats / 2 = 1.5", lambda t: (t.city == "São Paulo") | (t.seats == 3)),
        ("signup >= '2024-01-01'", lambda t: t.signup >= date(2024, 1, 1)),
        ("signup < DATE '2024-01-01'", lambda t: t.signup < date(2024, 1, 1)),
        (
            "signup BETWEEN '2023-02-01' AND '2023-09-30 12:00'",
            lambda t: t.signup.between(date(2023, 2, 1), date(2023, 9, 30)),
        ),
    ],
)
@pytest.mark.parametrize("large", [False, True])
def test_a_condition_equals_a_filtered_table(sql, keeps, large, tmp_path, monkeypatch):
    table = pd.DataFrame(customers(1200))
    options = {"cuts": ["spend=1500", "signup=2023-06-30,2024-03-31"], "factors": "city,zip,seats,spend,signup"}
    expected = interscan.screen(table[keeps(table)], "churned", **options)
    if large:
        shrink_sample(monkeypatch)
    text = as_text(customers(1200), spend="${:,.2f}".format, signup="{:%d/%m/%Y}".format)
    result = interscan.screen(write(tmp_path / "a.csv", text), "churned", where=sql, **options)
    assert_same_tests(result, expected)
    assert result.run["rows_dropped"] == {"where": (~keeps(table)).sum()}


def test_an_unknown_condition_leaves_the_row_out():
    table = {**customers(), "active": ["TRUE", "false", "NA"] * 100}
    assert interscan.screen(table, "churned", where="NOT active").run["rows_used"] == 100
    assert interscan.screen(table, "churned", where="active IS NULL OR active").run["rows_used"] == 200


@pytest.mark.parametrize(
    ("sql", "phrase"),
    [
        ("seats >", "cannot be used"),
        ("seats > 1 city", "cannot be used"),
        ("seats = 1 OR 2", "cannot be used"),
        ("zip = 1234", "single quotes"),
        ("1 < seats < 4", "join them with AND"),
        ("spend > AVG(spend)", "several rows at once"),
        ("seats", "not true or false"),
        ("seat > 1", 'Did you mean "seats"'),
        ("seats > 9", "300 rows not meeting --where"),
    ],
)
def test_a_bad_condition(sql, phrase):
    assert phrase in refusal(customers(), where=sql)


def test_a_narrow_condition_gets_exact_bins_without_holding_the_file(tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    monkeypatch.setattr("interscan.read.text.csv_file._BLOCK_BYTES", 2**17)
    rows = "".join(f"{at % 100},{at},{at % 3},{at % 7},{'.' * 1000}\n" for at in range(8000))
    path = write(tmp_path / "a.csv", "key,x,g,y,padding\n" + rows)
    options = {"where": "key = 0", "factors": "x,g", "bins": 4}
    assert interscan.screen(path, "y", **options).run["bin_edges"] == {"x": [1900, 3900, 5900]}
    tracemalloc.start()
    try:
        interscan.screen(path, "y", **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(rows) / 2
