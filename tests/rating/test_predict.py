import csv
import io
import json
import logging
import math

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from interscan import DataError, OptionError
from interscan.rating.model import Axis
from tests.rating.handmade import AGE, FUEL, model, result, table, tariff
from tests.support import cli, data

SAVED = data("model_v1.json")
NEW = """id,Age,area,fuel,years
001,25,city,diesel,0.5
002,25.5, town ,petrol,1
003,NA,farm,petrol,2
004,90,,hybrid,1
005,41,city,petrol,
"""
# The base, then age, area, fuel, and age x fuel.
RATES = [0.1 * 2 * 1.25 * 1.2 * 3, 0.1 * 0.8 * 0.9, 0.1 * 1.5 * 1.1 * 0.9, 0.1 * 0.5, 0.1 * 0.5 * 1.25 * 0.9 * 0.7]


@pytest.fixture
def new(tmp_path):
    (tmp_path / "new.csv").write_text(NEW)
    return tmp_path / "new.csv"


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelno == logging.WARNING]


def test_a_model_of_the_first_format_predicts_what_its_tables_say(new, caplog):
    found = interscan.predict(SAVED, new, keep="id").to_pydict()
    assert list(found) == ["id", "prediction", "rate"]
    assert found["id"] == ["001", "002", "003", "004", "005"]
    assert found["rate"] == pytest.approx(RATES, rel=1e-14)
    assert found["prediction"].pop() is None
    assert found["prediction"] == pytest.approx([RATES[0] / 2, RATES[1], RATES[2] * 2, RATES[3]], rel=1e-14)
    assert warnings_in(caplog) == [
        'in column "area", 1 row with a missing value, for which the model has no group, got the neutral effect; '
        '1 row with a rare or unseen level (such as "farm") got the effect of (other).',
        'in column "fuel", 1 row with an unseen level (such as "hybrid") got the neutral effect.',
        'for 1 row, there is no prediction, since "years" is missing.',
    ]


def test_a_saved_model_predicts_exactly_as_its_result(new, tmp_path):
    selected = result(tariff())
    selected.save(tmp_path / "model.json")
    assert interscan.predict(tmp_path / "model.json", new) == selected.predict(new)


def test_the_command_reads_a_pipe_and_writes_one(new):
    run = cli("predict", SAVED, "-", "--keep", "id", input=NEW)
    rows = list(csv.DictReader(io.StringIO(run.stdout)))
    assert [float(row["rate"]) for row in rows] == pytest.approx(RATES)
    assert "hybrid" in run.stderr


def test_many_pieces_keep_their_order_and_are_counted_together(tmp_path, caplog):
    count = 300_000
    rows = {"id": np.arange(count), "age": np.arange(count) % 60, "fuel": np.resize(["diesel", "gas"], count)}
    pq.write_table(pa.table(rows), tmp_path / "new.parquet", row_group_size=40_000)
    result(model(table(AGE, effects=[1, 2, 3, 4]), table(FUEL, effects=[10, 20]), link="identity")).save(tmp_path / "m")
    output = tmp_path / "out.parquet"
    assert interscan.predict(tmp_path / "m", tmp_path / "new.parquet", keep="id", output=output, memory="64MiB") is None
    found = pq.read_table(output)
    assert pq.read_metadata(output).num_row_groups > 1
    assert np.array_equal(found["id"], rows["id"])
    expected = -1 + (rows["age"] > 25) + (rows["age"] > 40) + 10 * (rows["fuel"] == "diesel")
    assert np.array_equal(found["prediction"], expected)
    assert '150,000 rows with an unseen level (such as "gas")' in warnings_in(caplog)[0]


def test_values_are_read_as_in_the_fit(tmp_path):
    colour = Axis(column="colour", kind="text", labels=("red", "na"), has_missing=True)
    day = Axis(column="day", kind="date", labels=("early", "late"), edges=(86400.0 * 19753,))  # 31 January 2024.
    tables = table(colour, effects=[1, 2, 3]), table(AGE, effects=[10, 20, 30, 40]), table(day, effects=[100, 200])
    selected = result(model(*tables, family="gaussian", base=[0], na=("?", "-1"), fold_case=True))
    (tmp_path / "new.csv").write_text("colour;age;day\nRED;25,5;31.01.2024\nNA;-1;01.02.2024\n?;25;15.01.2024\n")
    assert selected.predict(tmp_path / "new.csv")["prediction"].to_pylist() == [121, 242, 113]


