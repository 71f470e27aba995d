"""Only the live rows of a Delta or Iceberg table count."""

import json
import shutil
import sys

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import interscan
from tests.read.exports import refusal, shrink_sample
from tests.read.sources import lakes
from tests.read.sources.lakes import batch, without
from tests.support import assert_same_tests

deltalake = pytest.importorskip("deltalake")
pytest.importorskip("pyiceberg")
DELETED = [*range(700), 1023, 1024, 1999]


def assert_holds(data, rows, **options):
    found = interscan.screen(data, "y", **options)
    assert found.run["rows_used"] == rows.num_rows
    assert_same_tests(found, interscan.screen(rows, "y", **options))
    return found


class Delta:
    def __init__(self, folder, first, partition_by=None):
        self.folder = folder
        deltalake.write_deltalake(folder, first, partition_by=partition_by)

    def append(self, rows):
        deltalake.write_deltalake(self.folder, rows, mode="append", schema_mode="merge")

    def delete(self, condition):
        deltalake.DeltaTable(self.folder).delete(condition)

    def delete_rows(self, rows):
        lakes.delete_by_vector(self.folder, rows)


class Iceberg:
    def __init__(self, folder, first, partition_by=None):
        self.folder, self.table = folder, lakes.iceberg_table(folder, first, partition_by)

    def append(self, rows):
        with self.table.update_schema() as schema:
            schema.union_by_name(rows.schema)
        self.table.append(rows)

    def delete(self, condition):
        self.table.delete(condition)

    def delete_rows(self, rows):
        lakes.delete_by_file(self.table, rows)


@pytest.fixture(params=[Delta, Iceberg])
def kind(request):
    return request.param


def rewritten(kind, folder, partition_by=None):
    table = kind(folder, batch(0), partition_by)
    table.append(batch(1))
    table.delete("k = 2")
    return pa.concat_tables([batch(0), batch(1)]).filter(pc.field("k") != 2)


@pytest.mark.parametrize("partition_by", [None, "a"])
def test_dead_files_are_left_out_however_the_table_is_named(tmp_path, kind, partition_by):
    (folder := tmp_path / "lake" / "t").mkdir(parents=True)
    live = rewritten(kind, folder, partition_by)
    found = assert_holds(folder, live)
    assert any(kind.__name__ in note for note in found.run["notes"])
    for name in (folder.parent, folder / "*", folder / "**", folder / "**" / "*.parquet", list(folder.iterdir())):
        assert_holds(name, live)
    assert_holds(shutil.move(folder, tmp_path / "moved here"), live)


def test_one_partition_and_one_file(tmp_path, kind):
    live = rewritten(kind, tmp_path / "t", "b")
    partition = next((tmp_path / "t").rglob("b=p"))
    assert_holds(partition, live.filter(pc.field("b") == "p"))
    assert "may have deleted its rows" in interscan.screen(next(partition.iterdir()), "y").run["warnings"][0]


@pytest.mark.parametrize("large", [False, True])
def test_deleted_rows_are_left_out(tmp_path, monkeypatch, kind, large):
    kind(tmp_path / "t", batch(0, 2000)).delete_rows(DELETED)
    expected = interscan.screen(without(batch(0, 2000), DELETED), "y")
    if large:
        shrink_sample(monkeypatch)
        monkeypatch.setattr("interscan.read.columnar.parquet.ParquetFile._most_rows", lambda *_: 0)
    found = interscan.screen(shutil.move(tmp_path / "t", tmp_path / "a b%"), "y")
    assert_same_tests(found, expected)
    assert found.run["sample"] == ("spread" if large else "whole")
    assert any("less 703 deleted rows" in note for note in found.run["notes"])


def test_an_iceberg_deletion_vector(tmp_path):
    lakes.delete_by_file(Iceberg(tmp_path / "t", batch(0, 2000)).table, DELETED, as_vector=True)
    assert_holds(tmp_path / "t", without(batch(0, 2000), DELETED))


def test_a_column_that_was_added_later_is_missing_before(tmp_path, kind):
    later = batch(1).append_column("new", pa.array([1, 2] * 150))
    kind(tmp_path / "t", batch(0)).append(later)
    assert_holds(tmp_path / "t", pa.concat_tables([batch(0), later], promote_options="default"))


