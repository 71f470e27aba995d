"""How the words of a command line are taken, in this process."""

import json
import sys

import pytest

import interscan
from interscan.cli import app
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
