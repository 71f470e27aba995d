"""Clusters, survey weights, strata and unequal variances."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from scipy import special

import interscan
from interscan.engine import census, sorting
from interscan.errors import InterscanError
from tests.support import ROOT, assert_same_tests, by_term, data

FROM_R = json.loads((ROOT / "tests" / "screening" / "known_sandwiches.json").read_text())
SURVEY = {"survey_weights": "WTMEC2YR", "strata": "SDMVSTRA", "cluster_by": "SDMVPSU"}
DESIGNS = {
    "robust": {"robust": True},
    "clustered": {"cluster_by": "tch"},
    "weights": {"survey_weights": "WTMEC2YR"},
    "strata": {"survey_weights": "WTMEC2YR", "strata": "SDMVSTRA"},
    "survey": SURVEY,
}


def clustered(clusters=60, size=20, seed=0, planted=0.0):
    """`a` and `b` are fixed within clusters, and `c` and `d` vary there."""
    random = np.random.default_rng(seed)
    unit = np.repeat(np.arange(clusters), random.integers(1, 2 * size, clusters))
    n = len(unit)
    rows = {name: random.integers(0, 3, clusters)[unit] for name in "ab"}
    rows |= {name: random.integers(0, 2, n) for name in "cd"}
    y = random.normal(size=clusters)[unit] + random.normal(size=n) + planted * rows["c"] * rows["d"]
    others = {"w": random.uniform(1, 5, n), "kind": np.array(list("pqr"))[np.digitize(y, [-0.5, 0.5])]}
    return pa.table(
        {**rows, **others, "unit": unit, "stratum": unit % 5, "y": y, "count": random.poisson(np.exp(y / 2))}
    )


def screen(rows, **options):
    return interscan.screen(rows, **{"target": "y", "factors": "a,b,c,d", "no_check": True, **options})


@pytest.mark.parametrize("adjust", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_standard_errors_agree_with_r(design, adjust, monkeypatch):
    """R's survey does not raise residuals for their leverage, which among 31 clusters adds a few percent."""
    monkeypatch.setattr("interscan.screening.subgroups.crude.reach", lambda df: 1)
    monkeypatch.setattr("interscan.screening.subgroups.adjusted.reach", lambda df: 1)
    options = {"adjust": adjust, "missing": "drop", **DESIGNS[design]}
    if design in ("robust", "clustered"):
        rows = pyarrow.csv.read_csv(data("star_classes.csv"))
        rows = rows.select(["math", "sx", "schtype", "cltype", *["tch"] * (design == "clustered")])
        found = interscan.explain(rows, target="math", factors="sx,schtype", with_="sx", **options)
    else:
        rows = pyarrow.csv.read_csv(data("nhanes.csv"))
        rows = rows.select(["HI_CHOL", "RIAGENDR", "agecat", "race", *DESIGNS[design].values()])
        found = interscan.explain(rows, target="HI_CHOL", factors="RIAGENDR,agecat", with_="RIAGENDR", **options)
    effects = found.to_dict()["subgroups"]
    effects = [own for own in effects if own["adjusted"] == adjust and own["measure"] in ("difference", "odds_ratio")]
    scale = np.log if effects[0]["measure"] == "odds_ratio" else float
    errors = [scale(effect["upper"]) - scale(effect["estimate"]) for effect in effects]
    tolerance = {"robust": 1e-4, "clustered": 2e-3, "weights": 5e-3, "strata": 5e-3, "survey": 0.05}[design]
    if design == "clustered" and adjust:  # R's CR2 raises all of a cluster's residuals, and ours only their mean.
        tolerance = 0.02
    assert errors == pytest.approx(FROM_R[design + "_adjusted" * adjust], rel=tolerance)


@pytest.mark.parametrize("design", ["weights", "strata", "survey"])
def test_p_values_are_near_rao_and_scott(design):
    """Theirs corrects the likelihood ratio, and ours is a score test, so they agree only to first order."""
    found = interscan.explain(data("nhanes.csv"), target="HI_CHOL", factors="race,RIAGENDR", **DESIGNS[design])
    assert found.to_dict()["log10_p"] == pytest.approx(FROM_R[f"{design}_log10_p"], abs=0.2)


