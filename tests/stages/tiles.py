"""Make small screens go by tiles, and compare them with those of one pass."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from interscan.cells.tiles import budget as tile_budget
from interscan.commands import screen as command
from interscan.stages.tiling import tiling_of
from tests.support import by_term

TARGETS = ["amount", "far", "exact", "claims", "won", "coded", "word", "kind", "years", "weight", "times"]


def write_rows(folder, rows=3000, genotypes=False):
    """Three files. The factors are uneven, related, gappy, rare, constant and copies; or else many and small."""
    random = np.random.default_rng(0)
    sizes = [3, 2, 3, 4] * 15 if genotypes else [2, 3, 3, 4, 5, 7, 2, 12, 3, 40, 2]
    columns = {f"f{at:02}": (size * random.random(rows) ** 1.5).astype(int) for at, size in enumerate(sizes)}
    eta = 0.4 * (columns["f01"] == 1) * (columns["f03"] > 1) + 0.2 * columns["f00"]
    columns["copy"] = columns["f03"] + 1
    columns["gappy"] = pa.array(columns["f02"] + random.integers(2, size=rows), mask=random.random(rows) < 0.1)
    columns["same"] = np.ones(rows, int)
    if not genotypes:
        columns["x"] = random.normal(size=rows)
        columns["near_x"] = columns["x"] + random.normal(0, 0.05, rows)
    won = (random.random(rows) < 1 / (1 + np.exp(1 - 2 * eta))).astype(int)
    years = random.uniform(0.2, 1, rows)
    columns |= {
        "amount": np.exp(eta + random.normal(0, 0.3 + 0.3 * columns["f00"])),
        "far": 1e9 + eta + random.normal(size=rows),
        "exact": 1e3 * columns["f01"] + 1e-4 * (eta + random.normal(size=rows)),
        "claims": random.poisson(years * np.exp(eta) * random.gamma(1, size=rows)),
        "won": won,
        "coded": won + 1,
        "word": np.array(["no", "yes"])[won],
        "kind": np.array(list("abc"))[(won + random.integers(2, size=rows))],
        "years": years,
        "weight": random.uniform(0.5, 2, rows),
        "times": random.integers(1, 4, rows),
    }
    table = pa.table(columns)
    paths = [folder / f"part{at}.parquet" for at in range(3)]
    for at, path in enumerate(paths):
        pq.write_table(table.slice(at * rows // 3, rows // 3), path)
    return paths


def options_for(target, **options):
    used = {target, *(value for value in options.values() if isinstance(value, str))}
    return {"target": target, "exclude": [name for name in TARGETS if name not in used], "no_check": True} | options


def use_tiles(monkeypatch, side=40):
    monkeypatch.setattr(command, "choose_tiling", lambda counting, options, _: tiling_of(counting, options))
    monkeypatch.setattr(tile_budget, "_SIDES", [side])
    monkeypatch.setattr(tile_budget, "_MOST_RUN_ROWS", 2000)


def assert_close(found, expected, where=()):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), where
        for key in expected:
            assert_close(found[key], expected[key], (*where, key))
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for at, (one, other) in enumerate(zip(found, expected, strict=True)):
            assert_close(one, other, (*where, at))
    else:
        assert found == (pytest.approx(expected, rel=1e-6, abs=1e-9) if isinstance(expected, float) else expected), (
            where
        )


def assert_same_result(found, expected):
    """Everything in the JSON. Copies tie but for rounding, so the ranks are compared by their p-values."""
    assert found._long and not expected._long
    documents = []
    for result in (found, expected):
        document = result.to_dict()
        rows = document.pop("interactions")
        assert [row["rank"] for row in rows] == list(range(1, len(rows) + 1))
        document["in_order"] = [row["log10_p"] for row in rows]
        document["terms"] = {term: row | {"rank": 0} for term, row in by_term(result).items()}
        for row in document["terms"].values():
            if row["log10_p"] is None or row["log10_p"] >= (rows[min(18, len(rows) - 1)]["log10_p"] or 0) - 1e-6:
                row.update({key: None for key in row if key.startswith("strongest")})
                row["flags"] = [flag for flag in row["flags"] if flag != "few_rows"]
        document["single_factors"].sort(key=lambda alone: alone["factor"])
        document["subgroups"].sort(key=lambda row: [str(item) for item in row.values() if isinstance(item, str | list)])
        document["run"]["warnings"].sort()
        documents.append(document)
    assert_close(*documents)
