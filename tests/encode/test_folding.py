import numpy as np
import pytest
from scipy import special

import interscan
from interscan.encode.folding import Folding, Totals
from interscan.encode.target_columns import Observed
from interscan.errors import DataError, OptionError
from interscan.glm.families import likelihood_for
from tests.support import assert_same_tests

RANDOM = np.random.default_rng(0)
A, B, CHOICE, COIN = (RANDOM.integers(size, size=200) for size in (3, 4, 3, 2))


def screen(y, **options):
    return interscan.screen({"a": A, "b": B, "x": 2 + A + B, "y": y}, "y", factors="a,b", **options)


@pytest.mark.parametrize(
    ("y", "options", "family"),
    [
        (COIN, {}, "binomial"),
        (COIN * 2.5 + 1, {}, "binomial"),
        (np.array(["lost", "won"])[COIN], {}, "binomial"),
        (CHOICE, {"trials": "x"}, "binomial"),
        (np.array(["p", "q", "r"])[CHOICE], {}, "multinomial"),
        (CHOICE, {}, "quasipoisson"),
        (COIN, {"exposure": "x"}, "quasipoisson"),
        (CHOICE + 1, {}, "gaussian"),
        (CHOICE - 1, {}, "gaussian"),
        (CHOICE / 2, {}, "gaussian"),
    ],
)
def test_auto_family(y, options, family):
    result = screen(y, **options)
    assert result.run["family"] == family
    assert any(f"the family is {family}" in note for note in result.run["notes"])


@pytest.mark.parametrize(
    ("y", "event"),
    [(COIN * 0.1 + 0.2, None), (COIN == 1, None), (np.array(["No", "YES"])[COIN], None), (5 - COIN, "4")],
)
def test_any_two_values_are_zero_and_one(y, event):
    link = "cloglog" if event else "logit"
    expected = screen(COIN, family="binomial", link=link)
    assert_same_tests(screen(y, event=event, link=link), expected, ("deviance", "deviance_share"))


@pytest.mark.parametrize(
    ("y", "options", "error", "message"),
    [
        (COIN + 1, {"link": "cloglog"}, OptionError, "--event"),
        (COIN, {"family": "binomial", "offset": "x"}, OptionError, "--adjust"),
        (CHOICE, {"family": "poisson", "link": "logit"}, OptionError, "for probabilities"),
        (CHOICE * 1e200, {"family": "gaussian"}, DataError, "too large"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_refusals(y, options, error, message):
    with pytest.raises(error, match=message):
        screen(y, **options)


def test_fractional_poisson_counts_get_a_warning():
    assert "--family quasipoisson" in screen(CHOICE / 2, family="poisson").run["warnings"][0]
    assert screen(CHOICE, family="poisson").run["warnings"] == []


def test_totals_of_batches_merge_into_those_of_the_rows():
    y, weights, freq = np.sort(CHOICE).astype(float), 0.5 + A, 1.0 + B
    folding, totals = Folding(likelihood_for("poisson")), Totals()
    for some in np.array_split(np.arange(200), 7):
        part = folding.fold(Observed(y[some], weights=weights[some], freq=freq[some]))[1]
        totals = totals.merge(part, folding.tracked, 0)
    y, weights = np.repeat(y, 1 + B), np.repeat(weights, 1 + B)
    mean, lightness = np.average(y, weights=weights), weights.mean() / weights
    assert (totals.mean, totals.squares) == pytest.approx((mean, weights @ (y - mean) ** 2))
    assert totals.deviance == pytest.approx(2 * weights @ special.kl_div(y, mean))
    assert totals.unevenness == pytest.approx((lightness.mean() - 1, (lightness**2).mean() - 1))
    assert (totals.lowest, totals.values, totals.whole) == (0, None, True)


def test_a_baseline_needs_its_event_named():
    table = {"a": A, "b": B, "y": np.where(COIN, "Dead", "Living"), "risk": 0.2 + 0.1 * CHOICE}
    with pytest.raises(OptionError, match=r"with --baseline it matters which value"):
        interscan.screen(table, "y", baseline="risk")
    assert interscan.screen(table, "y", baseline="risk", event="dead").run["event"] == "Dead"
    assert interscan.screen(table | {"y": np.where(COIN, "Yes", "No")}, "y", baseline="risk").run["event"] == "Yes"


def test_an_exposure_needs_a_link_of_rates():
    table = {"a": A, "b": B, "y": CHOICE, "years": 1.0 + COIN}
    assert "no model of a rate" in interscan.screen(table, "y", exposure="years", family="gaussian").run["warnings"][0]
    assert not any("rate" in text for text in interscan.screen(table, "y", exposure="years").run["warnings"])


@pytest.mark.parametrize("family", ["auto", "poisson"])
def test_early_deaths_are_named_as_a_cause_of_dispersion(family):
    random = np.random.default_rng(0)
    a, b = random.integers(3, size=(2, 5000))
    years = random.weibull(0.5, 5000)
    table = {"a": a, "b": b, "died": 1 * (years < 1), "years": np.clip(years, 1e-3, 1)}
    run = interscan.screen(table, "died", exposure="years", family=family).run
    assert any("very short exposures" in text for text in (*run["notes"], *run["warnings"]))
