"""Stata, SPSS and SAS files give what the same table gives, with their labels and their own missing values."""

import gzip
import pickle
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import interscan
from interscan.read.statistics.variables import Variable
from tests.read.exports import assert_reads_as_clean, customers, levels, refusal, shrink_sample, write
from tests.support import assert_same_tests, cli, data

pyreadstat = pytest.importorskip("pyreadstat")

WRITERS = {
    "a.dta": pyreadstat.write_dta,
    "old.dta": lambda frame, path: pyreadstat.write_dta(frame, path, version=12),
    "a.sav": pyreadstat.write_sav,
    "compressed.sav": lambda frame, path: pyreadstat.write_sav(frame, path, row_compress=True),
    "a.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "a.xpt": pyreadstat.write_xport,
}
CUTS = ["spend=0,1000,2000", "signup=2023-06-30"]


@pytest.mark.parametrize("rows", [300, 2048, 5000])
@pytest.mark.parametrize("name", WRITERS)
def test_a_file(name, rows, tmp_path, monkeypatch):
    shrink_sample(monkeypatch)
    WRITERS[name](pd.DataFrame(customers(rows)), tmp_path / name)
    encoding = "utf-8" if name == "old.dta" else None  # The writer ignores that old files are in a code page.
    assert_reads_as_clean(tmp_path, rows, cuts=CUTS, encoding=encoding)


def test_a_portable_file(tmp_path):
    frame = pd.DataFrame(customers())[["zip", "seats", "churned"]].rename(columns=str.upper)
    pyreadstat.write_por(frame, tmp_path / "a.por")
    assert_same_tests(interscan.screen(tmp_path / "a.por", "churned"), interscan.screen(frame, "churned"))


def test_a_sas_data_set():
    """tests/data/customers.sas7bdat has the first 60 customers, written by R's haven."""
    assert_reads_as_clean(data("customers.sas7bdat"), rows=60)


