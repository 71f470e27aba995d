import csv
import io
import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

import interscan
from interscan.report import formats
from tests.support import COMMAND, ROOT, cli, data, environment

STAR = ("screen", data("star.csv"), "--target", "math")
COMMANDS = ("screen", "select", "predict", "explain", "collect", "merge", "osi", "trilinear", "fit", "run")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_loads_no_numerical_library(command):
    run = cli(command, "--help", env=environment(PYTHONPROFILEIMPORTTIME="1"))
    assert f"interscan {command} " in run.stdout.partition("Examples")[2]
    assert "numpy" not in run.stderr


def test_a_plain_screen_loads_only_what_it_needs():
    loaded = {
        line.rpartition("|")[2].strip()
        for line in cli(*STAR, env=environment(PYTHONPROFILEIMPORTTIME="1")).stderr.splitlines()
    }
    assert "pyarrow.lib" in loaded
    assert not loaded & {
        "numba",
        "polars",
        "matplotlib",
        "jinja2",
        "yaml",
        "pydantic",
        "distributed",
        "scipy.stats._stats_py",
        "pandas.core",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tagret", "math"], "--target"),
        (["--target", "maths"], 'Did you mean "math"'),
        (["--target", "math", "--bins", "many"], "--bins cannot be"),
        (["--target", "math", "--output", "nowhere/out.csv"], "no folder"),
        (["--target", "math", "--output", data("star.csv")], "also an input"),
    ],
)
def test_misuse_exits_with_2(arguments, message):
    run = cli("screen", data("star.csv"), *arguments, status=2)
    assert message in run.stderr
    assert not run.stdout


def test_the_formats_agree(tmp_path):
    run = cli(
        *STAR,
        *(word for name in ("a.json", "a.csv", "a.parquet", "a.txt") for word in ("--output", name)),
        cwd=tmp_path,
    )
    assert not run.stdout
    document = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    assert document["schema"] == 1
    assert pq.read_table(tmp_path / "a.parquet").to_pylist() == document["interactions"]
    rows = list(csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text())))
    assert [list(row) for row in rows] == [list(row) for row in document["interactions"]]
    assert [float(row["log10_p"]) for row in rows] == [row["log10_p"] for row in document["interactions"]]
    assert (tmp_path / "a.txt").read_text() == cli(*STAR).stdout


def test_the_table_fits_80_columns_with_long_names():
    names = ["a rather long name for a column " * 2 + end for end in "xyz"]
    table = {name: [row // size % 3 for row in range(270)] for name, size in zip(names, (1, 3, 9), strict=True)}
    text = str(interscan.screen(table | {"y": [row % 9 == 0 or row % 7 == 0 for row in range(270)]}, "y", adjust=True))
    assert max(map(len, text.splitlines())) <= 80
    assert "…" not in text


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(document, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.json").write_text("old")
    monkeypatch.setattr(formats, "write_json", fail)
    with pytest.raises(interscan.InterscanError, match="No space left"):
        interscan.screen(data("star.csv"), "math", output=tmp_path / "out.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.json", "old")]


@pytest.mark.parametrize("format", ["table", "json"])
def test_a_closed_pipe_ends_quietly(format):
    read, write = os.pipe()
    os.close(read)
    run = subprocess.run(
        [*COMMAND, *STAR, "--format", format], stdout=write, stderr=subprocess.PIPE, text=True, env=environment()
    )
    os.close(write)
    assert run.returncode == 0
    assert run.stderr == cli(*STAR, "--format", format).stderr


def test_ctrl_c_ends_quietly_and_writes_nothing(tmp_path):
    words = [*COMMAND, "screen", "-", "--target", "y", "--output", "out.csv"]
    with subprocess.Popen(
        words,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=tmp_path,
        env=environment(),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # This is more than a pipe holds, so the command is reading by the time it is written.
        process.stdin.write(b"a,b,y\n" + b"1,2,3\n" * 100_000)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert not process.stderr.read().strip()
    assert not list(tmp_path.iterdir())


def test_progress_shows_on_a_terminal_only():
    assert "Reading" not in cli(*STAR).stderr
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, *STAR], stdout=subprocess.DEVNULL, stderr=theirs, env=environment(TERM="xterm"), check=True
    )
    assert b"Reading" in os.read(ours, 100_000)
    os.close(ours)
    os.close(theirs)


def test_the_kernel_compiles_with_nowhere_to_cache_it(tmp_path):
    """A file where each cache folder would go stops root too, as permissions would not."""
    shutil.copytree(ROOT / "interscan", tmp_path / "interscan", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "interscan" / "native" / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    script = (
        "import numpy, interscan.cells.kernel as kernel; codes = numpy.ones(2, 'uint32');"
        "kernel.load_kernel(True).add_digit(codes, numpy.array([3, 5], 'uint32'), numpy.array([1, 0], 'int32'));"
        "print(codes, kernel.__file__)"
    )
    variables = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "PATH": os.environ["PATH"]}
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, env=variables)
    assert run.stdout.startswith(f"[6 4] {tmp_path.resolve()}"), run.stderr
    assert not run.stderr
