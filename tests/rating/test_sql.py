"""The SQL expression equals `predict`, in DuckDB and in SQLite."""

import csv
import sqlite3
from contextlib import closing
from datetime import date, datetime, time

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import interscan
from interscan import OptionError
from interscan.rating.model import Axis
from tests.rating.handmade import AGE, AREA, FUEL, model, result, table

DAY = 86400.0
ROWS = {
    "age": [18, 25, 25.5, 40, 90, None, 30, 30],
    "area": ["city", "town", "farm", None, " city", "NA", "city", "town"],
    "fuel": ["diesel", "petrol", "gas", "diesel", None, "petrol", "diesel", "diesel"],
    "years": [1, 0.5, 2, 1, 1, 1, 0, None],
    "own": [0.2, 0.3, 0.4, 0.5, None, 0.2, 0.2, 0.2],
    "extra": [0.1, -0.1, 0, None, 0, 0.2, 0, 0],
}


def in_duckdb(sql, rows):
    with duckdb.connect(config={"threads": 1}) as connection:
        source = connection.from_arrow(rows) if isinstance(rows, pa.Table) else connection.read_csv(rows)
        return [value for (value,) in source.query("rows", f"SELECT {sql} FROM rows").fetchall()]


def in_sqlite(sql, rows):
    """A CSV file comes in as text, as with the shell's .import."""
    if isinstance(rows, pa.Table):
        names, records = rows.column_names, zip(*rows.to_pydict().values(), strict=True)
        records = [[item.isoformat() if isinstance(item, date | time) else item for item in row] for row in records]
    else:
        names, *records = csv.reader(rows.read_text().splitlines())
    columns = ", ".join('"' + name.replace('"', '""') + '"' for name in names)
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"CREATE TABLE t ({columns})")
        connection.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(names))})", records)
        return [value for (value,) in connection.execute(f"SELECT {sql} FROM t")]


def assert_agree(rating, rows, distinct=2):
    rows = pa.table(rows) if isinstance(rows, dict) else rows
    selected = result(rating)
    expected = selected.predict(rows)["prediction"].to_pylist()
    assert len(set(expected)) >= distinct
    for engine in (in_duckdb, in_sqlite):
        found = engine(selected.sql(), rows)
        assert [value is None for value in found] == [value is None for value in expected], engine.__name__
        np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("roles", [{}, {"exposure": "years", "baseline": "own", "offset": "extra"}], ids=len)
@pytest.mark.parametrize(
    ("family", "link"),
    [("poisson", "log"), ("gaussian", "identity"), ("gamma", "inverse"), ("gamma", "power:0.5")]
    + [("binomial", link) for link in ("logit", "cloglog", "log")],
)
def test_every_link(family, link, roles):
    tables = table(AGE), table(AREA), table(FUEL), table(AGE, AREA), table(FUEL, AGE)
    assert_agree(model(*tables, family=family, link=link, base=[0.1], **roles), ROWS, distinct=3)


def test_names_and_labels_may_hold_anything():
    labels = ("it's", '"', "a\\b", "--", "*/", "two\nlines", "%_", "$1 ?", "日本", "é")
    axis = Axis(column="a \"b\" 'c'; --\n[d]", kind="text", labels=labels)
    assert_agree(model(table(axis), table(axis, axis)), {axis.column: [*labels, "e\u0301", "new"]}, distinct=11)


@pytest.mark.parametrize(
    ("kind", "labels", "values"),
    [
        ("text", ("1", "2", "2.5"), [1.0, 2.0, 2.5, 3.0, float("nan"), None]),
        ("text", ("1", "2"), [1, 2, 3, None]),
        ("boolean", ("false", "true"), [True, False, None]),
        ("number", ("0.1", "2", "1e+20"), [0.1, 2, 1e20, 5, float("inf"), float("nan"), None]),
        ("number", ("0.1", "0.7"), pa.array([0.1, 0.7, 0.2], pa.float32())),
        ("number", ("0", "1"), [True, False]),
        ("date", ("2024-01-01", "2024-01-10"), [date(2024, 1, 1), date(2024, 1, 10), date(2024, 1, 11), None]),
        ("date", ("2024-01-01", "2024-01-01 10:00:00"), [datetime(2024, 1, 1, hour) for hour in (0, 10, 11)]),
        ("time", ("0:00:00", "10:30:00"), [time(0), time(10, 30), time(10, 30, 1), None]),
    ],
)
def test_levels_that_are_not_stored_as_text(kind, labels, values):
    axis = Axis(column="x", kind=kind, labels=labels, has_other=True, has_missing=True)
    assert_agree(model(table(axis)), {"x": values}, distinct=len(labels))


