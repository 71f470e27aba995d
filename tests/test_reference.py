"""Known answers. Those for `screen` come from R's glm on the raw rows, those for `fit` from gnm 1.1-2, and those for
`osi` and `trilinear` from an independent many-start fit that reproduces the papers' tables.
"""

import json

import pytest

import interscan
from tests.support import ROOT, SAMPLES, data

CASES = [case for file in sorted((ROOT / "tests" / "cases").glob("*.json")) for case in json.loads(file.read_text())]


def run(arguments, **more):
    command, file, *rest = arguments
    first = next(at for at, word in enumerate(rest) if word.startswith("--"))
    options = {}
    for word, following in zip(rest[first:], [*rest[first + 1 :], "--"], strict=True):
        if word.startswith("--"):
            options[word[2:].replace("-", "_")] = following.startswith("--") or following
    return getattr(interscan, command)(data(file), *rest[:first], **options, **more).to_dict()


def check(expected, found, key=""):
    if isinstance(expected, list):
        rows = {frozenset(row["factors"]): row for row in found}
        assert len(found) == len(expected)
        for row in expected:
            check(row, rows[frozenset(row["factors"])], row["factors"])
    elif isinstance(expected, dict) and "near" in expected:
        assert found == pytest.approx(expected["near"], abs=expected["within"]), key
    elif isinstance(expected, dict):
        for name in expected.keys() - {"factors"}:
            check(expected[name], found[name], (key, name))
    elif isinstance(expected, str) or key[-1] in ("n", "df", "df_residual"):
        assert found == expected, key
    else:
        # R stops iterating at a relative change of 1e-8, which leaves this much in a difference of deviances.
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-4), key


@pytest.fixture(autouse=True)
def beside_the_samples(monkeypatch):
    monkeypatch.chdir(SAMPLES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(case["args"]))
def test_known_answer(case):
    check(case["expect"], run(case["args"]))
