"""The check for echoes, and cells against all main effects."""

import re

import numpy as np
import pytest

import interscan
from interscan import OptionError
from interscan.cells import cache
from tests.screening.adjusted.oracle import glm
from tests.screening.rows import draw, screen
from tests.support import by_term, cli, data

ECHO = data("echo.csv")
OPTIONS = {"target": "lapsed", "factors": "age,area,fuel,usage,risk"}


def echoes(result):
    return {term for term, row in by_term(result).items() if "echo" in row["flags"]}


def headline(result, tmp_path):
    result.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    return re.sub(r"\s+", " ", text[text.index("of 10 pairs") - 10 :].partition("</ul>")[0])


def test_the_echo_is_flagged_and_the_ranking_stands():
    checked, plain = (interscan.screen(ECHO, **OPTIONS, no_check=no_check) for no_check in (False, True))
    fallen = {
        term for term, row in by_term(interscan.screen(ECHO, **OPTIONS, adjust=True)).items() if row["explained_away"]
    }
    assert echoes(checked) == fallen == {("age", "area"), ("area", "risk")}
    assert checked.run["check"] == {"passed": checked.run["significant"] - 2, "echoes": 2}
    assert (plain.run["check"], echoes(plain)) == (None, set())
    assert checked.interactions.drop_columns("flags") == plain.interactions.drop_columns("flags")


def test_the_echo_has_no_star_in_the_table_and_a_flag_in_csv():
    flags = ["--target", "lapsed", "--factors", OPTIONS["factors"]]
    for format in ("table", "csv"):
        lines = cli("screen", ECHO, *flags, "--format", format).stdout.splitlines()
        (line,) = [line for line in lines if re.search("age.+area", line) and "usage" not in line]
        assert "echo" in line
        assert "*" not in line


def test_the_findings_hold_only_hits_that_passed(tmp_path):
    told = headline(interscan.screen(ECHO, **OPTIONS), tmp_path)
    assert "after allowing for" in told
    assert "fuel depends on usage" in told
    assert "age depends on area" not in told
    assert "not checked" in headline(interscan.screen(ECHO, **OPTIONS, no_check=True), tmp_path)


def test_a_large_input_is_checked_only_for_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr("interscan.read.part.WHOLE_ROWS", 500)
    monkeypatch.setattr("interscan.read.part.SAMPLE_ROWS", 500)
    assert interscan.screen(ECHO, **OPTIONS).run["check"] is None
    assert echoes(interscan.screen(ECHO, **OPTIONS, report=tmp_path / "a.html")) == {("age", "area"), ("area", "risk")}


def test_with_no_room_for_the_codes_the_screen_goes_on(monkeypatch):
    def full(**_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(cache, "_IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.TemporaryFile", full)
    result = interscan.screen(ECHO, **OPTIONS)
    assert result.run["check"] is None
    assert "not checked for echoes: cannot keep the coded rows" in result.run["warnings"][-1]


def test_a_report_on_very_many_factors_says_that_it_is_not_checked(monkeypatch, tmp_path):
    monkeypatch.setattr("interscan.commands.screen._MOST_REPORTED_COEFFICIENTS", 5)
    result = interscan.screen(ECHO, report=tmp_path / "report.html", **OPTIONS)
    assert result.run["check"] is None
    assert "was not checked against the other factors" in (tmp_path / "report.html").read_text()


def test_the_check_drops_no_row():
    rows = draw("gaussian", effect=0.6)
    rows["c"] = np.where(np.arange(400) % 3, rows["c"], np.nan)
    result = screen(rows, "gaussian", missing="drop")
    assert result.run["check"]["passed"] == 1
    assert by_term(result)["a", "b"]["n"] == 400


@pytest.mark.parametrize(("family", "link"), [("gaussian", "identity"), ("poisson", "log"), ("binomial", "logit")])
def test_cells_are_expected_as_by_the_model_of_all_main_effects(family, link):
    rows = draw(family, n=3000, effect=0.9)
    rows["c"] = np.where(np.arange(3000) % 2, rows["c"], rows["a"] == rows["b"])
    fitted = glm(rows, "abc", family, link).fittedvalues
    found = interscan.explain(rows, "y", factors="b,a", family=family, adjust=True)
    for cell in found.cells.to_pylist():
        within = (rows["b"] == int(cell["levels"][0])) & (rows["a"] == int(cell["levels"][1]))
        assert (cell["n"], cell["observed"]) == (within.sum(), pytest.approx(rows["y"][within].mean()))
        assert cell["expected"] == pytest.approx(fitted[within].mean(), rel=1e-4)
    hit = by_term(screen(rows, family, adjust=True))["a", "b"]
    assert found.deviance == pytest.approx(hit["deviance"])
    (same,) = [cell for cell in found.cells.to_pylist() if cell["levels"] == hit["strongest_cell"][::-1]]
    assert (hit["strongest_observed"], hit["strongest_expected"]) == pytest.approx((same["observed"], same["expected"]))


def test_explain_finds_nothing_in_an_echo():
    options = {"target": "lapsed", "factors": "age,area", "exclude": "claims,exposure"}
    assert interscan.explain(ECHO, **options).significant
    adjusted = interscan.explain(ECHO, **options, adjust=True)
    assert not adjusted.significant
    assert not any(adjusted.cells["influential"].to_pylist())


@pytest.mark.parametrize(
    ("options", "message"), [({"factors": "age,area,fuel"}, "for a pair"), ({"given": "area:age"}, "is in --given")]
)
def test_what_explain_cannot_adjust(options, message):
    with pytest.raises(OptionError, match=message):
        interscan.explain(ECHO, "lapsed", **{"factors": "age,area", "adjust": True, **options})


def test_a_screen_with_hits_ends_by_pointing_to_select():
    assert "interscan select" in str(interscan.screen(ECHO, **OPTIONS)).splitlines()[-1]
