import datetime
import json
import textwrap

import pytest

import interscan
from interscan import AlertError, DataError, OptionError
from tests.pipeline.shards import assert_same_screen, rows, write

ROWS = rows()
BASE = "data: in\ntarget: claims\nfactors: [a, b, c]\n"


@pytest.fixture
def folder(tmp_path):
    """Not the working directory, and with a name that a glob would misread."""
    (folder := tmp_path / "jobs [1]").mkdir()
    write(ROWS, folder / "in")
    return folder


@pytest.fixture
def run(folder):
    def run(text, base=BASE, **options):
        (folder / "job.yaml").write_text(base + textwrap.dedent(text).lstrip("\n"))
        return interscan.run(folder / "job.yaml", **options)

    return run


def test_a_log_under_home_makes_no_folder_named_tilde(run, tmp_path, monkeypatch):
    (tmp_path / "home/logs").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    run("", log="~/logs/job.log")
    assert (tmp_path / "home/logs/job.log").exists()
    assert not (tmp_path / "~").exists()


def test_keys_are_the_options_of_screen(run, folder):
    (found,) = run("exposure: years\nmax_levels: 3\nwith: b\noutput: [out/a.json, out/a.csv]", set={"data": "in/*.csv"})
    assert_same_screen(
        found, interscan.screen(ROWS, "claims", factors="a,b,c", exposure="years", max_levels=3, with_="b")
    )
    assert json.loads((folder / "out/a.json").read_text()) == found.to_dict()
    assert len((folder / "out/a.csv").read_text().splitlines()) == 3


def test_steps_equal_the_commands(run):
    _, explain, osi, trilinear, fit, other, plain = run("""
        exposure: years
        family: poisson
        steps:
          - {command: explain, factors: [a, b]}
          - {command: osi, factors: [a, b], starts: 1}
          - {command: trilinear, dims: 0}
          - {command: fit, formula: claims ~ a + b}
          - target: amount
          - exposure:
        """)
    same = {"exposure": "years", "family": "poisson"}
    assert [explain.deviance, osi.deviance, trilinear.deviance, fit.deviance] == pytest.approx(
        [
            interscan.explain(ROWS, "claims", factors="a,b", **same).deviance,
            interscan.osi(ROWS, "claims", factors="a,b", starts=1, **same).deviance,
            interscan.trilinear(ROWS, "claims", factors="a,b,c", dims=0, **same).deviance,
            interscan.fit(ROWS, "claims ~ a + b", **same).deviance,
        ]
    )
    assert_same_screen(other, interscan.screen(ROWS, "amount", factors="a,b,c"))
    assert_same_screen(plain, interscan.screen(ROWS, "claims", factors="a,b,c", family="poisson"))


def test_the_first_target_is_no_factor_of_a_further_one(run, folder):
    ROWS.select("a", "b", "won", "claims", "years").write_csv(folder / "few.csv")
    _, second = run("steps: [{target: won}]", base="data: few.csv\ntarget: claims\nexposure: years\n")
    assert second.interactions["factors"].to_pylist() == [["a", "b"]]


def test_a_state_serves_the_screen_and_its_steps(run, folder):
    job = "state: out/state.parquet\nsteps: [{command: explain, factors: [b, a]}, {target: claims, missing: drop}]"
    run(job, set={"data": "in/part0.csv"})
    (folder / "in/part0.csv").unlink()
    screen, explain, dropped = run(job)
    assert_same_screen(screen, interscan.screen(ROWS, "claims", factors="a,b,c"))
    assert_same_screen(dropped, interscan.screen(ROWS, "claims", factors="a,b,c", missing="drop"))
    assert explain.n == 900
    with pytest.raises(OptionError, match='collected with --target "claims"'):
        run(job, set={"target": "won", "steps": ""}, check=True)


def test_steps_read_the_rows_for_terms_that_the_state_lacks(run):
    _, explain, pairs = run("state: s.parquet\norder: 3\nsteps: [{command: explain, factors: [a, b]}, {top: 9}]")
    assert explain.factors == ["a", "b"]
    assert_same_screen(pairs, interscan.screen(ROWS, "claims", factors="a,b,c"))


