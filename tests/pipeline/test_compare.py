import json
import os

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

import interscan
from interscan import AlertError, DataError
from tests.support import by_term, data


def rows(**strengths):
    """The same noise, with an interaction of this size for each pair, as in ab=1."""
    rng = np.random.default_rng(3)
    signs = {name: rng.choice([-1, 1], 2000) for name in "abcd"}
    effects = sum(size * signs[one] * signs[other] for (one, other), size in strengths.items())
    return pl.DataFrame({**signs, "y": rng.normal(size=2000) + effects})


@pytest.fixture
def previous(tmp_path):
    interscan.screen(rows(ab=0.4, ac=0.4, ad=0.4), "y", alpha=1e-4, output=tmp_path / "previous.json")
    return tmp_path / "previous.json"


def test_new_gone_and_changed(previous):
    found = interscan.screen(rows(ab=0.4, ac=0.7, bc=0.3), "y", factors="d,c,b,a", alpha=1e-4, compare=previous, top=1)
    changes = {"".join(sorted(row["factors"])): row for row in found.to_dict()["changes"]}
    assert {pair: row["change"] for pair, row in changes.items()} == {"bc": "new", "ad": "gone", "ac": "changed"}
    before = next(row for row in json.loads(previous.read_text())["interactions"] if row["factors"] == ["a", "c"])
    assert changes["ac"]["previous_deviance_share"] == before["deviance_share"]
    assert changes["ac"]["deviance_share"] == by_term(found)["a", "c"]["deviance_share"]


def test_a_result_in_parquet_compares_as_in_json(previous, tmp_path):
    interscan.screen(rows(ab=0.4, ac=0.4, ad=0.4), "y", alpha=1e-4, output=tmp_path / "previous.parquet")
    now = rows(ab=0.4, ac=0.7, bc=0.3)
    found = interscan.screen(now, "y", alpha=1e-4, compare=tmp_path / "previous.parquet")
    assert found.changes.num_rows == 3
    assert found.changes == interscan.screen(now, "y", alpha=1e-4, compare=previous).changes


def test_parquet_that_is_no_whole_result_of_a_screen_is_refused(tmp_path):
    rows(ab=1).write_parquet(tmp_path / "data.parquet")
    interscan.collect(rows(ab=1), "y", output=tmp_path / "summary.parquet")
    interscan.explain(rows(ab=1), "y", factors="a,b", output=tmp_path / "cells.parquet")
    interscan.screen(rows(ab=1), "y", output=tmp_path / "cut.parquet")
    os.truncate(tmp_path / "cut.parquet", 1000)
    for name in ("data", "summary", "cells", "cut"):
        with pytest.raises(DataError, match="cannot be read as the result"):
            interscan.screen(rows(ab=1), "y", compare=tmp_path / f"{name}.parquet")


def test_only_a_new_term_is_an_alert(previous):
    found = interscan.screen(rows(ab=0.9), "y", alpha=1e-4, compare=previous, fail_on_new=True)
    assert found.changes["change"].to_pylist() == ["gone", "gone", "changed"]


def test_a_term_that_top_cut_off_is_not_new(previous):
    frame = rows(ab=0.4, ac=0.4, ad=0.4)
    interscan.screen(frame, "y", top=1, output=previous)
    found = interscan.screen(frame, "y", compare=previous, fail_on_new=True)
    assert "cut short by --top" in found.run["warnings"][0]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:200], "cannot be read as the result"),
        (lambda text: "[]", "cannot be read as the result"),
        (lambda text: text.replace('"schema": 1', '"schema": 2'), "Upgrade interscan"),
        (lambda text: text.replace('"target": "y"', '"target": "z"'), 'is about "z", not "y"'),
    ],
)
def test_an_unfit_result_is_refused(previous, edit, message):
    previous.write_text(edit(previous.read_text()))
    with pytest.raises(DataError, match=message):
        interscan.screen(rows(), "y", compare=previous)


def test_a_missing_result_is_refused_unless_this_run_writes_it(tmp_path):
    with pytest.raises(DataError, match="no file"):
        interscan.screen(rows(ab=1), "y", compare=tmp_path / "last.json")
    last = tmp_path / "last.json"
    assert interscan.screen(rows(ab=1), "y", compare=last, output=last, fail_on_new=True).changes is None


