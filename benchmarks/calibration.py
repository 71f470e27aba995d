"""How often the screen rejects a true null, with and without its flags, and how often it finds a planted pair.

Run `python -m benchmarks.calibration`. It prints the tables of docs/calibration.md.
"""

import argparse
import logging
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import special

import interscan
from interscan.arrays import Bools, Floats, Ints

Columns = dict[str, Any]
# From each row's effect on the link scale, and its dispersion relative to the family's own.
Draw = Callable[[np.random.Generator, Floats, Floats, bool], Columns]
# `boundary` says that an estimate is infinite, not that the p-value is in doubt.
DOUBTS = {"sparse", "overdispersed", "unequal_variance"}
DRIVERS = 4
# One for each driver, of a standard normal score: a wave, a bowl, a kink and a steep tail.
CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda score: np.sin(2 * score),
    lambda score: (score**2 - 1) / 2,
    lambda score: -np.maximum(score, 0),
    lambda score: np.exp(-score / 2) - 1,
)


def _gaussian(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    noise = random.normal(size=len(effect))
    return {"y": effect + np.sqrt(spread) * (np.exp(1.5 * noise) if rare else noise)}


def _gamma(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    dispersion = spread * (10 if rare else 0.5)
    return {"y": np.maximum(random.gamma(1 / dispersion, np.exp(effect) * dispersion), 1e-300)}


def _inverse_gaussian(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    return {"y": random.wald(np.exp(effect), 1 / (spread * (5 if rare else 0.3)))}


def _tweedie(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    """Variance power 1.5: a Poisson number of exponential claims."""
    size = spread * (25 if rare else 0.5) * np.exp(effect / 2)
    return {"y": random.gamma(random.poisson(np.exp(effect) / size), size)}


def _counts(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    """Poisson, or negative binomial with variance spread x mean. Rare events come with unequal exposures."""
    exposure = np.minimum(random.lognormal(0, 1.5, len(effect)), 1) if rare else np.ones(len(effect))
    mean, extra = exposure * np.exp(effect) * (0.1 if rare else 1), np.maximum(spread - 1, 1e-9)
    return {"y": random.poisson(random.gamma(mean / extra, extra)), "exposure": exposure}


def _successes(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    """Rows of 0 and 1. They cannot be overdispersed, so for that there are beta-binomial rows of 20 trials."""
    chance = special.expit(effect - (3 if rare else 0.5))
    if (spread == 1).all():
        return {"y": random.binomial(1, chance)}
    size = 19 / np.clip(spread - 1, 1e-9, 18) - 1
    chance = random.beta(chance * size, (1 - chance) * size)
    return {"y": random.binomial(20, chance), "trials": np.full(len(effect), 20)}


def _classes(random: np.random.Generator, effect: Floats, spread: Floats, rare: bool) -> Columns:
    utility = np.outer(effect, [0, 1, -1]) + np.log([0.5, 0.3, 0.04 if rare else 0.2])
    return {"y": (utility + random.gumbel(size=utility.shape)).argmax(axis=1)}


FAMILIES: dict[str, Draw] = {
    "gaussian": _gaussian,
    "gamma": _gamma,
    "inverse-gaussian": _inverse_gaussian,
    "tweedie": _tweedie,
    "poisson": _counts,
    "quasipoisson": _counts,
    "binomial": _successes,
    "quasibinomial": _successes,
    "multinomial": _classes,
}


@dataclass(frozen=True)
class Scenario:
    """Factors have 2 to `levels` levels of unequal shares, and are cut from normal scores with this `correlation`.

    The first `DRIVERS` factors have main effects with standard deviation `effect`. Each also multiplies the dispersion
    by `unequal` from its first level to its last; if that is not 1, only the pairs that hold one are counted.
    With `curved`, the factors are those scores, uncut, and the effects are `CURVES` of them, times `effect`.
    `planted` is the size of an interaction between the first two. `options` go to `interscan.screen`.
    """

    name: str
    rows: int = 4000
    factors: int = 40
    levels: int = 5
    screens: int = 16
    rare: bool = False
    dispersion: float = 1
    unequal: float = 1
    correlation: float = 0
    effect: float = 0
    curved: bool = False
    planted: float = 0
    families: tuple[str, ...] = tuple(FAMILIES)
    options: Mapping[str, Any] = field(default_factory=dict)


_COUNTED = ("poisson", "quasipoisson", "binomial", "quasibinomial")
_DISPERSED = tuple(name for name in FAMILIES if name != "multinomial")
_QUICK, _EXACT = {"adjust": True}, {"adjust": True, "refit": "all"}
_CURVED = Scenario("curved effects", rows=10_000, factors=10, screens=24, correlation=0.7, effect=0.3, curved=True)
SCENARIOS = (
    Scenario("dense"),
    Scenario("sparse", rows=300, levels=8),
    Scenario("rare or skewed", rare=True),
    Scenario("rare or skewed, sparse", rare=True, rows=1000, levels=8, families=("gaussian", "poisson", "binomial")),
    Scenario("dispersion 1.15", dispersion=1.15, families=_COUNTED),
    Scenario("dispersion 3", dispersion=3, families=_COUNTED),
    Scenario("unequal variances x1.5", dispersion=2, unequal=1.5, screens=32, families=_DISPERSED),
    Scenario("unequal variances x4", dispersion=2, unequal=4, screens=32, families=_DISPERSED),
    Scenario("unequal variances x4, sparse", rows=300, levels=8, unequal=4, screens=32, families=("gaussian",)),
    Scenario("correlated", correlation=0.7),
    Scenario("main effects", effect=0.3),
    Scenario("correlated main effects", correlation=0.7, effect=0.3),
    _CURVED,
    Scenario("adjusted, main effects", effect=0.3, factors=30, screens=8, options=_QUICK),
    Scenario("adjusted, correlated main effects", correlation=0.7, effect=0.3, factors=30, screens=8, options=_QUICK),
    replace(_CURVED, name="adjusted, curved effects", screens=8, options=_QUICK),
    Scenario("refitted, correlated main effects", correlation=0.7, effect=0.3, factors=8, screens=40, options=_EXACT),
)
PLANTED = tuple(Scenario(f"planted {size}", factors=10, screens=40, planted=size) for size in (0.05, 0.1, 0.2))


def _score(random: np.random.Generator, scenario: Scenario, common: Floats) -> Floats:
    own = random.normal(size=scenario.rows)
    return np.sqrt(scenario.correlation) * common + np.sqrt(1 - scenario.correlation) * own


def _factors(random: np.random.Generator, scenario: Scenario) -> list[Ints]:
    common = random.normal(size=scenario.rows)
    codes: list[Ints] = []
    for levels in random.integers(2, scenario.levels + 1, scenario.factors):
        score = _score(random, scenario, common)
        shares = random.uniform(1, 3, levels)
        codes.append(np.searchsorted(special.ndtri(np.cumsum(shares)[:-1] / shares.sum()), score))
    return codes


class Design(NamedTuple):
    """The factors, and each row's effect and spread, as a `Draw` takes them."""

    factors: Sequence[Ints | Floats]
    effect: Floats
    spread: Floats


def _of_levels(random: np.random.Generator, scenario: Scenario) -> Design:
    codes = _factors(random, scenario)
    effect = sum(random.normal(0, scenario.effect, scenario.levels)[code] for code in codes[:DRIVERS])
    effect = effect + scenario.planted * (-1.0) ** (codes[0] + codes[1])
    spread = scenario.dispersion * scenario.unequal ** sum(code / code.max() - 0.5 for code in codes[:DRIVERS])
    return Design(codes, np.asarray(effect), np.asarray(spread))


def _of_numbers(random: np.random.Generator, scenario: Scenario) -> Design:
    common = random.normal(size=scenario.rows)
    scores = [_score(random, scenario, common) for _ in range(scenario.factors)]
    effect = scenario.effect * sum(curve(score) for curve, score in zip(CURVES, scores[:DRIVERS], strict=True))
    return Design(scores, np.asarray(effect), np.full(scenario.rows, scenario.dispersion))


def screens(scenario: Scenario, family: str, seed: int) -> Iterator[pa.Table]:
    """The counted tests of each screen. Every screen has its own factors and target."""
    random = np.random.default_rng([seed, zlib.crc32(f"{scenario.name} {family}".encode())])
    for _ in range(scenario.screens):
        design = _of_numbers(random, scenario) if scenario.curved else _of_levels(random, scenario)
        target = FAMILIES[family](random, design.effect, design.spread, scenario.rare)
        options: Columns = {role: role for role in target if role != "y"}
        if family == "tweedie":
            options["var_power"] = 1.5
        if not scenario.options.get("adjust"):
            options["no_check"] = True  # The check for echoes changes no p-value.
        table = pa.table({**target, **{f"f{at:02}": values for at, values in enumerate(design.factors)}})
        tests = interscan.screen(table, "y", family=family, threads=1, **options, **scenario.options).interactions
        pairs = tests["factors"].to_pylist()
        yield tests.filter([scenario.unequal == 1 or min(pair) < f"f{DRIVERS:02}" for pair in pairs])


@dataclass(frozen=True)
class NullTests:
    """The tests that gave a p-value, each with the number of its screen."""

    p: Floats
    flagged: Bools
    screen: Ints

    def rate(self, level: float, among: Bools) -> tuple[float, float]:
        """The share rejected, and its standard error, which allows for dependence within a screen."""
        rejected = self.p[among] <= level
        gaps = np.bincount(self.screen[among], rejected - rejected.mean())
        count = len(np.unique(self.screen[among]))
        return float(rejected.mean()), float(np.sqrt(gaps @ gaps * count / max(count - 1, 1)) / len(rejected))


def null_tests(scenario: Scenario, family: str, seed: int = 0) -> NullTests:
    rows = [
        (p, not DOUBTS.isdisjoint(flags), at)
        for at, tests in enumerate(screens(scenario, family, seed))
        for p, flags in zip(tests["p_value"].to_pylist(), tests["flags"].to_pylist(), strict=True)
        if p is not None
    ]
    return NullTests(*map(np.array, zip(*rows, strict=True)))


def recall(scenario: Scenario, family: str, seed: int = 0) -> float:
    """The share of screens that call the planted pair significant."""
    found = [
        tests["significant"][tests["factors"].to_pylist().index(["f00", "f01"])].as_py()
        for tests in screens(scenario, family, seed)
    ]
    return float(np.mean(found))


def _null_cells(tests: NullTests) -> list[str]:
    every, clear = np.ones_like(tests.flagged), ~tests.flagged
    cells = [f"{len(tests.p):,}", f"{100 * tests.flagged.mean():.1f}"]
    cells += [f"{100 * tests.rate(0.05, every)[0]:.1f}", f"{100 * tests.rate(0.001, every)[0]:.2f}"]
    if clear.sum() < 200:
        return [*cells, "-", "-"]
    rate, error = tests.rate(0.05, clear)
    text = f"{100 * rate:.1f} ± {100 * error:.1f}"
    return [*cells, text if 0.04 <= rate <= 0.06 else f"**{text}**", f"{100 * tests.rate(0.001, clear)[0]:.2f}"]


def _print_row(*cells: str, is_heading: bool = False) -> None:
    print("|", " | ".join(cells), "|" + ("\n|" + "---|" * len(cells)) * is_heading, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scenario", default="", help="only the scenarios whose name starts with this")
    parser.add_argument("--family", choices=FAMILIES, action="append", help="only this family; repeatable")
    parser.add_argument("--scale", type=float, default=1, help="multiply the number of screens")
    given = parser.parse_args()
    logging.getLogger("interscan").setLevel(logging.ERROR)

    def chosen(scenarios: tuple[Scenario, ...]) -> list[Scenario]:
        named = [item for item in scenarios if item.name.startswith(given.scenario)]
        return [replace(item, screens=max(round(item.screens * given.scale), 2)) for item in named]

    families = given.family or list(FAMILIES)
    if nulls := chosen(SCENARIOS):
        rates = (f"{among}, at {level}" for among in ("all", "unflagged") for level in ("5%", "0.1%"))
        _print_row("scenario", "family", "tests", "flagged", *rates, is_heading=True)
    for scenario in nulls:
        for family in filter(scenario.families.__contains__, families):
            _print_row(scenario.name, family, *_null_cells(null_tests(scenario, family, given.seed)))
    if planted := chosen(PLANTED):
        print()
        _print_row("family", *(scenario.name for scenario in planted), is_heading=True)
        for family in families:
            _print_row(family, *(f"{100 * recall(scenario, family, given.seed):.0f}" for scenario in planted))


if __name__ == "__main__":
    main()
