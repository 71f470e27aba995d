import shutil

import numpy as np
import polars as pl
import pytest

import interscan
from interscan import DataError, OptionError
from tests.pipeline.shards import FACTORS, assert_same_screen, labels, merged, rows, write

ROWS = rows()


@pytest.mark.parametrize(
    "options",
    [
        {"target": "amount"},
        {"target": "far"},
        {"target": "amount", "family": "gamma", "weights": "years"},
        {"target": "amount", "family": "tweedie", "var_power": 1.5, "exposure": "years"},
        {"target": "amount", "offset": "years"},
        {"target": "claims"},
        {"target": "claims", "exposure": "years"},
        {"target": "won", "trials": "times"},
        {"target": "won", "freq": "times", "missing": "drop"},
        {"target": "answer"},
        {"target": "grade"},
        {"target": "amount", "order": 3},
        {"target": "amount", "with_": "c"},
        {"target": "claims", "order": 3, "with_": "b,d"},
        {"target": "amount", "max_levels": 3},
        {"target": "amount", "min_count": 150},
        {"target": "amount", "where": "a = 'a0' or a = 'a3'"},
        {"tabulate": True, "freq": "times"},
    ],
    ids=str,
)
def test_merge_equals_one_pass(tmp_path, options):
    paths = [write(ROWS, tmp_path)[0], *write(ROWS, tmp_path, kind="parquet")[1:]][int("where" in options) :]
    summary = merged(paths, tmp_path, factors=FACTORS, **options)
    expected = interscan.screen(paths, factors=FACTORS, **options)
    assert_same_screen(interscan.screen(summary), expected)


def test_merge_of_merges_in_any_order_of_shards_and_factors(tmp_path):
    paths = write(ROWS.select(*FACTORS, "far"), tmp_path)
    parts = [
        interscan.collect(path, "far", factors=factors, with_="b", output=tmp_path / f"s{at}.parquet")
        for at, (path, factors) in enumerate(zip(paths, [None, "d,c,b,a", "b,d,a,c"], strict=True))
    ]
    two = interscan.merge([parts[2], parts[0]], output=tmp_path / "two.parquet")
    summary = interscan.merge([parts[1], two], output=tmp_path / "all.parquet")
    assert_same_screen(interscan.screen(summary), interscan.screen(paths, "far", with_="b"))


def test_ordered_categories_keep_their_order(tmp_path):
    order = {"a12": "high", "a9": "low", "a6": "none", "a3": "mid", "a0": "top"}
    sizes = pl.Enum(["none", "low", "mid", "unseen", "high", "top"])
    frame = ROWS.select(pl.col("a").replace_strict(order, return_dtype=sizes), "b", "amount").sort(
        pl.col("a").cast(pl.String)
    )
    paths = write(frame, tmp_path, 5, "parquet")
    found = interscan.screen(merged(paths, tmp_path, target="amount"))
    assert labels(found)["a"] == ["none", "low", "mid", "high", "top"]
    assert_same_screen(found, interscan.screen(paths, "amount"))


def test_ordered_classes_keep_their_event(tmp_path):
    state = pl.col("won").replace_strict({0: "well", 1: "ill"}, return_dtype=pl.Enum(["well", "ill"]))
    paths = write(ROWS.select("a", "b", state), tmp_path, kind="parquet")
    assert interscan.screen(merged(paths, tmp_path, target="won")).run["event"] == "ill"


def test_zero_stays_exact_beside_a_shard_far_from_it(tmp_path):
    counts = pl.when(pl.int_range(pl.len()) < 300).then(5000).when(pl.col("b") == "x").then(0).otherwise("claims")
    paths = write(ROWS.select("a", "b", "years", y=counts), tmp_path)
    options = {"target": "y", "weights": "years"}
    cells = interscan.explain(merged(paths, tmp_path, **options), factors="a,b").cells.to_pylist()
    assert [cell["observed"] for cell in cells if cell["levels"] in (["a0", "x"], ["a3", "x"])] == [0, 0]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_an_empty_column_agrees_with_any_bins(tmp_path, kind):
    paths = write(ROWS.select("a", "amount", x=pl.col("years") + 0 * pl.col("d")), tmp_path, kind=kind)[:2]
    assert_same_screen(interscan.screen(merged(paths, tmp_path, target="amount")), interscan.screen(paths, "amount"))


def test_levels_that_a_shard_pooled_are_pooled_in_all(tmp_path):
    rng = np.random.default_rng(1)
    shops = np.where(rng.random(9000) < 0.5, rng.integers(0, 5, 9000), rng.integers(5, 3000, 9000))
    frame = pl.DataFrame({"shop": [f"s{x}" for x in shops], "b": rng.integers(0, 3, 9000), "y": rng.normal(size=9000)})
    paths, options = write(frame, tmp_path, 2), {"target": "y", "factors": "shop,b", "max_levels": 6}
    summary = merged(paths, tmp_path, **options)
    assert "had to be pooled" in summary.run["warnings"][0]
    assert_same_screen(found := interscan.screen(summary), interscan.screen(paths, **options))
    assert any("more may be pooled than reported" in note for note in found.run["notes"])


