"""How often the clustered intervals of `fit` cover a true zero, and its comparison of two models rejects.

Run `python -m benchmarks.coverage`. It prints the table of docs/models.md.
"""

import argparse
import logging
from typing import NamedTuple

import numpy as np

import interscan
from benchmarks.calibration import Columns

_LEVEL = 0.05
_FORMULAS = ["y ~ between + within + factor(tested)", "y ~ between + within"]


class Setting(NamedTuple):
    clusters: int
    log_size: float
    data_sets: int


SETTINGS = (Setting(clusters=30, log_size=2.5, data_sets=500), Setting(clusters=300, log_size=2, data_sets=300))


def draw(random: np.random.Generator, family: str, setting: Setting) -> Columns:
    """Each cluster has its own level and its own slope, and no factor has an effect on average."""
    count = setting.clusters
    sizes = np.ceil(random.lognormal(setting.log_size, 0.8, count)).astype(int)
    cluster = np.repeat(np.arange(count), sizes)
    rows = len(cluster)
    between = random.permutation(count) % 2
    within = random.integers(2, size=rows)
    tested = random.permutation(count) % 4
    effect = 0.5 * random.normal(size=count)[cluster]
    effect += 0.5 * random.normal(size=count)[cluster] * (within - 0.5)
    y: np.ndarray
    if family == "gaussian":
        y = effect + random.normal(size=rows)
    elif family == "binomial":
        y = (effect + random.logistic(size=rows) > 0).astype(int)
    else:
        y = random.poisson(np.exp(effect))
    return {"cluster": cluster, "between": between[cluster], "within": within, "tested": tested[cluster], "y": y}


def rejected(columns: Columns, family: str) -> list[bool]:
    """Between clusters, within them, and the comparison. A withheld p-value rejects nothing."""
    result = interscan.fit(columns, _FORMULAS, family=family, cluster_by="cluster", threads=1)
    p_values = [*result.coefficients["p_value"].to_pylist()[1:3], result.anova["p_value"][1].as_py()]
    return [p is not None and p < _LEVEL for p in p_values]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiply the numbers of data sets")
    scale = parser.parse_args().scale
    logging.disable(logging.WARNING)
    print("| clusters | data sets | family | cover, between clusters | within them | the comparison rejects |")
    print("|--:|--:|---|--:|--:|--:|")
    for setting in SETTINGS:
        runs = round(scale * setting.data_sets)
        for family in ("gaussian", "binomial", "poisson"):
            random = np.random.default_rng(setting.clusters)
            found = [rejected(draw(random, family, setting), family) for _ in range(runs)]
            between, within, compared = np.mean(found, axis=0)
            rates = f"{1 - between:.1%} | {1 - within:.1%} | {compared:.1%}"
            print(f"| {setting.clusters} | {runs} | {family} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
