"""--where keeps the very rows that DuckDB keeps, from a Parquet file and from the same table as CSV."""

from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import interscan
from interscan.messages import Notices
from interscan.options import ReadOptions, ResourceOptions
from interscan.read.dataset import Dataset
from interscan.resources import Resources

ROWS = 400
BIG = 1234567890123456789
CONDITIONS = """
k != 7 | k = '7' | k > '7' | k IN (1, 7, 12) | k IN ('1', '7') | k NOT IN (1, 7) | k NOT IN (1, NULL) OR y > 1
k BETWEEN '-3' AND 10 | k IS NULL | k IS DISTINCT FROM 7 | k % 3 = -1 | k / 2 = 1.5 | k // 2 = -1 | -k > 2
k > 1.5 | k * 1.5 = 3 | ABS(k) IN (2, 3) | POWER(k, 2) > 30 | COALESCE(k, 0) = 0 | NULLIF(k, 7) IS NULL
GREATEST(k, y) > 3 | LEAST(k, y) < -1 | ROUND(k / 2) = 3 | FLOOR(y) = -1 | CEIL(y) = 1 | k <> y | NOT k > 3
CAST(k AS VARCHAR) LIKE '%0' | k::TEXT = '7' | CAST(k + 1 AS VARCHAR) LIKE '%0' | LENGTH(CAST(k AS VARCHAR)) = 2
CAST(k / 2 AS VARCHAR) LIKE '%.0' | CAST(ABS(k) % 10 AS VARCHAR) IN ('0', '1') | CONCAT(s, k) LIKE '%7'
s||k LIKE '%0' | CAST(y AS INT) = 1 | CAST(k / 2 AS INT) = 2 | CAST(k AS DOUBLE) / 4 > 1
CASE WHEN k > 5 THEN s ELSE 'none' END = 'none' | CASE k WHEN 7 THEN 1 WHEN 8 THEN 2 ELSE 0 END > 0
zip = '10001' | zip <> '10001' | zip IN ('10001', '94105') | zip LIKE '100%' | LEFT(zip, 3) = '100' | zip = 10001
SUBSTR(zip, 1, 1) = '9' | CAST(zip AS INT) > 50000 | zip >= '60000' | LENGTH(zip) = 5 AND k > 0
zip = '10001' OR CAST(zip AS INT) > 90000 | code = '007' | code IN ('007', '7') | code > '1'
s = 'a%b' | s LIKE 'a_b' | s ILIKE 'NO%' | s NOT LIKE '%th' | UPPER(s) = 'NORTH' | s > 'n' | s = 'it''s'
s IN ('north', 'North') | COALESCE(s, 'x') = 'x' | s = '2024-02-01' | STARTS_WITH(s, 'no') | s <> 'north'
d > '2024-02-01' | d = '2024-02-01' | d IN ('2024-02-01', '2024-02-02') | d BETWEEN '2024-01-10' AND '2024-2-5'
d > DATE '2024-02-01' | d + 7 > '2024-02-01' | d - 7 = DATE '2024-02-01' | d - DATE '2024-01-01' > 30
d + INTERVAL '1 month' > '2024-03-01' | EXTRACT(month FROM d) = 2 | YEAR(d) = 2024 AND DAY(d) < 9
CAST(d AS VARCHAR) = '2024-02-01' | CAST(d AS VARCHAR) LIKE '%1' | COALESCE(d, '2024-01-01') < '2024-01-05'
d > '2024-02-01' AND s <> '2024-02-01' | d < seen | d = CAST(seen AS DATE) OR k = 1 | EXTRACT(dow FROM d) = 0
seen >= '2024-02-01' | seen < '2024-02-01 06:00' | seen > TIMESTAMP '2024-02-01 12:00:00' | HOUR(seen) = 6
CAST(seen AS DATE) = '2024-02-01' | seen - d > INTERVAL '10 days' | CAST(seen AS VARCHAR) LIKE '% 06:00:00'
t > '12:00' | t = '06:30:00' | t BETWEEN TIME '03:00:00' AND '09:30'
flag | NOT flag | flag = TRUE | flag = 'true' | flag = 1 | flag IS NOT TRUE | CAST(flag AS INT) + k > 5
CAST(flag AS VARCHAR) = 'true' | f32 = 0.1 | f32 > 0.1 | f32 IN (0.1, 0.7) | price = 1.10 | price > '1.1'
big = 1234567890123456790 | big > 1234567890123456789 | big % 2 = 0 | big = '1234567890123456790'
big IN (1234567890123456789, 1234567890123456791) | "^odd.*$" > 0 | 1 = 1 AND k > 0
"""
# A CSV file does not say that these are text.
ONLY_TYPED = ["dx = '345.1'", "dx IN ('345.10', '250')", "dx LIKE '%0'", "dx > '3'", "COALESCE(zip, 'none') = 'none'"]