def test_iceberg_columns_go_by_their_ids(tmp_path):
    table = Iceberg(tmp_path / "t", batch(0)).table
    with table.update_schema() as schema:
        schema.delete_column("a")
    with table.update_schema() as schema:
        schema.rename_column("b", "a")
    later = batch(1).drop_columns("a").rename_columns({"b": "a"})
    table.append(later)
    assert_holds(tmp_path / "t", pa.concat_tables([batch(0).drop_columns("a").rename_columns({"b": "a"}), later]))


@pytest.mark.parametrize("mode", ["name", "id"])
def test_delta_columns_go_by_their_mapping(tmp_path, mode):
    folder = tmp_path / "t"
    deltalake.write_deltalake(folder, batch(0), partition_by="a", configuration={"delta.columnMapping.mode": mode})
    described = lakes.delta_actions(folder, "metaData")[0]
    schema = described["schemaString"].replace('"name":"a"', '"name":"A2"').replace('"name":"b"', '"name":"B2"')
    lakes.commit_to_delta(folder, {"metaData": {**described, "schemaString": schema, "partitionColumns": ["A2"]}})
    assert_holds(folder, batch(0).rename_columns({"a": "A2", "b": "B2"}))


def test_a_delta_checkpoint_is_no_data(tmp_path):
    live = rewritten(Delta, tmp_path / "t")
    deltalake.DeltaTable(tmp_path / "t").create_checkpoint()
    assert_holds(tmp_path / "t" / "**" / "*.parquet", live)


def test_an_iceberg_state_can_be_named(tmp_path):
    table = Iceberg(tmp_path / "t", batch(0))
    first = table.table.metadata_location.removeprefix("file://")
    table.append(batch(1))
    assert_holds(first, batch(0))
    shutil.copy(table.table.metadata_location.removeprefix("file://"), tmp_path / "t/metadata/00002-b.metadata.json")
    assert "name the .metadata.json file" in refusal(tmp_path / "t", "y")


def test_what_cannot_be_read_rightly_is_refused(tmp_path):
    lakes.delete_by_file(Iceberg(tmp_path / "equality", batch(0)).table, [1], by_equality=True)
    assert "equality deletes" in refusal(tmp_path / "equality", "y")
    (tmp_path / "hudi" / ".hoodie").mkdir(parents=True)
    pq.write_table(batch(0), tmp_path / "hudi" / "a.parquet")
    assert "Hudi table" in refusal(tmp_path / "hudi", "y")


def test_a_table_that_was_copied_in_part(tmp_path, kind):
    kind(tmp_path / "t", batch(0))
    next((tmp_path / "t").rglob("*.parquet")).unlink()
    assert "lacks its file" in refusal(tmp_path / "t", "y")
    for path in (tmp_path / "t").rglob("*.json"):
        path.write_text(json.dumps({"add": 1}))
    assert f"cannot read the {kind.__name__} table" in refusal(tmp_path / "t", "y")


def test_without_the_extra_it_is_refused_by_name(tmp_path, monkeypatch, kind):
    rewritten(kind, tmp_path / "t")
    for name in [name for name in sys.modules if name.startswith(("deltalake", "pyiceberg"))]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"interscan.read.sources.{kind.__name__.lower()}", raising=False)
    for name in (tmp_path / "t", tmp_path / "t" / "**" / "*.parquet"):
        assert f"{kind.__name__} table" in refusal(name, "y")
        assert f'".[{kind.__name__.lower()}]"' in refusal(name, "y")


@pytest.mark.parametrize("change", ["rewrite", "delete rows"])
def test_append_follows_a_table_until_it_is_rewritten(tmp_path, kind, change):
    def append(folder):
        return interscan.collect(folder, "y", output=state, append=True).run["rows_added"]

    table, state = kind(tmp_path / "t", batch(0)), tmp_path / "state.parquet"
    assert append(table.folder) == 300
    table.append(batch(0))  # The same bytes, and yet new rows.
    assert append(table.folder) == 300
    assert append(table.folder) == append(shutil.copytree(table.folder, tmp_path / "copy")) == 0
    assert_same_tests(interscan.screen(state), interscan.screen(pa.concat_tables([batch(0)] * 2), "y"))
    before = state.read_bytes()
    table.delete("k = 2") if change == "rewrite" else table.delete_rows([5])
    for folder in (table.folder, shutil.copytree(table.folder, tmp_path / "later copy")):
        with pytest.raises(interscan.DataError, match=f"{kind.__name__} table .* has been rewritten"):
            append(folder)
    assert state.read_bytes() == before
