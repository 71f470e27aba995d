"""Time whole processes, side by side."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

THREADS = 2
ROOT = Path(__file__).resolve().parent.parent
Command = Sequence[object]
INTERSCAN = (sys.executable, "-m", "interscan")


class Measured(NamedTuple):
    seconds: float
    mebibytes: float
    output: str


def compile_bytecode() -> None:
    """Some machines never write it by themselves, and would time the compiler."""
    for folder in (ROOT / "interscan", ROOT / "benchmarks"):
        compileall.compile_dir(folder, quiet=1)


# A child starts with its parent's peak memory, so it is launched from a process that has none to speak of.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - start} {usage.ru_maxrss}")
sys.exit(bool(status))
"""


def once(command: Command, **variables: str) -> Measured:
    limits = dict.fromkeys(("POLARS_MAX_THREADS", "OMP_NUM_THREADS"), str(THREADS))
    with tempfile.NamedTemporaryFile("r") as figures:
        words = [sys.executable, "-S", "-c", _LAUNCHER, figures.name, *map(str, command)]
        run = subprocess.run(words, capture_output=True, text=True, cwd=ROOT, env=os.environ | limits | variables)
        if run.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{run.stderr}")
        seconds, peak = map(float, figures.read().split())
    return Measured(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), run.stdout)


def side_by_side(commands: Mapping[str, Command], rounds: int) -> dict[str, Measured]:
    """The median time and the highest peak. The commands take turns, so that a slow spell hits them alike."""
    for command in commands.values():
        once(command)
    runs = [{name: once(command) for name, command in commands.items()} for _ in range(rounds)]
    return {
        name: Measured(
            statistics.median(run[name].seconds for run in runs),
            max(run[name].mebibytes for run in runs),
            runs[-1][name].output,
        )
        for name in commands
    }


def print_row(*cells: str, is_heading: bool = False) -> None:
    print("|", " | ".join(cells), "|" + ("\n|" + "---|" * len(cells)) * is_heading, flush=True)