def table():
    random = np.random.default_rng(0)

    def some(values, kind=None):
        return pa.array(values, kind).take(
            pa.array(random.integers(len(values), size=ROWS), mask=random.random(ROWS) < 0.1)
        )

    return pa.table(
        {
            "id": np.arange(ROWS),
            "k": some(range(-5, 21)),
            "y": random.normal(size=ROWS),
            "s": some(["north", "North", "a%b", "a_b", "it's", "2024-02-01"]),
            "zip": some(["10001", "10002", "60601", "94105"]),
            "code": some(["007", "7", "12"]),
            "dx": some(["345.1", "345.10", "250", "250.0"]),
            "d": some([date(2024, 1, 1) + timedelta(days) for days in range(50)]),
            "seen": some([datetime(2024, 1, 25) + timedelta(hours=6 * at) for at in range(50)]),
            "t": some([time(hour, 30) for hour in range(24)]),
            "flag": some([True, False]),
            "f32": some([0.1, 0.3, 0.7], pa.float32()),
            "price": some([Decimal("1.10"), Decimal("2.50"), Decimal("0.05")]),
            "big": some([BIG, BIG + 1, BIG + 2]),
            "^odd.*$": random.normal(size=ROWS),
        }
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("where")
    pq.write_table(table(), folder / "a.parquet")
    pyarrow.csv.write_csv(table(), folder / "a.csv")
    return folder


def kept(path, sql, as_labels=False, notices=None):
    with ExitStack() as cleanup:
        resources = Resources.allowed(ResourceOptions())
        dataset = Dataset(path, ReadOptions(where=sql), resources, notices or Notices(silent=True), cleanup)
        sample = dataset.sample(["id"], (), labels=dataset.names if as_labels else ())
        return [int(row) for chunk in sample.chunks for row in chunk.columns["id"].to_pylist()]


def kept_by_duckdb(sql):
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with duckdb.connect(config=offline) as database:
        database.register("arrow", table())
        database.execute("CREATE TABLE rows AS SELECT * FROM arrow")
        return [row for (row,) in database.execute(f"SELECT id FROM rows WHERE {sql} ORDER BY id").fetchall()]


@pytest.mark.parametrize("sql", [*CONDITIONS.strip().replace("\n", " | ").split(" | "), *ONLY_TYPED])
def test_the_same_rows(files, sql):
    expected = kept_by_duckdb(sql)
    assert 0 < len(expected) < ROWS
    for name in ["a.parquet"] if sql in ONLY_TYPED else ["a.parquet", "a.csv"]:
        assert kept(files / name, sql) == expected, name
        assert kept(files / name, sql, as_labels=True) == expected, f"{name}, as labels"


def test_a_long_condition(files):
    sql = " OR ".join(f"id = {2 * at}" for at in range(180))
    assert kept(files / "a.parquet", sql) == kept_by_duckdb(sql)


@pytest.mark.parametrize(
    ("sql", "meant"),
    [
        ("d > 2024-02-01", "d > '2024-02-01'"),
        ("d BETWEEN 2024-1-10 AND 2024-02-05", "d BETWEEN '2024-01-10' AND '2024-02-05'"),
        ("seen < 2024-02-01 06:00 AND s <> '2024-02-01'", "seen < '2024-02-01 06:00' AND s <> '2024-02-01'"),
    ],
)
def test_an_unquoted_date_is_a_date(files, sql, meant):
    assert kept(files / "a.csv", sql, notices=(notices := Notices(silent=True))) == kept_by_duckdb(meant)
    assert "Quote it" in notices.warnings[0]


@pytest.mark.parametrize(
    ("sql", "phrase"),
    [
        ("d > 2024", "take quotes"),
        ("d > 20240201", "take quotes"),
        ("d > 01/02/2024", "take quotes"),
        ("d > 2024/02/01", "take quotes"),
        ("t > 12", "take quotes"),
        ("d > '01/02/2024'", "year first"),
        ("k > 2024-02-01", "is not a number"),
        ("k = 'seven'", "is not a number"),
        ("code = 7", '"007", which is not a number'),
        ("s > 1", "which is not a number"),
        ("0.5 < y < 1.5", "join them with AND"),
        ("y > QUANTILE_CONT(y, 0.5)", "several rows"),
        ("y > QUANTILE_DISC(y, 0.5)", "several rows"),
        ("y > CORR(y, k)", "several rows"),
        ("y > COVAR_POP(y, k)", "several rows"),
        ("y > MEDIAN(y) + STDDEV(y)", "several rows"),
        ("k < COUNT(DISTINCT k)", "several rows"),
        ("y > LAG(y) OVER (ORDER BY id)", "several rows"),
    ],
)
def test_what_would_keep_the_wrong_rows_is_refused(files, sql, phrase):
    with pytest.raises(interscan.OptionError, match=phrase):
        kept(files / "a.parquet", sql)
