import json
import os

import numpy as np
import polars as pl
import pytest

import interscan
from interscan import DataError
from tests.support import by_term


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
