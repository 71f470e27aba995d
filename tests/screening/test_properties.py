"""What must not change a result."""

import numpy as np
import pytest

from tests.screening.rows import draw, screen, take
from tests.support import assert_same_tests, by_term

every_family = pytest.mark.parametrize(
    "family", ["gaussian", "poisson", "quasipoisson", "gamma", "tweedie", "binomial", "multinomial"]
)
KEYS = ("n", "df", "deviance", "dispersion", "log10_p", "deviance_share", "flags")


@every_family
def test_row_order(family):
    rows = draw(family)
    shuffled = take(rows, np.random.default_rng(1).permutation(400))
    assert_same_tests(screen(rows, family), screen(shuffled, family), KEYS)


@every_family
@pytest.mark.parametrize("size", [37, 399])
def test_batch_size(family, size):
    rows = draw(family)
    batches = [take(rows, slice(start, start + size)) for start in range(0, 400, size)]
    assert_same_tests(screen(rows, family), screen(batches, family), KEYS)


@every_family
def test_thread_count(family):
    rows = draw(family, sizes=(3, 4, 2, 7, 12, 5))
    assert screen(rows, family, threads=1).interactions.equals(screen(rows, family, threads=3).interactions)


@every_family
def test_level_names(family):
    rows = draw(family)
    renamed = {**rows, **{name: np.array(["z", "10", "é", "B"])[rows[name]] for name in "abc"}}
    assert_same_tests(screen(rows, family), screen(renamed, family), KEYS)


@every_family
def test_freq_equals_repeated_rows(family):
    rows, freq = draw(family), np.random.default_rng(1).integers(0, 4, 400)
    repeated = take(rows, np.repeat(np.arange(400), freq))
    assert_same_tests(screen({**rows, "f": freq}, family, freq="f"), screen(repeated, family), KEYS)


@pytest.mark.parametrize(("scale", "origin"), [(1e-9, 0), (1e9, 0), (-3, 7), (1, 1e9), (1e-140, 0)])
def test_a_normal_targets_unit(scale, origin):
    rows = draw("gaussian")
    rows["y"] = np.round(rows["y"] * 1024) / 1024  # So that adding 1e9 rounds nothing.
    moved = screen({**rows, "y": rows["y"] * scale + origin}, "gaussian")
    assert_same_tests(screen(rows, "gaussian"), moved, ("statistic", "log10_p", "deviance_share", "flags"))


@pytest.mark.parametrize("family", ["gaussian", "quasipoisson", "gamma", "inverse-gaussian", "tweedie"])
@pytest.mark.parametrize("link", ["log", "inverse"])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_target_and_weights_in_an_f_test(family, link, scale):
    rows = {**draw(family), "w": np.random.default_rng(1).uniform(1, 2, 400)}
    scaled = {**rows, "y": rows["y"] * scale, "w": rows["w"] * scale}
    results = (screen(table, family, link=link, weights="w") for table in (rows, scaled))
    assert_same_tests(*results, ("statistic", "deviance_share", "flags"))


@every_family
def test_other_pairs_in_the_stack(family):
    rows = draw(family, n=150, sizes=(5, 6, 7, 8, 6))
    together = by_term(screen(rows, family))
    for term in [("a", "b"), ("c", "e")]:
        alone = by_term(screen(rows, family, factors=term))[term]
        assert together[term]["deviance"] == pytest.approx(alone["deviance"], rel=1e-8)
        # Only a hit can rest on few rows, and what is a hit depends on the other tests.
        assert set(together[term]["flags"]) ^ set(alone["flags"]) <= {"few_rows"}
