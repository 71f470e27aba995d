"""Check the answer of a timed run. Each check stops the benchmark, or returns a few words for its table."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.timing import Measured
from benchmarks.workloads import PLANTED

# At a false discovery rate of 5%, one screen in twenty stars something by chance, but seldom more than this.
_MOST_FALSE_STARS = 2


def screened(measured: Measured) -> list[dict[str, Any]]:
    return json.loads(measured.output)["interactions"]


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise SystemExit(f"wrong answer: {failure}")


def planted_first(measured: Measured) -> str:
    require(
        sorted(row["factors"] for row in screened(measured)[:2]) == PLANTED["tall"], "the planted pairs are not first"
    )
    return "planted pairs first"


def best_pairs(output: Path) -> list[list[str]]:
    """The first thousand of a result in Parquet."""
    return next(pq.ParquetFile(output).iter_batches(1000, columns=["factors"]))["factors"].to_pylist()


def planted_places(ranking: list[list[str]], workload: str) -> str:
    require(all(pair in ranking for pair in PLANTED[workload]), "a planted pair is not among the best")
    return " and ".join(map(str, sorted(ranking.index(pair) + 1 for pair in PLANTED[workload])))


def starred(measured: Measured) -> list[list[str]]:
    return [sorted(row["factors"]) for row in screened(measured) if row["significant"]]


def planted_starred(measured: Measured) -> str:
    stars = starred(measured)
    require(all(pair in stars for pair in PLANTED["book"]), "a planted pair has no star")
    return f"planted pairs among {len(stars)} stars"


def few_stars(measured: Measured) -> str:
    stars = starred(measured)
    require(len(stars) <= _MOST_FALSE_STARS, f"nothing interacts, but these have stars: {stars}")
    return f"{len(stars)} of {len(screened(measured))} pairs starred"


def picks_planted(measured: Measured, target: str) -> str:
    picks = sorted(sorted(row["factors"]) for row in json.loads(measured.output)["selected"])
    planted = [] if target == "placebo" else PLANTED["book"]
    require(picks == planted, f"for {target}, select picked {picks} and not {planted}")
    return "exactly the four planted pairs" if planted else "nothing picked"


def agreement_with_plink(ours: Path, theirs: Path) -> str:
    tests = pq.read_table(ours)
    require(tests["factors"][0].as_py() == PLANTED["wide"][0], "the planted pair is not first")
    words = np.array(theirs.read_text().split()).reshape(-1, 7)[1:]
    places = pc.index_in(np.char.add(words[:, 1], words[:, 3]), pc.binary_join(tests["factors"], "").combine_chunks())
    gap = np.abs(tests["deviance"].take(places).to_numpy() - words[:, 4].astype(float)).max()
    # PLINK prints six digits, and stops its own iteration early.
    require(len(words) > 0.99 * tests.num_rows and gap < 0.01, f"a statistic differs from PLINK's by {gap}")
    return f"{len(words):,} statistics within {gap:.0e}"