def policies(has_effects=True, interaction=False):
    """Age and area seem to interact through risk. With an `interaction`, they truly do."""
    table = pl.read_csv(data("echo.csv"), columns=["age", "area", "risk", "lapsed"])
    if interaction:
        is_first_cell = (table["age"] == table["age"][0]) & (table["area"] == table["area"][0])
        is_flipped = is_first_cell & pl.Series(np.arange(len(table)) % 2 == 0)
        return table.with_columns(lapsed=pl.when(is_flipped).then(1 - pl.col("lapsed")).otherwise("lapsed"))
    return table if has_effects else table.with_columns(pl.col("lapsed").reverse())


def change_of(result, *factors):
    (row,) = [row for row in result.changes.to_pylist() if row["factors"] == list(factors)]
    return row


def alert_of(*arguments, **options):
    with pytest.raises(AlertError) as caught:
        interscan.screen(*arguments, fail_on_new=True, **options)
    return caught.value


def test_an_echo_is_neither_new_nor_gone(tmp_path):
    last = tmp_path / "last.json"
    interscan.screen(policies(has_effects=False), "lapsed", output=last)
    found = interscan.screen(policies(), "lapsed", compare=last, output=last, fail_on_new=True)
    assert found.run["check"]["echoes"] == found.run["significant"] > 0
    assert found.changes.num_rows == 0
    for factors in ("age,area,risk", "age,risk"):
        assert not interscan.screen(policies(has_effects=False), "lapsed", factors=factors, compare=last).changes


@pytest.mark.parametrize("name", ["last.json", "last.parquet"])
def test_an_echo_that_comes_to_stand_is_new_and_gone_when_it_falls(tmp_path, name):
    last = tmp_path / name
    interscan.screen(policies(), "lapsed", output=last)
    alert = alert_of(policies(interaction=True), "lapsed", compare=last, output=last)
    assert '"age x area"' in str(alert)
    assert "not checked" not in str(alert)
    assert change_of(alert.result, "age", "area")["previous_flags"] == ["echo"]
    assert "new, was an echo" in str(alert.result)
    fallen = interscan.screen(policies(), "lapsed", compare=last, fail_on_new=True)
    assert {"change": "gone", "flags": ["echo"]}.items() <= change_of(fallen, "age", "area").items()
    assert "gone, now an echo" in str(fallen)


def test_the_alert_says_if_former_echoes_went_unchecked(tmp_path):
    echoes = interscan.screen(policies(), "lapsed", output=tmp_path / "last.json").run["check"]["echoes"]
    alert = alert_of(policies(), "lapsed", compare=tmp_path / "last.json", no_check=True)
    assert f"Echoes before, and not checked this time: {echoes}." in str(alert)


@pytest.mark.parametrize("name", ["bare.json", "bare.parquet"])
def test_a_result_without_flags_has_no_echoes(tmp_path, name):
    bare = tmp_path / name
    interscan.screen(rows(ab=0.4), "y", alpha=1e-4, output=bare)
    if bare.suffix == ".json":
        bare.write_text(bare.read_text().replace('"flags"', '"other"'))
    else:
        pq.write_table(pq.read_table(bare).drop_columns("flags"), bare)
    found = interscan.screen(rows(ab=0.4, cd=0.4), "y", alpha=1e-4, compare=bare)
    assert found.changes.select(["factors", "change"]).to_pylist() == [{"factors": ["c", "d"], "change": "new"}]


def test_the_alert_counts_near_copies_once(previous):
    frame = rows(bc=0.5).with_columns(b_again="b")
    alert = alert_of(frame, "y", alpha=1e-4, compare=previous)
    assert alert.result.changes["change"].to_pylist().count("new") == 2
    assert str(alert).startswith("1 new interaction since")
    assert str(alert).endswith("Not counted: 1 repeat through near copies.")


def test_a_sparse_hit_alerts_and_is_called_so(tmp_path):
    rng = np.random.default_rng(0)
    a, b = rng.integers(8, size=(2, 400))
    frame = pl.DataFrame({"a": a, "b": b, "y": rng.random(400) < np.where((a + b) % 2, 0.02, 0.4)})
    interscan.screen(frame.with_columns(pl.col("y").reverse()), "y", alpha=1e-3, output=tmp_path / "last.json")
    alert = alert_of(frame, "y", alpha=1e-3, compare=tmp_path / "last.json")
    assert '"a x b" (sparse). A sparse term has cells too thin to trust p.' in str(alert)
