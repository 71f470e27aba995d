"""The tables of `select` read plainly, and still agree with the fit, with SQL and with `predict`."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import interscan
from interscan.encode.short_edges import shortened
from tests.rating.test_sql import in_duckdb, in_sqlite

ROWS = 4000


@pytest.mark.parametrize(
    ("edge", "following", "expected"),
    [
        (0.458590000867844, 0.47, 0.459),
        (0.458590000867844, 0.4586, 0.458591),
        (-1.23456789, 0, -1.23),
        (798.771118164062, 1006.45, 799),
        (1234567.891, 2e6, 1234568),
        (1234567, 2e6, 1234567),
        (12.25, 20, 12.25),
        (1.23456789e-9, 1, 1.24e-9),
        (0.1 + 0.2, np.inf, 0.301),
        (1.0000000001, 1.0000000002, 1.0000000001),
        (65.3912345678, float(np.float32(65.4)), 65.392),
        (-np.inf, 0, -np.inf),
    ],
)
def test_an_edge_is_shortened_without_passing_a_value(edge, following, expected):
    values = np.array([edge, following], float)
    assert shortened(values[:1], values).tolist() == [expected]
    assert shortened(np.array([expected], float), values).tolist() == [expected]


def policies(precision):
    random = np.random.default_rng(1)
    age = random.uniform(18, 80, ROWS).astype(precision)
    female = random.integers(2, size=ROWS)
    share = random.integers(4, size=ROWS) / 3
    cost = np.sin(age / 8) + female * (1 + (age > 40)) + share + random.normal(0, 0.3, ROWS)
    return pa.table({"age": age, "female": female, "share": share, "cost": cost})


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_bands_are_plain_and_all_forms_agree(precision, tmp_path):
    rows = policies(precision)
    result = interscan.select(rows, "cost", save=tmp_path / "model.json", tables=tmp_path / "tables.csv")
    tables = json.loads((tmp_path / "model.json").read_text())["tables"]
    axes = [axis for table in tables for axis in table["axes"]]
    assert [axis["labels"] for axis in axes if axis["column"] == "female"] == [["0", "1"]] * 2
    assert next(axis["edges"] for axis in axes if axis["column"] == "share") == [0, 0.334, 0.667]
    lengths = [len(repr(edge)) for axis in axes if axis["column"] == "age" for edge in axis["edges"]]
    assert len(lengths) > 10
    assert np.median(lengths) <= len("12.34")

    by_hand = np.zeros(ROWS)
    text_columns = pyarrow.csv.ConvertOptions(column_types={"level_1": pa.string(), "level_2": pa.string()})
    for cell in pyarrow.csv.read_csv(tmp_path / "tables.csv", convert_options=text_columns).to_pylist():
        is_inside = in_group(rows, cell, 1) & in_group(rows, cell, 2)
        assert cell["rows"] in (None, is_inside.sum())
        by_hand += is_inside * cell["difference"]
    predicted = result.predict(rows)["prediction"].to_numpy()
    for found in (by_hand, in_duckdb(result.sql(), rows), in_sqlite(result.sql(), rows)):
        np.testing.assert_allclose(found, predicted, rtol=1e-12, atol=1e-12)


def in_group(rows, cell, side):
    if not cell[f"factor_{side}"]:
        return np.ones(ROWS, bool)
    values = rows[cell[f"factor_{side}"]].cast(pa.string()).cast(pa.float64()).to_numpy()
    above, up_to = cell[f"above_{side}"], cell[f"up_to_{side}"]
    if above is None and up_to is None:
        return values == float(cell[f"level_{side}"])
    return (values > (-np.inf if above is None else above)) & (values <= (np.inf if up_to is None else up_to))


def test_a_third_value_of_an_indicator_is_unseen_in_test_data_and_in_predict():
    rows = policies(np.float64)
    other = rows.set_column(1, "female", pa.array(np.arange(ROWS) % 3))
    result = interscan.select(rows, "cost", test=other)
    assert any('"female" has a value that the model has not seen' in warning for warning in result.run["warnings"])
    errors = result.predict(other)["prediction"].to_numpy() - other["cost"].to_numpy()
    assert result.to_dict()["holdout"]["deviance"] == pytest.approx(np.mean(errors**2), rel=1e-9)


def test_a_screen_keeps_its_quantiles():
    rows = policies(np.float64)
    edges = interscan.screen(rows, "cost").run["bin_edges"]["age"]
    assert set(map(float, edges)) <= set(rows["age"].to_pylist())
