import numpy as np
import pytest
from scipy import special

import interscan

ROWS = 4000


@pytest.fixture
def random():
    return np.random.default_rng(0)


def warns(random, phrase, columns, **options):
    table = {"a": random.integers(3, size=ROWS), "b": random.integers(3, size=ROWS), **columns}
    return any(phrase in text for text in interscan.screen(table, "y", **options).run["warnings"])


@pytest.mark.parametrize("as_words", [False, True])
def test_probabilities_as_an_offset(random, as_words):
    def warns_of(offset, chance):
        y = random.random(ROWS) < chance
        columns = {"y": np.where(y, "Yes", "No") if as_words else 1 * y, "o": offset}
        return warns(random, "Give predictions as --baseline", columns, offset="o", adjust=True)

    values = random.uniform(0.05, 0.6, ROWS)
    assert warns_of(values, values)
    assert not warns_of(special.logit(values), values)
    assert not warns_of(values, special.expit(values))  # Log odds that happen to lie between 0 and 1.


@pytest.mark.parametrize(
    ("given", "power", "expected"),
    [("total", 1, True), ("rate", 1, False), ("relativity", 1, False), ("rate", 0.3, False)],
)
def test_a_baseline_that_includes_the_exposure(random, given, power, expected):
    exposure = random.uniform(0.05, 1, ROWS)
    rate = random.gamma(4, 0.1, ROWS)
    time_at_risk = exposure**power * exposure.mean() / np.mean(exposure**power)
    baseline = {"total": rate * exposure, "rate": rate, "relativity": rate / 10}[given]
    columns = {"y": random.poisson(rate * time_at_risk), "e": exposure, "m": baseline}
    assert warns(random, "far better as a total", columns, exposure="e", baseline="m") == expected
