"""A screen by tiles gives what one pass gives."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tracemalloc
from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from interscan import InterscanError, OptionError
from interscan.cells.budget import Budget
from interscan.cells.packing import CELL_BYTES
from interscan.cells.tiles import bitwise, grouped, layout
from interscan.cells.tiles.budget import Tiling
from interscan.report import batches
from interscan.resources import MIB, Resources
from interscan.stages import context, tiling
from tests.read.exports import shrink_sample
from tests.stages.tiles import assert_close, assert_same_result, options_for, use_tiles, write_rows
from tests.support import cli, environment


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return write_rows(tmp_path_factory.mktemp("mixed"))


@pytest.fixture(scope="module")
def genotypes(tmp_path_factory):
    return write_rows(tmp_path_factory.mktemp("genotypes"), genotypes=True)


@pytest.fixture
def ways(monkeypatch):
    """How often each way of counting a tile is taken."""
    counts = Counter()

    def watch(owner, name, way):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: (counts.update([way]), original(*given))[1])

    watch(grouped.GroupedBands, "stacks", "grouped")
    watch(bitwise.BitwiseBands, "stacks", "bitwise")
    watch(layout, "count_listed", "listed")
    return counts


def both_ways(monkeypatch, data, options, compiled=True):
    expected = interscan.screen(data, **options)
    use_tiles(monkeypatch)
    monkeypatch.setattr(Budget, "compiled", compiled)
    return interscan.screen(data, **options), expected


JOBS = {
    "gaussian": options_for("amount"),
    "far from zero": options_for("far"),
    "gamma": options_for("amount", family="gamma", weights="weight"),
    "exposure": options_for("claims", exposure="years"),
    "overdispersed": options_for("claims", family="poisson", freq="times"),
    "binary": options_for("won"),
    "two numbers": options_for("coded", link="probit"),
    "two labels": options_for("word", weights="weight"),
    "classes": options_for("kind"),
    "counted": options_for(None, tabulate=True),
    "dropped": options_for("amount", missing="drop"),
    "pooled": options_for("amount", categorical="f09", max_levels=9, min_count=150),
    "by share": options_for("won", rank_by="share"),
    "follow-up": options_for("claims", osi=1),
}


@pytest.mark.parametrize("job", JOBS)
def test_pairs(job, mixed, monkeypatch, ways):
    assert_same_result(*both_ways(monkeypatch, mixed, JOBS[job]))
    assert ways["grouped"] > 1
    assert ways["listed"] == 1  # Only the best terms are counted again.


@pytest.mark.parametrize("job", ["exposure", "classes"])
def test_pairs_without_compiled_code(job, mixed, monkeypatch):
    assert_same_result(*both_ways(monkeypatch, mixed, JOBS[job], compiled=False))


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("target", ["won", "coded", "word", "kind"])
def test_bit_planes(target, compiled, genotypes, monkeypatch, ways):
    options = options_for(target, missing="drop" if target == "word" else "level")
    assert_same_result(*both_ways(monkeypatch, genotypes, options, compiled))
    assert ways["bitwise"] > 1
    assert not ways["grouped"]


def test_a_table_that_loses_its_digits_is_counted_again(mixed, monkeypatch, ways):
    found, expected = both_ways(monkeypatch, mixed, options_for("exact"))
    assert_same_result(found, expected)
    assert ways["listed"] > 1


@pytest.mark.parametrize(
    "options",
    [
        options_for("amount", with_="f01"),
        options_for("word", with_=["f03", "f01"]),
        options_for("won", order=3, bins=3),
    ],
    ids=["with", "with two", "triples"],
)
def test_other_terms(options, mixed, monkeypatch, ways):
    expected = interscan.screen(mixed, **options)
    use_tiles(monkeypatch, side=12 if "with_" in options else 60)
    assert_same_result(interscan.screen(mixed, **options), expected)
    assert ways["listed"] > 2


@pytest.mark.parametrize("rank_by", ["p", "share"])
def test_with_top_the_corrections_still_count_every_test(rank_by, genotypes, monkeypatch, tmp_path):
    monkeypatch.setattr(tiling, "LEAST_RANKED", 40)
    monkeypatch.setattr(tiling, "_FEW_SHOWN", 0.5)
    options = options_for("amount", top=30, rank_by=rank_by, alpha=0.9, threads=1)
    options["exclude"].append("copy")
    found, expected = both_ways(monkeypatch, genotypes, options)
    assert_same_result(found, expected)
    assert found.run["significant"] > found._long.rows.num_rows == 40
    assert any(found.interactions["flags"].to_pylist())
    found.report(tmp_path / "report.html")
    assert "not among the best 40 are left blank" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("format", ["csv", "json", "parquet", "txt"])
def test_the_output_is_written_in_batches(format, mixed, monkeypatch, tmp_path):
    options = options_for("amount")
    use_tiles(monkeypatch)
    whole = interscan.screen(mixed, **options)
    assert isinstance(whole.interactions, pa.Table)
    whole.write(tmp_path / f"whole.{format}")
    monkeypatch.setattr(batches, "_BATCH_ROWS", 32)
    streamed = interscan.screen(mixed, **options)
    streamed.write(tmp_path / f"streamed.{format}")
    assert isinstance(streamed._to_write, batches.Batches)
    read = pq.read_table if format == "parquet" else lambda path: path.read_text()
    assert read(tmp_path / f"streamed.{format}") == read(tmp_path / f"whole.{format}")


def test_a_comparison_finds_former_hits_far_down(mixed, monkeypatch, tmp_path):
    interscan.screen(mixed, **options_for("amount", alpha=0.9)).write(before := tmp_path / "before.json")
    monkeypatch.setattr(tiling, "LEAST_RANKED", 20)
    monkeypatch.setattr(batches, "_BATCH_ROWS", 32)
    found, expected = both_ways(monkeypatch, mixed[:1], options_for("amount", top=3, compare=before))
    changes = [sorted(result.changes.to_pylist(), key=lambda row: row["factors"]) for result in (found, expected)]
    assert len(changes[0]) > 20
    assert_close(*changes)


def test_a_follow_up_from_a_stream_has_the_tables_of_hits_far_down(monkeypatch):
    """By share, the many pairs of large factors that have only chance come before the one small pair that is a hit."""
    shrink_sample(monkeypatch)
    random = np.random.default_rng(0)
    columns = {f"f{at:02}": np.char.add("L", random.integers(30, size=4000).astype(str)) for at in range(20)}
    one, other = random.integers(2, size=(2, 4000))
    y = random.normal(size=4000) + 0.3 * one * other
    table = pa.table(columns | {"one": one, "other": other, "y": y})
    options = {"target": "y", "rank_by": "share", "osi": 1, "no_check": True}
    expected = interscan.screen(table.to_reader(500), **options)
    use_tiles(monkeypatch, side=200)
    found = interscan.screen(table.to_reader(500), **options)
    assert expected.interactions["significant"].to_pylist().index(True) >= tiling._USUALLY_DESCRIBED
    assert "cannot be read again" in expected._osi.reason
    assert_close(found.to_dict()["osi"], expected.to_dict()["osi"])


@pytest.mark.parametrize("job", ["binary", "gaussian"])
def test_a_result_with_hits_can_be_pickled(job, mixed, monkeypatch):
    for result in both_ways(monkeypatch, mixed, JOBS[job]):
        assert result._hits
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_progress_counts_the_tests(mixed, monkeypatch):
    bars = {}

    @contextmanager
    def bar(label, total, unit):
        bars[label] = SimpleNamespace(total=total, steps=[])
        yield bars[label].steps.append

    use_tiles(monkeypatch)
    token = context.progress.set(bar)
    result = interscan.screen(mixed, **options_for("amount"))
    context.progress.reset(token)
    assert len(bars["Testing"].steps) > 1
    assert sum(bars["Testing"].steps) == bars["Testing"].total == result.run["tests"]


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """Its tables take some 400 MiB, and its codes 7 MiB."""
    random = np.random.default_rng(0)
    columns = {f"f{at}": random.integers(16, size=30_000, dtype=np.int8) for at in range(120)}
    y = random.normal(size=30_000) + (columns["f7"] > 7) * (columns["f100"] > 7)
    pq.write_table(pa.table(columns | {"y": y}), path := tmp_path_factory.mktemp("wide") / "wide.parquet")
    return path


@pytest.fixture(scope="module")
def limit(wide):
    return {"bins": 16, "memory": "230MiB", "threads": 2}


def test_tables_beyond_the_limit_are_no_reason_to_refuse(wide, limit):
    plan = interscan.screen(wide, "y", dry_run=True, **limit).run
    assert plan["memory_needed"] <= plan["memory_limit"]
    found = interscan.screen(wide, "y", **limit)
    for run in (plan, found.run):
        assert any("a tile at a time" in note and "temporary disk" in note for note in run["notes"])
    assert set(found.interactions["factors"][0].as_py()) == {"f7", "f100"}
    assert found.run["tests"] == found.interactions.num_rows == 7140


def test_what_needs_all_the_tables_is_still_refused(wide, limit):
    with pytest.raises(OptionError, match="A plain screen could test them a tile at a time"):
        interscan.screen(wide, "y", adjust=True, **limit)


def test_too_many_results_point_to_top(wide, limit, monkeypatch):
    monkeypatch.setattr("interscan.cells.tiles.budget._KEPT_TERM", 1e6)
    monkeypatch.setattr(tiling, "LEAST_RANKED", 20)
    with pytest.raises(OptionError, match=r"(?s)ranking all 7,140 tests needs about.*--top"):
        interscan.screen(wide, "y", **limit)


def test_a_top_that_keeps_most_results_needs_their_memory(wide, limit, monkeypatch):
    monkeypatch.setattr("interscan.cells.tiles.budget._KEPT_TERM", 1e6)
    monkeypatch.setattr(tiling, "LEAST_RANKED", 1)
    with pytest.raises(OptionError, match=r"(?s)ranking the best 7,000 of 7,140 tests needs about.*Lower --top"):
        interscan.screen(wide, "y", top=7000, **limit)


def test_a_huge_factor_is_not_crossed_with_itself(monkeypatch):
    random = np.random.default_rng(0)
    columns = {f"f{at}": random.integers(3, size=6000) for at in range(4)}
    table = pa.table(columns | {"zip": np.arange(6000) % 1500, "y": random.normal(size=6000)})
    options = {"target": "y", "categorical": "zip", "max_levels": 1500, "min_count": 1, "no_check": True}
    expected = interscan.screen(table, **options)
    use_tiles(monkeypatch)
    tracemalloc.start()
    try:
        found = interscan.screen(table, **options)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert_same_result(found, expected)
    assert peak < CELL_BYTES * 1500**2


def test_the_budget_allows_for_a_huge_factor_beside_a_whole_band():
    sizes = [3] * 300 + [50_000]
    budget = Budget(names=[""] * len(sizes), rows=1e6, resources=Resources(threads=2, memory=1024 * MIB))
    chosen = Tiling.of(budget, sizes, classes=1, rows=1e6, ranked=budget.terms.count)
    assert 2 * CELL_BYTES * 50_000 * chosen.side < chosen.needed <= 1024 * MIB


def test_a_disk_that_is_too_small_is_found_before_the_pass(wide, limit, monkeypatch):
    monkeypatch.setattr("interscan.cells.tiles.budget._ROW", 1e4)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    monkeypatch.delattr(tiling, "collect")
    with pytest.raises(InterscanError, match=r"(?s)needs up to \d+ MiB of temporary disk.*TMPDIR"):
        interscan.screen(wide, "y", **limit)
    assert interscan.screen(wide, "y", dry_run=True, **limit).run["warnings"]


# All the codes go to the disk, and the hook runs before each tile.
ON_DISK = """
import os, resource, signal
from interscan.cells import spool
from interscan.cli import main
from interscan.screening.tile_tests import TileTester
start, test = spool.Spool.__init__, TileTester.test
spool.Spool.__init__ = lambda self, room: start(self, 0)
TileTester.test = lambda *given: ({hook}, test(*given))[1]
signal.signal(signal.SIGINT, signal.default_int_handler)
{before}
main()
"""


def run_on_disk(wide, folder, hook="None", before=""):
    words = ["screen", wide, "--target", "y", "--bins", "16", "--memory", "230MiB", "--output", "out.csv"]
    command = [sys.executable, "-c", ON_DISK.format(hook=hook, before=before), *words]
    return subprocess.run(command, cwd=folder, env=environment(TMPDIR=str(folder)), capture_output=True, text=True)


def test_codes_on_the_disk_give_the_same_file(wide, tmp_path):
    assert run_on_disk(wide, tmp_path).returncode == 0
    assert os.listdir(tmp_path) == ["out.csv"]
    in_memory = cli("screen", wide, "--target", "y", "--bins", "16", "--memory", "230MiB", "--format", "csv")
    assert (tmp_path / "out.csv").read_text() == in_memory.stdout


def test_a_full_disk_leaves_nothing(wide, tmp_path):
    run = run_on_disk(wide, tmp_path, before="resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))")
    assert run.returncode == 1
    assert "cannot keep the coded rows" in run.stderr
    assert "Traceback" not in run.stderr
    assert not os.listdir(tmp_path)


def test_ctrl_c_among_the_tiles_leaves_nothing(wide, tmp_path):
    run = run_on_disk(wide, tmp_path, hook="given[2] == (0, 1) and os.kill(os.getpid(), signal.SIGINT)")
    assert run.returncode == 128 + signal.SIGINT
    assert "Traceback" not in run.stderr
    assert not os.listdir(tmp_path)
