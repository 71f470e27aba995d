"""Text and bytes in typed formats."""

import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from tests.read.exports import as_text, levels, refusal, shrink_sample, write


def table(values, rows=600):
    random = np.random.default_rng(0)
    return {
        "x": [values[at % len(values)] for at in range(rows)],
        "g": random.choice(["p", "q"], rows),
        "h": random.choice(["r", "s"], rows),
        "y": random.normal(size=rows),
    }


@pytest.mark.parametrize(
    "codes",
    [["345.1", "345.10", "401.9"], ["250", "250.0", "250.00"], ["1000", "1e3"], [f"3.{at}" for at in range(1, 40)]],
)
def test_texts_that_are_one_number_stay_apart(tmp_path, codes):
    pq.write_table(pa.table(table(codes)), tmp_path / "a.parquet")
    found = interscan.screen(tmp_path / "a.parquet", "y")
    assert sorted(levels(found)["x"]) == sorted(codes)
    assert any("read as labels" in note for note in found.run["notes"])


def test_they_are_numbers_where_nothing_is_lost_or_the_user_says_so():
    assert len(levels(interscan.screen(table([f"{at}.50" for at in range(100)]), "y"))["x"]) == 10
    assert levels(interscan.screen(table(["1.5", "1.50", "3"]), "y", cuts="x=2"))["x"] == ["<= 2", "> 2"]
    assert interscan.screen(table(["1.5", "1.50", "3.25", "-2"]), "x", exclude="y").run["family"] == "gaussian"


def test_a_second_spelling_outside_the_sample_is_an_error(tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    columns = table(["345.1", "401.9"], 5000)
    columns["x"][4990] = "345.10"
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert '--categorical "x"' in refusal(tmp_path / "a.parquet", "y")


SHAPES = {
    "WKB": [struct.pack("<BIdd", 1, 1, at, 0.1) for at in range(3)],
    "WKB, big-endian with Z": [struct.pack(">BIddd", 0, 1001, at, 0.1, 2) for at in range(3)],
    "PostGIS": [struct.pack("<BIIdd", 1, 0x20000001, 4326, at, 0.1).hex().upper() for at in range(3)],
    "WKT": ["POINT (1 2)", "MULTIPOLYGON(((0 0,1 0,1 1,0 0)))", "SRID=4326;LINESTRING Z (0 0 0, 1 1 1)"],
    "GeoJSON": [f'{{"type":"Point","coordinates":[{at},2]}}' for at in range(3)],
}


@pytest.mark.parametrize("name", SHAPES)
def test_geometry_is_skipped(tmp_path, name):
    pq.write_table(pa.table(table([None, *SHAPES[name]])), tmp_path / "a.parquet")
    paths = [tmp_path / "a.parquet"]
    if isinstance(SHAPES[name][0], str):
        paths.append(write(tmp_path / "a.csv", as_text(table(["", *SHAPES[name]]))))
    for path in paths:
        found = interscan.screen(path, "y")
        assert set(levels(found)) == {"g", "h"}
        assert any('"x" (geometry)' in note for note in found.run["notes"])
        assert "holds geometry" in refusal(path, "y", factors="x,g")


def test_the_names_of_shapes_are_labels():
    assert levels(interscan.screen(table(["POINT", "POLYGON"]), "y"))["x"] == ["POINT", "POLYGON"]
