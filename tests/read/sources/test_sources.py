"""Files, folders, streams and frames all give the clean table's result."""

import bz2
import gzip
import io
import json
import lzma

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

import interscan
from tests.read.exports import as_text, assert_reads_as_clean, customers, levels, refusal, shrink_sample, write
from tests.support import cli

CUTS = ["spend=0,1000,2000", "signup=2023-06-30"]


def parquet(columns):
    pq.write_table(pa.table(columns), file := io.BytesIO(), row_group_size=700)
    return file.getvalue()


def ipc(columns, writer):
    table = pa.table(columns)
    with writer(file := io.BytesIO(), table.schema) as out:
        out.write_table(table, 128)
    return file.getvalue()


def workbook(columns):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Customers")
    for row in (["A title"], [], list(columns), *zip(*columns.values(), strict=True)):
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def part(columns, start, stop):
    return {name: values[start:stop] for name, values in columns.items()}


FILES = {
    "a.tsv": lambda t: as_text(t, "\t").encode(),
    "a.csv.gz": lambda t: gzip.compress(as_text(t).encode()),
    "a.csv.zst": lambda t: pa.compress(as_text(t).encode(), "zstd", asbytes=True),
    "a.csv.bz2": lambda t: bz2.compress(as_text(t).encode()),
    "a.csv.xz": lambda t: lzma.compress(as_text(t).encode()),
    "a.parquet": parquet,
    "a.arrow": lambda t: ipc(t, pa.ipc.new_file),
    "a.arrows": lambda t: ipc(t, pa.ipc.new_stream),
    "a.xlsx": workbook,
}
FRAMES = {
    "dict": lambda t: t,
    "Polars": pl.DataFrame,
    "lazy Polars": pl.LazyFrame,
    "Polars categories": lambda t: pl.DataFrame(t).cast({"city": pl.Categorical}),
    "pandas": pd.DataFrame,
    "pandas with an index": lambda t: pd.DataFrame(t).astype({"zip": "category"}).set_index("city"),
    "Arrow batch": pa.record_batch,
    "Arrow dataset": lambda t: pyarrow.dataset.dataset(pa.table(t)),
    "Arrow reader": lambda t: pa.table(t).to_reader(100),
    "open file": lambda t: io.BytesIO(as_text(t).encode()),
    "open Parquet file": lambda t: io.BytesIO(parquet(t)),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("kind", [*FILES, *FRAMES])
def test_a_source(kind, large, tmp_path, monkeypatch):
    rows, options = (2000, {"cuts": CUTS}) if large else (300, {})
    if large:
        shrink_sample(monkeypatch)
    data = write(tmp_path / kind, FILES[kind](customers(rows))) if kind in FILES else FRAMES[kind](customers(rows))
    result = assert_reads_as_clean(data, rows, **options)
    assert (result.run["sample"] != "whole") == large
    assert result.run["warnings"] == []


@pytest.mark.parametrize("kind", [name for name in FILES if name != "a.tsv"])
def test_a_truncated_file_is_refused(kind, tmp_path):
    content = FILES[kind](customers())
    path = write(tmp_path / kind, content[: len(content) * 2 // 3])
    assert refusal(path).startswith(f"{path} is truncated")


def test_standard_input():
    run = cli(
        "screen", "-", "--target", "churned", "--format", "json", input=FILES["a.csv.gz"](customers()), text=False
    )
    assert json.loads(run.stdout)["interactions"] == interscan.screen(customers(), "churned").to_dict()["interactions"]


@pytest.mark.parametrize("names", [["1.csv", "2.parquet", "3.csv"], ["[123].*"], ["."], ["1.csv", "[123].*"]])
def test_several_files_are_matched_by_name(names, tmp_path):
    table = customers()
    write(tmp_path / "1.csv", as_text(part(table, 0, 100)))
    write(tmp_path / "2.parquet", parquet(dict(reversed(part(table, 100, 200).items()))))
    third = {name.upper(): values for name, values in part(table, 200, 300).items()}
    write(tmp_path / "3.csv", as_text(third, ";", SPEND=lambda value: str(value).replace(".", ",")))
    write(tmp_path / "_SUCCESS", "")
    write(tmp_path / "README.md", "Not data")
    assert_reads_as_clean([tmp_path / name for name in names])


def test_hive_partitions_become_columns(tmp_path):
    pq.write_to_dataset(pa.table(customers()), tmp_path, ["city", "zip"])
    assert_reads_as_clean(tmp_path)


def test_a_file_that_lacks_a_column(tmp_path):
    table = customers()
    one = write(tmp_path / "1.csv", as_text(table))
    del table["zip"]
    other = write(tmp_path / "2.csv", as_text(table))
    assert f'{other} has no column "zip", which {one} has' in refusal(tmp_path)
    assert interscan.screen(tmp_path, "churned", exclude="zip").run["rows_used"] == 600


@pytest.mark.parametrize(
    ("first", "name", "second", "place"),
    [
        ("{}%", "2.csv", as_text, "line 2"),
        ("{}%", "2.parquet", parquet, "row 1"),
        ("${}", "2.csv", lambda table: as_text(table, spend="€{}".format), "line 2"),
    ],
)
def test_files_in_different_units(first, name, second, place, tmp_path):
    write(tmp_path / "1.csv", as_text(customers(), spend=first.format))
    path = write(tmp_path / name, second(customers(50)))
    message = refusal(tmp_path)
    assert 'column "spend" mixes units' in message
    assert f"{place} of {path}" in message


def test_a_workbook_names_its_sheets_and_rows(tmp_path):
    table = customers()
    table["spend"][6] = "#DIV/0!"
    path = write(tmp_path / "a.xlsx", workbook(table))
    assert f'"#DIV/0!" at row 10 of {path}, sheet "Customers"' in refusal(path)
    assert 'Did you mean "Customers"' in refusal(path, sheet="custom")


def test_a_stored_number_in_a_workbook_is_not_ambiguous(tmp_path):
    path = write(tmp_path / "a.xlsx", workbook({**customers(), "seats": [1.234, 987] * 150}))
    assert levels(interscan.screen(path, "churned"))["seats"] == ["1.234", "987"]


def test_what_is_not_there(tmp_path):
    assert "holds no CSV" in refusal(tmp_path)
    assert "no file matches" in refusal(tmp_path / "*.csv")
    write(tmp_path / "export.csv", "")
    assert 'Did you mean "export.csv"' in refusal(tmp_path / "exprot.csv")
    assert "cannot read data of type int" in refusal(5)


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_text_with_a_delta_encoding(tmp_path, monkeypatch, encoding):
    shrink_sample(monkeypatch)
    table = pa.table({"a": list("xyz") * 2000, "b": list("pq") * 3000, "y": [at % 7 for at in range(6000)]})
    options = {"use_dictionary": ["b"], "column_encoding": {"a": encoding}, "row_group_size": 700}
    pq.write_table(table, tmp_path / "a.parquet", **options)
    found, expected = (interscan.screen(source, "y").interactions for source in (tmp_path / "a.parquet", table))
    assert found["deviance"].to_pylist() == pytest.approx(expected["deviance"].to_pylist())
