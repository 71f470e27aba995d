import hashlib
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import interscan
from interscan import DataError, InterscanError, OptionError
from interscan.cells import storage
from interscan.pipeline import cluster as on_cluster
from interscan.read.sources.checksum import HashingReader
from tests.pipeline.shards import FACTORS, assert_same_screen, rows, write
from tests.stages import tiles
from tests.support import assert_same_tests, cli, environment

distributed = pytest.importorskip("distributed")
ROWS = rows()
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers, started as the manual says. No nanny brings back a worker that dies, so the tests
    that kill workers come last.
    """
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as cleanup:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK, "--scheduler-file", "scheduler.json"]
            process = subprocess.Popen(command, cwd=folder, env=environment(TMPDIR=str(folder)))
            cleanup.callback(process.wait)
            cleanup.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        flags = ["--nthreads", "1", "--no-nanny", "--preload", "tests.pipeline.fragile_worker"]
        workers = [start("worker", *flags) for _ in range(2)]

        file = str(folder / "scheduler.json")
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address

        def replace_dead():
            workers[:] = [worker if worker.poll() is None else start("worker", *flags) for worker in workers]
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)

        yield SimpleNamespace(address=address, workers=workers, folder=folder, replace_dead=replace_dead)


def test_the_workers_work_out_the_checksums(cluster, tmp_path, monkeypatch):
    ROWS.write_parquet(path := tmp_path / "a.parquet", row_group_size=100)
    monkeypatch.setattr(HashingReader, "skip", None)  # Here, but not on the workers.
    interscan.collect(path, "amount", factors="a,b", output=tmp_path / "state", cluster=cluster.address)
    (recorded,) = storage.load(str(tmp_path / "state")).origin.inputs
    assert recorded.digest == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize(
    "options",
    [
        {"target": "far"},
        {"target": "claims", "exposure": "years", "factors": [*FACTORS, "amount"]},
        {"target": "grade", "order": 3, "with_": "b"},
        {"target": "answer", "where": "a = 'a0' or a = 'a3'"},
        {"tabulate": True, "max_levels": 3},
    ],
    ids=str,
)
def test_files_give_the_result_of_one_machine(cluster, tmp_path, monkeypatch, options):
    write(ROWS, tmp_path / "in", 6)
    monkeypatch.chdir(tmp_path)
    options = {"factors": FACTORS, **options}
    assert_same_screen(interscan.screen("in", cluster=cluster.address, **options), interscan.screen("in", **options))


def test_row_groups_are_shared_out_and_pooled_as_on_one_machine(cluster, tmp_path, caplog):
    rng = np.random.default_rng(0)
    shops = np.sort(rng.integers(0, 40, 4000))
    frame = pl.DataFrame({"shop": [f"s{x}" for x in shops], "b": rng.integers(0, 3, 4000), "y": rng.normal(size=4000)})
    frame.write_parquet(path := tmp_path / "rows.parquet", row_group_size=500)
    with caplog.at_level("INFO", "interscan"):
        found = interscan.screen(path, "y", max_levels=10, cluster=cluster.address)
    assert "counting 4 parts on 2 workers." in caplog.messages
    assert_same_screen(found, interscan.screen(path, "y", max_levels=10))


def test_collect_and_append(cluster, tmp_path):
    paths, options = write(ROWS, tmp_path, kind="parquet"), {"target": "amount", "factors": FACTORS}
    for given in (paths[0], paths):
        state = interscan.collect(given, output=tmp_path / "s.parquet", append=True, cluster=cluster.address, **options)
    assert_same_screen(interscan.screen(state), interscan.screen(paths, **options))


def test_a_data_error_on_a_worker_reads_as_it_does_locally(cluster, tmp_path, monkeypatch, caplog):
    # With only a part of the input in the sample, the pass is what meets the value.
    monkeypatch.setattr("interscan.read.columnar.parquet.fits_whole", lambda *_: False)
    bad = ROWS.with_columns(pl.when(pl.int_range(pl.len()) == 700).then(-1).otherwise("claims").alias("claims"))
    bad.write_parquet(path := tmp_path / "rows.parquet", row_group_size=100)
    errors = []
    for where in (None, cluster.address):
        with pytest.raises(DataError, match="has -1 at row 701") as error, caplog.at_level("INFO", "interscan"):
            interscan.screen(path, "claims", family="poisson", factors=FACTORS, cluster=where)
        errors.append(str(error.value))
    assert errors[0] == errors[1]
    assert "counting 4 parts on 2 workers." in caplog.messages


@pytest.mark.parametrize(
    "options",
    [
        {"target": "claims", "exposure": "years", "factors": [*FACTORS, "amount"], "max_levels": 3},
        {"target": "grade", "missing": "drop"},
        {"target": "answer", "given": "a:b"},
    ],
    ids=str,
)
def test_the_adjusted_passes_run_on_the_workers(cluster, tmp_path, monkeypatch, options):
    paths, options = write(ROWS, tmp_path, 5), {"factors": FACTORS, "adjust": True, **options}
    here = interscan.screen(paths, **options)
    monkeypatch.delattr("interscan.engine.shard.Shard.sums")
    assert_same_tests(interscan.screen(paths, cluster=cluster.address, **options), here)


@pytest.mark.parametrize("options", [{}, {"cluster_by": "shop"}], ids=str)
def test_select_holds_out_the_same_rows_as_one_machine(cluster, tmp_path, monkeypatch, options):
    rng = np.random.default_rng(0)
    x, kind, shop = rng.normal(size=6000), rng.integers(3, size=6000), rng.integers(300, size=6000)
    frame = pl.DataFrame({"x": x, "kind": kind, "shop": shop, "y": rng.poisson(np.exp(0.3 * x * kind))})
    frame.write_parquet(path := tmp_path / "rows.parquet", row_group_size=700)
    here = interscan.select(path, "y", factors="x,kind", **options)
    monkeypatch.delattr("interscan.engine.shard.Shard.sums")
    there = interscan.select(path, "y", factors="x,kind", cluster=cluster.address, **options)
    for key in ("evidence", "holdout_gain", "holdout_gain_se"):
        assert there.selected[key].to_pylist() == [pytest.approx(here.selected[key][0].as_py(), rel=1e-6)]
    np.testing.assert_allclose(there.predict(frame)["prediction"], here.predict(frame)["prediction"], rtol=1e-6)


def test_the_workers_share_out_the_tiles_and_may_die(cluster, tmp_path, monkeypatch):
    paths, options = tiles.write_rows(tmp_path), tiles.options_for("claims", exposure="years", cluster=cluster.address)
    expected = interscan.screen(paths, **options | {"cluster": None})
    expected.run["options"]["cluster"] = cluster.address
    tiles.use_tiles(monkeypatch, side=20)
    (log := cluster.folder / "counting-tiles").touch()
    tiles.assert_same_result(interscan.screen(paths, **options), expected)
    assert set(log.read_text().split()) == {str(worker.pid) for worker in cluster.workers}
    log.unlink()

    (cluster.folder / "armed-for-tiles").touch()
    found = interscan.screen(paths, **options)
    assert {worker.poll() for worker in cluster.workers} == {None, -signal.SIGKILL}
    cluster.replace_dead()
    tiles.assert_same_result(found, expected)


def test_a_worker_that_dies_with_its_codes_changes_nothing(cluster, tmp_path):
    paths, options = write(ROWS, tmp_path, 5), {"target": "claims", "factors": [*FACTORS, "amount"], "adjust": True}
    (cluster.folder / "armed-for-passes").touch()
    found = interscan.screen(paths, cluster=cluster.address, **options)
    assert {worker.poll() for worker in cluster.workers} == {None, -signal.SIGKILL}
    cluster.replace_dead()
    assert_same_tests(found, interscan.screen(paths, **options))


def test_a_worker_killed_mid_run_changes_nothing(cluster, tmp_path):
    """The worker dies amid one part, and takes with it the summary of another."""
    paths = write(ROWS, tmp_path, 9)
    (cluster.folder / "armed").touch()
    found = interscan.screen(paths, "far", factors=FACTORS, cluster=cluster.address, no_check=True)
    assert (cluster.folder / "armed-fired").exists()
    assert {worker.poll() for worker in cluster.workers} == {None, -signal.SIGKILL}
    assert_same_screen(found, interscan.screen(paths, "far", factors=FACTORS, no_check=True))


def test_a_scheduler_with_no_worker_is_an_error(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(on_cluster, "_IDLE_SECONDS", 0.2)
    for worker in cluster.workers:
        worker.kill()
        worker.wait()
    with pytest.raises(InterscanError, match="has had no worker"):
        interscan.screen(write(ROWS, tmp_path), "amount", factors=FACTORS, cluster=cluster.address)


def test_cluster_local_is_quiet_and_leaves_nothing(tmp_path):
    paths = write(ROWS.select("a", "b", "amount"), tmp_path / "in")
    with paths[2].open("a") as file:
        file.write("Total,,1234\n")
    (scratch := tmp_path / "scratch").mkdir()
    flags = "--target amount --cluster local --threads 2 --quiet --format json"
    run = cli("screen", *paths, *flags.split(), env=environment(TMPDIR=str(scratch)))
    found, expected = json.loads(run.stdout), interscan.screen(paths, "amount").to_dict()
    assert found["interactions"][0]["deviance"] == pytest.approx(expected["interactions"][0]["deviance"], rel=1e-10)
    assert found["run"]["rows_dropped"] == {"totals_row": 1}
    assert (run.stderr, list(scratch.iterdir())) == ("", [])


def test_an_unreachable_scheduler_is_a_prompt_error(tmp_path, monkeypatch):
    monkeypatch.setattr(on_cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        address, began = f"tcp://127.0.0.1:{unserved.getsockname()[1]}", time.monotonic()
        with pytest.raises(InterscanError, match=f"cannot reach a Dask scheduler at {address}") as error:
            interscan.screen(write(ROWS, tmp_path), "amount", factors=FACTORS, cluster=address)
    assert error.value.exit_status == 1
    assert time.monotonic() - began < 25  # Dask by itself waits for 30 s.


def test_a_frame_cannot_go_to_a_cluster():
    with pytest.raises(OptionError, match="workers read the files for themselves"):
        interscan.screen(ROWS, "amount", factors=FACTORS, cluster="local")