def test_a_boolean_matches_however_it_is_spelt():
    flag = Axis(column="flag", kind="boolean", labels=("False", "True"))
    selected = result(model(table(flag, effects=[1, 2]), family="gaussian", base=[0]))
    for values in ([False, True], ["FALSE", "TRUE"], [0, 1]):
        assert selected.predict({"flag": values})["prediction"].to_pylist() == [1, 2]


def test_a_baseline_and_an_offset_join_the_predictor():
    selected = result(model(table(FUEL, effects=[1, 0]), family="binomial", base=[0], baseline="b", offset="o"))
    found = selected.predict({"fuel": ["diesel"], "b": [0.2], "o": [0.5]})["prediction"][0].as_py()
    assert found / (1 - found) == pytest.approx(0.25 * math.exp(1.5))
    with pytest.raises(DataError, match=r'"b" has 1.2 at row 1 .*which the baseline cannot be'):
        selected.predict({"fuel": ["diesel"], "b": [1.2], "o": [0.5]})


def test_a_multinomial_model_gives_each_class_its_probability():
    effects = np.log([[2, 5], [0.5, 0.5]])
    rating = model(table(FUEL, effects=effects, predictors=2), family="multinomial", base=[0, 0], classes=tuple("abc"))
    found = result(rating).predict({"fuel": ["diesel", "petrol"]}).to_pydict()
    assert found.pop("prediction") == ["c", "a"]
    assert list(found) == ["probability: a", "probability: b", "probability: c"]
    assert np.array(list(found.values())) == pytest.approx(np.array([[1 / 8, 1 / 2], [2 / 8, 1 / 4], [5 / 8, 1 / 4]]))


@pytest.mark.parametrize(
    ("link", "expected", "words"), [("identity", -1, "out of range"), ("inverse", None, "no mean")]
)
def test_an_impossible_mean_is_warned_of(link, expected, words, caplog):
    found = result(model(table(FUEL, effects=[1, 3]), link=link)).predict({"fuel": ["diesel", "petrol"]})
    assert found["prediction"].to_pylist() == [expected, 1]
    assert [words in warning and "1 row" in warning for warning in warnings_in(caplog)] == [True]


def test_a_bad_value_leaves_the_old_output(new, tmp_path):
    new.write_text(NEW + "006,30,city,diesel,-1\n")
    (output := tmp_path / "out.csv").write_text("old")
    with pytest.raises(DataError, match=r'"years" has -1 at line 7 of'):
        interscan.predict(SAVED, new, output=output)
    assert output.read_text() == "old"


def test_all_missing_columns_are_named():
    with pytest.raises(DataError, match=r'none of the columns "fuel", "years", which the model needs.\nDid you mean'):
        interscan.predict(SAVED, {"age": [1], "area": ["city"], "fuels": ["diesel"]})


def test_new_rows_without_the_exposure_are_told_how_to_get_a_rate():
    with pytest.raises(DataError, match=r'no column "years".*\nIt is the exposure: for the rate alone'):
        interscan.predict(SAVED, {"age": [1], "area": ["city"], "fuel": ["diesel"]})


def test_neither_the_model_nor_the_data_can_be_overwritten(new, tmp_path):
    result(tariff()).save(saved := tmp_path / "model.csv")
    for output in (new, saved):
        with pytest.raises(OptionError, match="also an input"):
            interscan.predict(saved, new, output=output)


def changed(**changes):
    return json.dumps(json.loads(SAVED.read_text()) | changes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NEW, "is not a model"),
        ("", "is not a model"),
        ('{"a": 1}', "is not a model"),
        ('{"schema": 1, "run": {}}', "is the --output of a run"),
        (SAVED.read_text()[:900], "damaged: it is cut short"),
        (changed(format_version=2, tables=None), "format version 2, but"),
        (changed(link="square"), "damaged: its family and link"),
        (changed(family="auto"), "damaged: its family and link"),
        (changed(base=[None]), 'damaged: "base" must hold 1 numbers'),
        (changed(tables=[3]), 'damaged: "axes" is missing'),
        (changed(roles=[]), 'damaged: "roles" cannot be'),
        (SAVED.read_text().replace("[25, 40]", "[40, 25]"), 'edges of column "age" are not rising'),
        (SAVED.read_text().replace('"city", ', ""), 'in the table of "area", "effects" must hold 2 by 1'),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_model_file_is_refused(text, words, new, tmp_path):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(DataError, match=words):
        interscan.predict(tmp_path / "model.json", new)