@pytest.mark.parametrize(
    ("kind", "edges", "values"),
    [
        ("number", (0.1, 0.3, 0.7), [0.1, 0.3, 0.1 + 0.2, 0.7, float("inf"), -float("inf"), float("nan")]),
        ("number", (0.1, 0.3, 0.7), pa.array([0.1, 0.3, 0.7, 0.70001], pa.float32())),
        ("date", (DAY, 2.5 * DAY), [date(1969, 1, 1), date(1970, 1, 2), date(1970, 1, 3), date(1970, 1, 4), None]),
        ("date", (DAY, 2.5 * DAY), [datetime(1970, 1, 2), datetime(1970, 1, 3, 12), datetime(1970, 1, 3, 12, 0, 0, 1)]),
        ("time", (3600, 36000), [time(1), time(1, 0, 1), time(10), time(23)]),
    ],
)
def test_a_value_on_an_edge_takes_the_lower_bin(kind, edges, values):
    axis = Axis(column="x", kind=kind, labels=("",) * (len(edges) + 1), edges=edges, has_missing=True)
    assert_agree(model(table(axis)), {"x": values}, distinct=len(edges) + 1)


def test_edges_keep_their_last_bit():
    """SQLite 3.40 misreads a few of these."""
    edges = np.unique(np.random.default_rng(0).lognormal(0, 3, 20_000).round(6)).tolist()
    with closing(sqlite3.connect(":memory:")) as connection:
        misread = [edge for edge in edges if connection.execute(f"SELECT {edge!r}").fetchone() != (edge,)]
    edges = sorted({*edges[::1000], *misread[:20]})
    axis = Axis(column="x", kind="number", labels=("",) * (len(edges) + 1), edges=tuple(edges))
    assert_agree(model(table(axis)), {"x": [*edges, *np.nextafter(edges, np.inf)]}, distinct=len(edges) + 1)


@pytest.mark.parametrize(("na", "missing"), [(None, "NA"), (None, ".a"), (("-1", "?"), "-1.0"), (("n/a 2",), "n/a 2")])
def test_a_csv_file_as_each_engine_loads_it(na, missing, tmp_path):
    paid = Axis(column="paid", kind="text", labels=("no", "yes"))
    size = Axis(column="size", kind="text", labels=("1.50", "2.00"))
    path = tmp_path / "new.csv"
    path.write_text(f"age,paid,size,years\n9,yes,1.50,1\n100,no,2.00,2\n{missing},no,1.50,1\n30,no,2.00,{missing}\n")
    assert_agree(model(table(AGE), table(paid), table(size), na=na, exposure="years"), path, distinct=4)


def test_folded_case():
    axis = Axis(column="x", kind="text", labels=("red", "école", "strasse", "москва"))
    assert_agree(model(table(axis), fold_case=True), {"x": ["RED", "ÉCOLE", "Straße", "Москва", "new"]}, distinct=5)


def test_more_tables_than_an_expression_may_be_deep():
    axes = [Axis(column=f"x{at}", kind="text", labels=("a",)) for at in range(3)]
    tables = [table(axes[at % 3], effects=[at / 1e6]) for at in range(1100)]
    assert_agree(model(*tables), {axis.column: ["a", "b"] for axis in axes})


def test_a_model_with_no_tables():
    assert_agree(model(), {"x": [1, 2]}, distinct=1)


def test_what_would_be_misread_is_null():
    day = Axis(column="day", kind="date", labels=("", ""), edges=(DAY,))
    sql = result(model(table(AGE), table(day))).sql()
    days = ["1970-01-01T00:00:00Z", "1970-01-01", "31/01/2024", "1970-01-02 01:00:00+02:00"]
    rows = pa.table({"age": ["1", "1,200", "1", "1"], "day": days})
    for engine in (in_duckdb, in_sqlite):
        assert [value is None for value in engine(sql, rows)] == [False, True, True, True]
    assert in_sqlite(sql, rows.select(["day"])) == [None] * 4


def test_what_no_expression_can_hold_is_refused():
    with pytest.raises(OptionError, match="probit"):
        result(model(family="binomial", link="probit")).sql()
    with pytest.raises(OptionError, match="multinomial"):
        result(model(family="multinomial", classes=("a", "b"))).sql()


def test_a_selected_model_agrees_everywhere(tmp_path):
    random = np.random.default_rng(1)
    count = 3000
    size = random.random(count).round(2).astype(np.float32)
    days = random.integers(0, 700, count)
    flag = random.random(count) < 0.4
    rows = {
        "size": pa.array(size, mask=random.random(count) < 0.05),
        "day": np.datetime64("2023-01-01") + days,
        "flag": flag,
        "it's": random.choice(np.array(["=a", "b'", None]), count),
        "y": 3 * size * flag + days / 300 + random.normal(size=count),
    }
    rows = pa.table(rows)
    selected = interscan.select(rows, "y", save=tmp_path / "model.json", sql=tmp_path / "model.sql")
    assert [sorted(pair) for pair in selected.selected["factors"].to_pylist()] == [["flag", "size"]]
    expected = interscan.predict(tmp_path / "model.json", rows)["prediction"].to_numpy()
    assert np.std(rows["y"].to_numpy() - expected) == pytest.approx(1, abs=0.06)
    for engine in (in_duckdb, in_sqlite):
        assert engine((tmp_path / "model.sql").read_text(), rows) == pytest.approx(expected, rel=1e-12)
