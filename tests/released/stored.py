"""One file of each kind that a release stores, made from january.csv.

To pin a release, run this in a checkout of it, and commit the folder. A release's files are never written again.

    PYTHONPATH=. python tests/released/stored.py tests/released/VERSION
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import interscan

JANUARY = Path(__file__).resolve().with_name("january.csv")
FEBRUARY = JANUARY.with_name("february.csv")
FACTORS = {"factors": "area,fuel,doors,age", "bins": 3}
CLAIMS = {"target": "claims", "exposure": "years"}
SUMMARIES = {
    "poisson": {**CLAIMS, "family": "poisson"},
    "order3": {**CLAIMS, "order": 3},
    "gaussian": {"target": "cost", "offset": "shift", "weights": "years"},
    "gamma": {"target": "cost", "family": "gamma", "offset": "shift", "freq": "quotes"},
    "tweedie": {"target": "loss", "family": "tweedie", "var_power": 1.5, "exposure": "years"},
    "binomial": {"target": "sales", "trials": "quotes", "with_": "fuel"},
    "event": {"target": "lapsed", "event": "no", "where": "years > 0.5", "missing": "drop"},
    "multinomial": {"target": "plan"},
}
MODELS = {"poisson": CLAIMS, "multinomial": {"target": "plan"}}
JOB = """
data: incoming
state: state.parquet
target: claims
exposure: years
factors: [area, fuel, doors, age]
bins: 3
compare: latest.json
output: [latest.json, latest.parquet]
"""


def store():
    """Into the current folder."""
    Path("incoming").mkdir()
    rows = shutil.copy(JANUARY, "incoming")
    for name, options in SUMMARIES.items():
        interscan.collect(rows, **FACTORS, **options, output=f"{name}.summary.parquet")
    Path("watch.yaml").write_text(JOB.lstrip())
    interscan.run("watch.yaml")
    if hasattr(interscan, "select"):  # 0.1.0 has none.
        for name, options in MODELS.items():
            interscan.select(rows, factors=FACTORS["factors"], **options, given="area:fuel", save=f"{name}.model.json")
            interscan.predict(f"{name}.model.json", FEBRUARY, output=f"{name}.predictions.parquet")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    # Summaries hold their inputs' full paths, so they are not made in anybody's home.
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        store()
        folder.mkdir()
        for file in Path().glob("[!.]*.*"):
            shutil.copy(file, folder)