def test_variables_and_dates_expand(run, folder, monkeypatch):
    monkeypatch.setenv("SITE", "north: 1")
    monkeypatch.delenv("UNSET", raising=False)
    run("output: out/${SITE}-${UNSET:-x}-$$-{date}-{date:%Y%m}.csv", date="2026-01-31")
    assert (folder / "out/north: 1-x-$-2026-01-31-202601.csv").exists()
    before = datetime.date.today()
    run("output: today/{date}.csv")
    assert next((folder / "today").iterdir()).stem in (str(before), str(datetime.date.today()))


def test_set_overrides(run):
    changes = ["top=1", "max-levels=3", "exposure=", "steps.1.factors=[b, c]"]
    screen, explain = run("top: 2\nexposure: years\nsteps: [{command: explain, factors: [a, b]}]", set=changes)
    assert [screen.run["options"][key] for key in ("top", "max_levels", "exposure")] == [1, 3, None]
    assert explain.factors == ["b", "c"]
    with pytest.raises(OptionError, match='--set tpo: there is no key "tpo"'):
        run("", set="tpo=1")


@pytest.mark.parametrize("options", [{"check": True}, {"set": "dry_run=true"}])
def test_check_and_dry_run_write_no_file(run, folder, options):
    run("state: s.parquet\noutput: a.csv\nsteps: [{target: won, output: b.csv}]", **options)
    assert sorted(path.name for path in folder.iterdir()) == ["in", "job.yaml"]


def test_names_that_yaml_would_convert(run, folder):
    ROWS.select(no="claims", on="a", **{"010": "b", "1e3": "c", "null": "won"}).write_csv(folder / "odd.csv")
    (found,) = run("data: odd.csv\ntarget: no\nfactors: [on, 010, 1e3, null]\nwith: 010", base="")
    assert found.run["target"] == "no"
    assert sorted(found.interactions["factors"].to_pylist()) == [["010", "1e3"], ["010", "null"], ["on", "010"]]


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_level: 3", r'line 5 of .*no key "max_level"\.\nDid you mean "max_levels"'),
        ("steps:\n- command: osi\n  dim: 2", r'line 7 of .*no key "dim"\.\nDid you mean "dims"'),
        ("steps:\n- command: explian", r'line 6 of .*\nDid you mean "explain"'),
        ("top: many", 'line 5 of .*top cannot be "many"'),
        ("target: won", "line 5 of .*repeats the key"),
        ("top: [1", "not valid YAML"),
        ("top: !!python/object/apply:builtins.len [[1]]", "line 5 of .*only plain values"),
        ("na: &a [*a]", "expand too far"),
        ("where: ${INTERSCAN_UNSET}", "line 5 of .*INTERSCAN_UNSET.*not set"),
        ("steps: explain", "must be a list"),
        ("steps:\n- quiet: true", "line 6 of .*whole job"),
        ("steps:\n- output: a.csv", "writes .*a.csv twice"),
        ("steps:\n- output: b.xyz", "names no format"),
        ("steps:\n- {command: explain, factors: [a, yeras]}", r'explain at line 6 .*\nDid you mean "years"'),
        ("steps:\n- {command: fit, formula: claims ~ nothing}", 'fit at line 6 .*no column "nothing"'),
        ("steps:\n- data: gone.csv", "screen at line 6 .*gone.csv"),
        ("state: s.parquet\nadjust: true", "adjust needs the rows"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(run, folder, text, message, check):
    with pytest.raises((OptionError, DataError), match=message):
        run(f"output: a.csv\n{text}", check=check)
    assert not (folder / "a.csv").exists()


def test_an_alert_waits_for_the_last_step(run, folder):
    job = "compare: last.json\nfail_on_new: true\noutput: last.json\nsteps: [{target: won, output: '{date}.csv'}]"
    run(job, set={"factors": "b,c"})
    with pytest.raises(AlertError, match="a x b") as alert:
        run(job, date="2001-02-03")
    assert len(alert.value.result) == 2
    assert (folder / "2001-02-03.csv").exists()
