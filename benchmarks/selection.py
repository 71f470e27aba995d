"""Compare `select` with its peers on real data, and print the tables of docs/select.md.

Run `python -m benchmarks.selection [--motor FOLDER]`.
"""

import argparse
import json
import logging
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
from interpret.utils import measure_interactions
from sklearn.metrics import mean_poisson_deviance

import interscan
from benchmarks.judge import Judge
from benchmarks.peers import EBM_BAGS, MOTOR_FACTORS
from benchmarks.picks_data import FIRST, FURTHER, Frame, Source
from benchmarks.timing import INTERSCAN, THREADS, Measured, compile_bytecode, once, print_row

_PICKS = 5
# A ratio below this counts as this, since a geometric mean cannot hold a gain of zero or less.
_LOWEST_RATIO = 0.01
_OBJECTIVES = {"gaussian": "rmse", "binomial": "log_loss", "poisson": "poisson_deviance"}


def our_picks(source: Source, rows: Frame) -> list[list[str]]:
    options: dict[str, Any] = {"family": "quasipoisson" if source.family == "poisson" else source.family}
    if source.person:
        options["cluster_by"] = source.person
    result = interscan.select(rows, "target", max_terms=_PICKS, holdout=0, threads=THREADS, **options)
    return result.selected["factors"].to_pylist()


def interpret_picks(source: Source, rows: Frame) -> list[list[str]]:
    """The strongest pairs by FAST, on what a main-effects EBM leaves."""
    x, y = rows[source.factors], rows["target"]
    shared = {
        "feature_types": ["continuous"] * len(source.numbers) + ["nominal"] * len(source.labels),
        "objective": _OBJECTIVES[source.family],
    }
    booster = ExplainableBoostingClassifier if source.family == "binomial" else ExplainableBoostingRegressor
    mains = booster(interactions=0, outer_bags=EBM_BAGS, n_jobs=THREADS, **shared).fit(x, y)
    ranking = measure_interactions(x, y, interactions=_PICKS, init_score=mains, **shared)
    return [[source.factors[at] for at in pair] for pair, _ in ranking]


def _listed(pairs: list[list[str]]) -> str:
    return ", ".join(":".join(pair) for pair in pairs) or "none"


def _race(name: str, source: Source) -> float | None:
    """Print a row, and return our gain over InterpretML's, if that gains anything."""
    training, test = source.split()
    judge = Judge(source, training, test)
    ours, theirs = our_picks(source, training), interpret_picks(source, training)
    our_gain, their_gain = judge.gain(ours), judge.gain(theirs)
    ratio = our_gain / their_gain if their_gain > 0 else None
    figures = f"{our_gain:.2f}%", f"{their_gain:.2f}%", "-" if ratio is None else f"{ratio:.2f}"
    print_row(name, source.family, f"{len(training):,}", *figures, _listed(ours), _listed(theirs))
    return ratio


def picks(names: list[str]) -> None:
    headings = "gain of `select`", "of InterpretML", "ratio", "picks of `select`", "of InterpretML"
    print_row("data", "family", "training rows", *headings, is_heading=True)
    ratios = {name: _race(name, source) for name, source in (FIRST | FURTHER).items() if name in names}
    print()
    for label, group in (("the first sets", FIRST), ("the further sets", FURTHER), ("all", ratios)):
        if found := [max(ratio, _LOWEST_RATIO) for name in group if (ratio := ratios.get(name)) is not None]:
            mean = statistics.geometric_mean(found)
            print(f"Of {label}, {len(found)} have a ratio: geometric mean {mean:.2f}, lowest {min(found):.2f}.")
    print()


def _select_and_predict(folder: Path, *options: object) -> tuple[Measured, Any, int]:
    """Both processes as one, the predicted claims of the test rows, and the number of pairs."""
    roles = "--target", "ClaimNb", "--exposure", "Exposure", "--family", "poisson", "--factors", ",".join(MOTOR_FACTORS)
    with tempfile.TemporaryDirectory() as scratch:
        model, output = Path(scratch, "model.json"), Path(scratch, "predicted.parquet")
        select = *INTERSCAN, "select", folder / "train.parquet", *roles, *options, "--save", model, "--format", "json"
        predict = *INTERSCAN, "predict", model, folder / "test.parquet", "--output", output
        fit, use = (once((*command, "--threads", THREADS)) for command in (select, predict))
        predicted = pq.read_table(output)["prediction"].to_numpy()
    both = Measured(fit.seconds + use.seconds, max(fit.mebibytes, use.mebibytes), "")
    return both, predicted, len(json.loads(fit.output)["selected"])


def motor(folder: Path) -> None:
    claims = pq.read_table(folder / "test.parquet")["ClaimNb"].to_numpy()

    def show(model: str, run: Measured, predicted: Any, pairs: object) -> None:
        deviance = 100 * mean_poisson_deviance(claims, np.asarray(predicted))
        print_row(model, str(pairs), f"{deviance:.3f}", f"{run.seconds:.1f} s", f"{run.mebibytes:,.0f} MiB")

    compile_bytecode()
    _select_and_predict(folder)  # The first run on a machine compiles the kernels.
    print_row("model", "pairs", "test deviance x 100", "time to fit and predict", "peak memory", is_heading=True)
    show("`select`", *_select_and_predict(folder))
    show("`select --holdout 0`", *_select_and_predict(folder, "--holdout", 0))
    for peer, label in (("ebm", f"InterpretML's EBM, {EBM_BAGS} bags"), ("lightgbm", "LightGBM, untuned")):
        run = once((sys.executable, "-m", "benchmarks.peers", peer, folder))
        found = json.loads(run.output)
        show(label, run, found["predicted"], found.get("pairs", "-"))


def main() -> None:
    names = list(FIRST | FURTHER)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--motor", type=Path, metavar="FOLDER", help="holds freMTPL2freq as train.parquet, test.parquet"
    )
    parser.add_argument("--sets", nargs="*", choices=names, default=names, help="compare the picks on only these")
    given = parser.parse_args()
    for file in ("train.parquet", "test.parquet"):
        if given.motor and not (given.motor / file).is_file():
            parser.error(f"there is no {file} in {given.motor}")
    logging.getLogger("interscan").setLevel(logging.ERROR)
    if given.sets:
        picks(given.sets)
    if given.motor:
        motor(given.motor.resolve())


if __name__ == "__main__":
    main()
