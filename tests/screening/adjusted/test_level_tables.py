import numpy as np
import pyarrow as pa
import pytest

import interscan
from interscan.engine.tables import gram
from interscan.screening.adjusted.level_tables import LevelTables

ROWS = 3000
JOBS = {
    "plain": {},
    "pooled": {"min_count": 400},
    "dropped": {"missing": "drop"},
    "frequencies": {"freq": "count"},
    "anchored": {"with_": ["a"]},
    "given": {"given": [("a", "b")]},
    "curve": {"factors": ["a", "b", "x"]},
    "classes": {"target": "kind"},
}


@pytest.mark.parametrize("job", JOBS)
def test_the_pairs_tables_give_the_matrices_that_a_pass_would(job, monkeypatch):
    random = np.random.default_rng(0)
    columns = {name: random.choice(list("pqrstuvw"[:size]), ROWS) for name, size in {"a": 3, "b": 8, "kind": 3}.items()}
    columns["c"] = pa.array(random.choice(list("pq"), ROWS), mask=random.random(ROWS) < 0.2)
    columns |= {"x": random.normal(size=ROWS), "count": random.integers(1, 4, ROWS), "y": random.poisson(1, ROWS)}
    derived, compared = LevelTables.gram, []

    def checked(self, design, model, lane):
        found = yield from derived(self, design, model, lane)
        np.testing.assert_allclose(found, (yield from gram(design, model, lane)), rtol=1e-10, atol=1e-10)
        compared.append(lane.name)
        return found

    monkeypatch.setattr(LevelTables, "gram", checked)
    interscan.screen(pa.table(columns), adjust=True, **{"target": "y", "factors": ["a", "b", "c"], **JOBS[job]})
    assert compared == ["ROWS", "INFORMATION"]