def test_class_size_by_school_is_no_finding_between_classes():
    options = {"target": "math", "factors": "cltype,sch", "categorical": "sch"}
    assert by_term(interscan.screen(data("star_classes.csv"), **options))["cltype", "sch"]["log10_p"] < -30
    result = interscan.screen(data("star_classes.csv"), cluster_by="tch", **options)
    row = by_term(result)["cltype", "sch"]
    assert row["p_value"] > 0.2
    assert (row["test"], row["flags"]) == ("score", ["few_clusters"])
    assert result.run["design"]["clusters"] == 337
    assert "5,871 rows in 337 clusters" in str(result)
    assert "few_clusters: cells hold few clusters" in str(result)
    cells = interscan.explain(data("star_classes.csv"), cluster_by="tch", **options).to_dict()["cells"]
    assert not any(cell["influential"] for cell in cells)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": "stratum", "survey_weights": "w"},
        {"adjust": True},
        {"adjust": True, "refit": 0},
        {"order": 3},
        {"target": "kind"},
        {"target": "kind", "adjust": True},
        {"target": "count", "family": "poisson"},
        {"target": None, "tabulate": True},
    ],
    ids=str,
)
def test_copies_of_a_clusters_rows_add_no_evidence(options):
    rows = clustered()
    once = screen(rows, cluster_by="unit", **options)
    thrice = screen(pa.concat_tables([rows] * 3), cluster_by="unit", **options)
    assert_same_tests(once, thrice, keys=("df", "statistic", "log10_p"), rel=1e-3)
    assert min(row["p_value"] for row in by_term(once).values()) > 1e-3


@pytest.mark.parametrize("options", [{"cluster_by": "unit"}, {"robust": True}, {"strata": "stratum"}], ids=str)
@pytest.mark.parametrize("adjust", [False, True])
def test_a_planted_pair_is_found_and_explain_agrees(options, adjust):
    rows = clustered(planted=1).select([*"abcdy", *(name for name in options.values() if name is not True)])
    (best, *_) = screen(rows, adjust=adjust, **options).interactions.to_pylist()
    assert best["factors"] == ["c", "d"]
    assert best["p_value"] < 1e-4
    explained = interscan.explain(rows, target="y", factors="d,c", adjust=adjust, **options).to_dict()
    assert explained["log10_p"] == pytest.approx(best["log10_p"], rel=1e-5)
    assert all(cell["influential"] for cell in explained["cells"])
    if not adjust:  # With one df, and no other factors, each cell's residual is the whole test.
        assert [cell["residual"] ** 2 for cell in explained["cells"]] == pytest.approx([best["statistic"]] * 4)


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"target": "kind"}, {"target": "count"}], ids=str)
def test_robust_from_cells_equals_that_from_rows_of_any_one_weight(options):
    rows = clustered()
    rows = rows.append_column("same", pa.array(np.full(len(rows), 700.0)))
    by_rows = screen(rows, survey_weights="same", **options)
    assert_same_tests(screen(rows, robust=True, **options), by_rows, keys=("statistic", "log10_p"), rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"target": "kind"}, {"adjust": True}, {"target": None, "tabulate": True}])
def test_robust_is_near_a_cluster_for_each_row(options):
    rows = clustered(clusters=30)[:500]  # Few enough for each row to have its own bucket.
    rows = rows.append_column("row", pa.array(np.arange(len(rows))))
    one, other = (by_term(screen(rows, **options, **own)) for own in ({"robust": True}, {"cluster_by": "row"}))
    assert one["c", "d"]["statistic"] == pytest.approx(other["c", "d"]["statistic"], rel=0.02)


def test_a_cell_with_no_events_by_chance_is_no_hit():
    """It expects three. A plain sandwich finds no variance there, and gives p below 1e-20."""
    a, b = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], [20_000, 20_000, 20_000, 300], axis=1)
    y = (np.arange(len(a)) % 100 == 0) & (a + b < 2)
    rows = pa.table({"a": a, "b": b, "y": y, "unit": np.random.default_rng(0).integers(0, 400, len(a))})
    for options in ({"robust": True}, {"cluster_by": "unit"}):
        assert by_term(screen(rows, factors="a,b", **options))["a", "b"]["p_value"] > 0.02


@pytest.mark.parametrize("options", [{}, {"strata": "stratum"}, {"adjust": True}], ids=str)
def test_many_clusters_in_any_order_and_format(options, tmp_path, monkeypatch):
    rows = clustered(clusters=3000, size=3)
    expected = screen(rows, cluster_by="unit", **options)
    assert (expected.run["design"]["clusters"], expected.run["design"]["buckets"]) == (3000, 256)
    monkeypatch.setattr(sorting, "_FEWEST_ROWS", 500)
    shuffled = rows.take(np.random.default_rng(0).permutation(len(rows)))
    pyarrow.csv.write_csv(shuffled[:4000], tmp_path / "1.csv")
    pyarrow.csv.write_csv(shuffled[4000:], tmp_path / "2.csv")
    assert_same_tests(screen(str(tmp_path / "*.csv"), cluster_by="unit", **options), expected, rel=1e-6)


