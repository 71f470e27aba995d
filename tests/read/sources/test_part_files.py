"""What Spark and its kin leave beside the rows."""

import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from tests.read.exports import as_text, assert_reads_as_clean, customers, refusal, write

TABLE = pa.table(customers())


@pytest.fixture
def output(tmp_path):
    pq.write_table(TABLE[:100], tmp_path / "part-1.parquet")
    write(tmp_path / "_part-2.csv", as_text(TABLE[100:].to_pydict()))
    for marker in ("_SUCCESS", "_committed_7", "_started_7", ".part-1.parquet.crc", "_temporary/0/part-3.csv"):
        write(tmp_path / marker, '{"committer": "magic"}')
    pq.write_metadata(TABLE.schema, tmp_path / "_common_metadata")
    return tmp_path


@pytest.mark.parametrize("pattern", ["*", "**/*"])
def test_a_glob_passes_over_markers_but_not_over_data(output, pattern):
    write(output / "day=1" / "_SUCCESS", "")
    assert_reads_as_clean(output / pattern)


def test_so_do_the_names_that_a_shell_makes_of_it(output):
    assert_reads_as_clean(sorted(output.iterdir()))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("0.csv", b""),
        ("0.csv", b"\r\n"),
        ("0.csv", b'""\n'),
        ("0.csv.gz", gzip.compress(b"", mtime=0)),
        ("0.parquet", b""),
    ],
)
def test_an_empty_part_is_left_out_and_named(tmp_path, name, content):
    write(tmp_path / "1.csv", as_text(customers()))
    empty = write(tmp_path / name, content)
    run = assert_reads_as_clean(tmp_path).run
    assert any(name in notice for notice in run["warnings" if name.endswith("parquet") else "notes"])
    assert name in refusal(empty)


@pytest.mark.parametrize("table", [pa.table({}), TABLE[:0], pa.table({"other": pa.nulls(0)})])
def test_a_parquet_part_without_rows_needs_no_columns(tmp_path, table):
    pq.write_table(table, tmp_path / "0.parquet")
    pq.write_table(TABLE, tmp_path / "1.parquet")
    assert_reads_as_clean(tmp_path)


@pytest.mark.parametrize("empty", [b"", pa.table({})], ids=["no bytes", "no columns"])
def test_append_takes_an_empty_part_in_its_stride(tmp_path, empty):
    def append():
        return interscan.collect(tmp_path / "in", "churned", output=tmp_path / "state", append=True).run["rows_added"]

    write(tmp_path / "in" / "0.csv", as_text(customers()))
    assert append() == 300
    part = tmp_path / "in" / "1.parquet"
    part.write_bytes(empty) if isinstance(empty, bytes) else pq.write_table(empty, part)
    assert append() == 0
    pq.write_table(TABLE[:50], part)
    assert append() == 50
