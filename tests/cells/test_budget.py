import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import interscan
from interscan.cells.budget import Budget
from interscan.resources import MIB, Resources
from tests.read.exports import customers, refusal
from tests.support import COMMAND, cli_json, environment

# A child's peak starts from its parent's size, so a small process stands between pytest and the command.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024, file=sys.stderr)
"""


def test_a_job_that_cannot_fit_is_refused_before_the_pass(monkeypatch):
    monkeypatch.delattr("interscan.stages.counting.collect")
    rows = np.arange(6000)
    table = {"shop": rows % 1999, "item": rows % 1500, "sex": rows % 2, "y": rows}
    options = {"categorical": "shop,item", "max_levels": 2000, "memory": "300MiB"}
    message = refusal(table, "y", **options)
    for phrase in ("limit is 300 MiB", '"shop" (1,999), "item" (1,500)', "--exclude", "--max-levels", "--memory"):
        assert phrase in message
    plan = interscan.screen(table, "y", dry_run=True, **options).run
    assert plan["warnings"] == [message]
    assert plan["memory_needed"] > plan["memory_limit"] == 300 * MIB
    assert interscan.screen(table, "y", dry_run=True, **options | {"max_levels": 250}).run["warnings"] == []


def test_no_column_is_blamed_for_a_limit_below_the_program_itself():
    assert refusal(customers(), memory="50MiB").endswith("for the program and its reading.\nRaise --memory.")


@pytest.mark.parametrize(("rows", "memory", "compiled"), [(1e3, 4000, False), (1e8, 4000, True), (1e8, 300, False)])
def test_the_compiler_is_loaded_where_it_pays_and_fits(rows, memory, compiled):
    assert Budget(list("abcdef"), rows, Resources(2, memory * MIB)).compiled == compiled


def test_packing_gives_way_to_the_limit():
    sizes, names = [3] * 400, [f"f{at}" for at in range(400)]
    tight, roomy = (Budget(names, 1e8, Resources(2, memory * MIB)) for memory in (520, 8000))
    cells = tight.arrange(sizes, 1).cells
    assert cells < roomy.arrange(sizes, 1).cells
    assert tight.needed(sizes, 1, cells) <= 520 * MIB


def test_a_dry_run_reserves_no_packed_tables_where_bit_planes_will_count():
    table = {f"f{at}": codes for at, codes in enumerate(np.random.default_rng(0).integers(3, size=(200, 20_000)))}
    planes, packed = (
        interscan.screen(table | {"y": np.arange(20_000) % values}, "y", dry_run=True).run["memory_needed"]
        for values in (2, 30)
    )
    assert planes < packed


@pytest.mark.skipif(sys.platform != "linux", reason="other systems count resident memory differently")
def test_the_peak_keeps_to_the_limit_and_near_the_estimate(tmp_path):
    """As its own sample this file would take more than the limit."""
    random = np.random.default_rng(0)
    path = tmp_path / "a.csv"
    pyarrow.csv.write_csv(pa.table({name: random.integers(9, size=3_000_000) for name in "aby"}), path)
    arguments = ["screen", path, "--target", "y", "--memory", "250MiB", "--threads", "2"]
    command = [sys.executable, "-c", PEAK, *COMMAND, *arguments, "--format", "json"]
    run = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True, timeout=120)
    peak, estimate = int(run.stderr.split()[-1]), cli_json(*arguments, "--dry-run")["run"]["memory_needed"]
    assert json.loads(run.stdout)["run"]["rows_used"] == 3_000_000
    assert estimate / 2 < peak <= 250 * MIB