def test_on_dask(tmp_path):
    pytest.importorskip("distributed")
    rows = clustered(clusters=700, size=3)
    for part in range(2):
        pyarrow.parquet.write_table(rows.take(np.arange(part, len(rows), 2)), tmp_path / f"{part}.parquet")
    options = {"cluster_by": "unit", "strata": "stratum", "survey_weights": "w", "adjust": True}
    found = screen(str(tmp_path / "*.parquet"), cluster="local", threads=2, **options)
    assert found.run["design"]["clusters"] == 700
    assert_same_tests(found, screen(rows, **options), rel=1e-6)


def test_clusters_beyond_the_census_are_estimated(monkeypatch):
    monkeypatch.setattr(census, "MOST_IN_CENSUS", 20_000)
    monkeypatch.setattr("interscan.engine.buckets.MOST_LISTED_CLUSTERS", 1000)
    assert screen(clustered(50_000, size=2), cluster_by="unit").run["design"]["clusters"] == pytest.approx(
        5e4, rel=0.03
    )


@pytest.mark.parametrize(("clusters", "strata"), [(200, 20), (4000, 20), (4000, 2000)])
def test_the_strata_means_leave_the_variance(clusters, strata):
    """Each stratum has a large interaction of its own, and those cancel."""
    random = np.random.default_rng(0)
    unit = np.repeat(np.arange(clusters), 4)
    a, b = np.tile([[0, 0, 1, 1], [0, 1, 0, 1]], clusters)
    y = random.normal(size=len(a)) + 3 * (-1) ** (a + b + unit % strata)
    rows = pa.table({"a": a, "b": b, "y": y, "unit": unit, "stratum": unit % strata})
    assert by_term(screen(rows, factors="a,b", cluster_by="unit"))["a", "b"]["dispersion"] > 25
    found = screen(rows, factors="a,b", cluster_by="unit", strata="stratum")
    assert by_term(found)["a", "b"]["dispersion"] == pytest.approx(1, abs=0.4)


def test_the_level_holds_where_cells_have_few_clusters():
    random = np.random.default_rng(0)
    unit = np.repeat(np.arange(80), random.integers(1, 20, 80))
    rows = {f"f{at}": random.integers(0, 4, 80)[unit] for at in range(25)}
    rows = pa.table({**rows, "unit": unit, "y": random.normal(size=80)[unit] + random.normal(size=len(unit))})
    p_values = screen(rows, factors=None, cluster_by="unit").interactions["p_value"].to_numpy()
    assert 0.02 < (p_values < 0.05).mean() < 0.09
    assert np.std(special.ndtri(p_values.clip(1e-3, 1 - 1e-3))) == pytest.approx(1, abs=0.15)


def test_a_term_with_the_cluster_itself_is_not_testable():
    found = screen(clustered(), factors="c,unit", categorical="unit", cluster_by="unit")
    assert by_term(found)["c", "unit"]["status"] == "not_testable"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster_by": "stratum"}, 'column "stratum" has 5 clusters, too few'),
        ({"cluster_by": "unit", "strata": "lone"}, r'1 stratum \("north"\) with only one cluster'),
        ({"strata": "lone"}, r'1 stratum \("north"\) with only one row'),
        ({"cluster_by": "gappy"}, "that row's cluster is not known"),
        ({"strata": "gappy"}, "that row's stratum is not known"),
        ({"survey_weights": "y", "target": "count"}, "a weight cannot be negative"),
    ],
)
def test_a_design_that_cannot_work_is_refused(options, message):
    rows = clustered()
    rows = rows.append_column("lone", pa.array(["north"] + ["south"] * (len(rows) - 1)))
    rows = rows.append_column("gappy", pa.array([None, *range(1, len(rows))]))
    with pytest.raises(InterscanError, match=message):
        screen(rows, **options)


def test_what_a_summary_supports(tmp_path):
    rows = clustered()
    plain, weighted = str(tmp_path / "plain.parquet"), str(tmp_path / "weighted.parquet")
    interscan.collect(rows, target="y", factors="a,b,c,d", output=plain)
    interscan.collect(rows, target="y", factors="a,b,c,d", weights="w", output=weighted)
    assert_same_tests(interscan.screen(plain, robust=True), screen(rows, robust=True))
    with pytest.raises(InterscanError, match="--cluster-by needs the sums of each cluster"):
        interscan.screen(plain, cluster_by="unit")
    with pytest.raises(InterscanError, match="with --weights, --robust needs"):
        interscan.screen(weighted, robust=True)
    with pytest.raises(InterscanError, match="a summary keeps only"):
        interscan.collect(rows, target="y", cluster_by="unit", output=plain)
