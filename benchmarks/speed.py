"""Time interscan beside its peers, check that their answers agree, and print the table of docs/benchmarks.md.

Run `python -m benchmarks.speed [SECTION ...]`. A section whose peer is not installed is left out, and says so.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.timing import (
    INTERSCAN,
    ROOT,
    THREADS,
    Command,
    Measured,
    compile_bytecode,
    once,
    print_row,
    side_by_side,
)
from benchmarks.workloads import PLANTED, ROWS, for_plink, workload

_CLAIMS = ("--target", "claims", "--exposure", "exposure", "--exclude", "bought,spend")
_JSON = ("--threads", THREADS, "--format", "json")


def _peer(name: str, path: Path) -> Command:
    return (sys.executable, "-m", "benchmarks.peers", name, path)


def _rows(measured: Measured) -> list[dict[str, Any]]:
    return json.loads(measured.output)["interactions"]


def _require(condition: bool, failure: str) -> None:
    if not condition:
        raise SystemExit(f"wrong answer: {failure}")


def _planted_first(measured: Measured) -> str:
    _require(
        sorted(row["factors"] for row in _rows(measured)[:2]) == PLANTED["tall"], "the planted pairs are not first"
    )
    return "planted pairs first"


def _show(job: str, ours: Measured, beside: str, theirs: Measured, check: str = "") -> None:
    ratio = ours.seconds / theirs.seconds
    figures = (f"{item.seconds:.2f} s, {item.mebibytes:,.0f} MiB" for item in (ours, theirs))
    print_row(
        job, next(figures), beside, next(figures), f"{ratio:.2f}" if ratio > 0.5 else f"1 / {1 / ratio:.1f}", check
    )


@dataclass(frozen=True)
class Bench:
    folder: Path
    rounds: int

    def _claims(self, *more: object, scale: float = 1, suffix: str = "parquet") -> Command:
        return (*INTERSCAN, "screen", workload(self.folder, "tall", scale, suffix), *_CLAIMS, *_JSON, *more)

    def tall(self) -> None:
        found = side_by_side(
            {"ours": self._claims(), "floor": _peer("floor", workload(self.folder, "tall"))}, self.rounds
        )
        _show("tall, claims", found["ours"], "decode-only floor", found["floor"], _planted_first(found["ours"]))
        with tempfile.TemporaryDirectory() as empty:
            first = once(self._claims(), NUMBA_CACHE_DIR=empty)
        _show(
            "the same, first run (kernel not cached)", first, "decode-only floor", found["floor"], _planted_first(first)
        )

    def csv(self) -> None:
        floor = _peer("floor", workload(self.folder, "tall", 0.5, "csv"))
        found = side_by_side({"ours": self._claims(scale=0.5, suffix="csv"), "floor": floor}, self.rounds)
        _show("tall CSV, scale 0.5", found["ours"], "decode-only floor", found["floor"], _planted_first(found["ours"]))

    def scale(self) -> None:
        found = side_by_side({"large": self._claims(scale=10), "plain": self._claims()}, self.rounds)
        _show("tall, scale 10", found["large"], "scale 1", found["plain"], _planted_first(found["large"]))

    def grouping(self) -> None:
        for name, label in (("polars", "Polars, a group_by for each pair"), ("duckdb", "DuckDB, grouping sets")):
            if _has(find_spec(name), name):
                commands = {"ours": self._claims(), "theirs": _peer(name, workload(self.folder, "tall"))}
                ours, theirs = side_by_side(commands, self.rounds).values()
                deviances = json.loads(theirs.output)
                gap = max(abs(row["deviance"] - deviances[":".join(row["factors"])]) for row in _rows(ours))
                _require(gap < 1e-5, f"a deviance differs from that by {name} by {gap}")
                _show(
                    f"tall, claims, beside {label.partition(',')[0]}",
                    ours,
                    label,
                    theirs,
                    f"435 deviances within {gap:.0e}",
                )

    def interpret(self) -> None:
        if not _has(find_spec("interpret"), "interpret-core"):
            return
        path = workload(self.folder, "tall")
        command = (*INTERSCAN, "screen", path, "--target", "bought", "--exclude", "claims,exposure,spend", *_JSON)
        ours, theirs = side_by_side({"ours": command, "theirs": _peer("interpret", path)}, self.rounds).values()
        found = json.loads(theirs.output)
        rankings = [row["factors"] for row in _rows(ours)], found["ranking"]
        places = (
            " and ".join(map(str, sorted(order.index(pair) + 1 for pair in PLANTED["tall"]))) for order in rankings
        )
        _show(
            "tall, bought",
            ours,
            "InterpretML, whole process",
            theirs,
            "planted pairs ranked {}, against {}".format(*places),
        )
        _show("the same", ours, "its `measure_interactions` alone", theirs._replace(seconds=found["seconds"]))

    def wide(self) -> None:
        if not _has(shutil.which("plink1.9"), "plink1.9"):
            return
        for scale in (1, 4):
            path = workload(self.folder, "wide", scale)
            with tempfile.TemporaryDirectory() as scratch:
                output, stem = Path(scratch, "tests.parquet"), Path(scratch, "plink")
                ours = (*INTERSCAN, "screen", path, "--target", "case", "--threads", THREADS, "--output", output)
                plink = (
                    "plink1.9",
                    "--bfile",
                    for_plink(path),
                    "--fast-epistasis",
                    "boost",
                    "--epi1",
                    1,
                    "--threads",
                    THREADS,
                )
                found = side_by_side({"ours": ours, "plink": (*plink, "--out", stem)}, self.rounds)
                check = _agreement_with_plink(output, stem.with_suffix(".epi.cc"))
            _show(f"wide, scale {scale}, to Parquet", found["ours"], "PLINK 1.9 BOOST", found["plink"], check)

    def star(self) -> None:
        commands: dict[str, Command] = {
            "star": (*INTERSCAN, "screen", ROOT / "sample_data" / "star.csv", "--target", "math"),
            "help": (*INTERSCAN, "screen", "--help"),
            "bare": (sys.executable, "-c", "import numpy, polars, pyarrow, scipy.special"),
        }
        found = side_by_side(commands, 3 * self.rounds)
        _show("STAR", found["star"], "import of numpy, polars, pyarrow, scipy.special", found["bare"])
        _show("`screen --help`", found["help"], "the same import", found["bare"])

    def follow_ups(self) -> None:
        commands = {"plain": self._claims(), "--osi 5": self._claims("--osi", 5)}
        found = side_by_side(commands | {"--adjust --refit 5": self._claims("--adjust", "--refit", 5)}, self.rounds)
        _require(json.loads(found["--osi 5"].output)["osi"]["converged"], "the OSI model did not converge")
        for name in list(found)[1:]:
            _show(f"tall, `{name}`", found[name], "the plain screen", found["plain"], _planted_first(found[name]))

    def joint(self) -> None:
        options = (workload(self.folder, "joint"), "--target", "count", "--family", "poisson", *_JSON)
        model, plain = once((*INTERSCAN, "osi", *options)), side_by_side({"": (*INTERSCAN, "screen", *options)}, 1)[""]
        found = json.loads(model.output)
        _require(found["converged"], "the OSI model did not converge")
        _show("`osi`, six factors", model, "a screen of the same file", plain, f"{found['run']['cells']:,} cells")

    def worker(self) -> None:
        """What one Dask worker thread does: collect on one thread."""
        with tempfile.TemporaryDirectory() as scratch:
            summary = Path(scratch, "summary.parquet")
            collect = (
                *INTERSCAN,
                "collect",
                workload(self.folder, "tall"),
                *_CLAIMS,
                "--threads",
                1,
                "--output",
                summary,
            )
            found = side_by_side({"collect": collect, "screen": self._claims()}, self.rounds)
            speed = ROWS["tall"] / found["collect"].seconds / 1e6
            check = f"{speed:.1f} million rows a second; summary of {summary.stat().st_size / 2**20:.1f} MiB"
        _show("tall, `collect` on one thread", found["collect"], "the screen on two", found["screen"], check)


def _has(found: object, name: str) -> bool:
    if not found:
        print(f"left out: {name} is not installed", file=sys.stderr)
    return bool(found)


def _agreement_with_plink(ours: Path, theirs: Path) -> str:
    tests = pq.read_table(ours)
    _require(tests["factors"][0].as_py() == PLANTED["wide"][0], "the planted pair is not first")
    words = np.array(theirs.read_text().split()).reshape(-1, 7)[1:]
    places = pc.index_in(np.char.add(words[:, 1], words[:, 3]), pc.binary_join(tests["factors"], "").combine_chunks())
    gap = np.abs(tests["deviance"].take(places).to_numpy() - words[:, 4].astype(float)).max()
    # PLINK prints six digits, and stops its own iteration early.
    _require(len(words) > 0.99 * tests.num_rows and gap < 0.01, f"a statistic differs from PLINK's by {gap}")
    return f"{len(words):,} statistics within {gap:.0e}"


def main() -> None:
    sections: dict[str, Callable[[Bench], None]] = {name: item for name, item in vars(Bench).items() if name[0] != "_"}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(sections)}; default: all")
    parser.add_argument("--data", type=Path, default=ROOT / "benchmarks" / "data", help="where the workloads are kept")
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    if unknown := set(given.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()}")
    compile_bytecode()
    print_row("job", "interscan", "beside", "its time and memory", "time ratio", "checked", is_heading=True)
    for name in given.sections or sections:
        sections[name](Bench(given.data.resolve(), given.rounds))


if __name__ == "__main__":
    main()
