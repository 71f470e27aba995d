"""How often `select` picks anything when nothing interacts, and how often it picks exactly a planted pair.

Run `python -m benchmarks.selection_calibration`. It prints the table of docs/select.md.
"""

import argparse
import logging
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

import interscan
from benchmarks.calibration import FAMILIES, Columns

_ROWS = 3000
_CLUSTERS = 100


@dataclass(frozen=True)
class Scenario:
    """Three numbers with curved effects and three factors of labels, all cut from scores that correlate by 0.5.

    `rare` is as in the screen's calibration. With `unequal`, the first number triples the dispersion from end to end.
    With `clustered`, rows share a cluster's effect, and half of the factors are the cluster's own.
    """

    name: str
    rare: bool = False
    unequal: bool = False
    clustered: bool = False
    planted: float = 0


SCENARIOS = (
    Scenario("plain"),
    Scenario("rare or skewed", rare=True),
    Scenario("unequal variances", unequal=True),
    Scenario("100 clusters", clustered=True),
    Scenario("planted", planted=0.2),
)
# Whose dispersion the family leaves free.
_DISPERSED = ("gaussian", "gamma", "inverse-gaussian", "tweedie", "quasipoisson", "quasibinomial")


def draw(random: np.random.Generator, family: str, scenario: Scenario) -> Columns:
    cluster = random.choice(_CLUSTERS, _ROWS, p=random.dirichlet(np.full(_CLUSTERS, 3)))
    scores = random.normal(size=(7, _ROWS))
    if scenario.clustered:
        scores[::2] = random.normal(size=(4, _CLUSTERS))[:, cluster]
    x = (scores[0] + scores[1:]) / np.sqrt(2)
    labels = [(special.ndtr(own) * levels).astype(int) for own, levels in zip(x[3:], (2, 4, 9), strict=True)]
    effect = 0.3 * np.sin(2 * x[0]) + 0.15 * np.abs(x[1]) - 0.2 * np.tanh(x[2])
    effect += sum(random.normal(0, 0.2, 9)[own] for own in labels)
    effect += scenario.planted * np.tanh(2 * x[0]) * (labels[1] % 2 * 2 - 1)
    columns: Columns = {f"x{at}": own for at, own in enumerate(x[:3])}
    columns |= {f"g{at}": [f"v{level}" for level in own] for at, own in enumerate(labels)}
    if scenario.clustered:
        effect += random.normal(0, 0.3, _CLUSTERS)[cluster]
        columns["cluster"] = cluster
    spread = 1.5 * 3 ** special.ndtr(x[0]) if scenario.unequal else np.ones(_ROWS)
    return columns | FAMILIES[family](random, effect, spread, scenario.rare)


def picks(columns: Columns, family: str) -> list[list[str]]:
    options: dict[str, Any] = {role: role for role in ("exposure", "trials") if role in columns}
    if "cluster" in columns:
        options["cluster_by"] = "cluster"
    if family == "tweedie":
        options["var_power"] = 1.5
    result = interscan.select(columns, "y", family=family, holdout=0, threads=1, **options)
    return [row["factors"] for row in result.selected.to_pylist()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--family", action="append", choices=FAMILIES)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| family | " + " | ".join(scenario.name for scenario in SCENARIOS) + " |")
    print("|---" + "|--:" * len(SCENARIOS) + "|")
    for family in arguments.family or FAMILIES:
        cells = []
        for scenario in SCENARIOS:
            if scenario.unequal and family not in _DISPERSED:
                cells.append("")
                continue
            random = np.random.default_rng([arguments.seed, zlib.crc32(f"{family} {scenario.name}".encode())])
            found = [picks(draw(random, family, scenario), family) for _ in range(arguments.runs)]
            counted = [own == [["g1", "x0"]] if scenario.planted else bool(own) for own in found]
            cells.append(f"{np.mean(counted):.0%}")
        print(f"| {family} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
