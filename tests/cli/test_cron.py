import json
import re
import signal
import subprocess
import sys
import time
from datetime import datetime

import polars as pl

import interscan
from tests.support import COMMAND, ROOT, cli, data, environment

SCREEN = ["screen", data("echo.csv"), "--target", "claims", "--exposure", "exposure"]
# As cron starts a command: no terminal, and next to no environment.
BARE = {"env": {"PYTHONPATH": str(ROOT), "PYTHONPYCACHEPREFIX": sys.pycache_prefix or ""}, "stdin": subprocess.DEVNULL}


def test_quiet_prints_nothing_and_the_log_has_times(tmp_path):
    run = cli(*SCREEN, "--quiet", "--log", "run.log", cwd=tmp_path, **BARE)
    assert (run.stdout, run.stderr) == ("", "")
    stamp, message = (tmp_path / "run.log").read_text().splitlines()[0].split(" ", 1)
    assert datetime.fromisoformat(stamp).tzinfo
    assert message.startswith("note: the family is quasipoisson")


def test_a_failure_is_printed_despite_quiet(tmp_path):
    run = cli(*SCREEN, "--factors", "age,aera", "--quiet", "--log-format", "timestamp", status=2, **BARE)
    assert re.fullmatch(r'\d{4}-\d\d-\d\dT\S+ error: .*no column "aera".*Did you mean "area"\?\n', run.stderr)


def test_a_changed_file_is_reported_despite_quiet(tmp_path):
    policies = pl.read_csv(data("echo.csv"))
    policies[:100].write_csv(tmp_path / "day.csv")
    interscan.collect(tmp_path / "day.csv", "claims", output=tmp_path / "state.parquet")
    policies[:200].write_csv(tmp_path / "day.csv")
    run = cli("collect", "day.csv", "--output", "state.parquet", "--append", "--quiet", cwd=tmp_path, **BARE)
    assert run.stderr.startswith("warning: day.csv has changed since it was counted.")


def test_fail_on_new_exits_3_after_writing(tmp_path):
    interscan.screen(data("echo.csv"), "claims", exposure="exposure", exclude="fuel", output=tmp_path / "old.json")
    flags = "--compare old.json --fail-on-new --output new.json --log-format json --log run.log"
    run = cli(*SCREEN, *flags.split(), status=3, cwd=tmp_path, **BARE)
    written = json.loads((tmp_path / "new.json").read_text())
    assert {"factors": ["fuel", "usage"], "change": "new"}.items() <= written["changes"][0].items()
    for text in (run.stderr, (tmp_path / "run.log").read_text()):
        lines = list(map(json.loads, text.splitlines()))
        assert {tuple(line) for line in lines} == {("time", "level", "message")}
        assert [line["level"] for line in lines[-2:]] == ["note", "alert"]
        assert "fuel x usage" in lines[-1]["message"]


def test_a_quiet_job_prints_nothing(tmp_path):
    (tmp_path / "job.yaml").write_text(f"data: {data('echo.csv')}\ntarget: lapsed\nstate: s.parquet\nquiet: yes\n")
    run = cli("run", tmp_path / "job.yaml", "--set", "top=1", "--set", "output=top.csv", cwd="/", **BARE)
    assert (run.stdout, run.stderr) == ("", "")
    assert pl.read_csv(tmp_path / "top.csv")["factors"].to_list() == ["age:area"]


def test_a_summary_can_go_to_a_pipe(tmp_path):
    run = cli("collect", *SCREEN[1:], "--output", "/dev/stdout", text=False, timeout=60)
    (tmp_path / "s.parquet").write_bytes(run.stdout)
    assert interscan.screen(tmp_path / "s.parquet").run["rows_used"] == 6000


def test_sigterm_removes_the_copy_of_a_stream(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [*COMMAND, "screen", "-", "--target", "y", "--output", "out.json", "--log", "run.log"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, cwd=tmp_path, env=environment(TMPDIR=str(scratch))
    ) as process:
        process.stdin.write(b"PAR1" + bytes(2**17))
        process.stdin.flush()
        while not any(scratch.glob("*/data")) and process.poll() is None:
            time.sleep(0.02)
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["run.log", "scratch"]
    assert "error: stopped by a signal" in (tmp_path / "run.log").read_text()


def test_sigterm_while_writing_keeps_the_old_output(tmp_path):
    (tmp_path / "out.json").write_text("old")
    script = "import os, signal, interscan.cli; os.fsync = lambda _: signal.raise_signal(15); interscan.cli.main()"
    command = [sys.executable, "-c", script, *SCREEN, "--output", "out.json", "--quiet"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, **BARE)
    assert (run.returncode, run.stderr) == (128 + signal.SIGTERM, b"")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.json": "old"}