def test_labels_come_from_a_sas_catalogue(tmp_path, monkeypatch):
    """No free program writes a catalogue, so its reader is stood in for. The seats have the format SEATS."""
    shutil.copy(data("customers.sas7bdat"), tmp_path)
    write(tmp_path / "formats.sas7bcat", "not one")
    assert "formats.sas7bcat" in refusal(tmp_path)
    catalogue = SimpleNamespace(value_labels={"SEATS": {1.0: "one", 2.0: "two", 3.0: "three", 4.0: "four"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: ({}, catalogue))
    assert levels(interscan.screen(tmp_path, "churned"))["seats"] == ["one", "two", "three", "four"]


def test_a_compressed_copy(tmp_path):
    pyreadstat.write_dta(pd.DataFrame(customers()), tmp_path / "a.dta")
    assert_reads_as_clean(write(tmp_path / "a.dta.gz", gzip.compress((tmp_path / "a.dta").read_bytes())))


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(name, tmp_path):
    WRITERS[name](pd.DataFrame(customers()), path := tmp_path / name)
    write(path, path.read_bytes()[: path.stat().st_size * 2 // 3 | 1])
    assert f"{path} is truncated" in refusal(path)


def test_a_file_that_would_crash_the_library():
    """tests/data/damaged.sav has three bytes changed in its list of variables."""
    assert "is truncated or damaged" in cli("screen", data("damaged.sav"), "--tabulate", status=2).stderr


def test_a_transport_file_of_several_data_sets_is_refused(tmp_path):
    pyreadstat.write_xport(pd.DataFrame(customers()), path := tmp_path / "a.xpt")
    content = path.read_bytes()
    write(path, content + content[content.index(b"HEADER RECORD*******MEMB") :])
    assert "holds 2 data sets" in refusal(path)


def test_waves_with_different_labels(tmp_path):
    for wave, labels in enumerate([{1: "male", 2: "female"}, {1: "female", 2: "male"}]):
        frame = answers()[["sex", "trust", "age"]].assign(sex=1.0 + wave)
        pyreadstat.write_sav(frame, tmp_path / f"{wave}.sav", variable_value_labels={"sex": labels})
    assert levels(interscan.screen(tmp_path, "age", factors="sex,trust"))["sex"] == ["male"]


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "interscan[stats]" in refusal(data("customers.sas7bdat"))


LABELS = {
    "health": {1: "poor", 2: "fair", 3: "good", 9: "Refused"},
    "sex": {1: "male", 2: "female"},
    "trust": {1: "not at all", 5: "fully"},
    "age": {89: "89 or older"},
}


def answers():
    random = np.random.default_rng(0)
    ranges = {"health": (1, 4), "sex": (1, 3), "trust": (1, 6), "age": (18, 90)}
    frame = pd.DataFrame({name: random.integers(*ends, 400).astype(float) for name, ends in ranges.items()})
    frame.loc[:19, "health"] = 9
    return frame


@pytest.fixture(params=["SPSS", "Stata"])
def survey(request, tmp_path):
    """Twenty people refused to tell their health."""
    if request.param == "SPSS":
        pyreadstat.write_sav(
            answers(), tmp_path / "a.sav", variable_value_labels=LABELS, missing_ranges={"health": [9]}
        )
        return tmp_path / "a.sav"
    frame = answers().astype(int).astype({"health": object}).replace({"health": {9: "r"}})
    labels = {**LABELS, "health": {1: "poor", 2: "fair", 3: "good", "r": "Refused"}}
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_value_labels=labels, missing_user_values={"health": ["r"]})
    return tmp_path / "a.dta"


def test_labels_name_the_levels_in_the_order_of_their_codes(survey):
    found = levels(interscan.screen(survey, "age", family="gaussian"))
    assert found == {"health": ["poor", "fair", "good", "(missing)"], "sex": ["male", "female"], "trust": list("12345")}


def test_codes_are_read_where_numbers_are_needed(survey):
    options = {"family": "gaussian", "cuts": ["age=40,60"], "weights": "trust"}
    result = interscan.screen(survey, "health", **options)
    assert_same_tests(result, interscan.screen(answers(), "health", na="9", **options))
    assert result.run["rows_dropped"] == {"missing_target": 20}


def test_a_labelled_target_has_classes(survey):
    assert interscan.screen(survey, "health").run["classes"] == ["poor", "fair", "good"]
    assert interscan.screen(survey, "sex", event="male").run["event"] == "male"


def test_na_takes_a_code_or_a_label(survey):
    for na in ("3", "good"):
        assert levels(interscan.screen(survey, "age", na=na))["health"] == ["poor", "fair", "(missing)"]


@pytest.mark.parametrize("condition", ["sex = 2", "sex <> '1'", "sex = 'female'", "sex IN ('female')", "sex LIKE 'f%'"])
def test_where_takes_a_code_or_a_label(condition, survey):
    assert interscan.screen(survey, "age", where=condition).run["rows_used"] == (answers().sex == 2).sum()


def test_a_refusal_that_is_not_declared_missing_is_a_warning(tmp_path):
    pyreadstat.write_sav(answers(), tmp_path / "a.sav", variable_value_labels=LABELS)
    assert '9 is "Refused"' in interscan.screen(tmp_path / "a.sav", "health", family="gaussian").run["warnings"][0]


@pytest.mark.parametrize(
    ("package", "display", "stored", "expected"),
    [
        ("Stata", "%tdDD/NN/CCYY", 23440, "2024-03-05 00:00:00"),
        ("Stata", "%tc", 23440 * 86400e3 + 1500, "2024-03-05 00:00:01.500000"),
        ("Stata", "%tcHH:MM", 3600e3, "01:00:00"),
        ("Stata", "%tm", 770, "2024-03-01 00:00:00"),
        ("Stata", "%tq", -1, "1959-10-01 00:00:00"),
        ("Stata", "%9.0g", 23440, "23440.0"),
        ("SPSS", "EDATE10", 13928976000, "2024-03-05 00:00:00"),
        ("SPSS", "DOLLAR8.2", 5, "5.0"),
        ("SAS", "YYMMDD10", 23440, "2024-03-05 00:00:00"),
        ("SAS", "DATETIME20", 23440 * 86400 + 60, "2024-03-05 00:01:00"),
        ("SAS", "DATE9", 2936549, "9999-12-31 00:00:00"),
    ],
)
def test_dates_are_known_by_their_display_format(package, display, stored, expected):
    value, missing = Variable(package, "double", display, {}).column([stored, None]).to_pylist()
    assert (str(value), missing) == (expected, None)


def test_codes_that_share_a_label_stay_apart():
    column = pickle.loads(pickle.dumps(Variable("SPSS", "double", "F8", {1: "other", 2: "other"}).column([2, 1, 3])))
    assert column.type.as_labels(column.storage.to_numpy()).cast(pa.string()).to_pylist() == [
        "other (2)",
        "other (1)",
        "3",
    ]
