"""Our own decoding of few labels, against Arrow's reader."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from interscan.read.columnar import pages
from interscan.read.columnar.pages import few_labels


def labels(count, rows=5003, missing=0.0, runs=1, seed=0):
    random = np.random.default_rng(seed)
    codes = np.repeat(random.integers(count, size=rows), random.integers(1, runs + 1, size=rows))[:rows]
    absent = np.repeat(random.random(rows) < missing, random.integers(1, runs + 1, size=rows))[:rows]
    return pa.array(["", *(f"é{number}" * (1 + number % 3) for number in range(1, count))]).take(
        pa.array(codes, mask=absent)
    )


def decode(path, metadata=None):
    metadata = metadata or pq.read_metadata(path)
    group, optional = metadata.row_group(0), metadata.schema.column(0).max_definition_level == 1
    with pa.OSFile(str(path)) as file:
        return few_labels(file, group.column(0), group.num_rows, optional)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9, 17, 33, 65, 129, 255])
@pytest.mark.parametrize(("missing", "runs"), [(0, 1), (0, 40), (0.3, 1), (0.9, 1500)])
@pytest.mark.parametrize("writer", ["1.0", "2.0", "polars"])
def test_every_width_of_code_and_kind_of_run(tmp_path, count, missing, runs, writer):
    column, path = pa.concat_arrays([labels(count, missing=missing, runs=runs), pa.array([""])]), tmp_path / "a"
    if writer == "polars":
        pl.DataFrame({"x": column}).cast(pl.Categorical).write_parquet(path)
    else:
        pq.write_table(pa.table({"x": column}), path, data_page_version=writer, data_page_size=1, write_batch_size=701)
    found = decode(path)
    found.validate(full=True)
    assert found.dictionary_decode().equals(column)


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "zstd", "brotli"])
@pytest.mark.parametrize("pages", ["1.0", "2.0"])
@pytest.mark.parametrize(("version", "nullable"), [("1.0", True), ("2.6", False)])
def test_every_way_to_store_it(tmp_path, compression, pages, version, nullable):
    table = pa.table([labels(7, runs=20)], pa.schema([pa.field("x", pa.string(), nullable)]))
    options = {"compression": compression, "data_page_version": pages, "version": version}
    pq.write_table(table, tmp_path / "a", write_page_checksum=True, **options)
    assert decode(tmp_path / "a").dictionary_decode().equals(table["x"].chunk(0))


@pytest.mark.parametrize("period", [2, 3, 7, 8, 9, 200, 3000, 100_000])
def test_snappy_copies_from_any_distance_and_literals_of_any_length(tmp_path, period):
    column = labels(200, rows=period).take(np.arange(100_000) % period)
    pq.write_table(pa.table({"x": column}), tmp_path / "a", compression="snappy")
    assert decode(tmp_path / "a").dictionary_decode().equals(column)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (labels(256), {}),
        (labels(5, missing=1), {}),
        (labels(5), {"use_dictionary": False}),
        (labels(5), {"compression": "lz4"}),
        (labels(200, runs=30), {"dictionary_pagesize_limit": 200, "write_batch_size": 100}),
        (pa.array([b"\xff", b"a"] * 50).view(pa.string()), {}),
    ],
    ids=["many labels", "no labels", "plain", "lz4", "plain after a full dictionary", "not UTF-8"],
)
def test_the_unusual_is_left_to_arrow(tmp_path, column, options):
    pq.write_table(pa.table({"x": column}), tmp_path / "a", **options)
    assert decode(tmp_path / "a") is None


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize(("codec", "checksums"), [("none", False), ("none", True), ("snappy", False)])
def test_a_damaged_byte_is_never_read_otherwise_than_by_arrow(tmp_path, version, codec, checksums):
    path, column = tmp_path / "a", pa.concat_arrays([labels(5, rows=24, missing=0.2, runs=12)] * 13)
    options = {"data_page_size": 1, "write_batch_size": 100, "compression": codec, "write_page_checksum": checksums}
    pq.write_table(pa.table({"x": column}), path, data_page_version=version, **options)
    whole, metadata, random, refused = path.read_bytes(), pq.read_metadata(path), np.random.default_rng(0), 0
    for at in range(4, 4 + metadata.row_group(0).column(0).total_compressed_size):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ int(random.integers(1, 256))]) + whole[at + 1 :])
        found = decode(path, metadata)
        refused += found is None
        if found is not None and not found.dictionary_decode().equals(column):
            assert not checksums
            assert found.dictionary_decode().equals(pq.ParquetFile(path).read()["x"].combine_chunks())
    assert refused > 50


@pytest.mark.parametrize("group_rows", [40_000, 300_000])
def test_a_screen_is_the_same_either_way(tmp_path, monkeypatch, group_rows):
    rows, path = 1_100_000, tmp_path / "a.parquet"
    columns = {name: labels(3 + at, rows, 0.1 * (at % 2), seed=at) for at, name in enumerate("abcdefghij")}
    sizes = pa.array(["small", "medium", "large", "unused"])
    columns["size"] = pa.DictionaryArray.from_arrays(np.arange(rows, dtype=np.int8) % 3, sizes, ordered=True)
    # The row groups have different labels, and between them more than a byte can number.
    columns["week"] = pa.array([f"week {week}" for week in range(300)]).take(np.arange(rows) * 300 // rows)
    table = pa.table({**columns, "y": np.random.default_rng(0).poisson(1, rows)})
    pq.write_table(table, path, row_group_size=group_rows)
    decoded = []
    monkeypatch.setattr(pages, "few_labels", lambda *given: decoded.append(few_labels(*given)) or decoded[-1])
    ours = interscan.screen(path, "y", where="a <> 'é2é2é2' OR b IS NULL")
    assert len(decoded) >= 40 and None not in decoded
    monkeypatch.setattr(pages, "few_labels", lambda *_: None)
    arrows = interscan.screen(path, "y", where="a <> 'é2é2é2' OR b IS NULL")
    assert ours.to_dict()["interactions"] == arrows.to_dict()["interactions"]
