"""Parquet files as Spark and pandas write them, and as disks and networks damage them."""

import json
import subprocess
import sys
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from interscan.read.columnar.parquet import ParquetFile
from interscan.read.part import Request
from tests.read.exports import levels, refusal, shrink_sample
from tests.support import ROOT, assert_same_tests, environment


def rows(count=1200, **columns):
    random = np.random.default_rng(0)
    return pa.table({"g": random.choice(["p", "q"], count), "y": random.normal(size=count), **columns})


@pytest.mark.parametrize(("kind", "rounds"), [("files", 1500), ("routines", 400)])
def test_random_damage_is_refused_or_read_within_bounds(kind, rounds):
    if kind == "routines" and sys.platform == "win32":
        pytest.skip("needs mprotect")
    command = [sys.executable, "-m", "tests.read.columnar.fuzzing", kind, "0", str(rounds)]
    run = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert min(json.loads(run.stdout)[outcome] for outcome in ("read", "refused")) > rounds / 50


def with_a_wild_code(path, as_category):
    """The run of "c" gets the code 3, among three labels."""
    labels = pa.array(["a"] * 400 + ["b"] * 400 + ["c"] * 400)
    table = rows(x=labels.dictionary_encode() if as_category else labels)
    pq.write_table(table, path, compression="none")
    run_of_400 = b"\xa0\x06"
    content = path.read_bytes()
    assert content.count(run_of_400 + b"\x02") == 1
    path.write_bytes(content.replace(run_of_400 + b"\x02", run_of_400 + b"\x03"))
    return path


@pytest.mark.parametrize("as_category", [False, True])
@pytest.mark.parametrize("large", [False, True])
def test_a_code_outside_its_dictionary(tmp_path, monkeypatch, as_category, large):
    if large:
        shrink_sample(monkeypatch)
    assert "a.parquet is truncated or damaged" in refusal(with_a_wild_code(tmp_path / "a.parquet", as_category), "y")


@pytest.mark.parametrize("code", [3, -1, -128])
def test_a_callers_table_is_not_trusted_either(code):
    codes = pa.array([0, 1, 2] * 399 + [0, 1, code], pa.int8())
    assert "damaged" in refusal(rows(x=pa.DictionaryArray.from_arrays(codes, ["a", "b", "c"], safe=False)), "y")


def with_footer(path, table, old, new, times=1):
    pq.write_table(table, path, row_group_size=600)
    content = path.read_bytes()
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    assert old in content[start:]
    footer = content[start:-8].replace(old, new, times)
    path.write_bytes(content[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1")
    return path


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        (b"\x16\xe0\x12", b"\x16\xde\x12", "1,199 rows in all, but 1,200 in its row groups"),
        (b"\x16\xb0\x09", b"\x16\xae\x09", "599 rows where its footer gives 600"),
    ],
)
def test_row_counts_that_disagree(tmp_path, old, new, phrase):
    assert phrase in refusal(with_footer(tmp_path / "a.parquet", rows(x=["a", "b", "c"] * 400), old, new), "y")


def test_statistics_that_are_too_short_do_not_end_the_process(tmp_path):
    table = rows(x=pa.array([0x11223344] * 1200, pa.int32()))
    path = with_footer(tmp_path / "a.parquet", table, b"\x04\x44\x33\x22\x11", b"\x02\x44\x33", times=-1)
    with pytest.raises(interscan.DataError, match="damaged"):
        ParquetFile(path, "a.parquet").few_valued(["x"], 20)


@pytest.mark.parametrize("store_schema", [False, True])
@pytest.mark.parametrize("large", [False, True])
def test_int96_dates_beyond_nanoseconds(tmp_path, monkeypatch, store_schema, large):
    if large:
        shrink_sample(monkeypatch)
    ends = [datetime(1600, 1, 1), datetime(2024, 3, 5, 12), datetime(9999, 12, 31)] * 400
    options = {"use_deprecated_int96_timestamps": True, "store_schema": store_schema}
    pq.write_table(rows(ends=ends), tmp_path / "a.parquet", **options)
    found = interscan.screen(tmp_path / "a.parquet", "y")
    assert levels(found)["ends"] == ["1600-01-01", "2024-03-05 12:00:00", "9999-12-31"]
    assert interscan.screen(tmp_path / "a.parquet", "y", where="ends > '2024-01-01'").run["rows_used"] == 800


@pytest.mark.parametrize("form", ["row groups", "one row group", "arrow", "table"])
@pytest.mark.parametrize("large", [False, True])
def test_categories_written_in_chunks_may_outgrow_their_codes(tmp_path, monkeypatch, form, large):
    if large:
        shrink_sample(monkeypatch)
    codes = pa.array(np.arange(600) % 100, pa.int8())
    stores = [pa.DictionaryArray.from_arrays(codes, [f"s{first + at}" for at in range(100)]) for first in (0, 100)]
    data = table = rows(store=pa.chunked_array(stores))
    if form == "arrow":
        with pa.ipc.new_stream(data := tmp_path / "a.arrows", table.schema) as writer:
            writer.write(table)
    elif form != "table":
        pq.write_table(table, data := tmp_path / "a.parquet", row_group_size=600 if form == "row groups" else None)
    expected = interscan.screen(rows(store=table["store"].to_pylist()), "y")
    assert len(levels(expected)["store"]) == 200
    assert_same_tests(interscan.screen(data, "y"), expected)


def test_an_ordered_category_beside_a_nested_column_keeps_its_order(tmp_path):
    sizes = pa.DictionaryArray.from_arrays(pa.array([0, 1, 2] * 400, pa.int8()), ["small", "mid", "big"], ordered=True)
    pq.write_table(rows(point=[{"a": 1, "b": "x"}] * 1200, size=sizes), tmp_path / "a.parquet", row_group_size=600)
    assert levels(interscan.screen(tmp_path / "a.parquet", "y"))["size"] == ["small", "mid", "big"]


@pytest.mark.parametrize("thorough", [False, True])
def test_a_sample_that_is_read_in_handfuls_keeps_its_rows_together(tmp_path, monkeypatch, thorough):
    shrink_sample(monkeypatch)
    monkeypatch.setattr("interscan.read.columnar.decoder._SAMPLING_ROWS", 300)
    numbers = np.arange(5000)
    table = pa.table({f"x{at}": numbers.astype(str) if at % 2 else numbers for at in range(70)})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=2000)
    request = Request(table.column_names, (), piece_bytes=2**20, threads=2)
    (chunk,) = ParquetFile(tmp_path / "a.parquet", "a.parquet").sample(request, 1, thorough).chunks
    taken = chunk.columns["x0"].to_pylist()
    assert all(list(map(int, column.to_pylist())) == taken for column in chunk.columns.values())
    assert taken == sorted(set(taken)) and 500 <= len(taken) <= 515
    assert (np.diff(taken).max() < 30) == thorough


@pytest.mark.parametrize("name", [b"sto\0e", b"sto\xffe"])
def test_an_arrow_file_with_a_damaged_name(tmp_path, name):
    table, path = rows(store=["a", "b"] * 600), tmp_path / "a.arrow"
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write(table)
    path.write_bytes(path.read_bytes().replace(b"store", name))
    assert "a.arrow is truncated or damaged" in refusal(path, "y")
