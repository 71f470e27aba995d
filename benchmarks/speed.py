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

from benchmarks.answers import (
    agreement_with_plink,
    best_pairs,
    few_stars,
    picks_planted,
    planted_first,
    planted_places,
    planted_starred,
    require,
    screened,
    starred,
)
from benchmarks.book import TARGETS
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
from benchmarks.workloads import ROWS, for_plink, workload

_CLAIMS = ("--target", "claims", "--exposure", "exposure", "--exclude", "bought,spend")
_JSON = ("--threads", THREADS, "--format", "json")


def _peer(name: str, path: Path) -> Command:
    return (sys.executable, "-m", "benchmarks.peers", name, path)


def _show(job: str, ours: Measured, beside: str, theirs: Measured, check: str = "") -> None:
    ratio = ours.seconds / theirs.seconds
    figures = (f"{item.seconds:.2f} s, {item.mebibytes:,.0f} MiB" for item in (ours, theirs))
    print_row(
        job, next(figures), beside, next(figures), f"{ratio:.2f}" if ratio > 0.5 else f"1 / {1 / ratio:.1f}", check
    )


@dataclass(frozen=True)
class Bench:
    folder: Path
    scratch: Path
    rounds: int
    size: float
    seed: int

    def _data(self, name: str, scale: float = 1, suffix: str = "parquet", columns: int | None = None) -> Path:
        return workload(self.folder, name, scale * self.size, suffix, self.seed, columns)

    def _to_parquet(self, path: Path, target: str, *more: object) -> Command:
        return (*INTERSCAN, "screen", path, "--target", target, "--threads", THREADS, "--output", self._output, *more)

    def _plink(self, path: Path, *more: object) -> Command:
        boost = ("--fast-epistasis", "boost", "--threads", THREADS, *more)
        return ("plink1.9", "--bfile", for_plink(path), *boost, "--out", self.scratch / "plink")

    @property
    def _output(self) -> Path:
        return self.scratch / "tests.parquet"

    def _book(self, command: str, target: str, *more: object, scale: float = 1) -> Command:
        roles = ["--target", target, "--exclude", ",".join(name for name in TARGETS if name != target)]
        if target == "lapsed":
            roles[-1] += ",exposure"
        else:
            roles += ["--exposure", "exposure"]
        return (*INTERSCAN, command, self._data("book", scale), *roles, *_JSON, *more)

    def _claims(self, *more: object, scale: float = 1, suffix: str = "parquet") -> Command:
        return (*INTERSCAN, "screen", self._data("tall", scale, suffix), *_CLAIMS, *_JSON, *more)

    def _spend(self, *more: object) -> Command:
        roles = ("--target", "spend", "--exclude", "claims,exposure,bought")
        return (*INTERSCAN, "screen", self._data("tall"), *roles, *_JSON, *more)

    def tall(self) -> None:
        found = side_by_side({"ours": self._claims(), "floor": _peer("floor", self._data("tall"))}, self.rounds)
        _show("tall, claims", found["ours"], "decode-only floor", found["floor"], planted_first(found["ours"]))
        with tempfile.TemporaryDirectory() as empty:
            first = once(self._claims(), NUMBA_CACHE_DIR=empty)
        _show(
            "the same, first run (kernel not cached)", first, "decode-only floor", found["floor"], planted_first(first)
        )

    def spend(self) -> None:
        spend, claims = side_by_side({"spend": self._spend(), "claims": self._claims()}, self.rounds).values()
        _show("tall, spend", spend, "tall, claims", claims, planted_first(spend))

    def csv(self) -> None:
        floor = _peer("floor", self._data("tall", 0.5, "csv"))
        found = side_by_side({"ours": self._claims(scale=0.5, suffix="csv"), "floor": floor}, self.rounds)
        _show("tall CSV, scale 0.5", found["ours"], "decode-only floor", found["floor"], planted_first(found["ours"]))

    def scale(self) -> None:
        found = side_by_side({"large": self._claims(scale=10), "plain": self._claims()}, self.rounds)
        _show("tall, scale 10", found["large"], "scale 1", found["plain"], planted_first(found["large"]))

    def grouping(self) -> None:
        for name, label in (("polars", "Polars, a group_by for each pair"), ("duckdb", "DuckDB, grouping sets")):
            if _has(find_spec(name), name):
                commands = {"ours": self._claims(), "theirs": _peer(name, self._data("tall"))}
                ours, theirs = side_by_side(commands, self.rounds).values()
                deviances = json.loads(theirs.output)
                gap = max(abs(row["deviance"] - deviances[":".join(row["factors"])]) for row in screened(ours))
                require(gap < 1e-5, f"a deviance differs from that by {name} by {gap}")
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
        path = self._data("tall")
        command = (*INTERSCAN, "screen", path, "--target", "bought", "--exclude", "claims,exposure,spend", *_JSON)
        ours, theirs = side_by_side({"ours": command, "theirs": _peer("interpret", path)}, self.rounds).values()
        found = json.loads(theirs.output)
        places = [planted_places(own, "tall") for own in ([row["factors"] for row in screened(ours)], found["ranking"])]
        check = "planted pairs ranked {}, against {}".format(*places)
        _show("tall, bought", ours, "InterpretML, whole process", theirs, check)
        _show("the same", ours, "its `measure_interactions` alone", theirs._replace(seconds=found["seconds"]))

    def wide(self) -> None:
        if not _has(shutil.which("plink1.9"), "plink1.9"):
            return
        for scale in (1, 4):
            path = self._data("wide", scale)
            commands = {"ours": self._to_parquet(path, "case"), "plink": self._plink(path, "--epi1", 1)}
            ours, plink = side_by_side(commands, self.rounds).values()
            check = agreement_with_plink(self._output, self.scratch / "plink.epi.cc")
            _show(f"wide, scale {scale}, every test to Parquet", ours, "PLINK 1.9 BOOST, every test", plink, check)
        path = self._data("wide", 0.2, columns=5000)
        commands = {"ours": self._to_parquet(path, "case", "--top", 100), "plink": self._plink(path)}
        ours, plink = side_by_side(commands, self.rounds).values()
        check = f"planted pair ranked {planted_places(best_pairs(self._output), 'wide')}"
        _show("wide, 5,000 columns, scale 0.2, `--top 100`", ours, "PLINK 1.9 BOOST, by default", plink, check)

    def store(self) -> None:
        path = self._data("store")
        commands = {"ours": self._to_parquet(path, "spend"), "floor": _peer("floor", path)}
        ours, floor = side_by_side(commands, self.rounds).values()
        places = planted_places(best_pairs(self._output), "store")
        _show("store, every test to Parquet", ours, "decode-only floor", floor, f"planted pairs ranked {places}")

        larger = once(self._to_parquet(self._data("store", columns=2000), "spend", "--memory", "2GiB"))
        check = f"planted pairs ranked {planted_places(best_pairs(self._output), 'store')}"
        _show("store, 2,000 columns (25.05 times the pairs), `--memory 2GiB`", larger, "store", ours, check)
        if _has(find_spec("interpret"), "interpret-core"):
            theirs = once(_peer("interpret_floats", path))
            found = json.loads(theirs.output)
            check = f"planted pairs ranked {places}, against {planted_places(found['ranking'], 'store')}"
            _show("store, beside InterpretML", ours, "InterpretML, whole process", theirs, check)
            _show("the same", ours, "its `measure_interactions` alone", theirs._replace(seconds=found["seconds"]))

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
        found = side_by_side(commands | {"--adjust": self._claims("--adjust")}, self.rounds)
        require(json.loads(found["--osi 5"].output)["osi"]["converged"], "the OSI model did not converge")
        for name in list(found)[1:]:
            _show(f"tall, `{name}`", found[name], "the plain screen", found["plain"], planted_first(found[name]))

    def clusters(self) -> None:
        clustered = (*INTERSCAN, "screen", self._data("clustered"), *_CLAIMS, *_JSON, "--cluster-by", "id")
        commands = {"plain": self._claims(), "`--cluster-by`, a million clusters": clustered}
        found = side_by_side(commands | {"`--robust`": self._claims("--robust")}, self.rounds)
        for name in list(found)[1:]:
            _show(f"tall, claims, {name}", found[name], "the plain screen", found["plain"], planted_first(found[name]))
        robust, plain = side_by_side({"robust": self._spend("--robust"), "plain": self._spend()}, self.rounds).values()
        _show("tall, spend, `--robust`", robust, "the plain screen", plain, planted_first(robust))

    def book(self) -> None:
        commands = {"ours": self._book("screen", "claims"), "floor": _peer("floor", self._data("book"))}
        ours, floor = side_by_side(commands, self.rounds).values()
        _show("book, claims", ours, "decode-only floor", floor, planted_starred(ours))

    def adjust(self) -> None:
        for target, check in (("claims", planted_starred), ("placebo", few_stars)):
            commands = {"adjusted": self._book("screen", target, "--adjust"), "plain": self._book("screen", target)}
            adjusted, plain = side_by_side(commands, self.rounds).values()
            checked = f"{check(adjusted)}; {len(starred(plain))} stars without"
            _show(f"book, {target}, `--adjust`", adjusted, "the plain screen", plain, checked)

    def select(self) -> None:
        for target in TARGETS:
            commands = {name: self._book(name, target) for name in ("select", "screen")}
            ours, plain = side_by_side(commands, self.rounds).values()
            _show(f"book, {target}, `select`", ours, "the plain screen", plain, picks_planted(ours, target))

    def flat(self) -> None:
        """Whether memory grows with the rows."""
        commands = {str(scale): self._book("screen", "placebo", "--adjust", scale=scale) for scale in (4, 1)}
        large, small = side_by_side(commands, 1).values()
        _show("book, placebo, `--adjust`, scale 4", large, "scale 1", small, few_stars(large))
        commands = {str(scale): self._book("select", "claims", scale=scale) for scale in (4, 1)}
        large, small = side_by_side(commands, 1).values()
        _show("book, claims, `select`, scale 4", large, "scale 1", small, picks_planted(large, "claims"))

    def joint(self) -> None:
        options = (self._data("joint"), "--target", "count", "--family", "poisson", *_JSON)
        model, plain = once((*INTERSCAN, "osi", *options)), side_by_side({"": (*INTERSCAN, "screen", *options)}, 1)[""]
        found = json.loads(model.output)
        require(found["converged"], "the OSI model did not converge")
        _show("`osi`, six factors", model, "a screen of the same file", plain, f"{found['run']['cells']:,} cells")

    def worker(self) -> None:
        """What one Dask worker thread does: collect on one thread."""
        with tempfile.TemporaryDirectory() as scratch:
            summary = Path(scratch, "summary.parquet")
            collect = (
                *INTERSCAN,
                "collect",
                self._data("tall"),
                *_CLAIMS,
                "--threads",
                1,
                "--output",
                summary,
            )
            found = side_by_side({"collect": collect, "screen": self._claims()}, self.rounds)
            speed = self.size * ROWS["tall"] / found["collect"].seconds / 1e6
            check = f"{speed:.1f} million rows a second; summary of {summary.stat().st_size / 2**20:.1f} MiB"
        _show("tall, `collect` on one thread", found["collect"], "the screen on two", found["screen"], check)


def _has(found: object, name: str) -> bool:
    if not found:
        print(f"left out: {name} is not installed", file=sys.stderr)
    return bool(found)


def main() -> None:
    sections: dict[str, Callable[[Bench], None]] = {name: item for name, item in vars(Bench).items() if name[0] != "_"}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(sections)}; default: all")
    parser.add_argument("--data", type=Path, default=ROOT / "benchmarks" / "data", help="where the workloads are kept")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1, help="multiply all rows; with too few, the checks fail")
    parser.add_argument("--seed", type=int, default=1, help="of the workloads")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()}")
    compile_bytecode()
    print_row("job", "interscan", "beside", "its time and memory", "time ratio", "checked", is_heading=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.sections or sections:
            sections[name](Bench(given.data.resolve(), Path(scratch), given.rounds, given.scale, given.seed))


if __name__ == "__main__":
    main()
