import csv

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from tests.support import data

NEW = {"wool": ["A", "B"], "tension": ["L", "H"]}


@pytest.fixture(scope="module")
def model():
    return interscan.fit(data("warpbreaks.csv"), "breaks ~ wool + tension", family="poisson")


def test_text_is_copied_as_it_was_written(tmp_path):
    (tmp_path / "new.csv").write_text("tension,wool,id,balance,fitted\nL,A,007,-3.50,a\n,B,1e3,NA,b\n")
    files = {"predict": tmp_path / "new.csv", "predictions": tmp_path / "out.csv"}
    interscan.fit(data("warpbreaks.csv"), "breaks ~ wool + tension", keep="ID,balance,wool,fitted", **files)
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header[:7] == ["id", "balance", "wool", "data: fitted", "row", "tension", "fitted"]
    assert [row[:4] for row in rows] == [["007", "-3.50", "A", "a"], ["1e3", "NA", "B", "b"]]


def test_types_are_kept(model):
    new = pa.table({**NEW, "id": [2**62 + 1, None], "day": pa.array([1, 2], pa.date32())})
    assert model.predict(new, keep=["day", "id"]).select([0, 1]) == new.select(["day", "id"])


def test_each_expanded_row_has_its_own():
    model = interscan.fit(data("back_pain.csv"), "count ~ id + pain + pain:x2", expand="pain")
    assert model.predict({"x2": [1, 2], "who": ["p", "q"]}, keep="who")["who"].to_pylist() == ["p"] * 6 + ["q"] * 6


def test_what_cannot_be_kept(model, tmp_path):
    with pytest.raises(interscan.OptionError, match=r'no column "id" \(given in --keep\)'):
        model.predict(NEW, keep="id")
    with pytest.raises(interscan.OptionError, match="--predict NEW"):
        interscan.fit(data("warpbreaks.csv"), "breaks ~ wool", keep="wool")
    pq.write_table(pa.table({**NEW, "id": [1, 2]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({**NEW, "id": ["x", "y"]}), tmp_path / "b.parquet")
    with pytest.raises(interscan.DataError, match=r"the type string at row 1 of .*b\.parquet, but int64 before"):
        model.predict([tmp_path / "a.parquet", tmp_path / "b.parquet"], keep="id")
