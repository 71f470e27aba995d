"""Every name that a program can rely on, found by using the product as a program would.

To pin a release, run this in a checkout of it, and commit the file. A release's file is never edited, and a run that
one of them names stays in `results`. Add a run for each command or option that brings keys of its own.

    PYTHONPATH=. python tests/released/surface.py > tests/released/VERSION.yaml
"""

import csv
import inspect
import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import yaml

import interscan

CHECKOUT = Path(interscan.__file__).resolve().parent.parent
SAMPLES = CHECKOUT / "sample_data"


def results(folder):
    """Each run's result, by a name for the run."""
    star, echo, schools = (SAMPLES / f"{name}.csv" for name in ("star", "echo", "dutch_schools"))
    health, housing = SAMPLES / "mental_health.csv", SAMPLES / "housing.csv"
    pupils = {"target": "math", "factors": "class_size,experience,free_lunch"}
    policies = {"target": "claims", "factors": "age,area,fuel"}
    tenants = {"target": "Sat", "freq": "Freq"}
    counts = {"target": "count", "family": "poisson", "starts": 2}
    poisson = {"family": "poisson", "starts": 2}
    earlier, summary = folder / "earlier.json", folder / "summary.parquet"
    interscan.screen(star, "math", factors="sex_race,free_lunch", output=earlier)
    return {
        "screen": interscan.screen(star, **pupils, log=folder / "log", log_format="json"),
        "screen-pooled": interscan.screen(star, "class_size", factors="math,school", max_levels=5),
        "screen-order": interscan.screen(star, **pupils, order=3),
        "screen-adjust": interscan.screen(star, **pupils, adjust=True),
        "screen-baseline": interscan.screen(echo, **policies, baseline="exposure"),
        "screen-baseline-logit": interscan.screen(
            echo, "lapsed", factors="age,area,fuel", baseline="exposure", where="exposure < 1"
        ),
        "screen-compare": interscan.screen(star, **pupils, compare=earlier),
        "screen-osi": interscan.screen(star, **pupils, osi=1, starts=2),
        "screen-osi-apart": interscan.screen(
            interscan.collect(schools, "count", family="poisson", output=folder / "schools.parquet"), osi=2, starts=2
        ),
        "screen-dry-run": interscan.screen(star, **pupils, dry_run=True),
        "screen-with": interscan.screen(star, **pupils, with_="class_size"),
        "screen-clusters": interscan.screen(star, **pupils, cluster_by="school"),
        "select": interscan.select(echo, "claims", exposure="exposure", exclude="lapsed"),
        "explain": interscan.explain(star, "math", factors="class_size,experience"),
        "explain-classes": interscan.explain(housing, **tenants, factors="Infl,Type"),
        "collect": interscan.collect(star, **pupils, output=summary),
        "merge": interscan.merge(
            [summary, interscan.collect(first_rows(star, folder), like=summary, output=folder / "more.parquet")],
            output=folder / "merged.parquet",
        ),
        "osi": interscan.osi(health, **counts),
        "osi-dims": interscan.osi(schools, **counts, dims=2),
        "osi-shrink": interscan.osi(health, **counts, shrink=True),
        "trilinear": interscan.trilinear(schools, **counts),
        "trilinear-shared": interscan.trilinear(schools, **counts, pair_ranks="full,full,1", shared_scores=True),
        "fit": interscan.fit(health, "count ~ SES + MHS", **poisson),
        "fit-extras": interscan.fit(
            health,
            ["count ~ SES", "count ~ SES + MHS"],
            **poisson,
            contrasts="SES",
            estimate="SESB - SESC",
            residual_svd="SES,MHS",
            diagnostics=folder / "diagnostics.csv",
            predict=health,
            predictions=folder / "predictions.csv",
        ),
        "fit-scores": interscan.fit(
            health, "count ~ SES + MHS + Mult(SES, MHS)", **poisson, mean_residuals="SES", profile="SESB"
        ),
        "fit-clusters": interscan.fit(star, ["math ~ 1", "math ~ class_size"], cluster_by="school"),
        "fit-eliminate": interscan.fit(health, "count ~ MHS", **poisson, eliminate="SES"),
        "fit-dref": interscan.fit(
            SAMPLES / "voting.csv",
            "labour ~ Dref(origin, destination)",
            family="binomial",
            trials="total",
            categorical="origin,destination",
            starts=2,
        ),
    }


def first_rows(file, folder):
    (folder / file.name).write_text("".join(file.read_text().splitlines(keepends=True)[:200]))
    return folder / file.name


def keys(value, place):
    """(place, key) at every depth."""
    if isinstance(value, pa.Table):
        yield from ((f"{place} columns", name) for name in value.column_names)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield place, key
            yield from keys(item, f"{place}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{place}[]")


def arguments(function, place):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{place} by position", f"{position} {parameter.name}"
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield f"{place} by keyword", parameter.name


def attributes(owner, place):
    for name in dir(owner):
        if name.startswith("_") or hasattr(Exception, name):
            continue
        value = getattr(owner, name)
        yield place, name
        if inspect.ismethod(value):
            yield from arguments(value, f"{place}.{name}()")
        elif name == "osi" and value is not None:
            yield from attributes(value, f"{place}.osi")
        elif name == "run":
            yield from keys(value, "run")
        else:
            yield from keys(value, f"{place}.{name}")


