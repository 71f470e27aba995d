"""How often --cluster-by rejects a true null, and how often it finds a planted pair.

Run `python -m benchmarks.clusters`. It prints the table of docs/clusters.md.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import special

import interscan
from interscan.arrays import Floats

# The median rows in a cluster, for each number of clusters. Sizes are lognormal: a tenth are five times another tenth.
MEDIAN_ROWS = {30: 20, 300: 8, 30_000: 1.5}
_SIZE_SPREAD = 0.63
# Of the five factors that are fixed within clusters (b), and of the five that vary there (w).
_LEVELS = (2, 2, 2, 3, 4)
KINDS = ("bb", "bw", "ww")
_PLANTED = (("b0", "b1"), ("b2", "w0"), ("w1", "w2"))
# On the scale of the link: the spread of the clusters' own effects, and of their own slopes for a factor within them.
_INTERCEPTS = 0.5
_SLOPES = 0.2
_MAIN_EFFECT = 0.1
# A planted pair adds or takes off this much, over the root of the number of clusters.
_STRENGTH = {"bb": 2.0, "bw": 1.2, "ww": 1.2}
_LEVEL = 0.05


class Target(NamedTuple):
    draw: Callable[[np.random.Generator, Floats], Any]
    options: dict[str, Any]


def _classes(random: np.random.Generator, effect: Floats) -> Any:
    return (np.outer(effect, [0, 1, -1]) + random.gumbel(size=(len(effect), 3))).argmax(axis=1)


def _tweedie(random: np.random.Generator, effect: Floats) -> Any:
    size = np.exp(effect / 2) / 2
    return random.gamma(random.poisson(np.exp(effect) / size), size)


TARGETS = {
    "gaussian": Target(lambda random, effect: random.normal(effect), {}),
    "binomial": Target(lambda random, effect: random.binomial(1, special.expit(effect - 0.5)), {}),
    "poisson": Target(lambda random, effect: random.poisson(np.exp(effect)), {}),
    "gamma": Target(lambda random, effect: random.gamma(2, np.exp(effect) / 2), {}),
    "inverse-gaussian": Target(lambda random, effect: random.wald(np.exp(effect), 3), {}),
    "tweedie": Target(_tweedie, {"var_power": 1.5}),
    "multinomial": Target(_classes, {}),
}


def _rows(random: np.random.Generator, clusters: int, target: Target) -> pa.Table:
    sizes = np.ceil(MEDIAN_ROWS[clusters] * random.lognormal(0, _SIZE_SPREAD, clusters)).astype(int)
    unit = np.repeat(np.arange(clusters), sizes)
    effect = random.normal(0, _INTERCEPTS, clusters)[unit]
    factors = {}
    for at, levels in enumerate(_LEVELS):
        factors[f"b{at}"] = random.permutation(np.arange(clusters) % levels)[unit]
        factors[f"w{at}"] = within = random.integers(0, levels, len(unit))
        effect += random.normal(0, _SLOPES / np.sqrt(len(_LEVELS)), (clusters, levels))[unit, within]
    effect += _MAIN_EFFECT * sum(codes == 0 for codes in factors.values())
    for kind, (one, other) in zip(KINDS, _PLANTED, strict=True):
        effect += _STRENGTH[kind] / np.sqrt(clusters) * (-1.0) ** (factors[one] + factors[other])
    return pa.table({**factors, "unit": unit, "y": target.draw(random, effect)})


def measure(family: str, clusters: int, repeats: int, options: dict[str, Any]) -> dict[tuple[str, bool], list[bool]]:
    """Whether each test rejected, by the kind of its pair and by whether that was planted."""
    target = TARGETS[family]
    random = np.random.default_rng([clusters, list(TARGETS).index(family)])
    rejected = defaultdict(list)
    for _ in range(repeats):
        rows = _rows(random, clusters, target)
        found = interscan.screen(
            rows, "y", family=family, cluster_by="unit", no_check=True, threads=1, **target.options, **options
        )
        for row in found.interactions.select(["factors", "p_value"]).to_pylist():
            one, other = row["factors"]
            if row["p_value"] is not None:
                rejected[one[0] + other[0], (one, other) in _PLANTED].append(row["p_value"] < _LEVEL)
    return rejected


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, nargs=3, default=[100, 40, 30], help="for each number of clusters")
    parser.add_argument("--adjust", action="store_true", help="refit every pair beside all main effects")
    arguments = parser.parse_args()
    logging.disable(logging.CRITICAL)
    options = {"adjust": True, "refit": "all"} if arguments.adjust else {}
    print("| clusters | family | all nulls | between | mixed | within | power |\n|--:|---|--:|--:|--:|--:|--:|")
    for clusters, repeats in zip(MEDIAN_ROWS, arguments.repeats, strict=True):
        for family in TARGETS if repeats else ():
            rejected = measure(family, clusters, repeats, options)
            nulls = [rejected[kind, False] for kind in KINDS]
            rates = " | ".join(f"{100 * np.mean(own):.1f}" for own in [list(chain(*nulls)), *nulls])
            power = ", ".join(f"{100 * np.mean(rejected[kind, True]):.0f}" for kind in KINDS)
            print(f"| {clusters:,} | {family} | {rates} | {power} |", flush=True)


if __name__ == "__main__":
    main()
