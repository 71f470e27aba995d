"""What the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_data"
COMMAND = [sys.executable, "-m", "interscan"]


def data(name):
    """A file of sample_data/ or tests/data/."""
    return next(path for path in (SAMPLES / name, ROOT / "tests" / "data" / name) if path.exists())


def environment(**changes):
    return {**os.environ, "PYTHONPATH": str(ROOT), **changes}


def cli(*arguments, status=0, **options):
    """Run the command as a process of its own. No run may end in a traceback."""
    options = {"env": environment(), "text": True, "timeout": 300, **options}
    run = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **options)
    assert "Traceback" not in str(run.stderr), run.stderr
    assert run.returncode == status, run.stderr
    return run


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--format", "json", **options).stdout)


def by_term(result):
    """A screen's rows, by their factors in alphabetical order."""
    return {tuple(sorted(row["factors"])): row for row in result.interactions.to_pylist()}


def assert_same_tests(one, other, keys=("n", "df", "deviance", "dispersion", "log10_p"), rel=1e-8):
    one, other = by_term(one), by_term(other)
    assert one.keys() == other.keys()
    for term, row in one.items():
        assert row["status"] == other[term]["status"], term
        for key in keys:
            expected = other[term][key]
            assert row[key] == (None if expected is None else pytest.approx(expected, rel=rel, abs=1e-8)), (term, key)