def header(file, place):
    return ((place, name) for name in next(csv.reader(file.read_text().splitlines())))


def parquet_keys(file, place, entry):
    table = pq.read_table(file)
    yield from keys(table, place)
    yield from ((f"{place} metadata", name.decode()) for name in table.schema.metadata)
    return json.loads(table.schema.metadata[entry])


def outputs(result, folder):
    yield "class", type(result).__name__
    yield from attributes(result, "result")
    if isinstance(result, interscan.SummaryResult):
        about = yield from parquet_keys(result, "summary", b"interscan.summary")
        yield from keys(about, "summary")
        return
    for format in ("json", "csv", "parquet"):
        result.write(folder / f"out.{format}")
    document = json.loads((folder / "out.json").read_text())
    yield from keys(document, "json")
    yield from header(folder / "out.csv", "csv columns")
    rest = yield from parquet_keys(folder / "out.parquet", "parquet", b"interscan")
    yield from (("parquet metadata.interscan", key) for key in rest)


def model_files(selection, folder):
    selection.save(folder / "model.json")
    yield from keys(json.loads((folder / "model.json").read_text()), "--save")
    selection.write_tables(folder / "tables.csv")
    yield from header(folder / "tables.csv", "--tables columns")
    yield from keys(interscan.predict(folder / "model.json", SAMPLES / "echo.csv"), "predict()")


def printed_help(*words):
    command = [sys.executable, "-m", "interscan", *words, "--help"]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=CHECKOUT).stdout


def command_line():
    for command in ["", *re.findall(r"^  (\w+)  ", printed_help().partition("Commands:")[2], re.MULTILINE)]:
        for flags in re.findall(r"^  ((?:-\w, )?--[\w-]+)", printed_help(*command.split()), re.MULTILINE):
            yield from ((f"interscan {command}".strip(), "flags", flag) for flag in flags.split(", "))


def job_keys():
    """The schema is made from the keys that a job may have, and another test holds the file to that."""
    schema = json.loads((CHECKOUT / "configs" / "job.schema.json").read_text())
    steps = schema["properties"]["steps"]["items"]["anyOf"]
    sections = {"job": schema} | {f"{step['properties']['command']['const']} step": step for step in steps}
    for section, described in sections.items():
        for key, about in described["properties"].items():
            yield section, "yaml keys", key
            choices = about.get("anyOf", [{}])[0].get("enum", [])
            yield from ((section, f"values of {key}", choice) for choice in choices if choice)


def python_names():
    for name in ["__version__", *interscan.__all__]:
        value = getattr(interscan, name)
        yield "python", "names", name
        if inspect.isfunction(value):
            yield from ((f"{name}()", *fact) for fact in arguments(value, "arguments"))
        elif inspect.isclass(value):
            bases = [base.__name__ for base in value.__mro__[1:] if base.__name__ in (*interscan.__all__, "Exception")]
            yield from ((name, "bases", base) for base in bases)
            if issubclass(value, Exception):
                yield name, "exit status", str(value.exit_status)
                yield from ((name, *fact) for fact in attributes(value("message"), "error"))
    yield from (("Term", *fact) for fact in attributes(interscan.Term(), "term"))


def surface(folder):
    """The set of (subject, place, name)."""
    found = {*command_line(), *job_keys(), *python_names()}
    runs = results(folder)
    for subject, result in runs.items():
        found |= {(subject, *fact) for fact in outputs(result, folder)}
    model = runs["fit"]
    others = [
        *keys(model.predict(SAMPLES / "mental_health.csv"), "predict()"),
        *keys(model.diagnostics(), "diagnostics()"),
        *keys(model.estimate("SESB - SESC"), "estimate()"),
        *header(folder / "diagnostics.csv", "--diagnostics columns"),
        *header(folder / "predictions.csv", "--predictions columns"),
    ]
    found |= {("fit", *fact) for fact in others}
    found |= {("select", *fact) for fact in model_files(runs["select"], folder)}
    line = json.loads((folder / "log").read_text().splitlines()[0])
    return found | {("screen", *fact) for fact in keys(line, "log line")}


def dump(facts):
    """Each name once, under all the subjects that have it."""
    subjects = defaultdict(list)
    for subject, place, name in sorted(facts):
        subjects[place, name].append(subject)
    blocks = defaultdict(lambda: defaultdict(list))
    for (place, name), owners in subjects.items():
        blocks[", ".join(owners)][place].append(name)
    listed = [{"in": owners, **places} for owners, places in sorted(blocks.items())]
    return yaml.safe_dump(listed, default_flow_style=None, sort_keys=False, width=110)


def load(text):
    return {
        (subject, place, name)
        for block in yaml.safe_load(text)
        for subject in block.pop("in").split(", ")
        for place, names in block.items()
        for name in names
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(f"# What interscan {interscan.__version__} offers. Written by surface.py; never edited.")
        print(dump(surface(Path(scratch))), end="")
