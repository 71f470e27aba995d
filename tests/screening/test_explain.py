"""One term, cell by cell."""

import numpy as np
import pytest

import interscan
from interscan.cells.stats import Cells, Stats, merge_into
from interscan.encode.levels import Levels
from interscan.glm.families import likelihood_for
from interscan.screening.term_table import TermTable
from tests.screening.adjusted.oracle import glm, margins
from tests.screening.rows import draw, pair, take
from tests.support import data


def explain(rows, family, factors="a,b", **options):
    return interscan.explain(rows, "y", family=family, factors=factors, **options).to_dict()


def column(term, key):
    return np.array([cell[key] for cell in term["cells"]], float)


@pytest.mark.parametrize(
    ("family", "link", "term"),
    [
        ("gaussian", "identity", "ab"),
        ("poisson", "log", "abc"),
        ("gamma", "inverse", "ab"),
        ("binomial", "probit", "ab"),
    ],
)
def test_hat_values_and_standardised_residuals(family, link, term):
    rows = draw(family, n=900, sizes=(2, 4, 3))
    rows = take(rows, rows["a"] + rows["b"] + rows["c"] > 0)
    found = explain(rows, family, ",".join(term), link=link)
    cells, index, n = np.unique([rows[name] for name in term], axis=1, return_inverse=True, return_counts=True)
    table = dict(zip(term, cells, strict=True), y=np.bincount(index.ravel(), rows["y"]) / n)
    fit = glm(table, margins(term), family, link, var_weights=n)
    hat = fit.get_hat_matrix_diag(observed=False)
    free = hat < 1 - 1e-6
    scale = np.sqrt(found["dispersion"] * (1 - hat[free]))
    assert column(found, "n").tolist() == n.tolist()
    assert column(found, "expected") == pytest.approx(fit.mu, rel=1e-5)
    assert column(found, "leverage") == pytest.approx(hat, abs=1e-5)
    assert column(found, "residual")[free] == pytest.approx(fit.resid_pearson[free] / scale, abs=1e-4)
    assert column(found, "deviance_residual")[free] == pytest.approx(fit.resid_deviance[free] / scale, abs=1e-4)
    assert np.isnan(column(found, "residual")[~free]).all()


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma", "binomial"])
def test_intervals_cover_and_few_tables_have_an_influential_cell(family):
    factors, likelihood = [Levels(name, "labels", tuple("wxyz")) for name in "ab"], likelihood_for(family)
    places, covered, alarms = np.indices((4, 4)).reshape(2, -1), [], []
    for seed in range(200):
        rows, ones = draw(family, seed, 800, (4, 4), effect=0), np.ones(800)
        stats = merge_into(rows["a"] * 4 + rows["b"], Stats(ones, ones, rows["y"], 0 * ones), 16)
        table = TermTable.of(Cells(places * 0, places, places[0] * 0, stats), factors, (), likelihood)
        cells = table.cells(0.05)
        covered += [cell.lower <= (table.scale == "ratio") <= cell.upper for cell in cells]
        alarms.append(any(cell.influential for cell in cells))
    # About three standard errors.
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)
    assert 0 < np.mean(alarms) < 0.095


def test_the_rank_one_share_of_a_balanced_table_is_its_first_singular_value():
    a, b, _ = np.indices((4, 5, 3)).reshape(3, -1)
    y = np.random.default_rng(0).normal(size=60)
    means = y.reshape(4, 5, 3).mean(axis=2)
    squares = np.linalg.svdvals(means - means.mean(axis=0) - means.mean(axis=1)[:, None] + means.mean()) ** 2
    share = explain({"a": a, "b": b, "y": y}, "gaussian")["rank_one_share"]
    assert share == pytest.approx(squares[0] / squares.sum(), abs=1e-4)


def test_a_rank_one_fit_that_cannot_start_costs_only_its_share(monkeypatch):
    def refuse(*_):
        raise interscan.DataError("no starting values")

    monkeypatch.setattr("interscan.models.rank_one.best_fit", refuse)
    found = explain(draw("poisson"), "poisson")
    assert (found["rank_one_share"], len(found["cells"])) == (None, 12)


def test_a_product_of_effects_goes_away_under_the_log_link():
    rows = draw("gaussian", n=2000, effect=0)
    rows["y"] += 3 * 1.5 ** (rows["a"] + rows["b"]) - 4
    links = {row["link"]: row for row in explain(rows, "gaussian")["links"]}
    assert [name for name, row in links.items() if row["goes_away"]] == ["log"]
    for name, row in links.items():
        assert row["deviance"] == pytest.approx(pair(rows, "gaussian", link=name)["deviance"])


def test_the_ranking_names_the_planted_cell():
    rows = draw("poisson", n=2000, sizes=(4, 4), effect=0)
    planted = (rows["a"] == 2) & (rows["b"] == 1)
    rows["y"][planted] *= 2
    row, expected = pair(rows, "poisson"), glm(rows, "ab", "poisson", "log").mu[planted][0]
    assert row["strongest_cell"] == ["2", "1"]
    assert (row["strongest_observed"], row["strongest_expected"]) == pytest.approx(
        (rows["y"][planted].mean(), expected)
    )


def test_the_result_shows_as_its_table():
    found = interscan.explain(data("warpbreaks.csv"), "breaks", factors="wool,tension")
    assert repr(found) == str(found)
    assert str(found).startswith("wool x tension in breaks")
