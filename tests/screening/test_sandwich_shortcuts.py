"""The ways that many terms are tested at once, against the way for one term."""

import numpy as np
import pyarrow as pa
import pytest

import interscan
from interscan.screening.sandwich import tester
from interscan.screening.sandwich.sign_flips import cumulants, cumulants_of_scores

ROWS = 6000
SIZES = {"a": 2, "b": 7, "c": 3, "d": 5, "e": 12}


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(0)
    columns = {name: random.choice(list("abcdefghijkl"[:size]), ROWS) for name, size in SIZES.items()}
    columns["b"][(columns["b"] == "a") & (columns["d"] == "b")] = "c"  # An empty cell.
    columns["c"] = pa.array(columns["c"], mask=random.random(ROWS) < 0.1)
    columns |= {"id": random.integers(200, size=ROWS), "w": random.uniform(0.2, 3, ROWS)}
    columns |= {"count": random.poisson(columns["w"]), "far": random.normal(1e6, 1, ROWS)}
    return pa.table(columns | {"event": random.choice(["no", "yes"], ROWS)})


@pytest.mark.parametrize("sampling", [{"robust": True}, {"cluster_by": "id"}, {"cluster_by": "id", "order": 3}])
@pytest.mark.parametrize(
    "job",
    [
        {"target": "count", "exposure": "w"},
        {"target": "far", "weights": "w", "missing": "drop"},
        {"target": "event", "survey_weights": "w"},
    ],
)
def test_stacks_give_the_tests_of_single_tables(rows, job, sampling, monkeypatch):
    def screened():
        found = interscan.screen(rows, factors=list(SIZES), no_check=True, **job, **sampling).interactions
        return {tuple(row["factors"]): row for row in found.to_pylist()}

    together = screened()
    monkeypatch.setattr(tester.Tester, "_has_plain_means", False)
    for term, alone in screened().items():
        assert together[term]["flags"] == alone["flags"]
        for key in ("deviance", "df", "statistic", "dispersion", "p_value"):
            assert together[term][key] == pytest.approx(alone[key], rel=1e-5)


def test_the_cumulants_by_way_of_the_cells():
    scores = np.random.default_rng(0).standard_t(3, size=(40, 6))
    assert cumulants_of_scores(scores) == pytest.approx(cumulants(scores @ scores.T), rel=1e-10)
