"""A summary in place of the rows."""

import polars as pl
import pytest

import interscan
from interscan import DataError, OptionError
from tests.pipeline.shards import FACTORS, assert_same_screen, merged, rows, write
from tests.support import assert_same_tests


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return write(rows(), tmp_path_factory.mktemp("shards"))


@pytest.mark.parametrize(
    ("stored", "asked"),
    [
        ({"target": "amount"}, {"link": "log"}),
        ({"target": "amount"}, {"family": "gamma", "link": "inverse"}),
        ({"target": "amount", "weights": "years"}, {"family": "inverse-gaussian"}),
        ({"target": "amount", "family": "gamma", "link": "identity"}, {"family": "quasipoisson", "link": "log"}),
        ({"target": "amount", "family": "gamma"}, {"family": "gaussian"}),
        ({"target": "claims"}, {"family": "poisson", "link": "power:0.5"}),
        ({"target": "claims", "exposure": "years"}, {"family": "poisson"}),
        ({"target": "won"}, {"family": "binomial", "link": "probit"}),
        ({"target": "won"}, {"family": "poisson"}),
        ({"target": "won"}, {"event": "0", "link": "cloglog"}),
        ({"target": "won", "trials": "times"}, {"family": "quasibinomial", "link": "cloglog"}),
        ({"target": "answer"}, {"event": "no", "link": "cloglog"}),
        ({"target": "answer"}, {"family": "multinomial"}),
        ({"target": "amount"}, {"missing": "drop", "max_levels": 3}),
        ({"target": "amount"}, {"factors": "d,a,b"}),
        ({"target": "amount"}, {"exclude": "c,YEARS"}),
        ({"target": "amount", "order": 3}, {"with_": "b"}),
    ],
    ids=str,
)
def test_other_options_equal_those_from_the_rows(paths, tmp_path, stored, asked):
    summary = merged(paths, tmp_path, factors=FACTORS, **stored)
    expected = interscan.screen(paths, **{"factors": FACTORS, **stored, **asked})
    assert_same_screen(interscan.screen(summary, **asked), expected)


def test_tweedie_has_its_tests_but_no_shares(paths, tmp_path):
    summary, options = (
        merged(paths, tmp_path, target="claims", factors=FACTORS),
        {"family": "tweedie", "var_power": 1.5},
    )
    found = interscan.screen(summary, **options)
    assert_same_tests(found, interscan.screen(paths, "claims", factors=FACTORS, **options))
    assert set(found.interactions["deviance_share"].to_pylist()) == {None}


@pytest.mark.parametrize(
    ("stored", "asked", "reason"),
    [
        ({"target": "claims", "exposure": "years"}, {"link": "identity"}, "offset is folded in"),
        ({"target": "amount", "exposure": "years"}, {"family": "gamma"}, "offset is folded in"),
        ({"target": "claims"}, {"family": "gamma"}, "target runs from 0"),
        ({"target": "claims"}, {"family": "multinomial"}, "taken as numbers"),
        ({"target": "grade"}, {"family": "poisson"}, "taken as labels"),
        ({"target": "won", "event": "1"}, {"family": "poisson"}, "taken as labels"),
        ({"target": "won"}, {"family": "binomial", "event": "0"}, "Leave out --event"),
        ({"target": "won"}, {"target": "claims"}, 'collected with --target "won"'),
        ({"target": "won"}, {"where": "c = 2"}, "collected without --where"),
        ({"target": "won"}, {"order": 3}, 'collected with --order "2"'),
        ({"target": "won"}, {"adjust": True}, "needs the rows"),
        ({"target": "won"}, {"factors": "a,years"}, 'no factor "years"'),
        ({"target": "won", "with_": "a"}, {"factors": "b,c"}, 'only the terms that hold "a"'),
    ],
)
def test_what_the_cells_cannot_give_is_refused(paths, tmp_path, stored, asked, reason):
    summary = interscan.collect(paths, factors=FACTORS, output=tmp_path / "s.parquet", **stored)
    with pytest.raises((DataError, OptionError), match=reason):
        interscan.screen(summary, **asked)


@pytest.mark.parametrize("target", ["far", "grade", "claims"])
def test_explain_equals_that_from_the_rows(paths, tmp_path, target):
    found = interscan.explain(merged(paths, tmp_path, target=target, factors=FACTORS), factors="c,b")
    expected = interscan.explain(paths, target, factors="c,b")
    assert found.deviance == pytest.approx(expected.deviance, rel=1e-8)
    for key in ("levels", "n"):
        assert found.cells[key] == expected.cells[key]
    for key in ("observed", "expected"):
        assert found.cells[key].to_pylist() == pytest.approx(expected.cells[key].to_pylist(), rel=1e-12, abs=1e-9)


def test_several_summaries_are_merged_on_the_way(paths, tmp_path):
    merged(paths, tmp_path, target="amount", factors=FACTORS)
    assert_same_screen(interscan.screen(tmp_path / "s?.parquet"), interscan.screen(paths, "amount", factors=FACTORS))


def test_a_data_file_in_the_folder_is_not_overwritten(tmp_path):
    paths = write(rows(), tmp_path, kind="parquet")
    with pytest.raises(OptionError, match="also an input"):
        interscan.collect(tmp_path, "amount", output=paths[0])
    assert len(pl.read_parquet(paths[0])) == 300


def test_the_path_of_a_summary_under_home_can_be_opened(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    summary = interscan.collect(rows(), "amount", factors="a,b", output="~/cells.parquet")
    assert summary.path.samefile(tmp_path / "cells.parquet")
