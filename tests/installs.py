"""Install the last commit as users do, as a wheel and from git, and use each outside the checkout: `make installs`.

Each goes into a fresh environment with no extras. This needs a package index, so it is no part of the tests.
"""

import csv
import json
import os
import shutil
import subprocess
import tempfile
import venv
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
# Enough copies of the sample for the compiled routines to be used.
COPIES = 1000
CLAIMS = ("--target", "claims", "--exposure", "exposure", "--exclude", "lapsed")


def run(*command, folder):
    """Nothing in the caller's environment may lead back to the checkout, or to machine code that was kept before."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables["NUMBA_CACHE_DIR"] = str(folder / "compiled")
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode or "Traceback" in done.stderr:
        raise SystemExit(f"failed: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def new_environment(folder):
    """Returns the folder of its programs."""
    venv.create(folder / "venv", with_pip=True)
    return folder / "venv" / "bin"


def build_wheel(folder):
    """From a clone, so that nothing that git lacks, and no earlier build, gets into it."""
    programs = new_environment(folder)
    run("git", "clone", "--quiet", CHECKOUT, "clone", folder=folder)
    run(programs / "pip", "wheel", "--no-deps", "./clone", folder=folder)
    (wheel,) = folder.glob("*.whl")
    tracked = run("git", "ls-files", "interscan", folder=folder / "clone").splitlines()
    with zipfile.ZipFile(wheel) as archive:
        left_out = set(tracked) - set(archive.namelist())
    assert not left_out, f"the wheel lacks {sorted(left_out)}"
    return wheel


def use(program, folder):
    """The sample has one true interaction, of fuel and usage."""

    def interscan(*arguments):
        return run(program, *arguments, folder=folder)

    def text(name):
        return (folder / name).read_text("utf-8")

    shutil.copy(CHECKOUT / "sample_data" / "echo.csv", folder)
    header, rows = text("echo.csv").split("\n", 1)
    (folder / "large.csv").write_text(f"{header}\n{rows * COPIES}")

    interscan("screen", "echo.csv", *CLAIMS, "--output", "screen.json", "--report", "screen.html")
    terms = json.loads(text("screen.json"))["interactions"]
    hits = [term["factors"] for term in terms if term["significant"] and "echo" not in term["flags"]]
    assert hits == [["fuel", "usage"]], hits

    large = json.loads(interscan("screen", "large.csv", *CLAIMS, "--format", "json"))["interactions"][0]
    assert abs(large["deviance"] / terms[0]["deviance"] / COPIES - 1) < 1e-8, large
    assert any((folder / "compiled").rglob("*")), "no machine code was kept"

    outputs = ("--save", "model.json", "--tables", "tables.xlsx", "--report", "select.html")
    selection = json.loads(interscan("select", "echo.csv", *CLAIMS, *outputs, "--format", "json"))
    assert [step["factors"] for step in selection["selected"]] == [["fuel", "usage"]], selection["selected"]
    assert zipfile.is_zipfile(folder / "tables.xlsx")
    for report in ("screen.html", "select.html"):
        assert "<svg" in text(report), f"{report} has no figure"

    interscan("predict", "model.json", "echo.csv", "--keep", "claims", "--output", "predictions.csv")
    predicted = list(csv.DictReader(text("predictions.csv").splitlines()))
    balance = sum(float(row["prediction"]) for row in predicted) / sum(float(row["claims"]) for row in predicted)
    assert abs(balance - 1) < 0.01, balance


def main():
    with tempfile.TemporaryDirectory() as scratch:
        sources = {"wheel": build_wheel(Path(scratch)), "git": f"git+{CHECKOUT.as_uri()}"}
        for name, source in sources.items():
            folder = Path(scratch) / name
            programs = new_environment(folder)
            run(programs / "pip", "install", source, folder=folder)
            use(programs / "interscan", folder)
            print(f"{name}: screen, select, predict and the reports work")


if __name__ == "__main__":
    main()
