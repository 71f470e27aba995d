"""The screen works from cell totals; statsmodels fits the raw rows."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.screening.rows import designs, draw, glm_fits, pair, screen, take
from tests.support import by_term

pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")
POSITIVE = ("gaussian", "poisson", "quasipoisson", "gamma", "inverse-gaussian", "tweedie")
MODELS = [(family, link) for family in POSITIVE for link in ("identity", "log", "inverse", "power:0.5")]
MODELS += [
    (family, link)
    for family in ("binomial", "quasibinomial")
    for link in ("logit", "probit", "cloglog", "log", "identity")
]


def check(result, fits, family):
    null, main, full = fits
    drop, df = main.deviance - full.deviance, round(main.df_resid - full.df_resid)
    fixed = family in ("poisson", "binomial")
    dispersion = 1 if fixed else full.pearson_chi2 / full.df_resid
    statistic = drop if fixed else drop / df / dispersion
    p = stats.chi2.sf(drop, df) if fixed else stats.f.sf(statistic, df, full.df_resid)
    expected = {"df": df, "deviance": drop, "dispersion": dispersion, "statistic": statistic, "p_value": p}
    expected |= {"log10_p": np.log10(p), "deviance_share": drop / null.deviance}
    row = by_term(result)["a", "b"]
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-6, abs=0)
    assert (row["test"], row["status"]) == ("chi2" if fixed else "F", "ok")
    assert result.run["null_deviance"] == pytest.approx(null.deviance, rel=1e-9)


@pytest.mark.parametrize(("family", "link"), MODELS)
def test_family_and_link(family, link):
    rows = draw(family)
    check(screen(rows, family, link=link), glm_fits(rows, family, link), family)


@pytest.mark.parametrize(("family", "link"), [*((family, "log") for family in POSITIVE), ("gaussian", "identity")])
def test_weights_freq_exposure_and_offset_together(family, link):
    random, rows = np.random.default_rng(1), draw(family)
    w, e, o = random.uniform(0.5, 2, (3, 400))
    f = random.integers(1, 4, 400)
    rows |= {"w": w, "f": f, "e": e, "o": o - 1}
    result = screen(rows, family, link=link, weights="w", freq="f", exposure="e", offset="o")
    check(result, glm_fits(rows, family, link, var_weights=w, freq_weights=f, offset=o - 1 + np.log(e)), family)
    assert by_term(result)["a", "b"]["n"] == f.sum()


@pytest.mark.parametrize("family", ["binomial", "quasibinomial"])
def test_trials(family):
    random, rows = np.random.default_rng(2), draw(family)
    trials = random.integers(1, 9, 400)
    rows |= {"t": trials, "y": random.binomial(trials, 0.2 + 0.1 * rows["a"])}
    fits = glm_fits(rows, family, "logit", y=rows["y"] / trials, var_weights=trials)
    check(screen(rows, family, trials="t"), fits, family)


LAYOUTS = {
    "empty cells": (lambda a, b, at: a != b, 19),
    "disconnected": (lambda a, b, at: (a < 3) == (b < 3), 8),
    "one long cycle": (lambda a, b, at: (b - a) % 6 < 2, 1),
    "nearly nested": (lambda a, b, at: (a == b) | (at < 36), 25),
}


@pytest.mark.parametrize(("family", "link"), [("gaussian", "identity"), ("gamma", "log")])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(layout, family, link):
    rows, at = draw(family, n=1800, sizes=(6, 6), effect=0.05), np.arange(1800)
    rows["a"], rows["b"] = at % 6, at // 6 % 6
    keep, df = LAYOUTS[layout]
    rows = take(rows, keep(rows["a"], rows["b"], at))
    result = screen(rows, family)
    check(result, glm_fits(rows, family, link), family)
    assert by_term(result)["a", "b"]["df"] == df


@pytest.mark.parametrize("layout", ["full", "nearly nested"])
def test_multinomial(layout):
    rows = draw("multinomial", n=3000, sizes=(4, 4))
    if layout == "nearly nested":
        rows = take(rows, (rows["a"] == rows["b"]) | (np.arange(3000) < 500))
    null, main, full = (sm.MNLogit(rows["y"], design).fit(disp=0, tol=1e-12).llf for design in designs(rows))
    row = pair(rows, "multinomial")
    assert row["df"] == 18
    assert row["deviance"] == pytest.approx(2 * (full - main), rel=1e-8)
    assert row["deviance_share"] == pytest.approx((main - full) / null, rel=1e-8)
    assert row["p_value"] == pytest.approx(stats.chi2.sf(2 * (full - main), 18), rel=1e-7)


@pytest.mark.parametrize("missing", ["level", "drop"])
def test_missing_values(missing):
    rows = draw("gaussian")
    absent = rows["b"] == 3
    result = by_term(screen({**rows, "b": np.where(absent, np.nan, rows["b"])}, "gaussian", missing=missing))
    used = take(rows, ~absent) if missing == "drop" else rows
    _, main, full = glm_fits(used, "gaussian", "identity")
    assert result["a", "b"]["deviance"] == pytest.approx(main.deviance - full.deviance)
    assert result["a", "b"]["dispersion"] == pytest.approx(full.deviance / full.df_resid)
    assert (result["a", "b"]["n"], result["a", "c"]["n"]) == (len(used["y"]), 400)
