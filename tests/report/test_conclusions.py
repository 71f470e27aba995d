"""What a reader would conclude from the table and the report: the counts, the order, and the advice."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import interscan
from interscan.report.sentences import CHANGES_CAUTION
from tests.support import data

ROWS = 4000


def flowing(result):
    return " ".join(str(result).split())


def page_of(result, folder):
    result.report(folder / "page.html")
    return unescape((folder / "page.html").read_text())


@pytest.fixture(scope="module")
def calls():
    """One interaction, of minutes and plan. The charge is a copy of the minutes."""
    random = np.random.default_rng(1)
    minutes = random.normal(100, 20, ROWS)
    plan = random.choice(["day", "night"], ROWS)
    spend = (minutes > 100) * (plan == "day") + random.normal(size=ROWS)
    area = random.choice(list("abc"), ROWS)
    return pd.DataFrame({"minutes": minutes, "charge": minutes / 6, "plan": plan, "area": area, "spend": spend})


@pytest.mark.parametrize("options", [{}, {"no_check": True}, {"adjust": True}])
def test_repeats_are_not_counted_as_findings(calls, options, tmp_path):
    result = interscan.screen(calls, "spend", **options)
    assert result.run["significant"] == 2
    assert "That is 1 distinct hit, and 1 repeat through near copies." in flowing(result)
    page = page_of(result, tmp_path)
    assert "1 of 6 pairs interacts" in page
    assert "Not counted: 1 repeat" in page


def test_a_ranking_cut_short_gives_no_count_of_repeats(calls):
    both = calls.assign(cents=100 * calls.charge)
    assert "2 repeats" in flowing(interscan.screen(both, "spend"))
    assert "distinct" not in flowing(interscan.screen(both, "spend", top=2))


def test_the_report_says_why_its_two_shares_differ(calls, tmp_path):
    told = "those in the ranking do not"
    assert told in page_of(interscan.screen(calls, "spend"), tmp_path)
    assert told not in page_of(interscan.screen(calls, "spend", adjust=True), tmp_path)


def test_select_is_suggested_only_for_a_hit_that_stands():
    hit = interscan.screen(data("echo.csv"), "lapsed", exclude="claims,exposure")
    only_echoes = interscan.screen(data("echo.csv"), "lapsed", factors="age,area,risk")
    assert only_echoes.run["significant"] > only_echoes.run["check"]["passed"] == 0
    assert "Next:" in str(hit)
    assert "Next:" not in str(only_echoes)


def test_changes_come_with_a_caution(calls, tmp_path):
    interscan.screen(calls.assign(spend=calls.spend.to_numpy()[::-1]), "spend", output=tmp_path / "before.json")
    result = interscan.screen(calls, "spend", compare=tmp_path / "before.json")
    assert CHANGES_CAUTION in flowing(result)
    assert CHANGES_CAUTION in page_of(result, tmp_path)


def test_the_report_marks_a_term_that_is_gone_as_an_echo(tmp_path):
    table = pd.read_csv(data("echo.csv"))[["age", "area", "risk", "lapsed"]]
    interscan.screen(table, "lapsed", no_check=True, output=tmp_path / "before.json")
    page = page_of(interscan.screen(table, "lapsed", compare=tmp_path / "before.json"), tmp_path)
    changes = page.partition(CHANGES_CAUTION)[2].partition("</table>")[0]
    (row,) = [row for row in changes.split("<tr") if "age × area" in row]
    assert ">gone, now an echo<" in row
    assert ">echo<" in row


def test_a_dry_run_shows_whole_bins(calls):
    shown = flowing(interscan.screen(calls, "spend", dry_run=True))
    assert "minutes factor 10 bins: <= 74; (74, 83.1]; (83.1, 89.3]; ...; > 125.4" in shown


def test_select_names_the_whole_numbers_that_may_be_codes(calls):
    coded = calls.assign(region=np.arange(ROWS) % 6, member=np.arange(ROWS) // 7 % 2)

    def notes(**options):
        return [note for note in interscan.select(coded, "spend", **options).run["notes"] if "codes" in note]

    assert [note.partition(" as ")[0] for note in notes()] == ['took "region"']
    assert notes(categorical="region") == []


@pytest.fixture(scope="module")
def trial():
    """The drug works alike for all."""
    random = np.random.default_rng(2)
    arm = random.choice(["drug", "placebo"], ROWS)
    cured = random.logistic(size=ROWS) < 0.7 * (arm == "drug")
    return pd.DataFrame({"arm": arm, "sex": random.choice(["f", "m"], ROWS), "cured": cured.astype(int)})


@pytest.mark.parametrize("codes", [{"drug": "drug", "placebo": "placebo"}, {"drug": 1, "placebo": 5}])
def test_fit_and_the_subgroup_table_give_the_overall_odds_ratio(trial, codes, tmp_path):
    table = trial.assign(**{"the arm": trial.arm.map(codes)}).drop(columns="arm")
    result = interscan.screen(table, "cured", with_="the arm", reference={"the arm": str(codes["placebo"])})
    fitted = interscan.fit(table, f'cured ~ relevel(factor(`the arm`), ref = "{codes["placebo"]}")')

    known = smf.glm("cured ~ I(arm == 'drug')", trial, family=sm.families.Binomial()).fit()
    found = fitted.coefficients.to_pylist()[1]
    expected = np.exp([known.params.iloc[1], *known.conf_int().iloc[1]])
    assert [found["ratio"], found["ratio_lower"], found["ratio_upper"]] == pytest.approx(expected, rel=1e-6)
    shown = "{:.2f} ({:.2f}, {:.2f})".format(*expected)
    assert shown in flowing(result).partition("all rows")[2]
    assert f"in all rows the crude odds ratio, with its 95% interval, is {shown}" in page_of(result, tmp_path)
    assert "odds ratio" in flowing(fitted)
    assert "odds ratio" in page_of(fitted, tmp_path)


def test_a_risk_ratio_is_not_called_an_odds_ratio(trial):
    shown = flowing(interscan.fit(trial, "cured ~ arm", link="log"))
    assert "ratio 95% interval" in shown
    assert "odds" not in shown


@pytest.mark.parametrize("classes", [2, 3])
def test_a_missing_treatment_in_the_tests_is_told(trial, classes):
    outcome = np.take(list("abc"), np.arange(ROWS) % classes)
    gaps = trial.assign(arm=trial.arm.where(np.arange(ROWS) >= 60), cured=outcome)
    (warning,) = interscan.screen(gaps, "cured", with_="arm").run["warnings"]
    assert warning.startswith('"arm" is missing in 60 rows')
    dropped = interscan.screen(gaps, "cured", with_="arm", missing="drop")
    assert dropped.run["warnings"] == []
    assert dropped.interactions["df"].to_pylist() == [classes - 1]


def test_the_subgroups_of_a_hit_come_before_those_of_an_echo():
    table = pd.read_csv(data("echo.csv")).drop(columns=["claims", "exposure"])
    random = np.random.default_rng(0)
    table["y"] = table.lapsed + 0.15 * (table.age == table.age[0]) * (table.fuel == "fuel1")
    table["y"] += random.normal(0, 0.1, len(table))
    result = interscan.screen(table.drop(columns="lapsed"), "y", with_="age")
    first = result.interactions.to_pylist()[0]
    assert (first["factors"], "echo" in first["flags"]) == (["age", "area"], True)
    assert re.findall(r"^(\w+): (?:joint )?p = ", str(result), re.MULTILINE)[0] == "fuel"
    assert "Next:" not in str(result)


def test_a_monthly_job_reports_its_changes_beside_its_file(calls, tmp_path, monkeypatch):
    job = tmp_path / "job"
    job.mkdir()
    calls.assign(spend=calls.spend.to_numpy()[::-1]).to_csv(job / "2026-10.csv", index=False)
    calls.to_csv(job / "2026-11.csv", index=False)
    keys = 'data: "{date:%Y-%m}.csv"\ntarget: spend\ncompare: last.json\noutput: last.json\nreport: page.html\n'
    (job / "monthly.yaml").write_text(keys)
    monkeypatch.chdir(tmp_path)
    for date in ("2026-10-01", "2026-11-01"):
        interscan.run("job/monthly.yaml", date=date)
    assert "Since the earlier result: 2 new" in (job / "page.html").read_text()
