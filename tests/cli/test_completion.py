import os
import pty
import select
import shlex
import shutil
import subprocess

import pytest

from tests.support import COMMAND, cli, environment


def offered(line):
    """What the command tells bash for the last word of the line."""
    words = ["interscan", *line.split(" ")]
    asked = {"_INTERSCAN_COMPLETE": "complete_bash", "COMP_WORDS": " ".join(words), "COMP_CWORD": str(len(words) - 1)}
    run = cli(env=environment(**asked, PYTHONPROFILEIMPORTTIME="1"))
    assert "numpy" not in run.stderr
    return run.stdout.split()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("tri", ["trilinear"]),
        ("screen a.csv --ta", ["--target", "--tabulate"]),
        ("fit a.csv --ta", []),
        ("screen a.csv --family quasi", ["quasipoisson", "quasibinomial"]),
        ("osi a.csv --link lo", ["log", "logit"]),
        ("screen --bins many --missing ", ["level", "drop"]),
        ("screen a.csv --output ", []),
    ],
)
def test_what_is_offered(line, expected):
    assert offered(line) == expected


def test_zsh_is_told_the_choices_or_to_complete_files():
    def answer(line):
        return cli(env=environment(_INTERSCAN_COMPLETE="complete_zsh", _TYPER_COMPLETE_ARGS=line)).stdout

    assert '"share"' in answer("interscan screen a.csv --rank-by s")
    assert answer("interscan screen pol") == "_files\n"


def read_until(terminal, mark):
    shown = b""
    while mark not in shown:
        assert select.select([terminal], [], [], 120)[0], shown
        shown += os.read(terminal, 4096)
    return shown.decode()


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
def test_tab_completes_a_whole_line_in_bash(tmp_path):
    (tmp_path / "policies.csv").touch()
    (tmp_path / "earlier.json").touch()
    (tmp_path / "interscan").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    (tmp_path / "interscan").chmod(0o755)
    variables = environment(HOME=str(tmp_path), PATH=f"{tmp_path}:{os.environ['PATH']}", TERM="dumb")
    ours, theirs = pty.openpty()
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    words = ["bash", "--norc", "--noprofile", "-i"]
    with subprocess.Popen(words, **streams, cwd=tmp_path, env=variables, start_new_session=True) as shell:
        try:
            os.write(ours, b"interscan --install-completion && source ~/.bashrc; echo ready$?\n")
            read_until(ours, b"ready0")
            # Ctrl-A goes to the start of the line, so that the completed words are echoed and not run.
            os.write(ours, b"interscan scr\tpol\t--fam\tpoi\t--comp\tear\t\x01echo >line \necho done$?\n")
            read_until(ours, b"done0")
        finally:
            shell.kill()
            os.close(ours)
            os.close(theirs)
    assert (tmp_path / "line").read_text() == "interscan screen policies.csv --family poisson --compare earlier.json\n"
