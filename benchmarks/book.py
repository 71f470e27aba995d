"""A simulated book of motor policies, whose factors are as tangled as real ones.

Three hidden traits of a policyholder (senior, wealthy, urban) drive all 20 factors but `colour`. Eight
factors are numbers: six have curved effects, and `licence_years` and `value`, like `area`, are only proxies. `claims`
(with `exposure`) and `lapsed` hold the four `PLANTED` interactions; `placebo` is `claims` without them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import special

from interscan.arrays import Floats, Ints

PLANTED = [["brand", "vehicle_age"], ["cover", "region"], ["driver_age", "power"], ["fuel", "usage"]]
TARGETS = ("claims", "lapsed", "placebo")
_BATCH_ROWS = 500_000


class Traits(NamedTuple):
    """A factor's correlation with each hidden trait."""

    senior: float = 0
    wealthy: float = 0
    urban: float = 0


class Label(NamedTuple):
    levels: int
    traits: Traits


_LABELS = {
    "brand": Label(14, Traits(wealthy=0.65)),
    "channel": Label(4, Traits(senior=0.45, urban=-0.2)),
    "colour": Label(9, Traits()),
    "cover": Label(3, Traits(senior=0.2, wealthy=0.55)),
    "fuel": Label(3, Traits(wealthy=0.35, urban=-0.35)),
    "garage": Label(2, Traits(wealthy=0.45, urban=-0.55)),
    "job": Label(12, Traits(senior=0.35, wealthy=0.55)),
    "marital": Label(4, Traits(senior=0.7)),
    "payment": Label(3, Traits(wealthy=0.45)),
    "region": Label(60, Traits(urban=0.75)),
    "usage": Label(3, Traits(senior=-0.45)),
}


def _score(random: np.random.Generator, hidden: Floats, traits: Traits) -> Floats:
    """Standard normal, with these correlations to the (3, rows) hidden traits."""
    weights = np.array(traits)
    return random.normal(weights @ hidden, np.sqrt(1 - weights @ weights))


def _codes(random: np.random.Generator, hidden: Floats, label: Label) -> Ints:
    """The middle levels are the commonest."""
    edges = special.ndtri(np.linspace(0, 1, label.levels + 1)[1:-1])
    return np.searchsorted(edges, 0.8 * _score(random, hidden, label.traits))


def _numbers(random: np.random.Generator, hidden: Floats) -> dict[str, Floats]:
    def lognormal(median: float, spread: float, traits: Traits) -> Floats:
        return np.rint(median * np.exp(spread * _score(random, hidden, traits)))

    age = lognormal(44, 0.32, Traits(senior=1)).clip(18, 92)
    power = lognormal(100, 0.3, Traits(wealthy=0.8))
    vehicle_age = lognormal(6, 0.65, Traits(wealthy=-0.5)).clip(max=35)
    return {
        "driver_age": age,
        "licence_years": (age - 18 - random.poisson(2.5, len(age))).clip(0),
        "bonus": lognormal(48, 0.35, Traits(senior=-0.7)).clip(50, 200),
        "power": power,
        "vehicle_age": vehicle_age,
        "value": (250 * power * 0.9**vehicle_age * random.lognormal(0, 0.15, len(age))).round(2),
        "density": lognormal(450, 1.5, Traits(urban=1)).clip(1),
        "mileage": lognormal(11_000, 0.5, Traits(senior=-0.3, urban=-0.35)),
    }


def _curves(numbers: dict[str, Floats]) -> Floats:
    effect = 1 / (1 + ((numbers["driver_age"] - 18) / 6) ** 2) + 0.8 * np.log(numbers["bonus"] / 50)
    effect += 0.8 * (np.sqrt(numbers["power"] / 100) - 1) - 0.2 * np.log1p(numbers["vehicle_age"] / 4)
    return effect + 0.1 * np.log(numbers["density"] / 450) + 0.4 * np.tanh(numbers["mileage"] / 11_000 - 1)


def book(rows: int, seed: int) -> Iterator[pa.Table]:
    random = np.random.default_rng(seed)
    main = {name: random.normal(0, 0.15, label.levels) for name, label in _LABELS.items() if name != "colour"}
    ageing_by_brand = random.normal(0, 0.12, _LABELS["brand"].levels)
    cover_by_region = random.normal(0, 0.09, _LABELS["region"].levels)
    for left in range(rows, 0, -_BATCH_ROWS):
        count = min(left, _BATCH_ROWS)
        hidden = random.normal(size=(len(Traits._fields), count))
        codes = {name: _codes(random, hidden, label) for name, label in _LABELS.items()}
        numbers = _numbers(random, hidden)
        additive = _curves(numbers) + sum(effects[codes[name]] for name, effects in main.items())
        effect = additive + ageing_by_brand[codes["brand"]] * np.log((1 + numbers["vehicle_age"]) / 7)
        effect += cover_by_region[codes["region"]] * (codes["cover"] - 1)
        effect += (44 / numbers["driver_age"] - 1) * 0.8 * np.log(numbers["power"] / 100)
        effect += 0.15 * (codes["fuel"] - 1) * (codes["usage"] - 1)

        codes["area"] = np.log10(numbers["density"] ** 2 / 500).clip(0, 5).astype(int)
        labels = {
            name: pa.array([f"{name}-{level}" for level in range(own.max() + 1)]).take(own)
            for name, own in codes.items()
        }
        whole = {name: values.astype(np.int32) for name, values in numbers.items() if name != "value"}
        exposure = (random.integers(20, 550, count).clip(max=365) / 365).round(3)
        targets = {
            "claims": random.poisson(exposure * np.exp(effect - 2.3)),
            "lapsed": random.binomial(1, special.expit(effect - 1.5)).astype(np.int8),
            "placebo": random.poisson(exposure * np.exp(additive - 2.3)),
        }
        yield pa.table(labels | numbers | whole | {"exposure": exposure} | targets)
