"""Single factors, leaks and near copies, which all come from the tables."""

import numpy as np
import pandas as pd
import pytest

import interscan
from tests.screening.adjusted.oracle import glm
from tests.screening.rows import draw

ROWS = 3000


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def book(random):
    return pd.DataFrame({"region": random.choice(list("nesw"), ROWS), "age": random.integers(18, 80, ROWS)})


def leaks(table, target, **options):
    result = interscan.screen(table, target, **options)
    found = [row["factor"] for row in result.single_factors.to_pylist() if row["leaks"]]
    warnings = [text for text in result.run["warnings"] if "may leak" in text]
    assert [text.split('"')[1] for text in warnings] == found
    return found


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma", "binomial"])
@pytest.mark.parametrize("options", [{}, {"with_": "c"}, {"order": 3}])
def test_a_single_factor_is_its_own_glm(family, options):
    rows = draw(family, sizes=(3, 4, 2))
    found = interscan.screen(rows, "y", family=family, **options).to_dict()["single_factors"]
    assert sorted(row["factor"] for row in found) == ["a", "b", "c"]
    assert [row["excess_share"] for row in found] == sorted((row["excess_share"] for row in found), reverse=True)
    for row in found:
        name = row["factor"]
        fit = glm(rows, name, family, {"gaussian": "identity", "binomial": "logit"}.get(family, "log"))
        drop = fit.null_deviance - fit.deviance
        dispersion = 1 if family in ("poisson", "binomial") else fit.pearson_chi2 / fit.df_resid
        means = pd.Series(rows["y"]).groupby(rows[name]).mean()
        assert (row["df"], row["highest_level"]) == (len(means) - 1, str(means.idxmax()))
        assert (row["deviance"], row["lowest_mean"]) == pytest.approx((drop, means.min()))
        assert row["excess_share"] == pytest.approx(max(drop - row["df"] * dispersion, 0) / fit.null_deviance)


def test_a_single_factor_of_classes_is_the_g_test(book, random):
    table = book.assign(y=np.where(random.random(ROWS) < 0.1, book.region, random.choice(list("nes"), ROWS)))
    best = interscan.screen(table, "y").single_factors.to_pylist()[0]
    (test,) = interscan.screen(table[["region", "y"]], tabulate=True).interactions.to_pylist()
    assert (best["factor"], best["df"]) == ("region", test["df"])
    assert best["deviance"] == pytest.approx(test["deviance"])


def test_an_amount_leaks_its_count_also_from_a_summary(book, random, tmp_path):
    exposure = random.uniform(0.1, 1, ROWS)
    claims = random.poisson(0.3 * exposure)
    table = book.assign(exposure=exposure, claims=claims, paid=claims * random.gamma(2, 500, ROWS))
    assert leaks(table, "claims", exposure="exposure") == ["paid"]
    assert leaks(table.drop(columns="exposure"), "paid", family="tweedie", var_power=1.5) == ["claims"]
    summary = interscan.collect(table, "claims", exposure="exposure", output=tmp_path / "cells.parquet")
    assert leaks(summary, None) == ["paid"]


def test_a_level_without_cover_is_no_leak(book, random):
    assert leaks(book.assign(claims=random.poisson(0.3, ROWS) * (book.region != "n")), "claims") == []


@pytest.mark.parametrize("recorded", [1, 0.6])
def test_a_reason_for_leaving_leaks_the_churn(book, random, recorded):
    churn = random.random(ROWS) < 0.2
    reason = np.where(churn & (random.random(ROWS) < recorded), random.choice(["price", "moved"], ROWS), None)
    assert leaks(book.assign(churn=churn, reason=reason), "churn") == ["reason"]


def test_a_copy_of_a_skewed_target_leaks_and_a_good_predictor_does_not(book, random):
    size = random.normal(size=ROWS)
    table = book.assign(y=np.exp(1.5 * size), cents=100 * np.exp(1.5 * size), guess=size + random.normal(0, 0.3, ROWS))
    assert leaks(table, "y") == ["cents"]


@pytest.mark.parametrize("classes", [2, 3])
def test_near_copies_are_named_and_their_hits_told_once(book, random, classes, tmp_path):
    minutes = random.normal(100, 20, ROWS)
    is_high = random.random(ROWS) < np.where((minutes > 100) == (book.region == "n"), 0.7, 0.3)
    table = book.assign(
        minutes=minutes,
        charge=minutes / 6 + random.normal(0, 0.3, ROWS),
        related=minutes + random.normal(0, 10, ROWS),
        zone=book.region.map({"n": "B", "e": "A", "s": "D", "w": "C"}),
        y=np.where(is_high, "high", random.choice(["low", "mid"][: classes - 1], ROWS)),
    )
    summary = interscan.collect(table, "y", output=tmp_path / "cells.parquet")
    for data in (table, summary):
        result = interscan.screen(data, "y")
        assert result.run["near_copies"] == [["charge", "minutes"], ["region", "zone"]]
        assert any('"charge" ~ "minutes", "region" ~ "zone"' in text for text in result.run["warnings"])
    assert [line.split()[0] for line in str(result).splitlines() if " x " in line][:2] == ["1", "5"]
    assert str(interscan.screen(table, "y", top=4)).count("repeats 1") == 3
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert 'id="hit-1"' in page
    assert 'id="hit-2"' not in page
    assert "can stand in for" in page


def test_rare_levels_that_meet_by_chance_are_no_copies(random):
    table = {f"g{at}": column for at, column in enumerate(random.random((200, 60)) < 0.02)}
    assert interscan.screen(table | {"y": random.normal(size=60)}, "y").run["near_copies"] == []
