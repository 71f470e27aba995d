"""How the words of a command line are taken, in this process."""

import json
import re
import sys

import pytest

import interscan
from interscan.cli import app
from interscan.cli.subcommands import SUBCOMMANDS
from interscan.options.declare import flag
from tests.support import SAMPLES


@pytest.fixture
def run(monkeypatch):
    def run(line):
        monkeypatch.setattr(sys, "argv", ["interscan", *line.split()])
        return app.run_app()

    return run


@pytest.mark.parametrize(
    ("line", "problem", "command"),
    [
        ("scren", "no such command 'scren'. Did you mean 'screen'?", "interscan"),
        ("--versoin", "no such option '--versoin'. Did you mean '--version'?", "interscan"),
        ("screen a.csv -x", "no such option '-x'.", "interscan screen"),
        ("screen --target y", "missing argument 'DATA...'.", "interscan screen"),
        ("screen a.csv --top", "option '--top' requires an argument.", "interscan"),
        ("run a.yaml b.yaml", "got unexpected extra argument (b.yaml)", "interscan run"),
    ],
)
def test_a_wrong_line(line, problem, command, run):
    with pytest.raises(interscan.OptionError) as caught:
        run(line)
    assert (caught.value.problem, caught.value.fix) == (problem, f"See {command} --help.")


@pytest.mark.parametrize("line", ["", "screen"])
def test_a_bare_command_gets_its_help_as_an_error(line, run, capsys):
    assert run(line) == 2
    printed = capsys.readouterr()
    assert printed.err.split("[OPTIONS]")[0].split() == ["Usage:", "interscan", *line.split()]
    assert not printed.out


def test_the_version(run, capsys):
    assert run("--version") == 0
    assert capsys.readouterr().out == f"interscan {interscan.__version__}\n"


def test_only_the_called_command_is_built(run, monkeypatch):
    built = []
    build = app.build
    monkeypatch.setattr(app, "build", lambda name, entry: built.append(name) or build(name, entry))
    assert run("osi --help") == 0
    assert built == ["osi"]


def test_several_arguments_and_repeated_flags_all_arrive(run, capsys, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    line = "fit warpbreaks.csv breaks~wool --categorical wool breaks~wool+tension --categorical tension --format json"
    assert run(line) == 0
    found = json.loads(capsys.readouterr().out)["run"]
    assert found["data"] == ["warpbreaks.csv"]
    assert found["formulas"] == ["breaks~wool", "breaks~wool+tension"]
    assert found["options"]["categorical"] == ["wool", "tension"]


@pytest.mark.parametrize(("name", "command"), [("export.csv", "screen"), ("job.yaml", "run")])
def test_a_file_in_place_of_a_command(name, command, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).touch()
    with pytest.raises(interscan.OptionError, match=f"Did you mean '{command} {name}'"):
        run(name)


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("screen a.csv --target y --report findings.PDF", "End its name in .html"),
        ("explain a.csv --target y --with arm", "a column that makes the subgroups"),
    ],
)
def test_a_natural_slip_is_told_its_fix(line, told, run):
    with pytest.raises(interscan.OptionError, match=told):
        run(line)


@pytest.fixture
def printed(run, capsys, monkeypatch):
    """On a terminal of 80 columns."""
    monkeypatch.setenv("COLUMNS", "80")

    def printed(line):
        assert run(line) == 0
        return capsys.readouterr().out

    return printed


def flags_in(text):
    return re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)


@pytest.mark.parametrize("command", SUBCOMMANDS)
def test_the_help_fits_and_has_each_option_once(command, printed):
    text = printed(f"{command} --help")
    assert sorted(flags_in(text)) == sorted(flag(name) for name, _, _ in SUBCOMMANDS[command].options.declared())
    assert [line for line in text.splitlines() if len(line) > 80 or re.search(r"\w-$", line)] == []


def test_the_common_options_of_screen_are_on_the_first_screen(printed):
    first_screen = "\n".join(printed("screen --help").splitlines()[:24])
    common = ["--target", "--exclude", "--exposure", "--cluster-by", "--with", "--adjust", "--report", "--output"]
    assert flags_in(first_screen) == common
    brief = printed("screen -h")
    assert flags_in(brief) == common
    assert f"--help lists {len(flags_in(printed('screen --help'))) - len(common)} more options." in brief
