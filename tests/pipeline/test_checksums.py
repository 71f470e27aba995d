"""The checksums that tell files apart are worked out in the pass."""

import gzip
import hashlib
import shutil

import pytest

import interscan
from interscan.cells import storage
from interscan.read.sources.checksum import Checksum
from tests.pipeline.shards import rows, write
from tests.read.exports import shrink_sample

ROWS = rows(3000)
OPTIONS = {"target": "amount", "factors": "a,b"}


@pytest.fixture
def readings_for_a_checksum_alone(monkeypatch):
    found, finish = [], Checksum.finish
    monkeypatch.setattr(Checksum, "finish", lambda self: found.extend([self] * (not self.found)) or finish(self))
    return found


@pytest.mark.parametrize(
    ("kind", "large"), [("csv", False), ("csv", True), ("gz", False), ("gz", True), ("parquet", True)]
)
def test_the_pass_gives_each_files_sha256(tmp_path, monkeypatch, readings_for_a_checksum_alone, kind, large):
    paths = write(ROWS, tmp_path / "in", kind="csv" if kind == "gz" else kind)
    for path in paths if kind == "gz" else ():
        path.write_bytes(gzip.compress(path.read_bytes()))
    if large:
        shrink_sample(monkeypatch)
    for given in (paths[:1], paths):
        interscan.collect(given, output=tmp_path / "state", append=True, **OPTIONS)
    recorded = [item.digest for item in storage.load(str(tmp_path / "state")).origin.inputs]
    assert recorded == [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]
    assert not readings_for_a_checksum_alone


def test_repeats_among_the_new_files_are_counted_once(tmp_path):
    first, second, _ = write(ROWS, tmp_path / "in")
    shutil.copy(first, tmp_path / "in" / "part3.csv")
    (tmp_path / "in" / "part4.csv").write_bytes(second.read_bytes() + second.read_bytes().splitlines(True)[-1])
    run = interscan.collect(tmp_path / "in", output=tmp_path / "state", append=True, **OPTIONS).run
    assert run["rows_used"] == 3000
    assert len(storage.load(str(tmp_path / "state")).origin.inputs) == 3
    assert "part3.csv is a copy" in run["warnings"][0] and "part4.csv begins with all of" in run["warnings"][1]


def test_files_that_differ_in_one_byte_are_both_counted(tmp_path):
    (path,) = write(ROWS, tmp_path / "in", count=1)
    interscan.collect(path, output=tmp_path / "state", append=True, **OPTIONS)
    head, _, tail = path.read_bytes().rpartition(b",x,")
    (tmp_path / "in" / "other.csv").write_bytes(head + b",y," + tail)
    assert interscan.collect(tmp_path / "in", output=tmp_path / "state", append=True).run["rows_added"] == 3000
