import hashlib
import json
import shutil

import polars as pl
import pyarrow.parquet as pq
import pytest

import interscan
from interscan import DataError
from interscan.cells import storage
from tests.pipeline.shards import assert_same_screen, rows
from tests.support import ROOT, by_term, data

# Written by the first release from summary_v1.csv, with the options below. It is never to be written again.
FIXTURE = data("summary_v1.parquet")
OPTIONS = {"target": "amount", "weights": "years", "factors": "a,b,c,x", "bins": 3}


def description(path):
    return json.loads(pq.read_metadata(path).metadata[b"interscan.summary"])


def rewritten(path, edit, table=None):
    """The fixture with other metadata or cells, and its checksum made as the manual says."""
    cells, found = pq.read_table(FIXTURE), description(FIXTURE)
    edit(found)
    text = json.dumps(found).encode()
    checksum = hashlib.sha256(text + b"".join(column.to_numpy().tobytes() for column in cells.columns)).hexdigest()
    metadata = {"interscan.summary": text, "interscan.checksum": checksum}
    pq.write_table((cells if table is None else table).replace_schema_metadata(metadata), path)
    return path


def test_version_1_gives_its_known_results():
    found = interscan.screen(FIXTURE)
    # From statsmodels' weighted least squares on the rows.
    row = by_term(found)["a", "b"]
    assert (row["n"], row["df"]) == (119, 11)
    assert [row["deviance"], row["dispersion"]] == pytest.approx([19.92396353469971, 0.7515601237587262], rel=1e-10)
    assert found.run["null_deviance"] == pytest.approx(112.77311011797465, rel=1e-10)
    for options in ({}, {"family": "gamma"}):
        expected = interscan.screen(data("summary_v1.csv"), **OPTIONS, **options)
        assert_same_screen(interscan.screen(FIXTURE, **options), expected)


def test_version_1_opens_whole():
    stored, summary = description(FIXTURE), storage.load(str(FIXTURE))
    again = json.loads(json.dumps(storage.describe(summary)))
    assert {key: again[key] for key in stored} | {"written_by": ""} == stored | {"written_by": ""}
    assert summary.table.equals(pq.read_table(FIXTURE))
    assert [item["name"] for item in stored["inputs"]] == ["/data/summary_v1.csv"]


def test_version_1_can_be_appended_to(tmp_path):
    state, old = shutil.copy(FIXTURE, tmp_path), pl.read_csv(data("summary_v1.csv"))
    old.with_columns(pl.col("amount").reverse()).write_csv(tmp_path / "new.csv")
    both = [data("summary_v1.csv"), tmp_path / "new.csv"]
    assert interscan.collect(both, output=state, append=True).run["rows_added"] == 119
    edges = interscan.screen(FIXTURE).run["bin_edges"]
    assert_same_screen(interscan.screen(state), interscan.screen(both, cuts=edges, **OPTIONS))


def test_keys_that_a_later_release_adds_are_passed_over(tmp_path):
    def add(found):
        for record in (found, found["totals"], found["options"], found["factors"][0], found["inputs"][0]):
            record["later"] = 1

    assert_same_screen(interscan.screen(rewritten(tmp_path / "s.parquet", add)), interscan.screen(FIXTURE))


def test_the_manual_has_every_key_and_column(tmp_path):
    path = interscan.collect(rows(), "amount", output=tmp_path / "s.parquet")
    found, manual = description(path), (ROOT / "docs/formats.md").read_text()
    keys = [*found, *found["totals"], *found["factors"][0], *found["inputs"][0], *pq.read_schema(path).names]
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_a_newer_version_is_refused(tmp_path):
    path = rewritten(tmp_path / "s.parquet", lambda found: found.update(format_version=2, factors=None))
    with pytest.raises(DataError, match=r"format version 2.*\nUpgrade interscan"):
        interscan.screen(path)


def test_edited_cells_are_refused(tmp_path):
    path = rewritten(tmp_path / "s.parquet", lambda _: None, pq.read_table(FIXTURE).slice(1))
    with pytest.raises(DataError, match="damaged"):
        interscan.screen(path)


@pytest.mark.parametrize("length", [4, 1000, -1])
def test_a_truncated_file_is_refused_and_not_replaced(tmp_path, length):
    (path := tmp_path / "s.parquet").write_bytes(cut := FIXTURE.read_bytes()[:length])
    with pytest.raises(DataError, match="truncated or damaged"):
        interscan.screen(path)
    with pytest.raises(DataError, match="truncated or damaged"):
        interscan.collect(data("summary_v1.csv"), output=path, append=True, **OPTIONS)
    assert path.read_bytes() == cut


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    whole, path, refused = FIXTURE.read_bytes(), tmp_path / "s.parquet", 0
    expected = storage.load(str(FIXTURE))
    for at in (places := range(0, len(whole), 17)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            found = storage.load(str(path))
        except DataError:
            refused += 1
        else:
            assert (found.table, storage.describe(found)) == (expected.table, storage.describe(expected)), at
    assert refused > len(places) / 2


def test_data_are_no_summary(tmp_path):
    rows().write_parquet(tmp_path / "rows.parquet")
    for path in (tmp_path / "rows.parquet", data("echo.csv")):
        with pytest.raises(DataError, match="no summary"):
            interscan.merge([FIXTURE, path], output=tmp_path / "both.parquet")
