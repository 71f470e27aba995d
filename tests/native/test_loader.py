import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from tests.support import environment

SCRIPT = """
import sys, numpy
from interscan.cells.kernel import load_kernel
codes = numpy.ones(2, "uint32")
load_kernel(True).add_digit(codes, numpy.array([3, 5], "uint32"), numpy.array([1, 0], "int32"))
print(codes, "numba" in sys.modules)
"""


def test_the_machine_code_is_kept_and_a_damaged_copy_is_replaced(tmp_path):
    def run():
        variables = environment(NUMBA_CACHE_DIR=str(tmp_path))
        return subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=variables).stdout

    assert [run(), run()] == ["[6 4] True\n", "[6 4] False\n"]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(), run()] == ["[6 4] True\n", "[6 4] False\n"]


FAULTS = {
    "disabled": "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'",
    "no numba": "import sys; sys.modules['numba'] = None",
    "another llvmlite": "import llvmlite.binding; del llvmlite.binding.get_process_triple",
}


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    random = np.random.default_rng(0)
    rows = 70_000
    columns = {f"x{at}": random.normal(size=rows) for at in range(3)}
    columns |= {f"f{at}": pa.array(list("abc")).take(random.integers(3, size=rows)) for at in range(33)}
    path = tmp_path_factory.mktemp("large") / "large.parquet"
    pq.write_table(pa.table(columns | {"y": random.normal(size=rows) + 0.1 * columns["x0"] * columns["x1"]}), path)
    return path


def run_with(fault, large, cache):
    script = f"{fault}; from interscan.cli import main; main()"
    words = [sys.executable, "-c", script, "screen", str(large), "--target", "y", "--format", "json"]
    run = subprocess.run(words, capture_output=True, text=True, env=environment(NUMBA_CACHE_DIR=str(cache)))
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout), run.stderr


@pytest.mark.parametrize("fault", FAULTS)
def test_without_a_compiler_that_suits_there_is_a_note_and_the_same_result(fault, large, tmp_path):
    found, messages = run_with(FAULTS[fault], large, tmp_path)
    assert messages.count("running without compiled code") == 1
    assert any("running without compiled code" in note for note in found["run"]["notes"])
    expected = interscan.screen(large, target="y").interactions
    assert [row["factors"] for row in found["interactions"]] == expected["factors"].to_pylist()
    assert [row["deviance"] for row in found["interactions"]] == pytest.approx(expected["deviance"].to_pylist(), 1e-8)


def test_code_that_cannot_be_kept_still_runs(tmp_path):
    script = "from interscan.native import machine_code; machine_code._object_code = None" + SCRIPT
    variables = environment(NUMBA_CACHE_DIR=str(tmp_path))
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=variables)
    assert run.stdout == "[6 4] True\n"
    assert not list(tmp_path.iterdir())
