import gzip
import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from interscan.encode.bins import quantile_edges
from tests.read.exports import as_text, customers, levels, refusal, shrink_sample, write
from tests.support import assert_same_tests

ROWS = 20_000
SORTED = {"x": [at / 2 for at in range(ROWS)], "g": ["a", "b"] * (ROWS // 2), "y": [at % 7 for at in range(ROWS)]}


@pytest.mark.parametrize(
    ("values", "rows", "bins", "expected"),
    [
        (range(1, 101), [1] * 100, 4, [25, 50, 75]),
        ([1, 2, 3, 4], [97, 1, 1, 1], 10, [1]),
        ([1, 2, 3, 4], [1, 1, 1, 97], 10, [3]),
        (range(-10, 11), [1] * 10 + [80] + [1] * 10, 10, [-1, 0]),
        (range(-10, 11), [2] * 10 + [60] + [2] * 10, 2, [-1, 0]),
        (range(1, 6), [10, 20, 40, 20, 10], 2, [3]),
        ([-np.inf, 1, 2, np.inf], [5, 1, 1, 5], 4, [1, 2]),
    ],
)
def test_quantile_edges(values, rows, bins, expected):
    assert quantile_edges(np.array(values, float), np.array(rows, float), bins).tolist() == expected


def test_a_frequency_counts_as_rows():
    table, counts = customers(), np.arange(300) % 4
    repeated = {name: np.repeat(values, counts).tolist() for name, values in table.items()}
    assert_same_tests(
        interscan.screen({**table, "n": counts}, "churned", freq="n"), interscan.screen(repeated, "churned")
    )


def test_a_bin_includes_its_upper_edge():
    table = customers()
    result = interscan.screen(table, "churned", cuts="seats=1,3")
    assert levels(result)["seats"] == ["<= 1", "(1, 3]", "> 3"]
    assert_same_tests(result, interscan.screen({**table, "seats": ["_abbc"[n] for n in table["seats"]]}, "churned"))


@pytest.mark.parametrize(
    ("cuts", "phrase"),
    [("spend=5,1", "rising order"), ("spend=low", "25,40,65"), ("signup=5", "2023-12-31"), ("city=1", "holds labels")],
)
def test_bad_cuts(cuts, phrase):
    assert phrase in refusal(customers(), cuts=cuts)


@pytest.mark.parametrize("kind", ["csv", "parquet", "frame"])
def test_a_sorted_input_gets_sound_bins(kind, tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    pq.write_table(pa.table(SORTED), tmp_path / "a.parquet")
    data = {"csv": write(tmp_path / "a.csv", as_text(SORTED)), "parquet": tmp_path / "a.parquet", "frame": SORTED}[kind]
    run, again = (interscan.screen(data, "y", bins=4, threads=threads).run for threads in (1, 2))
    assert (run["sample"], run["warnings"]) == ("spread", [])
    # One of a CSV file's 32 windows stands for about 300 of these units.
    assert run["bin_edges"]["x"] == pytest.approx([2500, 5000, 7500], abs=500)
    assert run["bin_edges"] == again["bin_edges"]


@pytest.mark.parametrize(
    ("values", "phrase"),
    [
        (SORTED["x"], "came out lopsided"),
        ([0] * 15_000 + [at % 30 for at in range(5000)], "had few values in the sample, but has 30"),
        ([""] * 15_000 + [at % 30 for at in range(5000)], "had no values in the sample"),
        (np.random.default_rng(0).permutation(SORTED["x"]), None),
    ],
    ids=["sorted", "constant at first", "empty at first", "shuffled"],
)
@pytest.mark.parametrize("piped", [False, True])
def test_a_stream_warns_if_its_head_misled(values, phrase, piped, tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    text = as_text({**SORTED, "x": values}).encode()
    run = interscan.screen(io.BytesIO(text) if piped else write(tmp_path / "a.gz", gzip.compress(text)), "y").run
    assert (run["sample"], run["rows_used"]) == ("head", ROWS)
    assert [phrase in warning for warning in run["warnings"]] == [True] * bool(phrase)