def test_like_reuses_bin_edges(tmp_path):
    paths = write(ROWS.select("a", "years", "amount"), tmp_path, 2)
    first = interscan.collect(paths[0], "amount", bins=4, output=tmp_path / "first.parquet")
    second = interscan.collect(paths[1], like=first, output=tmp_path / "second.parquet")
    edges = interscan.screen(first).run["bin_edges"]
    assert len(edges["years"]) == 3
    both = interscan.merge([first, second], output=tmp_path / "both.parquet")
    assert_same_screen(interscan.screen(both), interscan.screen(paths, "amount", cuts=edges))


def test_like_reuses_pooling_and_missing_values(tmp_path):
    paths = write(ROWS.select("a", "b", "amount"), tmp_path)
    first = interscan.collect(paths[:2], "amount", max_levels=3, na=["", "z"], output=tmp_path / "first.parquet")
    second = interscan.collect(paths[1:], like=first, output=tmp_path / "second.parquet")
    assert labels(interscan.screen(paths[1:], "amount", max_levels=3))["a"] == ["a3", "a6", "(other)"]
    assert labels(interscan.screen(second)) == {"a": ["a6", "a9", "(other)"], "b": ["x", "y", "(missing)"]}


def test_like_keeps_a_target_of_labels(tmp_path):
    target = pl.col("grade").replace({"g0": "0", "g1": "1", "g2": "2", "g3": "3+"})
    paths = write(ROWS.select("a", "b", target), tmp_path)
    first = interscan.collect(paths[0], "grade", output=tmp_path / "first.parquet")
    rest = interscan.collect(paths[1:], like=first, output=tmp_path / "rest.parquet")
    both = interscan.merge([rest, first], output=tmp_path / "both.parquet")
    assert_same_screen(interscan.screen(both), interscan.screen(paths, "grade"))


def test_like_refuses_options_that_contradict_it(tmp_path):
    paths = write(ROWS, tmp_path)
    first = interscan.collect(paths[0], "amount", factors="a,b", output=tmp_path / "first.parquet")
    for options in ({"target": "claims"}, {"bins": 3}, {"factors": "a,c"}, {"weights": "years"}):
        with pytest.raises(OptionError, match=f"Leave out --{next(iter(options))}"):
            interscan.collect(paths[1], like=first, output=tmp_path / "second.parquet", **options)


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        ({}, {"target": "claims"}, '--target columns differ ("amount" against "claims")'),
        ({}, {"weights": "years"}, '--weights columns differ (none against "years")'),
        ({"freq": "times"}, {}, "--freq columns differ"),
        ({"family": "gamma"}, {"family": "gaussian"}, "families differ (gamma against gaussian)"),
        ({"target": "won"}, {"target": "won", "event": "1"}, "one has a target of labels"),
        ({}, {"factors": "a,b"}, 'only one of them has the factor "c"'),
        ({}, {"order": 3}, "--order or --with"),
        ({}, {"with_": "a"}, "--order or --with"),
        ({}, {"fold_case": True}, "--fold-case"),
        ({"factors": "a,years"}, {"factors": "a,years"}, 'bin edges for column "years" differ'),
    ],
)
def test_refusals_give_the_reason(tmp_path, one, other, reason):
    parts = [
        interscan.collect(path, output=f"{path}.parquet", **{"target": "amount", "factors": "a,b,c", **options})
        for path, options in zip(write(ROWS, tmp_path, 2), [one, other], strict=True)
    ]
    with pytest.raises(DataError) as error:
        interscan.merge(parts, output=tmp_path / "both.parquet")
    assert reason in str(error.value)
    assert not (tmp_path / "both.parquet").exists()


def test_the_same_input_twice_is_refused(tmp_path):
    def summary(data, name):
        return interscan.collect(data, "amount", factors="a,b", output=tmp_path / f"{name}.parquet")

    paths = write(ROWS, tmp_path)
    first, frame = summary(paths[0], "first"), summary(ROWS, "frame")
    twins = [first, summary(paths, "all"), summary(shutil.copy(paths[0], tmp_path / "copy.csv"), "copy")]
    ROWS[:400].write_csv(paths[0])
    for pair in [*([first, twin] for twin in [*twins, summary(paths[0], "grown")]), [frame, summary(ROWS, "again")]]:
        with pytest.raises(DataError, match="would count twice"):
            interscan.merge(pair, output=tmp_path / "both.parquet")


def test_numbers_in_one_shard_and_words_in_another(tmp_path):
    def shards(values):
        return write(ROWS.select("b", "amount", pl.col("a").replace(values)), tmp_path)

    paths = shards({"a0": "0", "a3": "3", "a6": "6", "a9": "9"})
    assert_same_screen(interscan.screen(merged(paths, tmp_path, target="amount")), interscan.screen(paths, "amount"))
    with pytest.raises(DataError, match='types for column "a" differ'):
        merged(shards({"a0": "0", "a3": "3", "a6": "6.50", "a9": "9"}), tmp_path, target="amount")


def test_merge_warns_where_one_pass_would_differ(tmp_path):
    paths = write(ROWS.select("b", "amount", day=pl.int_range(pl.len()) // 30), tmp_path)
    parts = [
        interscan.collect(path, "amount", where=where, output=f"{path}.parquet")
        for path, where in zip(paths, [None, None, "amount > 1"], strict=True)
    ]
    many, where = interscan.merge(parts, output=tmp_path / "all.parquet").run["warnings"]
    assert '"day" now has 30 values' in many
    assert "different --where" in where
