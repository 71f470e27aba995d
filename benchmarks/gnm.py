"""`fit` beside R's gnm: the time of one call, and how often it reaches the best deviance that either finds.

Run `python -m benchmarks.gnm`. It needs Rscript with gnm, and prints the table of docs/benchmarks.md.
"""

import argparse
import json
import logging
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

import interscan
from benchmarks.timing import ROOT, print_row

Case = tuple[Path, str, dict[str, Any]]
# Each fit's seconds and deviance.
Runs = list[tuple[float, float]]


def _large_table(path: Path) -> Case:
    random = np.random.default_rng(1)
    rows, columns = random.normal(size=(2, 100, 3))
    eta = 3 + 0.5 * (rows[:, :1] + columns[:, 0]) + rows[:, 1:] * [0.3, 0.15] @ columns[:, 1:].T
    a, b = (
        np.char.add(name, codes.ravel().astype(str)) for name, codes in zip("rc", np.indices(eta.shape), strict=True)
    )
    arrow_csv.write_csv(pa.table({"a": a, "b": b, "count": random.poisson(np.exp(eta.ravel()))}), path)
    return path, "count ~ a + b + instances(Mult(a, b), 2)", {"family": "poisson"}


def _cases() -> Iterator[Case]:
    for case in json.loads((ROOT / "tests" / "cases" / "fit.json").read_text()):
        _, name, formula, *flags = case["args"]
        yield (
            ROOT / "sample_data" / name,
            formula,
            {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)},
        )


def _ours(path: Path, formula: str, options: dict[str, Any], seeds: int) -> Runs:
    runs = []
    for seed in range(1, seeds + 1):
        start = time.perf_counter()
        result = interscan.fit(path, formula, seed=seed, **options)
        deviance = result.deviance if result.converged and result.deviance is not None else np.inf
        runs.append((time.perf_counter() - start, deviance))
    return runs


def _theirs(path: Path, formula: str, options: dict[str, Any], seeds: int) -> Runs:
    more = (options.get(name, "-") for name in ("categorical", "trials", "expand"))
    words = ["Rscript", ROOT / "benchmarks" / "gnm.R", path, formula, options["family"], seeds, *more]
    lines = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout.splitlines()
    return [(float(line.split()[0]), float(line.split()[1])) for line in lines]


def _label(formula: str) -> str:
    """The last term, after "... +" if there are others."""
    terms = formula.partition(" ~ ")[2]
    tails = (terms[found.end() :] for found in re.finditer(r" \+ ", terms))
    outside_brackets = [tail for tail in tails if tail.count("(") == tail.count(")")]
    return f"... + {outside_brackets[-1]}" if outside_brackets else terms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--large-seeds", type=int, default=3, help="for the 100 x 100 table")
    given = parser.parse_args()
    logging.getLogger("interscan").setLevel(logging.ERROR)
    print_row("data", "terms", "interscan", "best reached", "gnm", "best reached", is_heading=True)
    with tempfile.TemporaryDirectory() as scratch:
        large = _large_table(Path(scratch, "100 x 100.csv"))
        for case in [*_cases(), large]:
            seeds = given.large_seeds if case is large else given.seeds
            both = _ours(*case, seeds), _theirs(*case, seeds)
            best = min(deviance for runs in both for _, deviance in runs)
            cells = []
            for runs in both:
                reached = sum(deviance <= best + 1e-6 * abs(best) + 1e-6 for _, deviance in runs)
                cells += [f"{statistics.median(seconds for seconds, _ in runs):.3f} s", f"{reached} of {seeds}"]
            print_row(case[0].stem, f"`{_label(case[1])}`", *cells)


if __name__ == "__main__":
    main()
