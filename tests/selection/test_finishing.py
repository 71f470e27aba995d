"""The tables of the rating model."""

import datetime

import numpy as np
import pytest

from interscan.commands.select import run_select
from interscan.options.selection import SelectOptions


def tables_of(rows, **options):
    model = run_select(rows, SelectOptions(target="y", **options))._selection.model
    return model, {tuple(table.columns): table for table in model.tables}


def test_a_step_keeps_its_edge_and_a_flat_factor_becomes_few_bins():
    random = np.random.default_rng(0)
    age, noise = random.integers(18, 80, (2, 30_000))
    years = random.uniform(0.5, 1, 30_000)
    rows = {"age": age, "noise": noise, "years": years, "y": random.poisson(years * np.where(age <= 25, 3, 1))}
    model, tables = tables_of(rows, exposure="years")
    assert 25 in tables["age",].axes[0].edges
    assert tables["age",].axes[0].size <= 10
    assert tables["noise",].axes[0].size <= 2
    for table in model.tables:
        assert (table.rows.sum(), table.exposure.sum()) == (30_000, pytest.approx(years.sum()))
        assert table.exposure @ table.effects[:, 0] == pytest.approx(0, abs=1e-6)
    assert np.exp(model.base[0] + tables["age",].effects[0, 0]) == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("clustered", [False, True])
def test_the_intervals_cover_the_true_effects(clustered):
    covered = []
    for seed in range(8):
        random = np.random.default_rng(seed)
        shop = np.repeat(np.arange(600), 10)
        a, b = random.integers(20, size=(2, 600))[:, shop]
        truth = random.normal(0, 0.4, 20)
        y = random.normal(truth[a]) + clustered * random.normal(0, 0.7, 600)[shop]
        rows = {"a": [f"a{at}" for at in a], "b": b % 2, "shop": shop, "y": y}
        table = tables_of(rows, factors="a,b", holdout=0, cluster_by="shop" if clustered else None)[1]["a",]
        covered += list(np.abs(table.effects[:, 0] - (truth - truth[a].mean())) < 1.96 * table.standard_errors[:, 0])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_dates_cuts_and_pooled_labels_make_axes():
    random = np.random.default_rng(0)
    day, x, brand = random.integers(5, size=4000), random.normal(size=4000), random.zipf(2, 4000).clip(1, 12)
    days = [datetime.date(2026, 1, 1 + int(at)) for at in day]
    rows = {"day": days, "x": x, "brand": [f"b{at}" for at in brand], "y": random.normal(1.0 * day + (x > 0))}
    _, tables = tables_of(rows, cuts="x=-1,0,1", max_levels=6)
    assert tables["day",].axes[0].labels[:2] == ("<= 2026-01-01", "(2026-01-01, 2026-01-02]")
    assert {0} <= set(tables["x",].axes[0].edges) <= {-1, 0, 1}
    assert (len(tables["brand",].axes[0].labels), tables["brand",].axes[0].has_other) == (5, True)


def test_a_factor_that_shows_no_effect_still_has_an_interval():
    rows = {"a": np.repeat(list("pqrs"), 1000), "b": np.tile([0, 1], 2000), "y": np.tile([0.1, 2, 1.5, 3.5], 1000)}
    table = tables_of(rows, holdout=0)[1]["a",]
    assert np.abs(table.effects).max() < 1e-9
    unshrunken = 0.73 * np.sqrt(1 / 1000 - 1 / 4000)
    assert (table.standard_errors > unshrunken / 2).all()
